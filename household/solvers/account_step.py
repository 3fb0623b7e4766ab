"""The backward step with an account ``b`` beside assets.

It is the endogenous grid method, once for each point of ``b``. What tomorrow is worth depends on
the balance ``b' = keep b + inflow + per_hour h``, and is interpolated in it. An hour earns its net
wage, and the worth of what it adds to the account::

    u_c = Wa(a', b') / p,    u_leisure / u_c = net wage + per_hour Wb(a', b') / u_c
    Va = R u_c,    Vb = y_b'(b) u_c + keep Wb(a', b')

The carry is ``Va`` and then ``Vb``, whose second term is left out unless hours are chosen.
"""

from typing import NamedTuple

import numpy as np

from ..hours import net_and_slopes
from ..numerics.compiling import Array, helper, inlined, kernel
from ..numerics.interpolation import locate
from ..numerics.lottery import advance, mix, upper_share
from ..numerics.power import HUGE, power
from ..problem import EarningsTax, Period, Policy, Preferences
from ..utility import marginal_value
from .egm_step import SPENDING, add_cash, interpolate_spending


class _Rule(NamedTuple):
    """`Accounts`, as a kernel can take them."""

    grid: Array
    y: Array
    slope: Array  # of y, over the cell around each point
    keep: Array
    inflow: Array
    per_hour: Array


class _Worker(NamedTuple):
    """One income state and balance."""

    preferences: Preferences
    tax: EarningsTax
    wage: float
    per_hour: float
    idle: float  # the next balance without work
    all_hours: float  # their net earnings


def account_step(period: Period, carry: Array, out: Policy) -> Array:
    """Returns, by (income state, balance), the least ``a'`` at which the endogenous grid bends."""
    one, plain = period.margins, period._replace(margins=None)
    y = one.y.repeat(period.y.size // len(one.y), axis=0)
    rule = _Rule(one.grid, y, _slopes(y, one.grid), one.keep, one.inflow, one.per_hour)
    worth, bends = _choices(plain, rule, carry, out.a, out.c, out.hours, out.b)
    Va = np.empty(out.c.shape)
    marginal_value(plain, out.c, out.hours, Va)
    _envelope(period.R, rule, Va, worth, out.carry)
    return bends


@kernel
def _slopes(y: Array, grid: Array) -> Array:
    slopes = np.empty(y.shape)
    for j in range(grid.size):
        low, high = max(j - 1, 0), min(j + 1, grid.size - 1)
        for z in range(len(y)):
            slopes[z, j] = (y[z, high] - y[z, low]) / (grid[high] - grid[low])
    return slopes


@kernel
def _choices(
    period: Period, rule: _Rule, carry: Array, a: Array, c: Array, h: Array | None, b: Array
) -> tuple[Array, Array]:
    """Fill in the choices, and return ``Wb`` at them."""
    Nz, Nb, Na, a_next, p = len(a), rule.grid.size, period.a_grid.size, period.a_next, period.p
    expected, worth, bends = np.empty(carry.shape), np.empty(a.shape), np.full((Nz, Nb), np.inf)
    mix(period.beta * period.z_trans, carry, expected, carry.shape[1])
    knots, cash = np.empty((3, a_next.size)), np.empty(Na)
    for z in range(Nz):
        level, price = _nearly_linear(expected[z], p, period.preferences.sigma, Nb)
        wage, h_bar = period.wage[z], period.preferences.h_bar
        for j in range(Nb):
            idle = rule.keep[z] * rule.grid[j] + rule.inflow[z]
            all_hours = _net(wage * h_bar, period.tax)[0]
            worker = _Worker(
                period.preferences, period.tax, wage, rule.per_hour[z], idle, all_hours
            )
            if h is None:
                balance = idle + rule.per_hour[z] * h_bar
                m = min(locate(rule.grid, balance), Nb - 2)
                share = upper_share(rule.grid, balance, m)
                for k in range(a_next.size):
                    knots[SPENDING, k] = level[m, k] + share * (level[m + 1, k] - level[m, k])
            else:
                _spending_with_hours(worker, rule.grid, level, price, knots[SPENDING])
            add_cash(knots, a_next, p)
            for k in range(a_next.size - 1, 0, -1):
                if knots[SPENDING, k] + p * a_next[k] < knots[SPENDING, k - 1] + p * a_next[k - 1]:
                    bends[z, j] = a_next[k - 1]
            for i in range(Na):
                cash[i] = period.R[z] * period.a_grid[i] + period.y[z] + rule.y[z, j]
            a_j, c_j = a[z][j * Na : (j + 1) * Na], c[z][j * Na : (j + 1) * Na]
            saves = period.beta > 0.0
            interpolate_spending(knots, cash, p, a_next[0], saves, False, a_j, c_j, None)
            if h is None:  # then no choice depends on what the account is worth
                b[z][j * Na : (j + 1) * Na], worth[z][j * Na : (j + 1) * Na] = balance, 0.0
                continue
            k, m = 0, 0
            for i in range(Na):
                k = advance(a_next, a_j[i], k)
                up = upper_share(a_next, a_j[i], k)
                is_held = a_j[i] <= a_next[0]
                c_j[i], hours = _split(worker, rule.grid, level, price, k, up, c_j[i], is_held)
                h[z, j * Na + i] = hours
                b[z, j * Na + i] = balance = idle + rule.per_hour[z] * hours
                m = advance(rule.grid, balance, m)
                share = upper_share(rule.grid, balance, m)
                worth[z, j * Na + i] = _between(price, m, share, k, up)
                cash[i] = _between(level, m, share, k, up)
            power(cash.copy(), -period.preferences.sigma, cash)
            for i in range(Na):
                worth[z, j * Na + i] = min(worth[z, j * Na + i] * cash[i], HUGE)
    return worth, bends


@helper
def _nearly_linear(expected: Array, p: float, sigma: float, Nb: int) -> tuple[Array, Array]:
    """With ``q = Wa / p``: ``q^(-1 / sigma)``, and the price ``Wb / q`` of a unit of balance."""
    n = expected.size // 2
    q, level, price = expected[:n] / p, np.empty(n), np.empty(n)
    power(q, -1.0 / sigma, level)
    for k in range(n):
        price[k] = expected[n + k] / q[k] if q[k] > 0.0 else 0.0
    return level.reshape(Nb, -1), price.reshape(Nb, -1)


@inlined
def _between(values: Array, m: int, share: float, k: int, up: float) -> float:
    low = values[m, k] + up * (values[m, k + 1] - values[m, k])
    high = values[m + 1, k] + up * (values[m + 1, k + 1] - values[m + 1, k])
    return low + share * (high - low)


@helper
def _net(earnings: float, tax: EarningsTax) -> tuple[float, float]:
    """What is kept of them, and of one more unit."""
    if tax.t2 == 0.0 or earnings == 0.0:
        return (1.0 - tax.rate) * earnings, 1.0 - tax.rate
    return net_and_slopes(earnings, tax)[:2]


@helper
def _tomorrow(
    worker: _Worker, grid: Array, level: Array, price: Array, k: int, up: float, h: float
) -> tuple[float, float]:
    """The two tables at the balance that ``h`` hours lead to."""
    balance = worker.idle + worker.per_hour * h
    m = min(locate(grid, balance), grid.size - 2)
    share = upper_share(grid, balance, m)
    return _between(level, m, share, k, up), _between(price, m, share, k, up)


@helper
def _spending_with_hours(
    worker: _Worker, grid: Array, level: Array, price: Array, spending: Array
) -> None:
    """At each ``a'``, the hours and consumption that meet both first-order conditions."""
    (sigma, nu, h_bar), last = worker.preferences, spending.size - 1
    bend = (1.0 - nu) * (1.0 - sigma)
    h = 0.5 * h_bar
    for n in range(spending.size):
        k, up = min(n, last - 1), 1.0 * (n == last)
        search, c, net = _start(h, h_bar), 0.0, 0.0
        while search.is_open and worker.wage + worker.per_hour > 0.0:
            h = search.trial
            net, kept = _net(worker.wage * h, worker.tax)
            scale, claim = _tomorrow(worker, grid, level, price, k, up, h)
            leisure_per_c = (1.0 - nu) / (
                nu * max(worker.wage * kept + worker.per_hour * claim, 1e-100)
            )
            c = scale * (nu * leisure_per_c**bend) ** (1.0 / sigma)
            search = _next(search, h_bar - h - leisure_per_c * c, -1.0, h_bar)
        if h == 0.0 or worker.wage + worker.per_hour == 0.0:
            scale, h, net = _tomorrow(worker, grid, level, price, k, up, 0.0)[0], 0.0, 0.0
            c = scale ** (sigma / (sigma + bend)) * (nu * h_bar**bend) ** (1.0 / (sigma + bend))
        spending[n] = min(c, 1e-40 * HUGE) + worker.all_hours - net


@helper
def _split(
    worker: _Worker,
    grid: Array,
    level: Array,
    price: Array,
    k: int,
    up: float,
    spending: float,
    is_held: bool,
) -> tuple[float, float]:
    """Consumption and hours. Those who are held at the limit discount the account by more."""
    sigma, nu, h_bar = worker.preferences
    if worker.wage + worker.per_hour == 0.0 or spending == 0.0:
        return spending, h_bar * (worker.wage > 0.0)
    guess = h_bar - (1.0 - nu) * spending * h_bar / max(worker.all_hours, 1e-100)
    search, c, h = _start(max(guess, 0.0), h_bar), 0.0, 0.0
    while search.is_open:
        h = search.trial
        net, kept = _net(worker.wage * h, worker.tax)
        c = spending - worker.all_hours + net
        scale, claim = _tomorrow(worker, grid, level, price, k, up, h)
        if is_held and claim > 0.0:
            claim *= (max(c, 0.0) / scale) ** sigma / nu
            claim *= (max(c, 1e-100) / (h_bar - h)) ** ((1.0 - nu) * (1.0 - sigma))
        reward = worker.wage * kept + worker.per_hour * claim
        search = _next(search, nu * (h_bar - h) * reward - (1.0 - nu) * c, -reward, h_bar)
    return max(c, 0.0), h


class _Search(NamedTuple):
    """For the hours at which a falling function is zero, by secants within a bracket."""

    is_open: bool
    trial: float
    low: float  # below zero until a trial has shown that some work pays
    high: float
    before: float
    value_before: float


@inlined
def _start(guess: float, h_bar: float) -> _Search:
    return _Search(True, min(guess, (1.0 - 1e-9) * h_bar), -1.0, h_bar, np.nan, np.nan)


@helper
def _next(search: _Search, value: float, usual_slope: float, h_bar: float) -> _Search:
    h = search.trial
    low, high = (h, search.high) if value > 0.0 else (search.low, h)
    slope = (value - search.value_before) / (h - search.before)
    step = -value / (slope if slope < 0.0 else min(usual_slope, -1e-100))
    trial = max(h + step, 0.0)
    if not low < trial < high:
        trial = 0.5 * (max(low, 0.0) + high)
    is_open = abs(step) > 1e-14 * h_bar and high - max(low, 0.0) > 1e-14 * h_bar
    return _Search(is_open, trial, low, high, h, value)


@kernel
def _envelope(R: Array, rule: _Rule, Va: Array, worth: Array, carry: Array) -> None:
    n = Va.shape[1]
    Na = n // rule.grid.size
    for z in range(len(Va)):
        for j in range(rule.grid.size):
            for i in range(j * Na, (j + 1) * Na):
                carry[z, i] = Va[z, i]
                carry[z, n + i] = rule.slope[z, j] * Va[z, i] / R[z] + rule.keep[z] * worth[z, i]
