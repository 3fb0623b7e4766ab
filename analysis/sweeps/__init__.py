"""Solving a model at many parameters."""
