"""Models with aggregate risk."""
