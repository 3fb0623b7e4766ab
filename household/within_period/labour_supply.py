"""Consumption and hours for any family, from spending or from the marginal utility of goods.

Hours equate the net wage to `price_of_an_hour`. That is one root at each point, which the two
additive families find a whole row at a time if the wage is taxed at a flat rate. As in
`hetmacro.household.hours`, spending is what is left of cash after saving::

    spending = c - least_consumption(counted) + take_home(counted) - take_home(h)

where ``counted`` are the hours whose earnings are in cash.
"""

import math

import numpy as np

from ..hours import bundle_spending_at, split_spending
from ..numerics.compiling import Array, kernel
from ..numerics.lottery import advance, upper_share
from ..numerics.power import power
from ..problem import EarningsTax, Period, Preferences
from ..terms import BUNDLE, GHH, LEISURE, OWN, SEPARABLE, Tastes, Terms
from .cash import Job, net_wage, other_incomes, take_home, tax_on
from .marginals import consumption_at, least_consumption, price_of_an_hour


@kernel
def consumption_given(tastes: Tastes, q: Array, spending: Array) -> None:
    """Without hours: the spending at which marginal utility is ``q``."""
    if tastes.family == OWN:
        c = 0.0
        for k in range(q.size):
            c = consumption_at(tastes, q[k], 0.0, c)
            spending[k] = c - tastes.c_min
    else:
        power(q, -1.0 / tastes.sigma, spending)


@kernel
def spending_given(period: Period, terms: Terms, z: int, q: Array, spending: Array) -> None:
    """With hours: the spending at which marginal utility is ``q``, for each of ``a_next``."""
    tastes = terms.tastes
    if tastes.family == BUNDLE and not terms.income_tax.address:
        bundle_spending_at(period, z, q, spending)
    elif _is_additive_and_flat(period, terms):
        _additive_spending(tastes, (1.0 - period.tax.rate) * period.wage[z], q, spending)
    else:
        _any_spending(period, terms, z, q, spending)


@kernel
def split(period: Period, terms: Terms, R: Array, c: Array, h: Array) -> None:
    """Replace spending, which is in ``c``, by the best consumption and hours on ``a_grid``."""
    tastes, tax, wage = terms.tastes, period.tax, period.wage
    if _is_additive_and_flat(period, terms):
        for z in range(len(c)):
            _additive_split(tastes, (1.0 - tax.rate) * wage[z], c[z], h[z])
        return
    other = other_incomes(period, terms, R)
    for z in range(len(c)):
        hours = counted = terms.hours[z]
        for i in range(c.shape[1]):
            job = Job(wage[z], other[z, i], tax, terms.income_tax, period.p_c)
            c[z, i], hours = split_one(tastes, job, counted, c[z, i], hours)
            h[z, i] = hours


@kernel
def interpolates_hours(period: Period, terms: Terms) -> bool:
    is_linear = _is_additive_and_flat(period, terms) and not terms.R_debt.size
    return terms.tastes.interpolates > 0.0 and is_linear


@kernel
def interpolated_split(
    period: Period, tastes: Tastes, q: Array, a: Array, c: Array, h: Array
) -> None:
    """As `split`, but consumption is linear in savings between those at which ``u_c = q``.

    The budget then gives hours. At the limit, and above the grid, they are solved for.
    """
    a_next, at_knots, Na = period.a_next, np.empty(q.shape[1]), c.shape[1]
    for z in range(len(c)):
        wage = (1.0 - period.tax.rate) * period.wage[z]
        first, stop, k = 0, Na if wage > 0.0 else 0, 0
        while first < stop and a[z, first] <= a_next[0]:
            first += 1
        while first < stop and a[z, stop - 1] > a_next[-1]:
            stop -= 1
        _additive_split(tastes, wage, c[z, :first], h[z, :first])
        _additive_split(tastes, wage, c[z, stop:], h[z, stop:])
        power(q[z], -1.0 / tastes.sigma, at_knots)
        for i in range(first, stop):
            k = advance(a_next, a[z, i], k)
            upper = upper_share(a_next, a[z, i], k)
            spending, c[z, i] = c[z, i], (1.0 - upper) * at_knots[k] + upper * at_knots[k + 1]
            h[z, i] = 1.0 + (c[z, i] - spending) / wage


@kernel
def split_one(
    tastes: Tastes, job: Job, counted: float, spending: float, guess: float
) -> tuple[float, float]:
    """The best consumption and hours at this spending."""
    is_taxed = job.income_tax.address != 0.0
    if tastes.family == BUNDLE and not is_taxed:
        preferences = Preferences(tastes.sigma, tastes.nu, tastes.h_bar)
        return split_spending(spending, job.wage, preferences, job.tax, guess)
    least = least_consumption(tastes, counted)
    has_nothing = spending == 0.0 and tastes.family != SEPARABLE
    if job.wage > 0.0 and (has_nothing or (tastes.family == GHH and not is_taxed)):
        return spending + least, counted
    without_work = spending + least - take_home(job, counted)
    return _best_hours(tastes, job, without_work, False, guess, 0.0)


def hours_without_wealth_effect(
    tastes: Tastes, wage: Array, tax: EarningsTax, p_c: Array
) -> tuple[Array, Array]:
    """Under GHH: the best hours at these wages and prices, and the `effort` that they take."""
    p_c = np.broadcast_to(p_c, wage.shape)
    hours, least = _ghh_hours(tastes, wage.flatten(), tax, p_c.flatten())
    return hours.reshape(wage.shape), least.reshape(wage.shape)


@kernel
def _ghh_hours(tastes: Tastes, wage: Array, tax: EarningsTax, p_c: Array) -> tuple[Array, Array]:
    hours, least = np.empty(wage.size), np.empty(wage.size)
    for n in range(wage.size):
        h = ((1.0 - tax.rate) * wage[n] / p_c[n] / tastes.varphi) ** tastes.frisch
        if tax.t2 != 0.0:
            in_goods = EarningsTax(tax.rate, tax.t0 * p_c[n] ** tax.t1, tax.t1, tax.t2)
            job = Job(wage[n] / p_c[n], 0.0, in_goods, tastes.own, p_c[n])  # no formula is set
            h = _best_hours(tastes, job, 0.0, False, h, 0.0)[1]
        hours[n], least[n] = h, least_consumption(tastes, h)
    return hours, least


@kernel
def _any_spending(period: Period, terms: Terms, z: int, q: Array, spending: Array) -> None:
    """An income tax makes the net wage depend on the assets that lead to each choice.

    They follow from the budget, and change the tax rate so little that a few rounds find both.
    """
    tastes, counted, wage, p_c = terms.tastes, terms.hours[z], period.wage[z], period.p_c
    lowest, least = min(period.a_grid[0], period.a_next[0]), least_consumption(tastes, counted)
    R_saved, y, unearned, a_next = period.R[z], period.y[z], terms.unearned[z], period.a_next
    R_debt = terms.R_debt[z] if terms.R_debt.size else R_saved
    c, h, a = 0.0, 0.5 * counted, lowest
    for k in range(q.size):
        for _ in range(30):
            R = R_debt if a < 0.0 else R_saved
            job = Job(wage, (R - 1.0 / p_c) * a + unearned, period.tax, terms.income_tax, p_c)
            c, h = _best_hours(tastes, job, q[k], True, h, c)
            spending[k] = c - least + take_home(job, counted) - take_home(job, h)
            due = tax_on(terms.income_tax, job.other_income + wage * counted, p_c)
            before, a = a, max((spending[k] + period.p * a_next[k] - y + due) / R, lowest)
            if not terms.income_tax.address or abs(a - before) < 1e-10 * (abs(a) + c):
                break


@kernel
def _best_hours(
    tastes: Tastes, job: Job, target: float, is_marginal: bool, h: float, c: float
) -> tuple[float, float]:
    """Consumption and hours by the secant method inside a bracket, from guesses of them.

    Consumption has the marginal utility ``target``, or else is ``target`` plus `take_home`.
    """
    most = np.inf if tastes.family == SEPARABLE or tastes.family == GHH else tastes.h_bar
    low, high, h = (0.0, most, min(h, most)) if job.wage > 0.0 else (0.0, 0.0, 0.0)
    before, gain_before, is_found = np.nan, np.nan, high == 0.0
    tried_none = tried_most = False
    for attempt in range(200):
        c = consumption_at(tastes, target, h, c) if is_marginal else target + take_home(job, h)
        if is_found:
            break
        # The gain from one more hour, squeezed into [-1, 1], as either side can be infinite.
        wage, price = net_wage(job, h), price_of_an_hour(tastes, c, h)
        gain = (wage - price) / (abs(wage) + abs(price)) if price < np.inf else -1.0
        low, high = (low, h) if gain < 0.0 else (h, high)
        tried_none, tried_most = tried_none or h == 0.0, tried_most or h == most
        if abs(gain) < 1e-14 or high - low <= 1e-15 * low:
            break
        step = -gain * (h - before) / (gain - gain_before)
        before, gain_before = h, gain
        h += step if attempt else math.copysign(1e-4 * h + 1e-8, gain)
        if low < h < high and (attempt < 12 or attempt % 2):
            is_found = attempt > 0 and abs(gain) < 1e-9
        elif gain < 0.0 and low == 0.0 and not tried_none:
            h = 0.0
        elif high == np.inf:
            h = 2.0 * low + 0.1
        elif gain > 0.0 and high == most and not tried_most:
            h = most
        else:
            h = 0.5 * (low + high)
    return max(c, 0.0), h


@kernel
def _is_additive_and_flat(period: Period, terms: Terms) -> bool:
    is_additive = terms.tastes.family == SEPARABLE or terms.tastes.family == LEISURE
    return is_additive and period.tax.t2 == 0.0 and not terms.income_tax.address


@kernel
def _additive_spending(tastes: Tastes, wage: float, q: Array, spending: Array) -> None:
    """``c = q^(-1/sigma)``, and hours from ``wage q = -u_h``."""
    power(q, -1.0 / tastes.sigma, spending)
    if wage <= 0.0:
        return
    is_separable, time = tastes.family == SEPARABLE, np.empty(q.size)
    exponent = tastes.frisch if is_separable else -1.0 / tastes.eta
    power(q, exponent, time)
    factor = (wage / tastes.varphi) ** exponent
    for k in range(q.size):
        spending[k] += wage * (1.0 - factor * time[k] if is_separable else min(factor * time[k], 1))


@kernel
def _additive_split(tastes: Tastes, wage: float, c: Array, h: Array) -> None:
    """The first-order condition makes the budget ``c + weight c^exponent = goal``.

    The second term is minus earnings with `SEPARABLE` utility, and else the cost of leisure.
    """
    sigma, varphi, working = tastes.sigma, tastes.varphi, c.size
    if wage <= 0.0:
        working = 0
    elif tastes.family == SEPARABLE:
        weight, exponent = -wage * (wage / varphi) ** tastes.frisch, -sigma * tastes.frisch
        for i in range(c.size):
            c[i] -= wage
        _solve_budget(weight, exponent, c, h)
        for i in range(c.size):
            h[i] *= -1.0 / wage
    else:
        idle_from = wage + (wage / varphi) ** (1.0 / sigma)
        while working and c[working - 1] >= idle_from:
            working -= 1
        weight, exponent = wage * (varphi / wage) ** (1.0 / tastes.eta), sigma / tastes.eta
        _solve_budget(weight, exponent, c[:working], h[:working])
        for i in range(working):
            h[i] = max(1.0 - h[i] / wage, 0.0)
    for i in range(working, c.size):
        c[i], h[i] = c[i] - wage, 0.0


@kernel
def _solve_budget(weight: float, exponent: float, c: Array, term: Array) -> None:
    """Newton's method for ``c + term = goal``, with ``term = weight c^exponent``, on a whole row.

    The goals come in ``c``. The first guess takes one of the two terms to be all of the goal.
    """
    goal, changes = c.copy(), np.empty(c.size)
    balanced = abs(weight) ** (1.0 / (1.0 - exponent)) if weight < 0.0 else 0.0
    for i in range(c.size):
        changes[i] = (min(goal[i], 0.0) - balanced if weight < 0.0 else goal[i]) / weight
    power(changes, 1.0 / exponent, term)
    for i in range(c.size):
        c[i] = max(goal[i], term[i]) if weight < 0.0 else min(goal[i], term[i])
    for _ in range(200):
        power(c, exponent, term)
        unsettled = 0
        for i in range(c.size):
            term[i] *= weight
            change = (goal[i] - c[i] - term[i]) / (c[i] + exponent * term[i]) if c[i] else 0.0
            c[i] *= 1.0 + change if change > -0.5 else 0.25 / -change
            term[i] *= 1.0 + exponent * change if c[i] else 0.0
            unsettled += abs(change) > 1e-8
        if not unsettled:
            break
