"""How far a policy is from its Euler equation, between the points where it was solved."""

import numpy as np

from ..numerics.compiling import Array
from ..numerics.power import HUGE
from ..problem import Policy, Problem
from ..solvers.solver import Solver


def euler_errors(solver: Solver, problem: Problem, policy: Policy, j: int) -> Array:
    """``|c* / c - 1|`` by (income state, cell) at the cells' midpoints, for type or age ``j``.

    ``c*`` is the consumption that tomorrow's policy implies. At the borrowing limit the Euler
    equation is an inequality: the error is NaN where it holds.
    """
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


def mass_by_cell(D: Array, dist_grid: Array, grid: Array) -> Array:
    """The mass in each cell of the solution's grid."""
    cell = np.clip(np.searchsorted(grid, dist_grid, side="right") - 1, 0, grid.size - 2)
    return np.array([np.bincount(cell, row, grid.size - 1) for row in D])
