"""Reading files: text, workbooks, and the life tables in them."""
