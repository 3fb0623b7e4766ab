"""How far a policy is from its Euler equation, between the points where it was solved."""

import numpy as np

from .compiling import Array
from .power import HUGE
from .problem import Policy, Problem
from .solver import Solver


def euler_errors(solver: Solver, problem: Problem, policy: Policy, j: int) -> Array:
    """``|c* / c - 1|`` by (income state, cell) at the cells' midpoints, for type or age ``j``.

    ``c*`` is the consumption that tomorrow's policy implies. At the borrowing limit the Euler
    equation is an inequality: the error is NaN where it holds.
    """
    period = problem.period(j)
    sigma, nu, h_bar = period.preferences
    today = solver.policy_at(problem, policy, j, (period.a_grid[1:] + period.a_grid[:-1]) / 2)
    errors, later = np.full(today.c.shape, np.nan), problem.after(j)
    if period.beta == 0:
        return errors
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for z, (a, c) in enumerate(zip(today.a, today.c, strict=True)):
            tomorrow = solver.policy_at(problem, policy, later, a)
            growth = (tomorrow.c / c) ** (nu * (1 - sigma) - 1)
            if nu < 1:
                leisure = problem.period(later).preferences.h_bar - tomorrow.h
                growth *= (leisure / (h_bar - today.h[z])) ** ((1 - nu) * (1 - sigma))
            growth = np.minimum(growth, HUGE)
            ratio = period.beta / period.p * (period.z_trans[z] * problem.period(later).R) @ growth
            error = ratio ** (-1 / sigma) - 1
            errors[z] = np.where((a <= period.a_next[0]) & (error >= 0), np.nan, np.abs(error))
    return errors


def mass_by_cell(D: Array, dist_grid: Array, grid: Array) -> Array:
    """The mass in each cell of the solution's grid."""
    cell = np.clip(np.searchsorted(grid, dist_grid, side="right") - 1, 0, grid.size - 2)
    return np.array([np.bincount(cell, row, grid.size - 1) for row in D])
