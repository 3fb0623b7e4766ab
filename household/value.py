"""The value of following a policy, ``v = u(c) + beta E[v(z', a')]``, linear between points."""

from collections.abc import Iterable, Iterator

import numpy as np

from .compiling import Array
from .errors import ConvergenceError
from .linear import solve_backward
from .lottery import expect, make_lottery
from .power import HUGE
from .problem import Period, Policy, Problem, entry
from .simulation import on_dist_grid
from .utility import grid_felicity, utility_offset


def value_function(problem: Problem, policy: Policy) -> Array:
    """Expected lifetime utility by (type or age, income state, assets)."""
    offset = utility_offset(problem.period(0).preferences.sigma)
    v = on_solution_grid(problem, policy, dist_grid_values(problem, policy))
    return v + offset * discounted_life(problem)[:, None, None]


def dist_grid_values(problem: Problem, policy: Policy) -> Iterator[tuple[int, Array]]:
    """Each type's or age's value in terms of `felicity`, from the last to the first.

    The value is concave, so each interpolation lowers it. The distribution's finer grid keeps
    that small.
    """
    v = np.zeros((policy.c.shape[1], problem.dist_grids.shape[1]))
    for j in reversed(range(len(problem))):
        period = problem.period(j)._replace(a_next=entry(problem.dist_grids, j + 1))
        a, c, h = (on_dist_grid(problem, j, field[j]) for field in policy[:3])
        u = grid_felicity(c, h, period.preferences)
        v = value_step(period, a, u, v) if problem.finite else lasting_value(period, a, u)
        yield j, v


def on_solution_grid(
    problem: Problem, policy: Policy, values: Iterable[tuple[int, Array]]
) -> Array:
    v = np.empty(policy.c.shape)
    for j, fine in values:
        grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
        v[j] = [np.interp(grid, dist_grid, row) for row in fine]
    if problem.period(0).preferences.sigma >= 1:
        v[policy.c == 0] = -np.inf
    return v


def discounted_life(problem: Problem) -> Array:
    """The present value of one unit of utility in every period, by type or age."""
    beta = problem.periods.beta
    if not problem.finite:
        return 1 / (1 - beta)
    horizon = np.ones(len(beta))
    for j in reversed(range(len(beta) - 1)):
        horizon[j] += beta[j] * horizon[j + 1]
    return horizon


def value_step(period: Period, a: Array, u: Array, v_next: Array) -> Array:
    """Today's value from tomorrow's, for households that save ``a`` and enjoy ``u``."""
    expected = np.empty(u.shape)
    expect(make_lottery(a, period.a_next), period.z_trans, v_next, expected)
    return np.maximum(u, -HUGE) + period.beta * expected


def lasting_value(
    period: Period, a: Array, u: Array, guess: Array | None = None, tol: float = 1e-14
) -> Array:
    """The present value of a flow ``u`` for households that save ``a`` for ever."""
    u = np.maximum(u, -HUGE)
    _, lower, upper = lottery = make_lottery(a, period.a_next)
    discounted = period.beta * period.z_trans
    v = u / (1 - period.beta) if guess is None else guess.copy()
    gap, size = np.empty(u.shape), np.empty(u.shape)
    for _ in range(50):
        # Utility can span many orders of magnitude, so each point is solved relative to its own.
        expect(lottery, discounted, np.abs(v), size)
        size += np.abs(u) + 1 / HUGE
        expect(lottery, discounted, v, gap)
        gap = (gap + u - v) / size
        if (error := np.abs(gap).max()) < tol:
            return v
        scaled = lottery._replace(lower=lower / size, upper=upper / size)
        v += size * solve_backward(
            scaled, discounted, gap, min(max(0.03 * tol / error, 1e-9), 0.01), size
        )
    raise ConvergenceError("The value function did not settle; is beta very close to 1?")
