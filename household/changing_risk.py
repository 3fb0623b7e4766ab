"""An AR(1) whose persistence or innovations change over time (Fella, Gallipoli and Pan 2019).

Log income has the variance ``s[t]^2 = rho[t]^2 s[t-1]^2 + sigma[t]^2``, so past shocks keep their
size. The grid of date ``t`` spans a fixed number of standard deviations ``s[t]``, and is entered
by a matrix that gives the innovation its variance ``sigma[t]^2``.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .errors import ParameterError
from .income import AR1, Chain, checked_chain, rouwenhorst_matrix, tauchen_matrix, with_mean_one
from .numerics.compiling import Array


def rouwenhorst_by_age(rho: ArrayLike, sigma: ArrayLike, n: int) -> Chain:
    """Discretise ``log z[j] = rho[j] log z[j - 1] + psi[j]`` for a life, with mean ``z`` of 1.

    Variances and autocovariances are exact at every age, also for a random walk.

    Parameters
    ----------
    rho : float or array
        Persistence into each age.
    sigma : array
        For each age, the sd of the innovation into it. The first is that of newborns' log income.
    n : int
        Number of states.

    Examples
    --------
    >>> np.log(rouwenhorst_by_age(1.0, [0.3, 0.4], 2).values).std(axis=1).round(9).tolist()
    [0.3, 0.5]
    """
    sigmas = np.array(sigma, dtype=float)
    fits = sigmas.ndim == 1 and sigmas.size and np.shape(rho) in ((), sigmas.shape)
    if not (fits and np.isfinite(rho * sigmas).all() and sigmas.min() >= 0 and n >= 1):
        raise ParameterError(
            "rouwenhorst_by_age needs a sigma >= 0 for each age, one rho or one for each age, and "
            f"n >= 1, not {rho!r}, {sigma!r} and {n}."
        )
    width, rhos = math.sqrt(n - 1), np.broadcast_to(rho, sigmas.shape)
    later = [AR1(*pair, n, width, False) for pair in zip(rhos[1:], sigmas[1:], strict=True)]
    newborn = AR1(0.0, sigmas[0], n, width, False)
    return checked_chain(chains_by_date([newborn, *later, newborn]))


def chains_along(by_date: list[list[AR1]]) -> list[Sequence[Chain]]:
    """The chains of a model's processes from the date before a path on; none if they never change.

    ``by_date`` begins and ends with the processes of the two steady states.
    """
    start, *dates, end = by_date
    if [process.n for process in start] != [process.n for process in end]:
        start = end  # to or from the user's own chain, whose states keep their order
    if all(processes == end for processes in (start, *dates)):
        return []
    if any([one.n for one in processes] != [one.n for one in end] for processes in dates):
        raise ParameterError("income must discretise the same processes at every date.")
    return list(zip(*map(chains_by_date, zip(start, *dates, end, strict=True)), strict=True))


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
        return (
            rouwenhorst_matrix(0.0, process.n)
            if abs(process.rho) >= 1
            else process.stationary_chain().matrix
        )
    if process.is_tauchen and process.sigma > 0:
        points = np.linspace(-1, 1, process.n) / process.sigma
        return tauchen_matrix(process.rho * edge * points, next_edge * points)
    return rouwenhorst_matrix(process.rho * edge / next_edge, process.n)
