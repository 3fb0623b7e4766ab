"""The value of a flow of utility to households with `Margins`, by their own lottery."""

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array
from ..numerics.linear import solve_branches
from ..problem import Period, Policy
from ..simulators import branching


def step_back(
    period: Period, policy: Policy, u: Array, later: Array, grids: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Today's value on the solution's grid, and on the first of the distribution's ``grids``."""
    flow, weights = _by_state(period, policy, u), period.beta * period.z_trans
    values = (
        branching.finer(flow, period.a_grid, points)
        + branching.moves(period, policy, weights, points, grids[1]).expect(later)
        for points in (period.a_grid, grids[0])
    )
    return next(values), next(values)


def lasting_value(period: Period, policy: Policy, u: Array, grid: Array) -> Array:
    """That of following ``policy`` for ever, on the distribution's ``grid``."""
    flow = branching.finer(_by_state(period, policy, u), period.a_grid, grid)
    moves, v = (
        branching.moves(period, policy, period.beta * period.z_trans, grid, grid),
        flow.copy(),
    )
    for _ in range(30):
        gap = flow + moves.expect(v) - v
        if np.all(np.abs(gap) <= 1e-13 * (np.abs(v) + np.median(np.abs(v)))):
            return v
        v += solve_branches(*moves, gap, 1e-8)
    raise ConvergenceError("The value function did not settle; is beta very close to 1?")


def _by_state(period: Period, policy: Policy, u: Array) -> Array:
    weighted = np.where(policy.P > 0, policy.P * u, 0.0) if policy.P.size else u
    return branching.over_options(period, weighted)
