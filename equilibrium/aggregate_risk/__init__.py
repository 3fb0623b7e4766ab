"""Equilibria with aggregate risk: forecast rules, and policies on sparse grids."""
