"""The search for a perfect-foresight path."""
