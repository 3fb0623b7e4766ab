"""The machinery behind `grid_error`."""
