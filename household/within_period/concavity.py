"""Checks of a user's own utility and tax. Only if they pass is an Euler equation enough."""

import numpy as np

from ..errors import InvalidAtPrices
from ..numerics.compiling import Array, kernel
from ..numerics.formulas import FIRST_SLOPE, SECOND_SLOPE, VALUE, call
from ..problem import Period, Policy, tastes_in
from ..terms import OWN, Tastes
from .cash import has_income_tax, taxes_on

_STEP = 1e-4
_SPREAD = np.append(0.0, np.geomspace(1e-4, 1, 300))  # of the incomes at which a tax is tried

_FAULTS = (
    "",
    "is not finite",
    "does not rise with consumption",
    "is not concave",
    "has a derivative that its values do not bear out, as abs or a real part would cause,",
)


def check_own_functions(period: Period, place: str) -> None:
    """Before solving: utility around income, and the tax at all incomes that the grid allows."""
    tastes = tastes_in(period)
    if tastes.family == OWN:
        income = np.abs(period.y).mean() or 1.0
        c = tastes.c_min + income * np.geomspace(0.3 if tastes.has_hours else 0.05, 1.5, 25)
        _check_utility(tastes, c, np.full(c.size, 0.01 * tastes.h_bar * tastes.has_hours), place)
    if has_income_tax(period):
        _check_tax(period, place)


def check_chosen(period: Period, policy: Policy, place: str) -> None:
    """After solving: utility at the choices that were made."""
    tastes = tastes_in(period)
    if tastes.family != OWN:
        return
    is_inside = policy.c > tastes.c_min * (1 + 1e-9) + 1e-100
    if np.any(~is_inside & (policy.a > period.a_next[0] + 1e-9)):
        raise InvalidAtPrices(
            f"With this Utility some households save while they consume only c_min = "
            f"{tastes.c_min:g}{place}, where the Euler equation does not hold. Marginal utility "
            "must rise faster as consumption falls, or the lowest income be higher."
        )
    h = policy.h if policy.h.size else np.zeros(policy.c.shape)
    _check_utility(tastes, policy.c[is_inside], h[is_inside], place)


def _check_utility(tastes: Tastes, c: Array, h: Array, place: str) -> None:
    n, fault = _first_fault(tastes, c, h)
    if fault:
        hours = f" and h = {h[n]:.4g}" * bool(tastes.has_hours)
        raise InvalidAtPrices(
            f"The function of Utility {_FAULTS[fault]} at c = {c[n]:.4g}{hours}{place}. It must be "
            "smooth, concave and rising wherever households can be. Check its parameters. If it "
            "begins above zero, set c_min; if it fails only for the very rich, lower a_max."
        )


@kernel
def _first_fault(tastes: Tastes, c: Array, h: Array) -> tuple[int, int]:
    """The first point with one of the `_FAULTS`, and which. Second derivatives are differences."""
    own = tastes.own
    for n in range(c.size):
        dc, hours = _STEP * (c[n] - tastes.c_min), min(h[n], (1.0 - 3 * _STEP) * tastes.h_bar)
        low, high = call(own, VALUE, c[n], hours), call(own, VALUE, c[n] + dc, hours)
        if not np.isfinite(low + high):
            return n, 1
        u_c, next_u_c = (
            call(own, FIRST_SLOPE, c[n], hours),
            call(own, FIRST_SLOPE, c[n] + dc, hours),
        )
        if not np.isfinite(u_c + next_u_c):
            return n, 1
        if (
            abs(high - low - dc * (u_c + next_u_c) / 2)
            > 1e-3 * abs(dc * u_c) + 1e-14 * abs(low) + 1e-250
        ):
            return n, 4
        if u_c <= 1e-250:
            return n, 2
        u_cc = (next_u_c - u_c) / dc
        if u_cc * c[n] > -1e-9 * u_c:
            return n, 3
        if tastes.has_hours and hours > 0.0:
            dh = _STEP * min(hours, tastes.h_bar - hours)
            u_h = call(own, SECOND_SLOPE, c[n], hours)
            u_hh = (call(own, SECOND_SLOPE, c[n], hours + dh) - u_h) / dh
            u_ch = (call(own, SECOND_SLOPE, c[n] + dc, hours) - u_h) / dc
            change = call(own, VALUE, c[n], hours + dh) - low - dh * (u_h + u_hh * dh / 2)
            if abs(change) > 1e-3 * abs(dh * u_h) + 1e-13 * (abs(low) + u_c * c[n]):
                return n, 4
            if (u_hh - 0.99 * u_ch**2 / u_cc) * dh > 1e-12 * abs(u_h):
                return n, 3
    return 0, 0


def _check_tax(period: Period, place: str) -> None:
    terms, p_c = period.terms, period.p_c
    R_debt = terms.R_debt if terms.R_debt.size and period.a_grid[0] < 0 else period.R
    interest = np.array([R_debt - 1 / p_c, period.R - 1 / p_c]) * period.a_grid[[0, -1], None]
    earnings = period.wage * terms.hours
    fewest = 0.0 if terms.tastes.has_hours else earnings
    low = (interest.min(axis=0) + terms.unearned + fewest).min()
    high = (interest.max(axis=0) + terms.unearned + earnings).max()
    incomes = low + ((high - low) or 1.0) * _SPREAD
    taxes = taxes_on(terms.income_tax, incomes, p_c)
    rates = np.diff(taxes) / np.diff(incomes)
    faults = {
        "is not finite": ~np.isfinite(taxes),
        "takes all of one more unit": rates + period.tax.rate * terms.tastes.has_hours >= 1,
        "has a falling marginal rate": np.diff(rates) < -1e-7,
    }
    for fault, where in faults.items():
        if where.any():
            raise InvalidAtPrices(
                f"income_tax {fault} at an income of {p_c * incomes[where.argmax()]:.4g}{place}. "
                f"Households can have {p_c * low:.4g} to {p_c * high:.4g}, over which its marginal "
                "rate must not fall or reach 1, or their problem is not concave. Where a formula "
                "ends, let it go on as a line, as in help(IncomeTax)."
            )
