"""What a period's problem holds beyond CRRA or Cobb-Douglas utility and a linear budget.

Households without any of it have no `Terms` but None, and numba then compiles none of that code.
"""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload, register_jitable

from .numerics.compiling import Array
from .numerics.formulas import Formula, formula_from

# The families of preferences. A bundle is CRRA in c^nu (h_bar - h)^(1 - nu).
BUNDLE, SEPARABLE, LEISURE, GHH, EPSTEIN_ZIN, OWN = range(6)
FAMILY_NAMES = ("CRRA or CobbDouglas", "Separable", "Leisure", "GHH", "EpsteinZin", "Utility")


class Tastes(NamedTuple):
    """Preferences of any family, as numbers. For `OWN` utility, ``sigma`` is only a scale."""

    sigma: float
    nu: float = 1.0
    h_bar: float = 1.0
    family: float = BUNDLE
    has_hours: float = 0.0  # 1 if they are chosen
    varphi: float = 0.0
    frisch: float = 1.0
    eta: float = 1.0
    gamma: float = 1.0
    c_min: float = 0.0
    interpolates: float = 0.0  # 1 if hours are interpolated, and not solved for
    own: Formula = Formula()

    def row(self) -> list[float]:
        return [*self[:-1], *self.own.row()]


@register_jitable
def tastes_from(row: Array) -> Tastes:
    sigma, nu, h_bar, family, has_hours, varphi, frisch, eta, gamma, c_min = row[:10]
    own = formula_from(row[11:])
    return Tastes(
        sigma, nu, h_bar, family, has_hours, varphi, frisch, eta, gamma, c_min, row[10], own
    )


class Terms(NamedTuple):
    """Of one period, or with a first axis of periods. An array that does not apply is empty."""

    tastes: Any  # `Tastes`, or their rows
    income_tax: Any  # a `Formula`, or its rows
    shift: Any  # of a bequest
    share: Array  # by point of the asset grid: the part in the risky asset, once it is chosen
    # The rest are by income state.
    bequest: Array  # the weight on u(a' + shift)
    hours: Array  # those whose earnings the period's y counts
    unearned: Array  # y as the budget states it
    R_debt: Array
    R_risky: Array
    entering: Array  # the states' weights in the period before, when the portfolio is chosen
    growth: Array  # of permanent income, into each of tomorrow's states


BY_STATE = ("bequest", "hours", "unearned", "R_debt", "R_risky", "entering", "growth")


@register_jitable
def entry(field: Array, j: int) -> Any:
    """Entry ``j`` of a field that continues at its last entry."""
    return field[min(j, len(field) - 1)]


def terms_at(terms: Terms | None, j: int) -> Terms | None:
    """The terms of period ``j``, in Python and in kernels."""
    return None if terms is None else _one_period(terms, j)


@overload(terms_at, strict=False)
def _terms_at_by_type(terms: Any, j: Any) -> Any:
    return (lambda terms, j: None) if terms is types.none else _one_period


def _one_period(terms: Terms, j: int) -> Terms:
    return Terms(
        tastes_from(entry(terms.tastes, j)),
        formula_from(entry(terms.income_tax, j)),
        entry(terms.shift, j),
        entry(terms.share, j),
        entry(terms.bequest, j),
        entry(terms.hours, j),
        entry(terms.unearned, j),
        entry(terms.R_debt, j),
        entry(terms.R_risky, j),
        entry(terms.entering, j),
        entry(terms.growth, j),
    )


def named_features(terms: Terms | None) -> list[str]:
    """What the terms of some periods hold, by the names that a model states it under."""
    if terms is None:
        return []
    family = int(tastes_from(terms.tastes[0]).family)
    present = {
        FAMILY_NAMES[family]: family != BUNDLE,
        "R_debt": terms.R_debt.size,
        "R_risky": terms.R_risky.size,
        "income_tax": terms.income_tax[:, 0].any(),
        "bequest": terms.bequest.any(),
    }
    return [name for name, is_there in present.items() if is_there]
