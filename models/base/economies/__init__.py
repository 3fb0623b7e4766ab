"""Models in which markets clear."""
