"""The value of following a policy, ``v = u(c, h) + beta E[v(z', a')]``, linear between points.

Values here are in terms of `felicity`. They are concave, so each interpolation lowers them; they
are found on the distribution's finer grid to keep that small.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..margins import state_layers
from ..numerics.compiling import Array, kernel
from ..numerics.linear import solve_backward
from ..numerics.lottery import advance, expect, make_lottery, mix, upper_share
from ..numerics.power import HUGE
from ..outputs import points_of, utility_of_option
from ..problem import Period, Periods, Policy, Preferences, Problem, patience, period_at
from ..simulators.simulation import on_dist_grid
from ..terms import entry
from ..utility import felicity, inside_first_cells, period_utility, utility_offset
from ..within_period.marginals import felicity_over, for_cells_over
from . import margin_values
from .recursive import is_recursive, value_in
from .upper_envelope import RUINOUS

Flow = Callable[[Periods, Policy], Array]  # utility by (period, income state, assets)


class Values(NamedTuple):
    on_grid: Array  # by (type, age or date; income state; point of the solution's grid)
    on_dist_grid: Array  # the same on the distribution's grid; of a life, only the first period
    horizon: Array  # the present value of one unit of utility in every period, by income state


def all_utility(periods: Periods, policy: Policy) -> Array:
    return felicity_over(periods, policy.c, policy.h) + beside_period_utility(periods, policy)


def beside_period_utility(periods: Periods, policy: Policy) -> Any:
    """That of a bequest, and of an option."""
    u = bequest_utility(periods, policy)
    if policy.P.size:
        each = ((period_at(periods, j), policy.at(j)) for j in range(len(policy.a)))
        u = u + np.array([utility_of_option(one, points_of(one, chosen)) for one, chosen in each])
    return u


def bequest_utility(periods: Periods, policy: Policy) -> Any:
    if periods.terms is None or not periods.terms.bequest.any():
        return 0.0
    n, preferences = len(policy.a), Preferences(periods.preferences[0, 0])
    weight, shift = periods.terms.bequest[:n, :, None], periods.terms.shift[:n, None, None]
    left = np.maximum(policy.a + shift, 0.0)
    left, _ = inside_first_cells(left, np.empty(0), periods.a_grids.shape[1])  # as in for_cells
    return weight * period_utility(np.where(weight, left, 1.0), preferences)


def value_function(problem: Problem, policy: Policy) -> Array:
    """Expected lifetime utility by (type or age, income state, assets)."""
    if is_recursive(problem.period(0)):
        return value_in(policy.carry, policy.a.shape[2])
    if policy.P.size:  # the choice has needed it
        V = np.split(policy.carry, 2, axis=2)[1]
        return np.where(V > RUINOUS, V, -np.inf)
    v, _, horizon = values(problem, policy)
    return v + utility_offset(problem.period(0).preferences.sigma) * horizon[:, :, None]


def values(problem: Problem, policy: Policy, flow: Flow = all_utility) -> Values:
    periods = problem.periods
    if problem.finite:
        return walk_values(periods, problem.dist_grids, policy, flow=flow)
    horizon = _present_values(periods, np.ones(len(problem)), None)
    if is_recursive(problem.period(0)):
        return _recursive_values(periods, problem.dist_grids, policy, horizon, len(problem))
    fine, v, grid = [], np.empty(policy.c.shape), problem.dist_grids[0]
    u = _flows(periods, policy, flow, None)
    if problem.margins:
        found = []
        for j in range(len(problem)):
            one = problem.period(j), policy.at(j), u[j]
            lasting = margin_values.lasting_value(*one, grid)
            found.append(margin_values.step_back(*one, lasting, (grid, grid)))
        v, on_dist_grids = map(np.array, zip(*found, strict=True))
        return Values(v, on_dist_grids, horizon)
    for j in range(len(problem)):
        period = problem.period(j)._replace(a_next=grid)
        on_fine = [on_dist_grid(problem, j, field) for field in (policy.a[j], u[j])]
        fine.append(lasting_value(period, on_fine[0], on_fine[1]))
        expect(make_lottery(policy.a[j], grid), period.beta * period.z_trans, fine[j], v[j])
    return Values(_ruin_marked(v + u, periods, policy), np.array(fine), horizon)


def walk_values(
    periods: Periods,
    dist_grids: Array,
    policy: Policy,
    after: tuple[Array, Array] | None = None,
    flow: Flow = all_utility,
) -> Values:
    """Step back through ``periods``, from the value and horizon that follow them, if any."""
    (n, Nz), points = policy.c.shape[:2], state_layers(periods.margins) * dist_grids.shape[1]
    fine, last = after or (np.zeros((Nz, points)), np.zeros(Nz))
    horizon = _present_values(periods, np.ones(n), last)
    if is_recursive(period_at(periods, 0)):
        return _recursive_values(periods, dist_grids, policy, horizon[:n], 1)
    u = _flows(periods, policy, flow, last)
    if periods.margins:
        rows = []
        for j in reversed(range(n)):
            one, grids = (period_at(periods, j), policy.at(j), u[j]), dist_grids
            row, fine = margin_values.step_back(*one, fine, (entry(grids, j), entry(grids, j + 1)))
            rows.append(row)
        return Values(np.array(rows[::-1]), fine[None], horizon[:n])
    v, fine = np.empty(u.shape), fine.copy()
    _walk_back(periods.beta, periods.weights, periods.a_grids, dist_grids, policy.a, u, fine, v)
    return Values(_ruin_marked(v, periods, policy), fine[None], horizon[:n])


def _present_values(periods: Periods, flows: Array, last: Array | None) -> Array:
    """Of a flow in each period, by income state: for types, or for dates that end in ``last``."""
    if last is None:
        ones = np.ones(periods.y.shape[1])
        matrices = [np.diag(ones) - _discounts(periods, j) for j in range(len(flows))]
        return flows[:, None] * np.array([np.linalg.solve(matrix, ones) for matrix in matrices])
    result = np.tile(last, (len(flows) + 1, 1))
    for j in reversed(range(len(flows))):
        result[j] = flows[j] + _discounts(periods, j) @ result[j + 1]
    return result


def _discounts(periods: Periods, j: int) -> Array:
    """The weights on tomorrow's horizon. Recursive utility has growth in its value instead."""
    weights = periods.beta[j] * entry(periods.weights, j)
    if periods.terms and is_recursive(period_at(periods, 0)):
        return weights / entry(periods.growth, j) ** (1 - periods.preferences[0, 0])
    return weights


def _flows(periods: Periods, policy: Policy, flow: Flow, last: Array | None) -> Array:
    """Utility in each period. With log utility, that includes all that growth will add later."""
    c, h = for_cells_over(periods, policy.c, policy.h)
    u = np.maximum(flow(periods, policy._replace(c=c, h=h)), -HUGE)
    sigma, nu, _ = periods.preferences[0]
    if sigma == 1 and flow is all_utility and np.any(periods.growth != 1):
        weights = nu + (periods.terms.bequest[: len(u), 0] if periods.terms else np.zeros(len(u)))
        later = _present_values(periods, weights, None if last is None else weights[-1] * last)
        later = later if last is None else later[1:]
        for j, weight in enumerate(later):
            u[j] += (_discounts(periods, j) @ (np.log(entry(periods.growth, j)) * weight))[:, None]
    return u


def _recursive_values(
    periods: Periods, dist_grids: Array, policy: Policy, horizon: Array, count: int
) -> Values:
    """The solver's own values, in the form whose mean over states is a certainty equivalent."""
    V, risk = (
        value_in(policy.carry, policy.a.shape[2]),
        Preferences(period_at(periods, 0).terms.tastes.gamma),
    )
    inside = V.copy()
    inside[..., 0] += (V[..., 0] == 0) * V[..., 1] / 3  # as in for_cells
    fine = [
        [np.interp(entry(dist_grids, j), entry(periods.a_grids, j), row) for row in inside[j]]
        for j in range(count)
    ]
    on_grid, on_dist_grid = (felicity(np.array(e), np.empty(0), risk) for e in (V, fine))
    return Values(on_grid * horizon[:, :, None], on_dist_grid * horizon[:count, :, None], horizon)


def _ruin_marked(v: Array, periods: Periods, policy: Policy) -> Array:
    if periods.terms is None:
        return np.where(policy.c == 0, -np.inf, v) if periods.preferences[0, 0] >= 1 else v
    return np.where(felicity_over(periods, policy.c, policy.h) == -np.inf, -np.inf, v)


@kernel
def _walk_back(
    beta: Array,
    weights: Array,
    a_grids: Array,
    dist_grids: Array,
    a: Array,
    u: Array,
    fine: Array,
    v: Array,
) -> None:
    expected = np.empty(fine.shape)
    for j in range(beta.size - 1, -1, -1):
        grid, points, a_next = (
            entry(a_grids, j),
            entry(dist_grids, j),
            entry(dist_grids, j + 1),
        )
        mix(entry(weights, j), fine, expected, fine.shape[1])
        savings, future = np.empty(points.size), np.empty(points.size)
        for z in range(len(fine)):
            _interpolate(grid, a[j, z], points, savings)
            _interpolate(a_next, expected[z], savings, future)
            _interpolate(grid, u[j, z], points, fine[z])
            for i in range(points.size):
                fine[z, i] += beta[j] * future[i]
            _interpolate(a_next, expected[z], a[j, z], v[j, z])
            for i in range(grid.size):
                v[j, z, i] = u[j, z, i] + beta[j] * v[j, z, i]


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
    v = u / (1 - patience(period)) if guess is None else guess.copy()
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
