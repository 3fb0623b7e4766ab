"""The share of savings in a risky asset.

With iid states it depends only on how much is saved. So it can be chosen at the start of the
period in which it pays, for each point of the asset grid, just before the state is drawn.
"""

import numpy as np

from ..numerics.compiling import Array, kernel
from ..numerics.lottery import advance
from ..numerics.power import power
from ..problem import Period, Policy, Problem
from ..within_period.cash import with_chosen_shares
from .egm_step import marginal_value_of_saving


def chosen_shares(problem: Problem, policy: Policy) -> Array:
    """The share of each state's savings, shaped like ``policy.a``. The last age holds none."""
    shares = np.zeros(policy.a.shape)
    for j in range(len(problem) - problem.finite):
        later = problem.after(j)
        then = with_chosen_shares(problem.period(later), policy.at(later))
        if then.terms.share.size:
            shares[j] = np.interp(policy.a[j], then.a_grid, then.terms.share)
    return shares


@kernel
def shares_by_first_order_condition(period: Period, Va_next: Array) -> Array:
    """The root in [0, 1] of ``E[(R_risky - R) u'(c(m))]``, by Newton's method inside a bracket."""
    terms, sigma, Nz = period.terms, period.preferences.sigma, period.y.size
    cash_at, c_at = _consumption_function(period, Va_next)
    slopes = (c_at[1:] - c_at[:-1]) / (cash_at[1:] - cash_at[:-1])
    excess, cells = terms.R_risky - period.R, np.zeros(Nz, np.int64)
    shares, share = np.empty(period.a_grid.size), 1.0
    c, slope, marginal = np.empty(Nz), np.empty(Nz), np.empty(Nz)
    for i in range(shares.size):
        a = max(period.a_grid[i], 1e-12)  # without assets, the share is that of the first penny
        low, high, tried_none, tried_all = 0.0, 1.0, False, False
        for _ in range(100):
            for z in range(Nz):
                cash = (period.R[z] + share * excess[z]) * a + period.y[z]
                k = cells[z] = advance(cash_at, cash, cells[z])
                c[z], slope[z] = max(c_at[k] + slopes[k] * (cash - cash_at[k]), 1e-30), slopes[k]
            power(c, -sigma, marginal)
            gain = bend = 0.0
            for z in range(Nz):
                term = terms.entering[z] * excess[z] * marginal[z]
                gain += term
                bend += term * excess[z] * slope[z] / c[z]
            low, high = (share, high) if gain > 0.0 else (low, share)
            tried_none, tried_all = tried_none or share == 0.0, tried_all or share == 1.0
            step = gain / (sigma * a * bend)
            if high - low < 1e-14:
                break
            if low <= share + step <= high:
                share += step
                if abs(step) < 1e-7:
                    break
            elif gain > 0.0:
                share = 1.0 if high == 1.0 and not tried_all else 0.5 * (low + high)
            else:
                share = 0.0 if low == 0.0 and not tried_none else 0.5 * (low + high)
        shares[i] = share
    return shares


@kernel
def _consumption_function(period: Period, Va_next: Array) -> tuple[Array, Array]:
    """Its knots, cash and consumption, from where there is nothing to consume."""
    a_next, p = period.a_next, period.p
    if period.beta == 0.0 and period.terms.bequest[0] == 0.0:
        return p * a_next[0] + np.arange(2.0), np.arange(2.0)
    q, c = marginal_value_of_saving(period, period.terms, Va_next, 1), np.zeros(a_next.size + 1)
    power(q[0], -1.0 / period.preferences.sigma, c[1:])
    cash = c.copy()
    for k in range(c.size):
        cash[k] += p * a_next[max(k - 1, 0)]
    first = 0 if cash[1] > cash[0] else 1
    return cash[first:].copy(), c[first:].copy()
