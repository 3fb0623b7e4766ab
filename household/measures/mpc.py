"""Marginal propensities to consume, and who is held back by the borrowing limit.

Consumption has a kink where the limit stops binding, and a line between two grid points cuts it
off. So these measures ask the solver for the choices at the very assets that they need.
"""

from dataclasses import replace

import numpy as np

from ..errors import ParameterError
from ..numerics.compiling import Array
from ..problem import Policy, Problem
from ..solvers.solver import Solver


def mean_mpc(
    solver: Solver, problem: Problem, policy: Policy, j: int, assets: Array, mass: Array
) -> float:
    """The mean of ``dc / d(cash on hand)`` in type or age ``j``, whose ``mass`` is on ``assets``.

    Each point gets the mean slope over its cell, which unlike the slope at the point itself does
    not jump when a parameter moves the kink. Those who stay at the limit get the slope right there.
    """
    period = problem.period(j)
    edges = np.concatenate([assets[:1], (assets[1:] + assets[:-1]) / 2, assets[-1:]])
    nudge = 1e-3 * (edges[1] - edges[0])
    slope = np.diff(solver.policy_at(problem, policy, j, edges).c) / np.diff(edges)
    at_limit = solver.policy_at(problem, policy, j, np.array([edges[0], edges[0] + nudge]))
    stays = at_limit.a[:, 0] <= period.a_next[0]
    slope[stays, 0] = np.diff(at_limit.c)[stays, 0] / nudge
    return float(np.einsum("zi,zi->z", mass, slope) @ (1 / period.R) / mass.sum())


def share_spent(
    solver: Solver,
    problem: Problem,
    policy: Policy,
    j: int,
    assets: Array,
    mass: Array,
    windfall: float,
) -> float:
    """The mean of ``(c(m + windfall) - c(m)) / windfall``, where ``m`` is cash on hand."""
    period = problem.period(j)
    most = period.R[:, None] * assets + period.y[:, None] - period.p * period.a_next[0]
    if windfall < 0 and (short := mass[most + windfall < 0].sum()) > 1e-12:
        raise ParameterError(
            f"size = {windfall:g} is a loss that a share {short:.2g} of a type or age cannot pay "
            f"within the borrowing limit: some have only {most[mass > 0].min():.6g} to spend. "
            "Choose a smaller loss."
        )
    richer = replace(problem, periods=problem.periods._replace(y=problem.periods.y + windfall))
    before, after = (solver.policy_at(case, policy, j, assets).c for case in (problem, richer))
    return float((mass * (after - before)).sum() / mass.sum() / windfall)


def constrained_share(
    solver: Solver, problem: Problem, policy: Policy, j: int, assets: Array, mass: Array
) -> float:
    """The share that saves only the limit. The last age would save nothing without one, too."""
    period = problem.period(j)
    if period.beta == 0:
        return 0.0
    limit = period.a_next[0] + 1e-9 * (period.a_next[1] - period.a_next[0])
    # Savings rise with assets, so nobody is constrained beyond a grid point where nobody is.
    free = period.a_grid[(policy.a[j] > limit).all(axis=0)]
    poor = assets < free.min(initial=np.inf)
    at_limit = solver.policy_at(problem, policy, j, assets[poor]).a <= limit
    return float(mass[:, poor][at_limit].sum() / mass.sum())
