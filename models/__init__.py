"""The economies, the classes to build your own on, and the errors they raise."""

from ..equilibrium.demography import japan_survival
from ..equilibrium.first_order.shocks import Shock
from ..household.errors import (
    ConvergenceError,
    FileFormatError,
    GridWarning,
    NoEquilibriumError,
    NotSolvedError,
    OutdatedWarning,
    ParameterError,
)
from .base.economies.aggregate_model import AggregateModel
from .base.economies.continuous_model import ContinuousModel
from .base.economies.equilibrium_model import EquilibriumModel
from .base.economies.linear.linear_economy import LinearEconomy
from .base.households.household_model import HouseholdModel
from .base.loading import load
from .base.model import Model
from .base.risk.forecasting_model import ForecastingModel
from .buffer_stock import BufferStockModel
from .continuous_aiyagari import ContinuousAiyagariModel
from .continuous_huggett import ContinuousHuggettModel
from .files.life_tables.reader import read_life_table
from .fiscal_olg import FiscalOLGModel
from .hanc import HANCModel
from .hanc_gov import HANCGovModel
from .hanc_labour import HANCLabourModel
from .huggett import HuggettModel
from .income_fluctuation import IncomeFluctuationModel
from .indivisible_labour import IndivisibleLabourModel
from .krusell_smith import KrusellSmithModel, KrusellSmithOLGModel
from .life_cycle import LifeCycleOLGModel
from .parameters import Parameter
from .pension_accounts_olg import PensionAccountsOLGModel
from .ramsey import RamseyModel
from .retirement import RetirementModel
from .short_lives import ThreePeriodModel, TwoPeriodModel
from .sticky_price_hank import StickyPriceHANKModel
from .sticky_wage_hank import StickyWageHANKModel
from .stochastic_olg import StochasticOLGModel
from .two_asset import TwoAssetModel
from .two_asset_hank import TwoAssetHANKModel

__all__ = [
    "AggregateModel",
    "BufferStockModel",
    "ContinuousAiyagariModel",
    "ContinuousHuggettModel",
    "ContinuousModel",
    "ConvergenceError",
    "EquilibriumModel",
    "FileFormatError",
    "FiscalOLGModel",
    "ForecastingModel",
    "GridWarning",
    "HANCGovModel",
    "HANCLabourModel",
    "HANCModel",
    "HouseholdModel",
    "HuggettModel",
    "IncomeFluctuationModel",
    "IndivisibleLabourModel",
    "KrusellSmithModel",
    "KrusellSmithOLGModel",
    "LifeCycleOLGModel",
    "LinearEconomy",
    "Model",
    "NoEquilibriumError",
    "NotSolvedError",
    "OutdatedWarning",
    "Parameter",
    "ParameterError",
    "PensionAccountsOLGModel",
    "RamseyModel",
    "RetirementModel",
    "Shock",
    "StickyPriceHANKModel",
    "StickyWageHANKModel",
    "StochasticOLGModel",
    "ThreePeriodModel",
    "TwoAssetHANKModel",
    "TwoAssetModel",
    "TwoPeriodModel",
    "japan_survival",
    "load",
    "read_life_table",
]
