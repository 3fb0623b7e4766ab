"""Bayesian estimation of the first-order economy."""
