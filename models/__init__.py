"""The economies, the classes to build your own on, and the errors they raise."""

from ..equilibrium.demography import japan_survival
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
from .life_cycle import LifeCycleOLGModel
from .life_tables import read_life_table
from .parameters import Parameter
from .short_lives import ThreePeriodModel, TwoPeriodModel

__all__ = [
    "ConvergenceError",
    "EquilibriumModel",
    "GridWarning",
    "HANCModel",
    "HouseholdModel",
    "IncomeFluctuationModel",
    "LifeCycleOLGModel",
    "Model",
    "NoEquilibriumError",
    "NotSolvedError",
    "OutdatedWarning",
    "Parameter",
    "ParameterError",
    "ThreePeriodModel",
    "TwoPeriodModel",
    "japan_survival",
    "read_life_table",
]
