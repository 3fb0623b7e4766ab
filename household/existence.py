"""Whether a household problem has a solution, and one that first-order conditions describe."""

from collections.abc import Callable

import numpy as np

from .errors import InvalidAtPrices, NoEquilibriumError, ParameterError
from .income import is_iid
from .limits import at_the_limit
from .margins import Accounts, SecondState, TwoAssets
from .numerics.compiling import Array, Indices
from .problem import (
    ROUNDING,
    Period,
    Periods,
    Policy,
    Problem,
    is_plain_chain,
    period_at,
    tastes_in,
)
from .terms import EPSTEIN_ZIN, OWN, entry, named_features
from .within_period.cash import (
    has_income_tax,
    has_portfolio,
    marginal_returns,
    returns,
)
from .within_period.concavity import check_chosen, check_own_functions
from .within_period.marginals import marginal_utility


def check_has_solution(problem: Problem) -> None:
    periods = problem.periods
    if periods.terms:
        check_terms(periods, problem.place)
    if isinstance(problem.margins, SecondState):
        check_second_state(periods, bool(problem.finite or problem.death_prob))
    if problem.finite:
        return
    features = {*named_features(periods.terms)}
    if is_plain_chain(periods) and not features & {"EpsteinZin", "R_risky", "income_tax"}:
        _check_utility_is_finite(periods.beta, periods.R / periods.p[:, None], periods)
    else:
        for j in range(len(problem)):
            _check_weighted_utility_is_finite(period_at(periods, j), entry(periods.growth, j))
    limit, (R, y) = periods.a_grids[0, 0], at_the_limit(periods.a_grids[0, 0], periods)
    is_dry = (R - periods.p[:, None]) * limit + y <= ROUNDING * abs(limit)
    for j in np.flatnonzero(is_dry.any(axis=1)).tolist():
        _check_spells_without_income(period_at(periods, j), R[j], np.flatnonzero(is_dry[j]))


def check_second_state(periods: Periods, has_births: bool) -> None:
    margins = periods.margins
    if isinstance(margins, TwoAssets):
        if (limit := periods.a_grids[:, 0].min()) < 0:
            raise ParameterError(
                f"a_min = {limit:g} must not be negative beside a liquid asset, as the cost of "
                "adjusting is relative to what is held. Start the liquid grid below 0 instead."
            )
        if has_births and margins.grid[0] != 0:
            raise ParameterError(
                f"The liquid grid starts at {margins.grid[0]:g}, but where people are born and "
                "die it must start at 0."
            )
        R, y = at_the_limit(periods.a_grids[0, 0], periods)
        if ((R - 1) * periods.a_grids[0, 0] + y).min() <= 1e-12 * np.abs(y).max():
            raise NoEquilibriumError(
                "No choice is feasible for those with the least of both assets, whose income after "
                "interest is not positive. Raise the lowest income, or the liquid limit."
            )
    if isinstance(margins, Accounts) and periods.preferences[0, 1] < 1:
        slopes = np.diff(margins.y) / np.diff(margins.grid)
        if np.diff(slopes).max(initial=0.0) > 1e-9 * np.abs(slopes).max() or slopes.min() < -1e-12:
            raise InvalidAtPrices(
                "With chosen hours, the account's y must rise ever less with the balance, and "
                "never fall. Otherwise the first-order condition for hours has several roots."
            )


def check_terms(periods: Periods, place_of: Callable[[int], str]) -> None:
    """The problem must be concave in each period. ``place_of`` names one in a message."""
    terms = periods.terms
    if not {*named_features(terms)} - {"Separable", "Leisure", "GHH", "EpsteinZin"}:
        return
    for j in range(len(periods.beta)):
        period, place = period_at(periods, j), place_of(j)
        terms, limit = period.terms, period.a_next[0]
        if terms.R_debt.size and period.a_grid[0] < 0 and np.all(terms.R_debt < period.R):
            raise NoEquilibriumError(
                f"R_debt is below R{place}, by {np.min(period.R - terms.R_debt):.3g}. The budget "
                "is then not concave, as saving pays more than repaying. Raise R_debt."
            )
        if terms.bequest.any() and limit + terms.shift < 0:
            raise ParameterError(
                f"A bequest has no utility below -bequest_shift = {-terms.shift:g}, but households "
                f"may hold {limit:.6g}{place}. Raise a_min or the shift."
            )
        if has_portfolio(period):
            _check_portfolio(period, place)
        check_own_functions(period, place)


def check_solution(problem: Problem, policy: Policy, place_of: Callable[[int], str]) -> None:
    """What shows only at the choices."""
    if not {*named_features(problem.periods.terms)} & {"Utility", "R_debt"}:
        return
    for j in range(len(problem)):
        period, chosen, place = period_at(problem.periods, j), policy.at(j), place_of(j)
        check_chosen(period, chosen, place)
        if period.terms.R_debt.size and period.a_grid[0] < 0:
            _check_wedge(period, chosen, place)


def _check_wedge(period: Period, policy: Policy, place: str) -> None:
    """With risky returns, only marginal utility at zero tells whether debt costs enough."""
    k, terms = np.searchsorted(period.a_grid, 0.0), period.terms
    h = policy.h[:, k] if policy.h.size else 0 * period.y
    marginal = [
        marginal_utility(terms.tastes, *pair) for pair in zip(policy.c[:, k], h, strict=True)
    ]
    wedge, level = (period.z_trans @ (R * marginal) for R in (terms.R_debt - period.R, period.R))
    if np.any(wedge < -1e-12 * level):
        raise NoEquilibriumError(
            f"R_debt is below what households expect from R{place}. The budget is then not "
            "concave, as saving pays more than repaying. Raise R_debt."
        )


def _check_portfolio(period: Period, place: str) -> None:
    if not is_iid(period.z_trans):
        raise ParameterError(
            f"R_risky needs an iid chain, but today's state tells of tomorrow's{place}. The share "
            "would then be a second state."
        )
    if period.a_next[0] < 0:
        raise ParameterError(
            f"R_risky cannot be used with debt, but households may hold {period.a_next[0]:.6g}"
            f"{place}. Set a_min = 0."
        )


def _check_utility_is_finite(beta: Array, R: Array, periods: Periods) -> None:
    surely, sigma = R.min(axis=1), periods.preferences[0, 0]
    growth = np.where(surely >= 1, beta * surely ** (1 - sigma), beta).max()
    if growth >= 1 or beta.max() >= 1:
        raise NoEquilibriumError(
            f"Lifetime utility has no maximum: beta = {beta.max():g} and beta (1 + r)^(1 - sigma) "
            f"= {growth:g} must both be below 1. Lower beta or r."
        )


def _check_weighted_utility_is_finite(period: Period, growth: Array) -> None:
    """The same, where the weights on tomorrow's states do not sum to 1."""
    sigma, nu, _ = period.preferences
    patience = period.beta * spectral_radius(period.z_trans / growth ** (nu * (1 - sigma)))
    # Growth can make up for patience, except in recursive utility, which weighs today by 1 - beta.
    if patience >= 1 and (np.all(growth == 1) or tastes_in(period).family == EPSTEIN_ZIN):
        raise NoEquilibriumError(
            f"Lifetime utility has no maximum: the budget's discount factors compound to "
            f"{patience:.6g} a period, which must be below 1. Lower beta."
        )
    if (autarky := period.beta * spectral_radius(utility_weights(period, 1 + 0 * growth))) >= 1:
        raise NoEquilibriumError(
            f"Lifetime utility is not finite: beta E[growth^(1 - sigma)] = {autarky:.6g} must be "
            "below 1. Lower beta or the permanent risk, or change the growth of income."
        )
    R = returns_of_the_rich(period) / period.p
    if sigma < 1 and (saving := period.beta * spectral_radius(utility_weights(period, R))) >= 1:
        raise NoEquilibriumError(
            f"Lifetime utility has no maximum, as return impatience fails: beta E[(1 + r)^(1 - "
            f"sigma)] = {saving:.6g} must be below 1. Lower beta or r."
        )


def _check_spells_without_income(period: Period, R: Array, dry: Indices) -> None:
    """Where wealth is all there is to live on, a negative return can make every plan ruinous."""
    if tastes_in(period).family == OWN:
        return
    if has_portfolio(period):
        R = returns_of_the_rich(period)
    weights = utility_weights(period, R / period.p)[np.ix_(dry, dry)]
    if (growth := period.beta * spectral_radius(weights)) >= 1:
        raise NoEquilibriumError(
            "Lifetime utility is minus infinity: beta (1 + r)^(1 - sigma) times the chance of "
            f"staying without income is {growth:.4g}, and must be below 1. Lower sigma, or "
            "raise r or the lowest income."
        )


def utility_weights(period: Period, R: Array) -> Array:
    """The weights on tomorrow's utility, if all consumption is scaled by ``R[z']``."""
    tastes = tastes_in(period)
    if tastes.family != EPSTEIN_ZIN:
        return period.z_trans * R ** (1 - tastes.sigma)
    growth, exponent = period.terms.growth, (1 - tastes.gamma) or 1e-7
    chances = period.z_trans / growth ** (1 - tastes.sigma)
    certain = (chances @ (growth * R) ** exponent) ** (1 / exponent)
    return chances * certain[:, None] ** (1 - tastes.sigma)


def returns_of_the_rich(period: Period) -> Array:
    """By income state, the return on one more unit at the top of the grid."""
    terms = period.terms
    if has_income_tax(period):
        top = period._replace(a_grid=period.a_grid[-1:].copy(), variables=None)
        return marginal_returns(top, terms, returns(top, terms), None)[:, 0]
    if not has_portfolio(period):
        return period.R
    # Without income, the share is the root of E[(R_risky - R) return^-sigma].
    excess, low, high = terms.R_risky - period.R, 0.0, 1.0
    for _ in range(40):
        share = (low + high) / 2
        gain = terms.entering @ (excess * (period.R + share * excess) ** -period.preferences.sigma)
        low, high = (share, high) if gain > 0 else (low, share)
    return period.R + share * excess


def spectral_radius(matrix: Array) -> float:
    """Of a matrix without negative entries."""
    sums = matrix.sum(axis=1)
    if np.ptp(sums) < 1e-14:  # as with iid states, of which there can be many
        return float(sums[0])
    if is_iid(matrix / np.where(sums, sums, 1.0)[:, None]):
        return float(matrix.trace())
    return float(np.abs(np.linalg.eigvals(matrix)).max())
