"""One household at given prices: grids, income, solvers and simulators."""

from .budget import Budget
from .closed_forms import cake_eating_consumption, finite_life_consumption, two_period_savings
from .grids import asset_grid
from .income import Chain, gauss_hermite, markov_chain, product, rouwenhorst, tauchen
from .preferences import CRRA, CobbDouglas
from .problem import Period

__all__ = [
    "CRRA",
    "Budget",
    "Chain",
    "CobbDouglas",
    "Period",
    "asset_grid",
    "cake_eating_consumption",
    "finite_life_consumption",
    "gauss_hermite",
    "markov_chain",
    "product",
    "rouwenhorst",
    "tauchen",
    "two_period_savings",
]
