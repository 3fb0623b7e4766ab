"""Cash on hand, where it is not linear in assets: a borrowing wedge, a tax or a portfolio."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..hours import net_and_slopes, net_earnings, progressive_tax
from ..numerics.compiling import Array, Indices, kernel
from ..numerics.formulas import VALUE, Formula, call
from ..problem import ROUNDING, EarningsTax, Period, Periods, Policy, period_at, tastes_in
from ..terms import SEPARABLE, Tastes, Terms, entry

_TAX_STEP = 1e-4  # relative to income. It also rounds off the corner between two brackets


class Job(NamedTuple):
    """What an hour's work brings to one household, in units of consumption."""

    wage: float
    other_income: float  # which is taxed together with earnings
    tax: EarningsTax
    income_tax: Formula
    p_c: float


@kernel
def tax_on(income_tax: Formula, income: float, p_c: float) -> float:
    """The income tax, which is stated in money, in units of consumption."""
    return call(income_tax, VALUE, p_c * income, 0.0) / p_c if income_tax.address else 0.0


@kernel
def marginal_rate(income_tax: Formula, income: float, p_c: float) -> float:
    """By a difference, as a schedule may have brackets. It never reaches across zero."""
    if not income_tax.address:
        return 0.0
    low = income - _TAX_STEP * abs(income)
    high = income + _TAX_STEP * abs(income) if income else 1e-9
    return (tax_on(income_tax, high, p_c) - tax_on(income_tax, low, p_c)) / (high - low)


@kernel
def take_home(job: Job, h: float) -> float:
    """Earnings less all taxes, those on other income included."""
    e = job.wage * h
    return net_earnings(e, job.tax) - tax_on(job.income_tax, job.other_income + e, job.p_c)


@kernel
def net_wage(job: Job, h: float) -> float:
    """The derivative of `take_home`."""
    e, kept = job.wage * h, 1.0 - job.tax.rate
    if job.tax.t2 != 0.0 and e > 0.0:
        kept = net_and_slopes(e, job.tax)[1]
    return job.wage * (kept - marginal_rate(job.income_tax, job.other_income + e, job.p_c))


@kernel
def returns(period: Period, terms: Terms) -> Array:
    """The gross return before tax, by (income state, assets)."""
    a, share, R_safe, R_risky = period.a_grid, terms.share, period.R, terms.R_risky
    R, debts = np.empty((R_safe.size, a.size)), 0
    while terms.R_debt.size and debts < a.size and a[debts] < 0.0:
        debts += 1
    for z in range(R_safe.size):
        for i in range(a.size):
            R[z, i] = R_safe[z]
        for i in range(share.size):
            R[z, i] += share[i] * (R_risky[z] - R_safe[z])
        for i in range(debts):
            R[z, i] = terms.R_debt[z]
    return R


@kernel
def other_incomes(period: Period, terms: Terms, R: Array) -> Array:
    """All taxable income but earnings: interest at the returns ``R``, and ``y`` as it is stated."""
    incomes, a, unearned, principal = (
        np.empty(R.shape),
        period.a_grid,
        terms.unearned,
        1 / period.p_c,
    )
    for z in range(len(R)):
        for i in range(a.size):
            incomes[z, i] = (R[z, i] - principal) * a[i] + unearned[z]
    return incomes


@kernel
def cash_at(period: Period, terms: Terms, R: Array) -> Array:
    """``R a + y``, less the income tax at the hours that ``y`` counts."""
    cash, a, y, income_tax = np.empty(R.shape), period.a_grid, period.y, terms.income_tax
    for z in range(y.size):
        for i in range(a.size):
            cash[z, i] = R[z, i] * a[i] + y[z]
    if income_tax.address:
        other = other_incomes(period, terms, R)
        for z in range(y.size):
            earnings = period.wage[z] * terms.hours[z]
            for i in range(a.size):
                cash[z, i] -= tax_on(income_tax, other[z, i] + earnings, period.p_c)
    return cash


@kernel
def marginal_returns(period: Period, terms: Terms, R: Array, h: Array | None) -> Array:
    """What one more unit of assets adds to cash, at hours ``h`` if they are chosen."""
    if not terms.income_tax.address:
        return R
    net, p_c = other_incomes(period, terms, R), period.p_c
    for z in range(len(R)):
        wage, counted = period.wage[z], terms.hours[z]
        for i in range(R.shape[1]):
            income = net[z, i] + wage * (counted if h is None else h[z, i])
            net[z, i] = R[z, i] - (R[z, i] - 1 / p_c) * marginal_rate(terms.income_tax, income, p_c)
    return net


@register_jitable
def can_overspend(tastes: Tastes, wage: Any) -> Any:
    """Whether hours have no bound, so that spending has none below either."""
    return (tastes.family == SEPARABLE) & (wage > 0.0)


@kernel
def taxes_on(income_tax: Formula, incomes: Array, p_c: float) -> Array:
    """`tax_on` for a flat array."""
    taxes = np.empty(incomes.size)
    for i in range(incomes.size):
        taxes[i] = tax_on(income_tax, incomes[i], p_c)
    return taxes


@kernel
def taxes_by_period(periods: Periods, R: Array, assets: Array) -> Array:
    """The income tax by (period, income state), at returns ``R`` on each period's ``assets``."""
    taxes = np.empty(periods.y.shape)
    for j in range(len(taxes)):
        period = period_at(periods, j)
        terms, p_c = period.terms, period.p_c
        for z in range(period.y.size):
            income = (entry(R, j)[z] - 1 / p_c) * assets[j] + terms.unearned[z]
            taxes[j, z] = tax_on(terms.income_tax, income + period.wage[z] * terms.hours[z], p_c)
    return taxes


def has_income_tax(period: Period) -> bool:
    return period.terms is not None and bool(period.terms.income_tax.address)


def has_portfolio(period: Period) -> bool:
    return period.terms is not None and bool(period.terms.R_risky.size)


def cash_on_hand(period: Period) -> Array:
    """By (income state, assets), with the earnings that ``y`` counts."""
    if period.terms is None:
        return period.R[:, None] * period.a_grid + period.y[:, None]
    period = period._replace(variables=None)
    return cash_at(period, period.terms, returns(period, period.terms))


def has_nothing(period: Period) -> Indices:
    """By (income state, layer), whether there is nothing to consume on the grid's first point."""
    cost, margins = period.p * period.a_next[0], period.margins
    most = cash_on_hand(period._replace(a_grid=period.a_grid[:1].copy(), margins=None)) - cost
    if margins:
        most = most + margins.income_by_layer()
    is_nothing = most <= ROUNDING * max(abs(cost), abs(period.a_grid[0]))
    return is_nothing & ~can_overspend(tastes_in(period), period.wage)[:, None]


def nonlinear_taxes(period: Period, assets: Array, hours: Array) -> Array:
    """In money: the income tax and the progressive tax on earnings, by (income state, point)."""
    terms, earnings = period.terms, period.wage[:, None] * hours
    R = period.R[:, None]
    if terms.R_debt.size:
        R = np.where(assets < 0, terms.R_debt[:, None], R)
    income = (R - 1 / period.p_c) * assets + terms.unearned[:, None] + earnings
    taxes = taxes_on(terms.income_tax, income.ravel(), period.p_c).reshape(income.shape)
    if period.tax.t2:
        taxes += progressive_tax(earnings, period.tax)
    return period.p_c * taxes


def with_chosen_shares(period: Period, policy: Policy) -> Period:
    """``period`` with the portfolios behind ``policy``, which its budget shows."""
    if not has_portfolio(period):
        return period
    excess, a = period.terms.R_risky - period.R, period.a_grid
    z = np.abs(excess).argmax()
    gain = policy.c[z] + period.p * policy.a[z] - period.R[z] * a - period.y[z]
    held = a > 0
    if not (excess[z] and held.any()):
        return period
    share = np.interp(a, a[held], gain[held] / (excess[z] * a[held]))
    return period._replace(terms=period.terms._replace(share=share.clip(0, 1).round(10)))
