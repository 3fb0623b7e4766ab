"""Cash on hand, where it is not linear in assets: a borrowing wedge, a tax or a portfolio."""

from typing import NamedTuple

import numpy as np

from ..hours import net_and_slopes, net_earnings, progressive_tax
from ..numerics.compiling import Array, Indices, kernel
from ..numerics.formulas import VALUE, Formula, call
from ..problem import EarningsTax, Period, Policy, spendable
from ..terms import SEPARABLE, Terms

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
def returns(period: Period, terms: Terms, z: int) -> Array:
    """The gross return before tax at each point of the grid."""
    R = np.full(period.a_grid.size, period.R[z])
    for i in range(terms.share.size):
        R[i] += terms.share[i] * (terms.R_risky[z] - period.R[z])
    if terms.R_debt.size:
        for i in range(R.size):
            if period.a_grid[i] < 0.0:
                R[i] = terms.R_debt[z]
    return R


@kernel
def cash_in_state(period: Period, terms: Terms, z: int, cash: Array) -> None:
    """``R a + y``, less the income tax at the hours that ``y`` counts."""
    R, a, y, income_tax = returns(period, terms, z), period.a_grid, period.y[z], terms.income_tax
    for i in range(a.size):
        cash[i] = R[i] * a[i] + y
    if income_tax.address:
        rest = terms.unearned[z] + period.wage[z] * terms.hours[z]
        for i in range(a.size):
            cash[i] -= tax_on(income_tax, (R[i] - 1.0 / period.p_c) * a[i] + rest, period.p_c)


@kernel
def marginal_returns(period: Period, terms: Terms, z: int, h: Array | None) -> Array:
    """What one more unit of assets adds to cash, at hours ``h`` if they are chosen."""
    R, a, income_tax = returns(period, terms, z), period.a_grid, terms.income_tax
    if income_tax.address:
        wage, unearned, counted = period.wage[z], terms.unearned[z], terms.hours[z]
        for i in range(a.size):
            interest = R[i] - 1.0 / period.p_c
            income = interest * a[i] + unearned + wage * (counted if h is None else h[z, i])
            R[i] -= interest * marginal_rate(income_tax, income, period.p_c)
    return R


@kernel
def can_overspend(period: Period, terms: Terms, z: int) -> bool:
    """Whether hours have no bound, so that spending has none below either."""
    return terms.tastes.family == SEPARABLE and period.wage[z] > 0.0


@kernel
def taxes_on(income_tax: Formula, incomes: Array, p_c: float) -> Array:
    """`tax_on` for a flat array."""
    taxes = np.empty(incomes.size)
    for i in range(incomes.size):
        taxes[i] = tax_on(income_tax, incomes[i], p_c)
    return taxes


def has_income_tax(period: Period) -> bool:
    return period.terms is not None and bool(period.terms.income_tax.address)


def has_portfolio(period: Period) -> bool:
    return period.terms is not None and bool(period.terms.R_risky.size)


def cash_on_hand(period: Period) -> Array:
    """By (income state, assets), with the earnings that ``y`` counts."""
    if period.terms is None:
        return period.R[:, None] * period.a_grid + period.y[:, None]
    cash = np.empty((period.y.size, period.a_grid.size))
    for z, row in enumerate(cash):
        cash_in_state(period._replace(variables=None), period.terms, z, row)
    return cash


def has_nothing(period: Period) -> Indices:
    """By income state, whether there is nothing to consume on the grid's first point."""
    first = period._replace(a_grid=period.a_grid[:1].copy(), variables=None)
    cost = period.p * period.a_next[0]
    nothing = np.array([spendable(cash, cost) == 0 for cash in cash_on_hand(first)[:, 0].tolist()])
    if period.terms is None:
        return nothing
    return nothing & ~np.array([can_overspend(first, period.terms, z) for z in range(nothing.size)])


def nonlinear_taxes(period: Period, assets: Array, hours: Array) -> Array:
    """In money: the income tax and the progressive tax on earnings, by (income state, point)."""
    terms, earnings = period.terms, period.wage[:, None] * hours
    R = period.R[:, None]
    if terms.R_debt.size:
        R = np.where(assets < 0, terms.R_debt[:, None], R)
    income = (R - 1 / period.p_c) * assets + terms.unearned[:, None] + earnings
    taxes = taxes_on(terms.income_tax, income.ravel(), period.p_c).reshape(income.shape)
    return period.p_c * (taxes + progressive_tax(earnings, period.tax))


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
