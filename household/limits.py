"""Borrowing limits."""

from typing import Any

import numpy as np

from .errors import InvalidAtPrices, NoEquilibriumError, ParameterError
from .margins import Options
from .numerics.compiling import Array
from .problem import Periods, period_at
from .terms import tastes_from
from .within_period.cash import can_overspend, has_income_tax, taxes_by_period


def natural_limit(R: Array, p: Array, y: Array) -> float:
    """The most debt that can be rolled over in every state: ``-y_min / r`` when ``p = 1``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = -y / np.maximum(R - p, 0.0)  # infinite where income is not discounted
    return float(np.where(y == 0, 0.0, limits).max())


def limits_by_age(a_min: Any, periods: Periods, last: float = 0.0) -> Array:
    """The least assets that can be brought into each period, and then the ``last`` limit.

    ``a_min`` is one number or one for each period.
    """
    p, (R, y) = periods.p, at_the_limit(a_min, periods)
    wanted = np.append(np.zeros(len(p)) + a_min, last)
    if np.isfinite(wanted).all() and np.all((p * wanted[1:])[:, None] - y <= R * wanted[:-1, None]):
        return wanted
    limits = wanted.copy()
    for j in reversed(range(len(p))):
        limits[j] = max(wanted[j], ((p[j] * limits[j + 1] - y[j]) / R[j]).max())
    if limits.min() == -np.inf:
        raise _no_natural_limit()
    rounding = np.abs(limits - wanted) < 1e-10 * np.abs(periods.y).max()  # in an income of zero
    limits = np.where(rounding, wanted, limits)
    _check_linear_at(limits[:-1], wanted[:-1], periods)
    return limits


def life_limits(a_min: float, periods: Periods, a_initial: float) -> Array:
    """Where each age's grid starts; a single entry if all start at the same point."""
    limits = limits_by_age(a_min, periods)
    R, y = at_the_limit(a_initial, periods)
    least = ((periods.p[0] * limits[1] - y[0]) / R[0]).max()
    if a_initial < least - 1e-12 * abs(least):
        raise NoEquilibriumError(
            f"Newborns with a_initial = {a_initial:g} have nothing to consume: with the lowest "
            f"income at each age, after taxes and transfers, they need at least {least:.6g} to "
            f"stay above a_min = {a_min:g} and die without debt. Raise their income, transfers or "
            "assets, or lower a_min."
        )
    limits[0] = min(limits[0], a_initial)
    return limits[:1] if np.ptp(limits) == 0 else limits


def lasting_limit(a_min: float, periods: Periods) -> float:
    """The tighter of ``a_min`` and the natural limit of households that live for ever."""
    p, (R, y) = periods.p, at_the_limit(a_min, periods)
    limit = max(a_min, natural_limit(R, p[:, None], y))
    if limit == -np.inf and y.min() == np.inf:
        raise _no_natural_limit()
    if limit == -np.inf:
        raise NoEquilibriumError(
            "a_min = -inf asks for the natural limit, -y_min / r, which exists only at a positive "
            f"interest rate; here it is {(R[0, 0] / p[0] - 1):g}. Set a finite a_min."
        )
    if limit == np.inf or ((R - p[:, None]) * limit + y).min() < -1e-12 * abs(limit):
        raise NoEquilibriumError(
            f"With an income of {y.min():g} and a return of {(R[0, 0] / p[0] - 1):g}, households "
            f"cannot stay at or above a_min = {a_min:g} and consume. Lower a_min or raise income."
        )
    _check_linear_at(np.array([limit]), np.array([a_min]), periods)
    return float(limit)


def at_the_limit(a_min: Any, periods: Periods) -> tuple[Array, Array]:
    """The return, and the most income that can be had, by (period, income state) at ``a_min``."""
    R, y, terms = periods.R, periods.y, periods.terms
    if margins := periods.margins:
        has_floor = isinstance(margins, Options) and margins.has_floor
        if has_floor and np.min(a_min) == -np.inf:
            raise ParameterError(
                "a_min = -inf asks for the natural limit, but with c_floor a transfer pays for any "
                "debt. Set a finite a_min."
            )
        y = y + (np.inf if has_floor else margins.extra_income())
    if terms is None:
        return R, y
    assets = np.zeros(len(y)) + a_min
    if terms.R_debt.size:
        R = np.where(assets[:, None] < 0, terms.R_debt, R)
    if has_income_tax(period_at(periods, 0)):
        if assets.min() == -np.inf:
            raise _not_beside("income_tax", -np.inf)
        y = y - taxes_by_period(periods._replace(variables=None), R, assets)
        if np.isnan(y).any():
            raise InvalidAtPrices(
                f"income_tax is not defined at the lowest income, that of households with a = "
                f"{assets.min():g}. Let its function take an income of zero or less."
            )
    return R, np.where(can_overspend(tastes_from(terms.tastes[0]), periods.wage), np.inf, y)


def _check_linear_at(limits: Array, wanted: Array, periods: Periods) -> None:
    """A natural limit is found from the budget at ``a_min``, which must hold there too."""
    if periods.terms is None:
        return
    if has_income_tax(period_at(periods, 0)) and np.any(limits != wanted):
        raise _not_beside("income_tax", wanted.min())
    if periods.terms.R_debt.size and np.any((wanted < 0) & (limits > 0)):
        raise _not_beside("R_debt", wanted.min())


def _not_beside(name: str, a_min: float) -> NoEquilibriumError:
    return NoEquilibriumError(
        f"Not all households can keep to a_min = {a_min:g} and consume, and the natural limit that "
        f"would replace it is not available with this {name}. Raise a_min or the lowest income."
    )


def _no_natural_limit() -> ParameterError:
    return ParameterError(
        "a_min = -inf asks for the natural limit, but with Separable preferences hours have no "
        "bound, so any debt can be repaid. Set a finite a_min."
    )
