"""One household at given prices: grids, income, solvers and simulators."""

from .budget import Budget, IncomeTax
from .changing_risk import rouwenhorst_by_age
from .closed_forms import (
    cake_eating_consumption,
    finite_life_consumption,
    retirement_closed_form,
    two_period_savings,
)
from .continuous.problem import FlowBudget
from .grids import asset_grid
from .income import (
    Chain,
    equiprobable,
    gauss_hermite,
    gauss_legendre,
    iid,
    markov_chain,
    product,
    rouwenhorst,
    tauchen,
    tauchen_hussey,
)
from .options import Option
from .preferences import CRRA, GHH, CobbDouglas, EpsteinZin, Leisure, Separable, Utility
from .problem import Period
from .second_state import Account, LiquidAsset

__all__ = [
    "CRRA",
    "GHH",
    "Account",
    "Budget",
    "Chain",
    "CobbDouglas",
    "EpsteinZin",
    "FlowBudget",
    "IncomeTax",
    "Leisure",
    "LiquidAsset",
    "Option",
    "Period",
    "Separable",
    "Utility",
    "asset_grid",
    "cake_eating_consumption",
    "equiprobable",
    "finite_life_consumption",
    "gauss_hermite",
    "gauss_legendre",
    "iid",
    "markov_chain",
    "product",
    "retirement_closed_form",
    "rouwenhorst",
    "rouwenhorst_by_age",
    "tauchen",
    "tauchen_hussey",
    "two_period_savings",
]
