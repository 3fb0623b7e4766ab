"""The backward step with a discrete choice or a consumption floor.

1. Each option's chain gives ``W = beta E[V']`` and ``q = beta E[Va'] / p`` at each saving.
2. Each option's savings are the best for its cash, which gives ``c_d`` and ``v_d``.
3. The choice gives ``V``, and the envelope condition ``Va = R sum_d P_d u'(c_d)``.

The carry is ``Va`` and then ``V``.
"""

from typing import NamedTuple

import numpy as np

from ..margins import RULED_OUT
from ..numerics.compiling import Array, helper, kernel
from ..numerics.lottery import mix
from ..numerics.power import HUGE, power
from ..problem import Period, Policy
from .global_search import global_search
from .logit import choose
from .upper_envelope import upper_envelope, utilities


class _Choice(NamedTuple):
    """A period with `Options`, as a kernel can take it."""

    sigma: float
    p: float
    taste: float
    for_cells: bool
    R: Array
    y: Array  # by (option, income state), as is the next
    utility: Array
    floor: Array
    weights: Array  # on tomorrow's states, with beta; a block of rows for each option, or for all
    a_grid: Array
    a_next: Array
    bequest: Array
    shift: float


def options_step(period: Period, carry: Array, out: Policy, by_search: bool = False) -> None:
    """Savings come from the upper envelope, or else ``by_search``."""
    options, terms = period.margins, period.terms
    choice = _Choice(
        sigma=period.preferences.sigma,
        p=period.p,
        taste=float(options.taste),
        for_cells=options.for_cells,
        R=period.R,
        y=period.y + options.y,
        utility=options.utility,
        floor=options.floor,
        weights=period.beta * options.chains(period.z_trans),
        a_grid=period.a_grid,
        a_next=period.a_next,
        bequest=terms.bequest if terms else np.zeros(period.y.size),
        shift=terms.shift if terms else 0.0,
    )
    _step(choice, carry, out.a, out.c, out.v, out.P, out.carry, by_search or None)
    if options.hours.size:
        out.h[:] = options.hours.T.repeat(period.a_grid.size, axis=1)


@kernel
def _step(
    choice: _Choice,
    carry: Array,
    a: Array,
    c: Array,
    v: Array,
    P: Array,
    new_carry: Array,
    by_search: bool | None,  # None keeps the search from compiling
) -> None:
    (options, Nz), Na, p, sigma = choice.y.shape, choice.a_grid.size, choice.p, choice.sigma
    cost, cash, marginal = p * choice.a_next, np.empty(Na), np.empty(Na)
    expected, kept = _expectations(choice, carry), np.empty((options, Na))
    for z in range(Nz):
        a_z, c_z = a[z].reshape(options, Na), c[z].reshape(options, Na)
        v_z, P_z = v[z].reshape(options, Na), P[z].reshape(options, Na)
        for d in range(options):
            _cash_with_floor(choice, d, z, cash, kept[d])
            row = expected[(d * Nz + z) % len(expected)]
            q, W, utility = row[: cost.size], row[cost.size :], choice.utility[d, z]
            if utility > RULED_OUT:
                if by_search is None:
                    upper_envelope(q, W, cost, cash, sigma, choice.for_cells, c_z[d], v_z[d])
                else:
                    global_search(W, cost, cash, sigma, c_z[d], v_z[d])
            for i in range(Na):
                if utility > RULED_OUT and v_z[d, i] > RULED_OUT:
                    saved = cash[i] - c_z[d, i]
                    is_free = saved - cost[0] > 1e-14 * (abs(cash[i]) + abs(cost[0]))
                    a_z[d, i] = saved / p if is_free else choice.a_next[0]
                    c_z[d, i] += min(saved - cost[0], 0.0) * (c_z[d, i] > 0.0)
                    v_z[d, i] += utility
                else:
                    a_z[d, i], c_z[d, i], v_z[d, i] = choice.a_next[0], 0.0, RULED_OUT
        _rule_out_starving(c_z, v_z)
        Va, V = new_carry[z][:Na], new_carry[z][Na:]
        choose(v_z, choice.taste, choice.for_cells, V, P_z)
        for i in range(Na):
            Va[i], V[i] = 0.0, max(V[i], -HUGE)
        for d in range(options):
            power(c_z[d], -sigma, marginal)
            for i in range(Na):
                Va[i] += choice.R[z] * P_z[d, i] * kept[d, i] * marginal[i]


@helper
def _rule_out_starving(c: Array, v: Array) -> None:
    """An option that leaves nothing is picked only if all do."""
    for i in range(c.shape[1]):
        most = 0.0
        for d in range(len(c)):
            most = max(most, c[d, i])
        for d in range(len(c)):
            v[d, i] = RULED_OUT if c[d, i] <= 0.0 < most else v[d, i]


@helper
def _expectations(choice: _Choice, carry: Array) -> Array:
    """``q`` and then ``W``, with the utility of a bequest, for each row of the weights."""
    n = choice.a_next.size
    expected, left = np.empty((len(choice.weights), 2 * n)), np.zeros((2, n))
    mix(choice.weights, carry, expected, 2 * n)
    if choice.bequest.any():
        power(choice.a_next + choice.shift, -choice.sigma, left[0])
        utilities(choice.a_next + choice.shift, choice.sigma, left[1])
    for row in range(len(expected)):
        weight = choice.bequest[row % choice.bequest.size]
        for k in range(n):
            expected[row, k] = max(expected[row, k] + weight * left[0, k], 0.0) / choice.p
            expected[row, n + k] += weight * left[1, k]
    return expected


@helper
def _cash_with_floor(choice: _Choice, d: int, z: int, cash: Array, kept: Array) -> None:
    """Cash after any transfer, and the share of each cell that keeps one more unit of assets."""
    a_grid, R, last = choice.a_grid, choice.R[z], choice.a_grid.size - 1
    for i in range(cash.size):
        cash[i], kept[i] = R * a_grid[i] + choice.y[d, z], 1.0
    if choice.floor[z] >= 0.0:
        least = choice.floor[z] + choice.p * choice.a_next[0]
        for i in range(cash.size):
            width = R * (a_grid[min(i + 1, last)] - a_grid[max(i - 1, 0)]) / 2
            kept[i] = cash[i] >= least
            if choice.for_cells:
                kept[i] = min(max((cash[i] - least) / width + 0.5, 0.0), 1.0)
            cash[i] = max(cash[i], least)
