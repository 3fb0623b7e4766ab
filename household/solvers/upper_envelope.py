"""The endogenous grid method where tomorrow's value is not concave.

The Euler equation then holds at several plans for the same cash, and the endogenous grid bends
back on itself. Its backward stretches are minima. Each forward stretch, and saving only the limit,
offers a candidate; the best is kept (Iskhakov, Jørgensen, Rust and Schjerning 2017).
"""

import math

import numpy as np

from ..margins import RULED_OUT
from ..numerics.compiling import Array, helper, kernel
from ..numerics.power import HUGE, logarithm, power
from ..problem import spendable

RUINOUS = -1e-40 * HUGE  # any value below this is some chance of having nothing
_NEAR_LOG = 1e-7  # closer than this, the constant 1 / (1 - sigma) would swamp the rest


@kernel
def utilities(c: Array, sigma: float, out: Array) -> None:
    """Set ``out`` to CRRA utility, which is ``-HUGE`` and not infinite at zero."""
    is_log = abs(sigma - 1.0) < _NEAR_LOG
    if is_log:
        logarithm(c, out)
    else:
        power(c, 1.0 - sigma, out)
    factor, at_zero = 1.0 if is_log else 1.0 / (1.0 - sigma), -HUGE if is_log or sigma > 1 else 0.0
    for i in range(c.size):
        out[i] = max(factor * out[i], -HUGE) if c[i] > 0.0 else at_zero


@kernel
def upper_envelope(
    q: Array,
    W: Array,
    cost: Array,
    cash: Array,
    sigma: float,
    for_cells: bool,
    c: Array,
    v: Array,
) -> None:
    """Fill in consumption ``c`` and the value ``v`` at rising ``cash``.

    The savings that ``cost`` so much are worth ``W``, and one more unit spent on them ``q``.
    """
    knots = np.empty((4, q.size))
    c_knots, m_knots, u_knots, v_knots = knots[0], knots[1], knots[2], knots[3]
    power(q, -1.0 / sigma, c_knots)
    utilities(c_knots, sigma, u_knots)
    for k in range(q.size):
        m_knots[k], v_knots[k] = c_knots[k] + cost[k], u_knots[k] + W[k]

    # Rows: a candidate's consumption and value, then those of the runner-up.
    work, cells = np.empty((4, cash.size)), np.empty(cash.size, np.int64)
    for i in range(cash.size):
        c[i], v[i], work[2, i], work[3, i] = 0.0, RULED_OUT, 0.0, RULED_OUT
    first = _count_below(cash, cost[0] - 1e-12 * abs(cost[0]))
    stop = max(_count_below(cash, m_knots[0]), _count_below(cash, cost[0] + 1e-12 * abs(cost[0])))
    _offer_fixed_saving(cost[0], W[0], cash, sigma, first, stop, work, c, v)
    start = 0
    while start < q.size - 1:
        end = start
        while end < q.size - 1 and m_knots[end + 1] > m_knots[end]:
            end += 1
        if end > start:
            _offer_stretch(knots, start, end, cash, sigma, work, cells, c, v)
        start = end + 1
    if not m_knots[-1] > m_knots[-2]:  # no stretch goes on beyond the grid
        first = _count_below(cash, m_knots[-1])
        _offer_fixed_saving(cost[-1], W[-1], cash, sigma, first, cash.size, work, c, v)
    if for_cells:
        _average_across_jumps(cash, sigma, work[2], work[3], c, v)


@helper
def _count_below(rising: Array, x: float) -> int:
    """How many entries are at most ``x``."""
    low, high = 0, rising.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] <= x else (low, middle)
    return low


@helper
def _offer_fixed_saving(
    cost: float,
    W: float,
    cash: Array,
    sigma: float,
    first: int,
    stop: int,
    work: Array,
    c: Array,
    v: Array,
) -> None:
    while first > 0 and cash[first - 1] >= cost:  # exactly nothing to consume is feasible
        first -= 1
    for i in range(first, stop):
        work[0, i] = spendable(cash[i], cost)
    utilities(work[0][first:stop], sigma, work[1][first:stop])
    for i in range(first, stop):
        work[1, i] += W
    _keep_the_best(work, first, stop, c, v)


@helper
def _offer_stretch(
    knots: Array,
    start: int,
    end: int,
    cash: Array,
    sigma: float,
    work: Array,
    cells: Array,
    c: Array,
    v: Array,
) -> None:
    """Between two knots consumption is a line, and ``dv / dm = u'(c)`` then gives the value.

    So ``v`` is linear in ``u(c)``, which holds even where it falls to minus infinity.
    """
    c_knots, m_knots, u_knots, v_knots = knots[0], knots[1], knots[2], knots[3]
    first = _count_below(cash, m_knots[start])
    stop = cash.size if end == m_knots.size - 1 else _count_below(cash, m_knots[end])
    k = start
    for i in range(first, stop):
        while k < end - 1 and cash[i] > m_knots[k + 1]:
            k += 1
        cells[i] = k
        slope = (c_knots[k + 1] - c_knots[k]) / (m_knots[k + 1] - m_knots[k])
        work[0, i] = c_knots[k] + (slope if cash[i] <= m_knots[end] else max(slope, 0.0)) * (
            cash[i] - m_knots[k]
        )
    utilities(work[0][first:stop], sigma, work[1][first:stop])
    for i in range(first, stop):
        k = cells[i]
        width, rise = m_knots[k + 1] - m_knots[k], c_knots[k + 1] - c_knots[k]
        back, step = (m_knots[k + 1] - cash[i]) / width, v_knots[k + 1] - v_knots[k]
        if abs(rise) < 1e-6 * c_knots[k] or (back < 0.0 and rise < 0.0):
            work[1, i] = v_knots[k + 1] - back * step
            continue
        per_utility = width / rise
        missed = step - per_utility * (u_knots[k + 1] - u_knots[k])  # as c is not quite a line
        missed *= back > 0.0 and c_knots[k] > 1e-9 * rise and v_knots[k] > RUINOUS
        work[1, i] = v_knots[k + 1] - per_utility * (u_knots[k + 1] - work[1, i]) - back * missed
    _keep_the_best(work, first, stop, c, v)


@helper
def _keep_the_best(work: Array, first: int, stop: int, c: Array, v: Array) -> None:
    for i in range(first, stop):
        offered, value = work[0, i], max(work[1, i], -HUGE)
        if value > v[i]:
            offered, value, c[i], v[i] = c[i], v[i], offered, value
        if value > work[3, i]:
            work[2, i], work[3, i] = offered, value


@helper
def _average_across_jumps(
    cash: Array, sigma: float, c_other: Array, v_other: Array, c: Array, v: Array
) -> None:
    """Give a point the mean consumption of its cell, where the runner-up wins in a part of it.

    A jump then moves the aggregates smoothly as it crosses the cell.
    """
    for i in range(1, cash.size - 1):
        if v_other[i] > RUINOUS and cash[i] > cash[i - 1]:
            closing = abs(math.pow(c[i], -sigma) - math.pow(c_other[i], -sigma))
            across = closing * (cash[i + 1] - cash[i - 1]) / 2
            if v[i] - v_other[i] < across / 2:
                c[i] += (0.5 - (v[i] - v_other[i]) / across) * (c_other[i] - c[i])
