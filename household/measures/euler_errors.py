"""How far a policy is from its Euler equation, between the points where it was solved."""

import numpy as np

from ..grids import KINK
from ..income import is_iid
from ..numerics.compiling import Array
from ..numerics.power import HUGE
from ..problem import Policy, Problem
from ..solvers.egm_step import envelope, marginal_value_of_saving
from ..solvers.recursive import certainty_equivalent, is_recursive, value_in
from ..solvers.solver import Solver
from ..within_period.cash import returns, with_chosen_shares
from ..within_period.marginals import consumption_at
from . import margins

_STATES_IF_IID = 12  # all states then lie on one consumption function, so some stand for all


def euler_errors(solver: Solver, problem: Problem, policy: Policy, j: int) -> Array:
    """``|c* / c - 1|`` by (income state, cell) at the cells' midpoints, for type or age ``j``.

    ``c*`` is the consumption that tomorrow's policy implies. At the borrowing limit the Euler
    equation is an inequality: the error is NaN where it holds.
    """
    if problem.margins:
        return margins.euler_errors(solver, problem, policy, j)
    if problem.periods.terms:
        return _errors_with_terms(solver, problem, policy, j)
    outlook = [(problem, policy, problem.period(j).z_trans)]
    return errors_given_tomorrow(solver, problem, policy, j, outlook)


def errors_given_tomorrow(
    solver: Solver,
    problem: Problem,
    policy: Policy,
    j: int,
    outlook: list[tuple[Problem, Policy, Array]],
) -> Array:
    """`euler_errors`, where tomorrow is one of several economies, each with its chances by z."""
    period, later = problem.period(j), problem.after(j)
    sigma, nu, h_bar = period.preferences
    today = solver.policy_at(problem, policy, j, (period.a_grid[1:] + period.a_grid[:-1]) / 2)
    errors = np.full(today.c.shape, np.nan)
    if period.beta == 0:
        return errors
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for z, (a, c) in enumerate(zip(today.a, today.c, strict=True)):
            ratio = np.zeros(c.shape)
            for economy, choices, chances in outlook:
                tomorrow, then = solver.policy_at(economy, choices, later, a), economy.period(later)
                growth = (tomorrow.c / c) ** (nu * (1 - sigma) - 1)
                if nu < 1:
                    leisure = (then.preferences.h_bar - tomorrow.h) / (h_bar - today.h[z])
                    growth *= leisure ** ((1 - nu) * (1 - sigma))
                ratio += period.beta / period.p * (chances[z] * then.R) @ np.minimum(growth, HUGE)
            error = ratio ** (-1 / sigma) - 1
            errors[z] = np.where((a <= period.a_next[0]) & (error >= 0), np.nan, np.abs(error))
    return errors


def _errors_with_terms(solver: Solver, problem: Problem, policy: Policy, j: int) -> Array:
    """For any preferences and budget. At the kink of a wedge, too, there is an inequality."""
    period = problem.period(j)._replace(variables=None)
    terms, grid = period.terms, period.a_grid
    today = solver.policy_at(problem, policy, j, (grid[1:] + grid[:-1]) / 2)
    errors = np.full(today.c.shape, np.nan)
    if period.beta == 0:
        return errors
    are_alike = not today.h.size and is_iid(period.z_trans)
    for z in range(0, problem.Nz, 1 + are_alike * (problem.Nz // _STATES_IF_IID)):
        a, position = np.unique(today.a[z], return_inverse=True)
        q = _value_of_saving(solver, problem, policy, j, a)[z, position]
        hours = today.h[z] if today.h.size else 0 * q
        implied = [
            consumption_at(terms.tastes, *at) for at in zip(q, hours, today.c[z], strict=True)
        ]
        with np.errstate(divide="ignore", invalid="ignore"):
            error = implied / today.c[z] - 1
        is_held = (today.a[z] <= period.a_next[0]) & (error >= 0)
        is_held |= (np.abs(today.a[z]) <= KINK) & (terms.R_debt.size > 0) & (period.a_next[0] < 0)
        errors[z] = np.where(is_held, np.nan, np.abs(error))
    return errors


def _value_of_saving(solver: Solver, problem: Problem, policy: Policy, j: int, a: Array) -> Array:
    """The right side of the Euler equation at rising savings ``a``, from tomorrow's choices."""
    later = problem.after(j)
    tomorrow = solver.policy_at(problem, policy, later, a)
    then = with_chosen_shares(problem.period(later)._replace(a_grid=a, variables=None), tomorrow)
    c, Va = np.ascontiguousarray(tomorrow.c), np.empty(tomorrow.c.shape)
    envelope(then, then.terms, returns(then, then.terms), c, tomorrow.hours, Va)
    period = problem.period(j)._replace(a_next=a, variables=None)
    if is_recursive(period):
        return certainty_equivalent(period, value_in(tomorrow.carry, a.size), Va)[1]
    return marginal_value_of_saving(period, period.terms, Va, len(Va))


def mass_by_cell(D: Array, dist_grid: Array, grid: Array) -> Array:
    """The mass in each cell of the solution's grid."""
    cell = np.clip(np.searchsorted(grid, dist_grid, side="right") - 1, 0, grid.size - 2)
    return np.array([np.bincount(cell, row, grid.size - 1) for row in D])
