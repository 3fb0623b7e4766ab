"""Closing markets, for any model."""

from .firms import capital_demand, firm
from .unknowns import Unknown
from .variables import Variables

__all__ = ["Unknown", "Variables", "capital_demand", "firm"]
