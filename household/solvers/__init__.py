"""Methods for the household problem. Each is one backward step."""
