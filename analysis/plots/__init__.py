"""Figures of solved models."""
