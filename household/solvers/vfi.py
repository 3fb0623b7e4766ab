"""Value function iteration with a continuous choice.

It uses no Euler equation, and so is the check on the endogenous grid method.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from ..hours import split_spending
from ..margins import Options
from ..numerics.compiling import Array, inlined, kernel
from ..numerics.interpolation import LINEAR, evaluate, fit, locate
from ..numerics.lottery import Lottery, make_lottery, mix
from ..numerics.power import HUGE
from ..problem import Period, Policy, patience, spendable, tastes_in
from ..terms import EPSTEIN_ZIN, LEISURE, OWN, SEPARABLE, Terms
from ..utility import crra, inverse_crra
from ..within_period.cash import Job, can_overspend, cash_at, has_portfolio, other_incomes, returns
from ..within_period.labour_supply import split_one
from ..within_period.marginals import utility
from .newton import NewtonSolver
from .options_step import options_step
from .recursive import is_recursive

_GOLDEN = (math.sqrt(5) - 1) / 2
_EVALUATIONS = 56
_ANY_UTILITY = -1.0  # in place of a curvature, for utility that is no power of a bundle


class VFI(NewtonSolver):
    """Maximise ``u(c) + beta E[v(z', a')]`` by golden-section search.

    The value is kept as the steady consumption ``e`` that is as good, ``v = horizon u(e)``, where
    ``horizon`` sums the discount factors. That is close to linear in assets and finite where ``v``
    is not, so it interpolates well. The carry is ``e``, then ``horizon`` as a last column.
    Newton's method on it is Howard's improvement.

    Where utility is not CRRA in some bundle, ``(e - 1 / e) / 2`` stands in for ``u(e)``, as it
    takes every value.
    """

    name = "vfi"
    resolution = 1e-7  # a maximum is flat, so the search finds half the digits of the choice
    chooses_hours = takes_terms = True
    takes_margins = (Options,)
    cold_steps = 8
    least_tol = 1e-9

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        if period.margins:
            options_step(period, carry, out, by_search=True)
            return
        if has_portfolio(period) and not period.terms.share.size:
            share = self._best_shares(period, carry)
            period = period._replace(terms=period.terms._replace(share=share))
        vfi_step(period, period.terms, carry, out.a, out.c, out.hours, out.carry, self.kind)

    def carry_size(self, period: Period) -> int:
        return super().carry_size(period) if period.margins else period.a_grid.size + 1

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        out, terms = super().first_guess(period, guess), period.terms
        if guess is None:  # spread over the whole horizon, assets buy far less each period
            income = np.maximum(out.carry[:, :1], 0.0)
            out.carry[:] = income + (1 - patience(period)) * (out.carry - income)
        flows = 1 + (terms.bequest if terms else np.zeros(period.y.size))
        out.carry[:, -1] = np.linalg.solve(
            np.eye(flows.size) - period.beta * _chances(period), flows
        )
        return out

    def level(self, period: Period, policy: Policy) -> Array:
        return policy.carry[:, :-1].copy()

    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        out.carry[:, :-1] = level

    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        """By the envelope theorem, only the value of the chosen savings matters."""
        over_time, over_states = _curvatures(period, period.terms)
        old, new = self.level(period, then), self.level(period, now)
        growth = period.terms.growth[:, None] if is_recursive(period) else 1.0
        left, _, _ = make_lottery(now.a, period.a_next)
        upper = (now.a - period.a_next[left]) / np.diff(period.a_next)[left]  # above 1 off the top
        lower = 1 - upper
        mean, _ = _expected_equivalent(period, period.terms, then.carry)
        below, above = (np.take_along_axis(mean, left + step, axis=1) for step in (0, 1))
        with np.errstate(all="ignore"):
            chosen = lower * below + upper * above
            common = period.beta / now.carry[:, -1:] / chosen
            common *= _slope(chosen, over_time) / _slope(new, over_time)
            lower, upper, scale = (
                np.nan_to_num(weights, posinf=0.0)
                for weights in (
                    common * lower * below / _slope(below, over_states),
                    common * upper * above / _slope(above, over_states),
                    then.carry[:, -1:]
                    * _slope(old * growth, over_states)
                    / _slope(growth, over_time) ** is_recursive(period),
                )
            )
        return Lottery(left, lower, upper), scale

    def derivative_is_exact(self, period: Period) -> bool:
        return self.kind == LINEAR and not has_portfolio(period)

    def rounding(self, period: Period) -> float:
        """The search finds half the digits of a share, too."""
        return self.resolution if has_portfolio(period) else super().rounding(period)

    def _best_shares(self, period: Period, carry: Array) -> Array:
        """Find the value as one function of cash, and maximise its mean at each level of assets."""
        terms, a_next, sigma = period.terms, period.a_next, period.preferences.sigma
        most = max(terms.R_risky.max(), period.R.max()) * max(a_next[-1], period.a_grid[-1])
        cash = np.interp(np.arange(0, a_next.size - 0.9, 0.25), range(a_next.size), a_next)
        cash *= (most + period.y.max()) / cash[-1]
        expected, future = _expected_equivalent(period, terms, carry)
        pieces, value = fit(a_next, expected[0], self.kind), np.empty(cash.size)
        for i, m in enumerate(cash):
            total = _best_saving(period, terms, pieces, m, 0.0, future[0], 0, None)[1]
            value[i] = inverse_crra(total / (1 + terms.bequest[0] + future[0]), sigma)
        return _maximise_over_shares(period, cash, fit(cash, value, self.kind))


def _chances(period: Period) -> Array:
    """The weights on tomorrow's horizon. Recursive utility has growth in its expectation."""
    if not is_recursive(period):
        return period.z_trans
    return period.z_trans / period.terms.growth ** (1 - tastes_in(period).sigma)


@register_jitable
def _curvatures(period: Period, terms: Terms | None) -> tuple[float, float]:
    """Those in which values are added over time, and over states."""
    sigma = period.preferences.sigma
    if terms is not None:
        family = terms.tastes.family
        if family in (SEPARABLE, LEISURE, OWN):
            return _ANY_UTILITY, _ANY_UTILITY
        if family == EPSTEIN_ZIN:
            return sigma, terms.tastes.gamma
    return sigma, sigma


@kernel
def _worth(e: float, curvature: float) -> float:
    return max((e - 1.0 / e) / 2, -HUGE) if curvature == _ANY_UTILITY else crra(e, curvature)


@kernel
def _equivalent(u: float, curvature: float) -> float:
    """The inverse of `_worth`."""
    if curvature != _ANY_UTILITY or u < -1e-40 * HUGE:
        return inverse_crra(u, curvature)
    return math.exp(math.asinh(u))


def _slope(e: Any, curvature: float) -> Any:
    """Of `_worth` in ``log e``."""
    return (e + 1 / e) / 2 if curvature == _ANY_UTILITY else e ** (1 - curvature)


@kernel
def vfi_step(
    period: Period,
    terms: Terms | None,
    carry_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    carry: Array,
    kind: int,
) -> None:
    a_next, curvature = period.a_next, _curvatures(period, terms)[0]
    expected, future = _expected_equivalent(period, terms, carry_next)
    cash = other = np.zeros(a.shape)
    if terms is not None:
        R = returns(period, terms)
        cash, other = cash_at(period, terms, R), other_incomes(period, terms, R)
    for z in range(period.y.size):
        pieces, horizon = fit(a_next, expected[z], kind), 1.0 + future[z]
        if terms is not None:
            k = np.searchsorted(a_next, 0.0)
            if terms.R_debt.size and 2 <= k <= a_next.size - 2:  # no spline may span the kink
                pieces[:k] = fit(a_next[:k], expected[z][:k], kind)
                pieces[k:] = fit(a_next[k:], expected[z][k:], kind)
            horizon += terms.bequest[z]
        for i in range(a.shape[1]):
            if terms is None:
                cash[z, i] = period.R[z] * period.a_grid[i] + period.y[z]
            extra, value, c[z, i], hours = _best_saving(
                period, terms, pieces, cash[z, i], other[z, i], future[z], z, h
            )
            a[z, i], carry[z, i] = a_next[0] + extra, _equivalent(value / horizon, curvature)
            if h is not None:
                h[z, i] = hours
        carry[z, -1] = horizon


@kernel
def _expected_equivalent(
    period: Period, terms: Terms | None, carry_next: Array
) -> tuple[Array, Array]:
    """The steady consumption that is as good as the expected value, by (z, savings).

    Also the discounted horizon over which it is had, by income state.
    """
    (Nz, n), curvature = (period.y.size, period.a_next.size), _curvatures(period, terms)[1]
    u, expected = np.empty((Nz, n)), np.empty((Nz, n))
    weights, future = np.empty((Nz, Nz)), np.zeros(Nz)
    for y in range(Nz):
        growth = 1.0
        if terms is not None and terms.tastes.family == EPSTEIN_ZIN:
            growth = terms.growth[y]
        for k in range(n):
            u[y, k] = _worth(growth * carry_next[y, k], curvature)
        horizon = carry_next[y, -1] / growth ** (1.0 - period.preferences.sigma)
        for z in range(Nz):
            weights[z, y] = period.z_trans[z, y] * horizon
            future[z] += weights[z, y]
    mix(weights, u, expected, n)
    for z in range(Nz):
        for k in range(n):
            expected[z, k] = _equivalent(expected[z, k] / future[z], curvature) if future[z] else 1
        future[z] *= period.beta
    return expected, future


@kernel
def _best_saving(
    period: Period,
    terms: Terms | None,
    pieces: Array,
    cash: float,
    other_income: float,
    future: float,
    z: int,
    h: Array | None,
) -> tuple[float, float, float, float]:
    """Golden-section search between saving nothing above the limit and saving everything.

    Returns that extra saving, the value, consumption and hours.
    """
    a_next, p, wage, tax = period.a_next, period.p, period.wage[z], period.tax
    preferences, limit, curvature = period.preferences, a_next[0], _curvatures(period, terms)[0]
    sigma, nu, h_bar = preferences
    most, hours, kink = spendable(cash, p * limit), 0.0, 0.0
    high, saves = most / p, future > 0.0
    if terms is not None:
        tastes, counted, bequest, shift = (
            terms.tastes,
            terms.hours[z],
            terms.bequest[z],
            terms.shift,
        )
        job = Job(wage, other_income, tax, terms.income_tax, period.p_c)
        saves, kink = saves or bequest > 0.0, -limit if terms.R_debt.size else 0.0
        if can_overspend(tastes, wage):  # nobody saves ten times what they would earn
            most = cash - p * limit
            hours = split_one(tastes, job, counted, most, 1.0)[1]
            high = (max(most, 0.0) + 10.0 * wage * max(hours, 1.0)) / p
    low, best, best_value, probe, corner = 0.0, high * _GOLDEN, -np.inf, 0.0, 0.0
    c = value = 0.0
    for evaluation in range(_EVALUATIONS + 2):
        c = most - p * probe
        if terms is not None:
            if h is not None:
                c, hours = split_one(tastes, job, counted, c, hours)
            else:
                c += tastes.c_min
            value = utility(tastes, c, hours)
            value += bequest * crra(max(limit + probe + shift, 0.0), sigma) if bequest else 0.0
        elif h is not None:
            c, hours = split_spending(c, wage, preferences, tax, hours)
            value = crra(c**nu * (h_bar - hours) ** (1.0 - nu), sigma)
        else:
            value = crra(c, sigma)
        k = locate(a_next, limit + probe)
        tomorrow = max(evaluate(pieces, k, probe - (a_next[k] - limit)), 0.0)
        value += future * _worth(tomorrow, curvature) if future else 0.0
        if evaluation == 0:  # the search never reaches the corner itself
            if not saves or high == 0.0:
                break
            corner, probe = value, best
        elif evaluation <= _EVALUATIONS:
            low, high, best, best_value, probe = _narrowed(
                low, high, best, best_value, probe, value
            )
        if evaluation == _EVALUATIONS:  # once more, at the choice itself
            near = 1e-9 * (abs(most) + wage) / p
            probe = kink if abs(best - kink) < 100 * near and kink > 0.0 else best
            probe = 0.0 if corner >= best_value or best < near else probe
    return probe, value, c, hours


@inlined
def _narrowed(
    low: float, high: float, best: float, best_value: float, probe: float, value: float
) -> tuple[float, float, float, float, float]:
    """One round of golden-section search: the same five after ``probe`` has shown its ``value``."""
    if value > best_value:
        best, probe, best_value = probe, best, value
    if probe != best:
        low, high = (probe, high) if probe < best else (low, probe)
    wider = high if high - best > best - low else low
    return low, high, best, best_value, best + (1 - _GOLDEN) * (wider - best)


@kernel
def _maximise_over_shares(period: Period, cash_grid: Array, pieces: Array) -> Array:
    terms, sigma, shares = period.terms, period.preferences.sigma, np.empty(period.a_grid.size)
    for i in range(shares.size):
        a = max(period.a_grid[i], 1e-4)  # without assets, the share is that of the first penny
        low, high, best, best_value, probe = 0.0, 1.0, _GOLDEN, -np.inf, _GOLDEN
        for _ in range(40):
            value = 0.0
            for z in range(period.y.size):
                cash = (period.R[z] + probe * (terms.R_risky[z] - period.R[z])) * a + period.y[z]
                k = locate(cash_grid, cash)
                e = max(evaluate(pieces, k, cash - cash_grid[k]), 0.0)
                value += terms.entering[z] * crra(e, sigma)
            low, high, best, best_value, probe = _narrowed(
                low, high, best, best_value, probe, value
            )
        shares[i] = best if 1e-4 < best < 1 - 1e-4 else round(best)
    return shares
