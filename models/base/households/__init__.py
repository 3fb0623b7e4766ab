"""Models with households, at given prices."""
