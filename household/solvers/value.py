"""The value of following a policy, ``v = u(c, h) + beta E[v(z', a')]``, linear between points.

Values here are in terms of `felicity`. They are concave, so each interpolation lowers them; they
are found on the distribution's finer grid to keep that small.
"""

from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array, kernel
from ..numerics.linear import solve_backward
from ..numerics.lottery import advance, expect, make_lottery, mix, upper_share
from ..numerics.power import HUGE
from ..problem import Period, Periods, Policy, Problem, all_at_once, entry
from ..simulators.simulation import on_dist_grid
from ..utility import grid_felicity, utility_offset


class Values(NamedTuple):
    on_grid: Array  # by (type, age or date; income state; point of the solution's grid)
    on_dist_grid: Array  # the same on the distribution's grid; of a life, only the first period
    horizon: Array  # the present value of one unit of utility in every period


def value_function(problem: Problem, policy: Policy) -> Array:
    """Expected lifetime utility by (type or age, income state, assets)."""
    v, _, horizon = values(problem, policy)
    return v + utility_offset(problem.period(0).preferences.sigma) * horizon[:, None, None]


def values(problem: Problem, policy: Policy) -> Values:
    if problem.finite:
        return walk_values(problem.periods, problem.dist_grids, policy)
    fine, v, grid = [], np.empty(policy.c.shape), problem.dist_grids[0]
    for j in range(len(problem)):
        period = problem.period(j)._replace(a_next=grid)
        u = grid_felicity(policy.c[j], policy.h[j], period.preferences)
        on_fine = [on_dist_grid(problem, j, field) for field in (policy.a[j], u)]
        fine.append(lasting_value(period, on_fine[0], on_fine[1]))
        expect(make_lottery(policy.a[j], grid), period.beta * period.z_trans, fine[j], v[j])
        v[j] += np.maximum(u, -HUGE)
    return Values(
        _ruin_marked(v, problem.periods, policy), np.array(fine), 1 / (1 - problem.periods.beta)
    )


def walk_values(
    periods: Periods, dist_grids: Array, policy: Policy, after: tuple[Array, float] | None = None
) -> Values:
    """Step back through ``periods``, from the value and horizon that follow them, if any."""
    u = np.maximum(grid_felicity(policy.c, policy.h, all_at_once(periods).preferences), -HUGE)
    fine, last = after or (np.zeros((u.shape[1], dist_grids.shape[1])), 0.0)
    v, fine, horizon = np.empty(u.shape), fine.copy(), np.empty(len(u))
    _walk_back(periods, dist_grids, policy.a, u, fine, v)
    for j in reversed(range(len(u))):
        horizon[j] = last = 1 + periods.beta[j] * last
    return Values(_ruin_marked(v, periods, policy), fine[None], horizon)


def _ruin_marked(v: Array, periods: Periods, policy: Policy) -> Array:
    return np.where(policy.c == 0, -np.inf, v) if periods.preferences[0, 0] >= 1 else v


@kernel
def _walk_back(
    periods: Periods, dist_grids: Array, a: Array, u: Array, fine: Array, v: Array
) -> None:
    expected = np.empty(fine.shape)
    for j in range(periods.beta.size - 1, -1, -1):
        grid, points, a_next = (
            entry(periods.a_grids, j),
            entry(dist_grids, j),
            entry(dist_grids, j + 1),
        )
        mix(entry(periods.z_trans, j), fine, expected, fine.shape[1])
        savings, future = np.empty(points.size), np.empty(points.size)
        for z in range(len(fine)):
            _interpolate(grid, a[j, z], points, savings)
            _interpolate(a_next, expected[z], savings, future)
            _interpolate(grid, u[j, z], points, fine[z])
            for i in range(points.size):
                fine[z, i] += periods.beta[j] * future[i]
            _interpolate(a_next, expected[z], a[j, z], v[j, z])
            for i in range(grid.size):
                v[j, z, i] = u[j, z, i] + periods.beta[j] * v[j, z, i]


@kernel
def _interpolate(grid: Array, values: Array, points: Array, out: Array) -> None:
    k = 0
    for i in range(points.size):
        k = advance(grid, points[i], k)
        share = upper_share(grid, points[i], k)
        out[i] = (1.0 - share) * values[np.uint32(k)] + share * values[np.uint32(k + 1)]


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
