"""Derivatives of an economy's paths around its steady state."""
