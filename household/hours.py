"""The choice of hours within a period, with Cobb-Douglas utility.

The solvers choose *spending*: consumption plus the net earnings given up for leisure. With income
counted as if all hours were worked, the budget is then the same as without hours.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from .numerics.compiling import Array, inlined, kernel
from .numerics.power import power
from .problem import EarningsTax, Period, Preferences

_MOST_STEPS = 100
_LANES = 8  # numbers in a vector instruction


@register_jitable
def progressive_tax(e: Any, tax: EarningsTax) -> Any:
    """Gouveia and Strauss's (1994) ``t2 (e - (e^-t1 + t0)^(-1/t1))``, for numbers or arrays."""
    return tax.t2 * e * (1.0 - (1.0 + tax.t0 * e**tax.t1) ** (-1.0 / tax.t1))


@kernel
def progressive_taxes(e: Array, taxes: Array) -> Array:
    """The same, but quicker for many: row ``j`` of ``e`` pays the `EarningsTax` ``taxes[j]``."""
    due, base = np.empty(e.shape), np.empty(e.shape[1])
    for j in range(len(e)):
        t0, t1, t2 = taxes[j, 1], taxes[j, 2], taxes[j, 3]
        power(e[j], t1, base)
        for i in range(base.size):
            base[i] = 1.0 + t0 * base[i]
        power(base, -1.0 / t1, due[j])
        for i in range(base.size):
            due[j, i] = t2 * e[j, i] * (1.0 - due[j, i])
    return due


@register_jitable
def net_earnings(e: Any, tax: EarningsTax) -> Any:
    if tax.t2 == 0.0:
        return (1.0 - tax.rate) * e
    return (1.0 - tax.rate) * e - progressive_tax(e, tax)


@kernel
def net_and_slopes(e: float, tax: EarningsTax) -> tuple[float, float, float]:
    """Net earnings with their first and second derivative."""
    scaled = tax.t0 * e**tax.t1
    return _from_powers(e, scaled, (1.0 + scaled) ** (-1.0 / tax.t1), tax)


@inlined
def _from_powers(
    e: float, scaled: float, spared: float, tax: EarningsTax
) -> tuple[float, float, float]:
    """The same, given ``scaled = t0 e^t1`` and ``spared = (1 + scaled)^(-1/t1)``."""
    top_share, relief = 1.0 - tax.rate - tax.t2, tax.t2 * spared / (1.0 + scaled)
    bend = -relief * (1.0 + tax.t1) * scaled / (e * (1.0 + scaled))
    return e * (top_share + tax.t2 * spared), top_share + relief, bend


@kernel
def split_spending(
    spending: float, wage: float, preferences: Preferences, tax: EarningsTax, guess: float
) -> tuple[float, float]:
    """The best consumption and hours at this spending; ``guess`` is a guess of the hours."""
    all_hours = net_earnings(wage * preferences.h_bar, tax)
    c, h = _flat_split(spending, all_hours, (1.0 - tax.rate) * wage, preferences)
    if tax.t2 == 0.0 or spending == 0.0 or h == 0.0:
        return c, h
    low, high = 0.0, preferences.h_bar
    h = guess if low < guess < high else 0.5 * high
    for _ in range(_MOST_STEPS):
        net, marginal, bend = net_and_slopes(wage * h, tax)
        excess, slope = _overwork(spending - all_hours + net, h, wage, marginal, bend, preferences)
        h, low, high = _newton_step(h, excess, slope, low, high, preferences.h_bar)
        if low == high:
            break
    return max(spending - all_hours + net_earnings(wage * h, tax), 0.0), h


@kernel
def split_all(wage: float, preferences: Preferences, tax: EarningsTax, c: Array, h: Array) -> None:
    """`split_spending` for all the spending in ``c``, which rises."""
    all_hours, net_wage = net_earnings(wage * preferences.h_bar, tax), (1.0 - tax.rate) * wage
    first = working = 0
    if tax.t2 != 0.0:
        while first < c.size and c[first] == 0.0:
            first += 1
        working = first
        while working < c.size and _works(c[working], all_hours, net_wage, preferences):
            working += 1
    without_work = np.empty(working - first)
    for i in range(without_work.size):
        without_work[i] = c[first + i] - all_hours
    for i in range(c.size):
        c[i], h[i] = _flat_split(c[i], all_hours, net_wage, preferences)
    if working > first:
        net = _progressive_hours(without_work, False, wage, preferences, tax, h[first:working])[0]
        for i in range(without_work.size):
            c[first + i] = max(without_work[i] + net[i], 0.0)


@inlined
def _works(spending: float, all_hours: float, net_wage: float, preferences: Preferences) -> bool:
    """``net_wage`` is that of the first hour, which the progressive part spares."""
    _, nu, h_bar = preferences
    return (1.0 - nu) * (spending - all_hours) < nu * h_bar * net_wage


@inlined
def _flat_split(
    spending: float, all_hours: float, net_wage: float, preferences: Preferences
) -> tuple[float, float]:
    """Under a flat tax, those who work spend a share ``nu`` on consumption."""
    _, nu, h_bar = preferences
    works = _works(spending, all_hours, net_wage, preferences)
    h = max(h_bar - (1.0 - nu) / net_wage * spending, 0.0)
    return nu * spending if works else spending - all_hours, h if works else 0.0


@kernel
def bundle_spending_at(period: Period, z: int, q: Array, spending: Array) -> None:
    """The spending at which the marginal utility of consumption is ``q``, which falls."""
    preferences, tax, wage = period.preferences, period.tax, period.wage[z]
    sigma, nu, h_bar = preferences
    on_c, on_leisure = nu * (1.0 - sigma) - 1.0, (1.0 - nu) * (1.0 - sigma)
    # Before the progressive tax, as on the first hour.
    c_per_leisure = nu / (1.0 - nu) * (1.0 - tax.rate) * wage
    all_hours = net_earnings(wage * h_bar, tax)

    q_at_corner = nu * (c_per_leisure * h_bar) ** on_c * h_bar**on_leisure if wage else np.inf
    working = 0
    while working < q.size and q[working] > q_at_corner:
        working += 1

    power(q[working:], 1.0 / on_c, spending[working:])
    factor = (nu * h_bar**on_leisure) ** (-1.0 / on_c)
    for k in range(np.uint64(working), np.uint64(q.size)):
        spending[k] = factor * spending[k] + all_hours

    power(q[:working], -1.0 / sigma, spending[:working])
    factor = (nu * c_per_leisure**-on_leisure) ** (1.0 / sigma) / nu
    for k in range(working):
        spending[k] *= factor
    if tax.t2 != 0.0 and working:
        leisure, h = spending[:working], np.empty(working)
        for k in range(working):
            leisure[k] *= nu / c_per_leisure  # so far under the flat tax alone
            h[k] = h_bar - leisure[k]
        net, marginal = _progressive_hours(leisure, True, wage, preferences, tax, h)
        for k in range(working):
            c = nu / (1.0 - nu) * (h_bar - h[k]) * wage * marginal[k]
            spending[k] = c + all_hours - net[k]


@kernel
def _progressive_hours(
    given: Array,
    is_leisure: bool,
    wage: float,
    preferences: Preferences,
    tax: EarningsTax,
    h: Array,
) -> tuple[Array, Array]:
    """Move the guesses ``h`` to where ``(1 - nu) c = nu leisure * marginal net wage``.

    ``given`` is consumption without work. Or else marginal utility is fixed, and it is the leisure
    that goes with that under the flat tax alone. It returns net earnings and their slope.

    All points take their Newton steps together, so that powers are taken of whole arrays.
    """
    sigma, nu, h_bar = preferences
    elasticity = (nu * (1.0 - sigma) - 1.0) / sigma  # of leisure, in the marginal net wage
    size = _LANES * -(-h.size // _LANES)  # a remainder would take as long as all the rest
    work = np.ones((8, size))
    net, marginal, bend, low = work[0], work[1], work[2], work[3]
    high, base, scaled, spared = work[4], work[5], work[6], work[7]
    for i in range(h.size):
        h[i], low[i], high[i] = h[i] if 0.0 < h[i] < h_bar else 0.5 * h_bar, 0.0, h_bar
    first, last = 0, h.size
    for _ in range(_MOST_STEPS):
        points = range(np.uint64(first), np.uint64(last))
        lanes = slice(first - first % _LANES, last - last % -_LANES)
        for i in points:
            base[i] = wage * h[i]
        power(base[lanes], tax.t1, scaled[lanes])
        for i in points:
            scaled[i] *= tax.t0
            base[i] = 1.0 + scaled[i]
        power(base[lanes], -1.0 / tax.t1, spared[lanes])
        for i in points:
            net[i], marginal[i], bend[i] = _from_powers(wage * h[i], scaled[i], spared[i], tax)
        excess, slope = scaled, spared  # their arrays are free again
        if is_leisure:
            for i in points:
                base[i] = marginal[i] / (1.0 - tax.rate)
            power(base[lanes], elasticity, excess[lanes])
            for i in points:
                leisure = given[i] * excess[i]
                excess[i] = h[i] + leisure - h_bar
                slope[i] = 1.0 + elasticity * leisure * wage * bend[i] / marginal[i]
        else:
            for i in points:
                c = given[i] + net[i]
                excess[i], slope[i] = _overwork(c, h[i], wage, marginal[i], bend[i], preferences)
        for i in points:
            base[i] = h[i]
            h[i], low[i], high[i] = _newton_step(h[i], excess[i], slope[i], low[i], high[i], h_bar)
        for i in points:  # the last step is so small that a line is exact to 1e-13
            net[i] += marginal[i] * wage * (h[i] - base[i])
            marginal[i] += bend[i] * wage * (h[i] - base[i])
        while first < last and low[first] == high[first]:
            first += 1
        while first < last and low[last - 1] == high[last - 1]:
            last -= 1
        if first == last:
            break
    return net, marginal


@inlined
def _overwork(
    c: float, h: float, wage: float, marginal: float, bend: float, preferences: Preferences
) -> tuple[float, float]:
    """How far an hour's leisure is worth more than its net wage, and the slope of that in hours."""
    _, nu, h_bar = preferences
    excess = (1.0 - nu) * c - nu * (h_bar - h) * wage * marginal
    return excess, wage * marginal - nu * (h_bar - h) * wage * wage * bend


@inlined
def _newton_step(
    h: float, excess: float, slope: float, low: float, high: float, h_bar: float
) -> tuple[float, float, float]:
    """The next hours and their bracket, which closes once they are exact."""
    low, high = low if excess > 0.0 else h, h if excess > 0.0 else high
    new = h - excess / slope
    is_exact = abs(new - h) < 1e-6 * min(h, h_bar - h) + 1e-15 * h_bar
    new = new if is_exact or low < new < high else 0.5 * (low + high)
    new = min(max(new, 1e-300), h_bar)
    is_exact = is_exact or high - low < 1e-15 * h_bar
    return new, new if is_exact else low, new if is_exact else high
