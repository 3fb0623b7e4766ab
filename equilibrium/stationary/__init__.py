"""The search for a stationary equilibrium."""
