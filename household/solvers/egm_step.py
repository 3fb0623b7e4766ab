"""The backward step of the endogenous grid method (Carroll 2006), and its derivative.

It has four parts, whatever the preferences and the budget are:

1. ``q = beta E[Va'] / p`` is what one more unit saved is worth, at each point of ``a_next``.
2. The Euler equation ``u_c = q`` gives the spending that goes with each, and so the cash.
3. Interpolation turns that round, into spending at the cash of each point of ``a_grid``.
4. The envelope condition gives today's ``Va = R u_c``.

``terms`` and ``h`` are arguments of their own, as numba skips the code for one that is None.
"""

import numpy as np

from ..grids import KINK
from ..hours import bundle_spending_at, split_all
from ..numerics.compiling import Array, helper, inlined, kernel
from ..numerics.interpolation import evaluate, fit, locate
from ..numerics.lottery import ONE, Lottery, make_lottery, mix
from ..numerics.power import HUGE, power
from ..problem import Period, Periods, period_at, spendable
from ..terms import EPSTEIN_ZIN, Terms, entry
from ..utility import marginal_value
from ..within_period.cash import can_overspend, cash_at, marginal_returns, returns
from ..within_period.labour_supply import (
    consumption_given,
    interpolated_split,
    interpolates_hours,
    spending_given,
    split,
)
from ..within_period.marginals import marginal_utilities


@kernel
def egm_step(
    period: Period,
    terms: Terms | None,
    Va_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    Va: Array,
    income_is_iid: bool,
    curve: int | None,
) -> None:
    """One backward step, from tomorrow's marginal value of assets to today's."""
    if terms is not None and terms.tastes.family == EPSTEIN_ZIN:
        q = Va_next  # recursive utility has taken an expectation of its own
    else:
        q = marginal_value_of_saving(period, terms, Va_next, 1 if income_is_iid else len(a))
    a_grid, a_next, p = period.a_grid, period.a_next, period.p
    knots, cash = np.empty((3, a_next.size)), np.empty((1, a_grid.size))
    saves, overspends = period.beta > 0.0, False
    if terms is not None:
        R = returns(period, terms)
        cash = cash_at(period, terms, R)
    for z in range(period.y.size):
        if z < len(q):  # one row serves all iid states
            spending_at(period, terms, z, q[z], h, knots[SPENDING])
            add_cash(knots, a_next, p)
        if terms is not None:
            saves = period.beta > 0.0 or terms.bequest[z] > 0.0
            overspends = can_overspend(terms.tastes, period.wage[z])
        else:
            R_z, y = period.R[z], period.y[z]
            for i in range(a_grid.size):
                cash[0, i] = R_z * a_grid[i] + y
        row = entry(cash, z)
        interpolate_spending(knots, row, p, a_next[0], saves, overspends, a[z], c[z], curve)
    if terms is not None:
        _complete(period, terms, R, q, a, c, h)
        envelope(period, terms, R, c, h, Va)
    else:
        if h is not None:
            for z in range(len(c)):
                split_all(period.wage[z], period.preferences, period.tax, c[z], h[z])
        marginal_value(period, c, h, Va)


@kernel
def egm_walk(
    periods: Periods,
    first: int,
    Va_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    Va: Array,
    income_is_iid: bool,
    curve: int | None,
) -> None:
    """Step back through as many ``periods`` as ``a`` has room for, down to the ``first``."""
    for j in range(len(a) - 1, -1, -1):
        period = period_at(periods, first + j)
        if h is None:
            egm_step(period, period.terms, Va_next, a[j], c[j], None, Va[j], income_is_iid, curve)
        else:
            egm_step(period, period.terms, Va_next, a[j], c[j], h[j], Va[j], income_is_iid, curve)
        Va_next = Va[j]


@kernel
def egm_steps(
    period: Period,
    Va_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    Va: Array,
    income_is_iid: bool,
    curve: int | None,
) -> None:
    """The same period's step, from each of several ``Va_next``."""
    terms = period.terms
    for k in range(len(Va_next)):
        if h is None:
            egm_step(period, terms, Va_next[k], a[k], c[k], None, Va[k], income_is_iid, curve)
        else:
            egm_step(period, terms, Va_next[k], a[k], c[k], h[k], Va[k], income_is_iid, curve)


@kernel
def marginal_value_of_saving(
    period: Period, terms: Terms | None, Va_next: Array, states: int
) -> Array:
    """``q`` for the first ``states``, with the marginal utility of a bequest."""
    weights, q = np.empty((states, period.y.size)), np.empty((states, period.a_next.size))
    for z in range(states):
        for z_next in range(period.y.size):
            weights[z, z_next] = period.beta / period.p * period.z_trans[z, z_next]
    mix(weights, Va_next, q, q.shape[1])
    if terms is not None and terms.bequest.any():
        left, marginal = np.empty(q.shape[1]), np.empty(q.shape[1])
        for k in range(left.size):
            left[k] = period.a_next[k] + terms.shift
        power(left, -terms.tastes.sigma, marginal)
        for z in range(states):
            for k in range(left.size):
                q[z, k] += terms.bequest[z] / period.p * marginal[k]
    return q


@helper
def spending_at(
    period: Period, terms: Terms | None, z: int, q: Array, h: Array | None, spending: Array
) -> None:
    """Invert the Euler equation. ``h`` only tells whether hours are chosen."""
    if terms is not None:
        if h is not None:
            spending_given(period, terms, z, q, spending)
        else:
            consumption_given(terms.tastes, q, spending)
    elif h is not None:
        bundle_spending_at(period, z, q, spending)
    else:
        power(q, -1.0 / period.preferences.sigma, spending)


SPENDING, _CASH, _SLOPE = range(3)  # the rows of the knots, which are by point of a_next


@inlined
def add_cash(knots: Array, a_next: Array, p: float) -> None:
    for k in range(a_next.size):
        knots[_CASH, k] = knots[SPENDING, k] + p * a_next[k]
    for k in range(a_next.size - 1):
        rise = knots[SPENDING, k + 1] - knots[SPENDING, k]
        knots[_SLOPE, k] = rise / (knots[_CASH, k + 1] - knots[_CASH, k])


@helper
def interpolate_spending(
    knots: Array,
    cash: Array,
    p: float,
    limit: float,
    saves: bool,
    overspends: bool,
    a: Array,
    c: Array,
    curve: int | None,
) -> None:
    """From spending by saving to spending by assets, merging two rising sequences of cash."""
    kink, constrained = knots[_CASH, 0] if saves else np.inf, 0
    for i in range(cash.size):
        most = cash[i] - p * limit if overspends else spendable(cash[i], p * limit)
        if cash[i] > kink and (most > 0.0 or overspends):
            break
        a[i], c[i], constrained = limit, most, i + 1
    last, cell = np.uint32(knots.shape[1] - 2), np.uint32(0)
    for i in range(np.uint64(constrained), np.uint64(cash.size)):
        while cell < last and cash[i] >= knots[_CASH, cell + ONE]:
            cell = np.uint32(cell + ONE)
        c[i] = knots[SPENDING, cell] + knots[_SLOPE, cell] * (cash[i] - knots[_CASH, cell])
    for i in range(np.uint64(constrained), np.uint64(cash.size)):
        a[i] = max((cash[i] - c[i]) * (1.0 / p), limit)
    if curve is not None:
        pieces = fit(knots[_CASH], knots[SPENDING], curve)
        for i in range(cash.size):
            if a[i] > limit and not -KINK <= a[i] <= 0.0:
                k = locate(knots[_CASH], cash[i])
                curved = evaluate(pieces, k, cash[i] - knots[_CASH, k])
                if (curved > 0.0 or overspends) and curved < cash[i] - p * limit:
                    a[i], c[i] = (cash[i] - curved) / p, curved


@kernel
def _complete(
    period: Period, terms: Terms, R: Array, q: Array, a: Array, c: Array, h: Array | None
) -> None:
    """From the spending in ``c`` to consumption and hours, for any preferences."""
    (Nz, Na), p, c_min = a.shape, period.p, terms.tastes.c_min
    if terms.R_debt.size and period.a_next[0] < 0.0:
        for z in range(Nz):
            for i in range(Na):
                if -1.01 * KINK <= a[z, i] < 0.0:  # on the kink, households hold exactly nothing
                    a[z, i], c[z, i] = 0.0, c[z, i] + p * a[z, i]
    if h is not None:
        if interpolates_hours(period, terms):
            interpolated_split(period, terms.tastes, q, a, c, h)
        else:
            split(period, terms, R, c, h)
    elif c_min:
        for z in range(Nz):
            for i in range(Na):
                c[z, i] += c_min


@kernel
def envelope(period: Period, terms: Terms, R: Array, c: Array, h: Array | None, Va: Array) -> None:
    """Set ``Va`` to marginal utility times the return ``R``, after tax."""
    marginal_utilities(terms.tastes, c, h, Va)
    net = marginal_returns(period, terms, R, h)
    for z in range(len(c)):
        for i in range(c.shape[1]):
            Va[z, i] *= net[z, i]


@kernel
def egm_derivative(
    period: Period, Va_next: Array, a: Array, c: Array, income_is_iid: bool
) -> Lottery:
    """Linearise the step: ``dc / c = expect(lottery, z_trans, Va_next dc_next / c_next)``.

    This is for CRRA utility, where ``-sigma d spending / d log u_c`` is consumption itself.
    """
    q = marginal_value_of_saving(period, period.terms, Va_next, 1 if income_is_iid else len(a))
    spending = np.empty(q.shape)
    for z in range(len(q)):
        power(q[z], -1.0 / period.preferences.sigma, spending[z])
    return _derivative(period.beta, period.p, period.a_next, a, q, spending, spending, c)


@kernel
def any_derivative(period: Period, Va_next: Array, a: Array, c: Array, h: Array | None) -> Lottery:
    """The same for any utility, with ``u_c^(-1 / sigma)`` in place of ``c``."""
    q = marginal_value_of_saving(period, period.terms, Va_next, len(a))
    spending, at_knots = _spending_and_slope(period, q, h)
    _, on_grid = _spending_and_slope(period, _marginal_utility(period, period.terms, c, h), h)
    return _derivative(period.beta, period.p, period.a_next, a, q, spending, at_knots, on_grid)


@kernel
def _marginal_utility(period: Period, terms: Terms | None, c: Array, h: Array | None) -> Array:
    marginal = np.empty(c.shape)
    if terms is not None:
        marginal_utilities(terms.tastes, c, h, marginal)
    else:
        marginal_value(period, c, h, marginal)
        for z in range(len(c)):
            for i in range(c.shape[1]):
                marginal[z, i] /= period.R[z]
    return marginal


@kernel
def _spending_and_slope(period: Period, q: Array, h: Array | None) -> tuple[Array, Array]:
    """Spending at marginal utilities ``q``, and ``-d spending / d log q`` by a difference."""
    spending, slope, lower = np.empty(q.shape), np.empty(q.shape), np.empty(q.shape[1])
    for z in range(len(q)):
        for k in range(lower.size):
            lower[k] = (1.0 - 1e-6) * q[z, k]
        spending_at(period, period.terms, z, q[z], h, spending[z])
        spending_at(period, period.terms, z, lower, h, slope[z])
        for k in range(lower.size):
            slope[z, k] = (slope[z, k] - spending[z, k]) * 1e6 if q[z, k] < 1e-40 * HUGE else 0.0
    return spending, slope


@inlined
def _derivative(
    beta: float,
    p: float,
    a_next: Array,
    a: Array,
    q: Array,
    spending: Array,
    at_knots: Array,
    on_grid: Array,
) -> Lottery:
    """A change in ``log q`` moves two knots by their slope ``at_knots``, and so spending between.

    Divided by its slope ``on_grid``, that is the change in today's log marginal utility.
    """
    lottery = make_lottery(a, a_next)
    left, lower, upper = lottery
    pull = np.empty(a_next.size)
    for z in range(a.shape[0]):
        row = min(z, len(q) - 1)
        for k in range(a_next.size if z == row else 0):
            pull[k] = beta * at_knots[row, k] / q[row, k]
        for i in range(a.shape[1]):
            k = left[z, i]
            if a[z, i] > a_next[0] and on_grid[z, i] > 0.0:
                width = spending[row, k + 1] - spending[row, k] + p * (a_next[k + 1] - a_next[k])
                common = 1.0 / (width * on_grid[z, i])
                lower[z, i] = common * (a_next[k + 1] - a[z, i]) * pull[k]
                upper[z, i] = common * (a[z, i] - a_next[k]) * pull[k + 1]
            else:
                lower[z, i] = upper[z, i] = 0.0
    return lottery
