"""An AR(1) whose persistence or innovations change over time (Fella, Gallipoli and Pan 2019).

Log income has the variance ``s[t]^2 = rho[t]^2 s[t-1]^2 + sigma[t]^2``, so past shocks keep their
size. The grid of date ``t`` spans a fixed number of standard deviations ``s[t]``, and is entered
by a matrix that gives the innovation its variance ``sigma[t]^2``.
"""

import math
from collections.abc import Sequence

import numpy as np

from .income import AR1, Chain, rouwenhorst_matrix, tauchen_matrix, with_mean_one
from .numerics.compiling import Array


def chains_by_date(processes: Sequence[AR1]) -> list[Chain]:
    """A chain for each of ``processes`` but the last, starting from the first's steady state.

    ``matrix`` leads to the next date, and ``weights`` is the date's own distribution.
    """
    edge, weights = processes[0].edge, processes[0].stationary_chain().weights
    chains = []
    for process in processes[1:]:
        next_edge = math.hypot(process.rho * edge, process.width * process.sigma)
        matrix = _matrix_between(edge, next_edge, process)
        chains.append(with_mean_one(np.linspace(-edge, edge, process.n), matrix, weights))
        edge, weights = next_edge, weights @ matrix
    return chains


def _matrix_between(edge: float, next_edge: float, process: AR1) -> Array:
    """From evenly spaced log incomes on ``+-edge`` to those on ``+-next_edge``."""
    if next_edge == 0:  # all states are alike
        return process.stationary_chain().matrix
    if process.is_tauchen and process.sigma > 0:
        points = np.linspace(-1, 1, process.n) / process.sigma
        return tauchen_matrix(process.rho * edge * points, next_edge * points)
    return rouwenhorst_matrix(process.rho * edge / next_edge, process.n)
