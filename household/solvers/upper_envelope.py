"""The endogenous grid method where tomorrow's value is not concave.

The Euler equation then holds at several plans for the same cash, and the endogenous grid bends
back on itself. Its backward stretches are minima. Of the forward ones the best is kept, and
consumption drops where one takes over from another (Iskhakov, Jørgensen, Rust and Schjerning 2017).
"""

import math

import numpy as np

from ..margins import RULED_OUT
from ..numerics.compiling import Array, Indices, helper, inlined, kernel
from ..numerics.interpolation import locate
from ..numerics.power import HUGE, logarithm, power
from ..problem import spendable

RUINOUS = -1e-40 * HUGE  # any value below this is some chance of having nothing
_NEAR_LOG = 1e-7  # closer than this, the constant 1 / (1 - sigma) would swamp the rest
_C, _M, _U, _V = range(4)  # the rows of the knots: consumption, cash, utility and value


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
    top = cash[-1] + 1e-9 * abs(cash[-1])
    knots = _knots(q, W, cost, sigma, top)
    stretches, starts, count = _best_stretches(knots, W[0], sigma, top)
    cells, n, k = np.empty(cash.size, np.int64), 0, 0
    for i in range(cash.size):
        while n + 1 < count and cash[i] > starts[n + 1]:
            n += 1
        k = max(k, stretches[n, 0])
        while k + 1 < stretches[n, 1] and cash[i] > knots[_M, k + 1]:
            k += 1
        cells[i] = k
        c[i] = _consumption(knots, k, cash[i]) if k else spendable(cash[i], cost[0])
    utilities(c, sigma, v)
    for i in range(cash.size):
        is_feasible = cash[i] >= cost[0] - 1e-12 * abs(cost[0])
        v[i] = _value(knots, W[0], cells[i], cash[i], v[i]) if is_feasible else RULED_OUT
    if for_cells:
        _spread_the_drops(knots, stretches, starts[:count], W[0], sigma, cash, c, v)
    for k in range(1, W.size):
        if W[k] - W[k - 1] > 2.0 * max(q[k - 1], q[k]) * (cost[k] - cost[k - 1]):
            _try_corner(cost[k], W[k], knots[_M, k + 1], sigma, cash, c, v)


@helper
def _try_corner(
    cost: float, W: float, end: float, sigma: float, cash: Array, c: Array, v: Array
) -> None:
    """Where ``W`` jumps, as an option comes within reach, it can pay to save just enough for that.

    No Euler equation holds there. From the cash ``end`` on, one does.
    """
    first, stop = int(np.searchsorted(cash, cost, "right")), int(np.searchsorted(cash, end))
    u = np.empty(max(stop - first, 0))
    utilities(cash[first:stop] - cost, sigma, u)
    for i in range(first, stop):
        if u[i - first] + W > v[i] + 1e-12 * abs(v[i]):
            c[i], v[i] = cash[i] - cost, u[i - first] + W


@helper
def _knots(q: Array, W: Array, cost: Array, sigma: float, top: float) -> Array:
    """Those of the Euler equation, after one for consuming nothing at the limit.

    A last one saves the grid's top, in case no stretch goes on beyond it.
    """
    n = q.size
    knots = np.zeros((4, n + 2))
    power(q, -1.0 / sigma, knots[_C][1 : n + 1])
    knots[_C, n + 1] = knots[_C, n] + abs(top) + abs(cost[-1])
    utilities(knots[_C], sigma, knots[_U])
    for k in range(n + 2):
        saving = min(max(k - 1, 0), n - 1)
        knots[_M, k], knots[_V, k] = knots[_C, k] + cost[saving], knots[_U, k] + W[saving]
    return knots


@inlined
def _consumption(knots: Array, k: int, m: float) -> float:
    """On the line from knot ``k`` to the next. Beyond the last it does not fall."""
    slope = (knots[_C, k + 1] - knots[_C, k]) / (knots[_M, k + 1] - knots[_M, k])
    if m > knots[_M, k + 1] and slope < 0.0:
        return knots[_C, k + 1]
    return knots[_C, k] + slope * (m - knots[_M, k])


@inlined
def _missed(knots: Array, k: int) -> float:
    """The part of the rise in value to the next knot that a line for consumption leaves out."""
    width, rise = knots[_M, k + 1] - knots[_M, k], knots[_C, k + 1] - knots[_C, k]
    if abs(rise) < 1e-6 * knots[_C, k] or knots[_C, k] < 1e-9 * rise or knots[_V, k] < RUINOUS:
        return 0.0
    return knots[_V, k + 1] - knots[_V, k] - width / rise * (knots[_U, k + 1] - knots[_U, k])


@inlined
def _value(knots: Array, W_at_limit: float, k: int, m: float, u: float) -> float:
    """As ``dv / dm = u'(c)`` and ``c`` is a line, ``v`` is linear in ``u``, however steep."""
    if k == 0:
        return max(u + W_at_limit, -HUGE)
    width, rise = knots[_M, k + 1] - knots[_M, k], knots[_C, k + 1] - knots[_C, k]
    back = (knots[_M, k + 1] - m) / width
    if abs(rise) < 1e-6 * knots[_C, k] or (back < 0.0 and rise < 0.0):
        return max(knots[_V, k + 1] - back * (knots[_V, k + 1] - knots[_V, k]), -HUGE)
    on_line = knots[_V, k + 1] - width / rise * (knots[_U, k + 1] - u)
    return max(on_line - max(back, 0.0) * _missed(knots, k), -HUGE)


@helper
def _on_stretch(
    knots: Array, W_at_limit: float, sigma: float, first: int, last: int, m: float
) -> tuple[float, float]:
    """Consumption and the value at ``m``, between the knots ``first`` and ``last``."""
    k = first + locate(knots[_M][first:last], m)
    c = max(_consumption(knots, k, m) if k else m - knots[_M, 0], 1e-300)
    u = math.log(c) if abs(sigma - 1.0) < _NEAR_LOG else max(c ** (1 - sigma) / (1 - sigma), -HUGE)
    return c, _value(knots, W_at_limit, k, m, u)


@helper
def _best_stretches(
    knots: Array, W_at_limit: float, sigma: float, top: float
) -> tuple[Indices, Array, int]:
    """The first and last knot of each that is best below ``top``, its start, and their number.

    Those who have more cash save more. So once a later stretch is better, it stays better.
    """
    m, n = knots[_M], knots.shape[1] - 2
    final = n if m[n] > m[n - 1] else n + 1
    stretches, starts = np.empty((n + 1, 2), np.int64), np.empty(n + 1)
    first, count, reach = 0, 0, -np.inf  # the stretches so far cover cash up to reach
    while first < final:
        last = first
        while last < final and (m[last + 1] > m[last] or last == 0):
            last += 1
        end, start, kept = top if last == final else min(m[last], top), -np.inf, count
        if count and last > first and m[first] < top:
            high = min(end, reach)
            while kept > 1 and starts[kept - 1] >= high:
                kept -= 1
            rival = stretches[kept - 1]
            if end > reach or _lead(knots, W_at_limit, sigma, first, last, rival, high)[0] > 0.0:
                while kept > 1 and starts[kept - 1] >= m[first]:
                    if _lead(knots, W_at_limit, sigma, first, last, rival, starts[kept - 1])[0] < 0:
                        break
                    high, kept = starts[kept - 1], kept - 1
                    rival = stretches[kept - 1]
                low = max(starts[kept - 1], m[first])
                start = _crossing(knots, W_at_limit, sigma, first, last, rival, low, high)
        if count == 0 or start > -np.inf:
            stretches[kept, 0], stretches[kept, 1], starts[kept] = first, last, start
            count, reach = kept + 1, end
        first = last + 1
    return stretches, starts, count


@helper
def _lead(
    knots: Array, W_at_limit: float, sigma: float, first: int, last: int, rival: Indices, m: float
) -> tuple[float, float]:
    """By how much a stretch is better than an earlier ``rival`` at ``m``, and the slope of that."""
    c, v = _on_stretch(knots, W_at_limit, sigma, first, last, m)
    c_rival, v_rival = _on_stretch(knots, W_at_limit, sigma, rival[0], rival[1], m)
    return v - v_rival, c**-sigma - c_rival**-sigma


@helper
def _crossing(
    knots: Array,
    W_at_limit: float,
    sigma: float,
    first: int,
    last: int,
    rival: Indices,
    low: float,
    high: float,
) -> float:
    """Where the stretch takes the lead, by Newton's method; or else the nearer end."""
    if _lead(knots, W_at_limit, sigma, first, last, rival, low)[0] >= 0.0:
        return low
    m = high
    for _ in range(100):
        lead, slope = _lead(knots, W_at_limit, sigma, first, last, rival, m)
        low, high = (low, m) if lead > 0.0 else (m, high)
        if high - low <= 1e-15 * abs(high) or abs(lead) <= 1e-15 * slope * abs(m):
            break
        m -= lead / slope
        if not low < m < high:
            m = 0.5 * (low + high)
    return m


@helper
def _spread_the_drops(
    knots: Array,
    stretches: Indices,
    starts: Array,
    W_at_limit: float,
    sigma: float,
    cash: Array,
    c: Array,
    v: Array,
) -> None:
    """Give each point the mean over its cell of every fall in consumption.

    A drop then moves aggregates smoothly as it crosses a cell. Where the value is concave there is
    none, and each point keeps its own choice.
    """
    for n in range(starts.size):
        (first, last), start = stretches[n], starts[n]
        end = starts[n + 1] if n + 1 < starts.size else np.inf
        if n:
            before = stretches[n - 1]
            c_old, v_old = _on_stretch(knots, W_at_limit, sigma, before[0], before[1], start)
            c_new, v_new = _on_stretch(knots, W_at_limit, sigma, first, last, start)
            _spread(start, start, c_new - c_old, v_new - v_old, cash, c, v)
        for k in range(max(first, 1), last):
            if knots[_C, k + 1] < knots[_C, k]:
                low, high = max(knots[_M, k], start), min(knots[_M, k + 1], end)
                share = (high - low) / (knots[_M, k + 1] - knots[_M, k])
                if share > 0.0:
                    fall = share * (knots[_C, k + 1] - knots[_C, k])
                    _spread(low, high, fall, share * _missed(knots, k), cash, c, v)


@helper
def _spread(
    low: float, high: float, fall: float, step: float, cash: Array, c: Array, v: Array
) -> None:
    """One ``fall`` from cash ``low`` to ``high``, and the ``step`` left in the value."""
    for i in range(max(locate(cash, low) - 1, 1), min(locate(cash, high) + 3, cash.size - 1)):
        half = (cash[i + 1] - cash[i - 1]) / 4
        if half > 0.0 and cash[i] - half < high and cash[i] + half > low and v[i] > RUINOUS:
            area = _area(low, high, cash[i] + half) - _area(low, high, cash[i] - half)
            passed = 0.0 if cash[i] <= low else min((cash[i] - low) / (high - low), 1.0)
            c[i] = max(c[i] + fall * (area / (2 * half) - passed), 0.25 * c[i])
            v[i] += step * (area / (2 * half) - passed)


@inlined
def _area(low: float, high: float, m: float) -> float:
    """That up to ``m`` under a ramp from 0 at ``low`` to 1 at ``high``."""
    if m <= low:
        return 0.0
    return m - (low + high) / 2 if m >= high else (m - low) ** 2 / (2 * (high - low))
