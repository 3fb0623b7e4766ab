"""One household at given prices: grids, income, solvers and simulators."""

from .budget import Budget
from .grids import asset_grid
from .income import Chain, gauss_hermite, markov_chain, product, rouwenhorst, tauchen

__all__ = [
    "Budget",
    "Chain",
    "asset_grid",
    "gauss_hermite",
    "markov_chain",
    "product",
    "rouwenhorst",
    "tauchen",
]
