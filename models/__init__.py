"""The economies, the classes to build your own on, and the errors they raise."""

from ..household.errors import (
    ConvergenceError,
    GridWarning,
    NoEquilibriumError,
    NotSolvedError,
    OutdatedWarning,
    ParameterError,
)
from .base import Model
from .equilibrium_model import EquilibriumModel
from .hanc import HANCModel
from .household_model import HouseholdModel
from .parameters import Parameter

__all__ = [
    "ConvergenceError",
    "EquilibriumModel",
    "GridWarning",
    "HANCModel",
    "HouseholdModel",
    "Model",
    "NoEquilibriumError",
    "NotSolvedError",
    "OutdatedWarning",
    "Parameter",
    "ParameterError",
]
