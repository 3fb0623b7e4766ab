"""Where a solution with two assets is poor, by (income state, (``b``, ``a``))."""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.compiling import Array, Indices
from ..numerics.lottery import make_lottery
from ..problem import Period, Policy
from ..simulators import branching


class Faults(NamedTuple):
    has_several_roots: Indices  # so that the endogenous grid is not monotone
    misses_conditions: Indices
    is_past_multipliers: Indices
    wedge: Any  # in the marginal cost, where that is a line between points
    chord: Any  # in consumption, relative, from interpolating between multipliers


def faults(period: Period, policy: Policy, carry: Array, mass: Array) -> Faults:
    """Put the choices back into the first-order conditions, with tomorrow's ``carry``."""
    liquid, marginal = period.margins, policy.c**-period.preferences.sigma
    chain = period.beta * period.z_trans
    moves = branching.moves(period, policy, chain, period.a_grid, period.a_next)
    Wa, Wb = (moves.expect(V.copy()) for V in np.split(carry, 2, axis=1))
    x = period.R[:, None] * np.resize(period.a_grid, policy.a.shape[1])
    cost = liquid.marginal_cost(x, policy.a)
    keeps_a, keeps_b = policy.a > period.a_next[0], policy.b > liquid.grid[0]
    gain_a, gain_b = Wa / marginal - 1 - cost, Wb / marginal - 1
    gap = np.maximum(np.maximum(gain_a, -gain_a * keeps_a), np.maximum(gain_b, -gain_b * keeps_b))
    k = np.where(keeps_a & ~keeps_b, marginal / Wb - 1, 0.0)
    is_past = k > 1.05 * liquid.multipliers[-1]
    several = _has_several_roots(period, policy, chain @ carry, 1 + k, mass > 1e-12)
    chord = _chord(period, policy, x, cost, k)
    if liquid.exact_cost:
        return Faults(several, (gap > 0.01) & ~is_past, is_past, 0.0, chord)
    # The paper's scheme is also used on grids so coarse that they alone leave some percent.
    return Faults(several, (gap > 0.1) & ~is_past, is_past, _wedge(period, policy, x, cost), chord)


def _has_several_roots(
    period: Period, policy: Policy, expected: Array, factor: Array, is_held: Indices
) -> Indices:
    """Whether ``Wa / (factor Wb) - 1``, once below the marginal cost, rises above it again.

    That is so where more cash would lower ``b'``. It is tested at the point below each ``b'``.
    """
    liquid, Na = period.margins, period.a_grid.size
    Wa, Wb = expected.reshape(len(expected), 2, liquid.layers, -1).swapaxes(0, 1)
    layer = np.searchsorted(liquid.grid[1:], policy.b, "right")
    found = np.zeros(policy.a.shape, bool)
    for z, ratio in enumerate(Wa / Wb):
        cost = liquid.marginal_cost(period.R[z] * period.a_grid[:, None], period.a_next)
        rises = (np.diff(ratio) > np.diff(cost).min(axis=0)).any(axis=1)  # as few layers do
        who = np.flatnonzero(is_held[z] & rises[layer[z]])
        pays = ratio[layer[z, who]] / factor[z, who, None] - 1 > cost[who % Na]
        found[z, who] = (pays[:, 1:] & ~pays[:, :-1]).any(axis=1)
    return found


def _wedge(period: Period, policy: Policy, x: Array, cost: Array) -> Array:
    left, lower, upper = make_lottery(policy.a.copy(), period.a_next)
    low, high = (period.margins.marginal_cost(x, period.a_next[n]) for n in (left, left + 1))
    return np.abs(lower * low + upper * high - cost) * (policy.a < period.a_next[-1])


def _chord(period: Period, policy: Policy, x: Array, cost: Array, k: Array) -> Array:
    """The mean gap between the cost and its chord over a cell of multipliers."""
    liquid = period.margins
    widths = np.diff(np.log1p(liquid.multipliers))
    width = widths[np.searchsorted(liquid.multipliers[1:-1], k)] * (k > 0)
    shares = liquid.share_at(cost + width / 2) - liquid.share_at(cost - width / 2)
    return width * np.minimum(shares, 1.0) * (x + liquid.chi[0]) / (12 * policy.c)
