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
from .income_fluctuation import IncomeFluctuationModel
from .parameters import Parameter
from .short_lives import ThreePeriodModel, TwoPeriodModel

__all__ = [
    "ConvergenceError",
    "EquilibriumModel",
    "GridWarning",
    "HANCModel",
    "HouseholdModel",
    "IncomeFluctuationModel",
    "Model",
    "NoEquilibriumError",
    "NotSolvedError",
    "OutdatedWarning",
    "Parameter",
    "ParameterError",
    "ThreePeriodModel",
    "TwoPeriodModel",
]
