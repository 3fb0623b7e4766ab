"""Marginal propensities to consume, and who is held back by the borrowing limit.

Consumption has a kink where the limit stops binding, and a line between two grid points cuts it
off. So these measures ask the solver for the choices at the very assets that they need.
"""

import numpy as np

from ..errors import ParameterError
from ..numerics.compiling import Array
from ..problem import Policy, Problem, tastes_in
from ..solvers.solver import Solver
from ..within_period.cash import can_overspend, cash_on_hand, has_income_tax, with_chosen_shares


def mean_mpc(
    solver: Solver, problem: Problem, policy: Policy, j: int, assets: Array, mass: Array
) -> float:
    """The mean of ``dc / d(cash on hand)`` in type or age ``j``, whose ``mass`` is on ``assets``.

    Each point gets the mean slope over its cell, which unlike the slope at the point itself does
    not jump when a parameter moves the kink. Those who stay at the limit get the slope right there.
    """
    period = problem.period(j)
    if has_income_tax(period) and policy.h.size:  # more assets would also change the net wage
        return share_spent(
            solver, problem, policy, j, assets, mass, 1e-5 * problem.unit_of_assets()
        )
    edges = np.concatenate([assets[:1], (assets[1:] + assets[:-1]) / 2, assets[-1:]])
    nudge = 1e-3 * (edges[1] - edges[0])
    slope, _ = _slope_in_cash(solver, problem, policy, j, edges)
    near, at_limit = _slope_in_cash(solver, problem, policy, j, edges[0] + np.array([0.0, nudge]))
    stays = at_limit.a[:, 0] <= period.a_next[0]
    slope[stays, 0] = near[stays, 0]
    return float(np.einsum("zi,zi->", mass, slope) / mass.sum())


def _slope_in_cash(
    solver: Solver, problem: Problem, policy: Policy, j: int, assets: Array
) -> tuple[Array, Policy]:
    """That of consumption between rising ``assets``, and the choices at them."""
    period, choices = problem.period(j), solver.policy_at(problem, policy, j, assets)
    if period.terms is None:
        return np.diff(choices.c) / (period.R[:, None] * np.diff(assets)), choices
    cash = cash_on_hand(with_chosen_shares(period._replace(a_grid=assets), choices))
    return np.diff(choices.c) / np.diff(cash), choices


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
    before = solver.policy_at(problem, policy, j, assets)
    period = with_chosen_shares(problem.period(j)._replace(a_grid=assets), before)
    most = cash_on_hand(period) - period.p * period.a_next[0]
    most[can_overspend(tastes_in(period), period.wage)] = np.inf
    if windfall < 0 and (short := mass[most + windfall < 0].sum()) > 1e-12:
        raise ParameterError(
            f"size = {windfall:g} is a loss that a share {short:.2g} of a type or age cannot pay "
            f"within the borrowing limit: some have only {most[mass > 0].min():.6g} to spend. "
            "Choose a smaller loss."
        )
    richer = period._replace(y=period.y + windfall)
    after = solver.choices_at(richer, policy.carry[problem.after(j)], assets)
    return float((mass * (after.c - before.c)).sum() / mass.sum() / windfall)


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
