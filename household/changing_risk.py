"""An AR(1) whose persistence or innovations change over time (Fella, Gallipoli and Pan 2019).

Log income has the variance ``s[t]^2 = rho[t]^2 s[t-1]^2 + sigma[t]^2``, so past shocks keep their
size. The grid of date ``t`` spans a fixed number of standard deviations ``s[t]``, and is entered
by a matrix that gives the innovation its variance ``sigma[t]^2``.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import ParameterError
from .income import (
    AR1,
    Chain,
    checked_chain,
    discretise,
    rouwenhorst_matrix,
    with_mean_one,
)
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
    rhos = np.broadcast_to(rho, sigmas.shape).astype(float)
    return discretise(AR1ByAge(tuple(rhos), tuple(sigmas), int(n)))


class AR1ByAge(NamedTuple):
    """An `AR1` whose persistence and innovations differ by age, on Rouwenhorst grids."""

    rho: tuple[float, ...]
    sigma: tuple[float, ...]
    n: int
    method: str = "rouwenhorst"

    def stationary_chain(self) -> Chain:
        edges = self.lasting_edges()
        return self.chain_between(edges, edges)

    def lasting_edges(self) -> Array:
        """By age, the highest log income of cohorts that have never known other risk."""
        edges = np.zeros(len(self.sigma))
        for _ in self.sigma:
            edges = self.edges_after(edges)
        return edges

    def edges_after(self, edges: Array) -> Array:
        """The same a date after ``edges``: each cohort is an age older, and has drawn a shock."""
        inherited = np.multiply(self.rho, np.append(0.0, edges[:-1]))
        return np.hypot(inherited, math.sqrt(self.n - 1) * np.array(self.sigma))

    def chain_between(self, edges: Array, next_edges: Array) -> Chain:
        kept = np.multiply(self.rho[1:], edges[:-1]) / np.where(next_edges[1:], next_edges[1:], 1.0)
        weights = rouwenhorst_matrix(0.0, self.n)[0]
        chains = [
            with_mean_one(
                np.linspace(-edge, edge, self.n), rouwenhorst_matrix(rho, self.n), weights
            )
            for edge, rho in zip(edges, np.append(kept.clip(-1, 1), 0.0), strict=True)
        ]
        return checked_chain(chains)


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


def chains_by_date(processes: Sequence[Any]) -> list[Chain]:
    """A chain for each of ``processes`` but the last, starting from the first's steady state.

    ``matrix`` leads to the next date, and ``weights`` is the date's own distribution.
    """
    if isinstance(processes[0], AR1ByAge):
        edges = [processes[0].lasting_edges()]
        for process in processes[1:]:
            edges.append(process.edges_after(edges[-1]))
        return [process.chain_between(*edges[t : t + 2]) for t, process in enumerate(processes[1:])]
    for one, two in itertools.pairwise(processes):
        if (one.method, two.method) == ("tauchen_hussey", "rouwenhorst"):
            raise ParameterError(
                "discretization cannot change from 'tauchen_hussey' to 'rouwenhorst' along a path, "
                "as Rouwenhorst's matrix needs even states. Keep one of them."
            )
    logs, weights = processes[0].edge * processes[0].points, processes[0].stationary_chain().weights
    chains = []
    for process in processes[1:]:
        next_edge = math.hypot(process.rho * logs[-1], process.width * process.sigma)
        matrix = _matrix_between(logs, next_edge, process)
        chains.append(with_mean_one(logs, matrix, weights))
        logs, weights = next_edge * process.points, weights @ matrix
    return chains


def _matrix_between(logs: Array, next_edge: float, process: AR1) -> Array:
    """From the log incomes ``logs`` to the process's own on ``+-next_edge``."""
    if next_edge == 0:  # all states are alike
        return process.stationary_chain().matrix
    if process.method != "rouwenhorst" and process.sigma > 0:
        means, states = process.rho * logs, next_edge * process.points
        return process.chances(means / process.sigma, states / process.sigma)
    return rouwenhorst_matrix(process.rho * abs(logs[-1]) / next_edge, process.n)
