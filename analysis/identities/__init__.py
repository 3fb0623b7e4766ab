"""The identities behind `check_model`. Each returns nothing, or raises `Failed` or `Skipped`."""
