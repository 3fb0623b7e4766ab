"""The one household problem that every economy hands to the solvers."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numba.extending import register_jitable

from .numerics.compiling import Array, Indices


class Preferences(NamedTuple):
    """Utility is CRRA with curvature ``sigma`` in ``c^nu (h_bar - h)^(1 - nu)``."""

    sigma: float
    nu: float = 1.0
    h_bar: float = 1.0


class EarningsTax(NamedTuple):
    """Earnings ``e`` pay ``rate e + t2 (e - (e^-t1 + t0)^(-1/t1))``."""

    rate: float = 0.0
    t0: float = 0.0
    t1: float = 1.0
    t2: float = 0.0


class Period(NamedTuple):
    """One period of one type or age, as a backward step sees it.

    In income state ``z`` and with assets ``a`` from ``a_grid``, the household maximises
    ``u(c, h) + beta E[v(z', a')]`` subject to ``c + p a' = R[z] a + y[z]`` and
    ``a' >= a_next[0]``. ``y`` counts the earnings of all hours at ``wage[z]``, after ``tax``;
    where hours are chosen, ``c`` in this budget includes the earnings given up for leisure.
    Tomorrow's functions are given on ``a_next``. The last period of a life has ``beta = 0``.
    """

    beta: float
    p: float
    R: Array
    y: Array
    wage: Array
    z_trans: Array
    a_grid: Array
    a_next: Array
    preferences: Preferences
    tax: EarningsTax


class Periods(NamedTuple):
    """`Period`'s fields along a first axis of types, ages or dates.

    A field that is shorter than ``beta`` continues at its last entry, so one entry serves all.
    """

    beta: Array
    p: Array
    R: Array
    y: Array
    wage: Array
    z_trans: Array
    a_grids: Array
    preferences: Array
    tax: Array


@register_jitable
def entry(field: Array, j: int) -> Array:
    """Entry ``j`` of a field that continues at its last entry."""
    return field[min(j, len(field) - 1)]


@register_jitable
def period_at(periods: Periods, j: int) -> Period:
    """Period ``j``, in Python and in kernels."""
    tastes, tax = entry(periods.preferences, j), entry(periods.tax, j)
    return Period(
        periods.beta[j],
        periods.p[j],
        entry(periods.R, j),
        entry(periods.y, j),
        entry(periods.wage, j),
        entry(periods.z_trans, j),
        entry(periods.a_grids, j),
        entry(periods.a_grids, j + 1),
        Preferences(tastes[0], tastes[1], tastes[2]),
        EarningsTax(tax[0], tax[1], tax[2], tax[3]),
    )


def window(periods: Periods, start: int, stop: int) -> Periods:
    """The periods from ``start`` up to ``stop``."""
    later = Periods(*(field[min(start, len(field) - 1) :] for field in periods))
    return later._replace(beta=periods.beta[start:stop])


def repeated(periods: Periods, j: int, T: int) -> Periods:
    """``T`` dates of type ``j``."""
    one = Periods(*(entry(field, j)[None].copy() for field in periods))
    return one._replace(beta=np.repeat(one.beta, T), p=np.repeat(one.p, T))


def all_at_once(periods: Periods) -> Period:
    """The periods' wages, preferences and taxes, shaped to broadcast against stacked policies."""
    n = len(periods.beta)
    (sigma, nu, _), h_bar = periods.preferences[0], periods.preferences[:n, 2, None, None]
    tax: Any = periods.tax[:n].T[:, :, None, None]
    preferences = Preferences(sigma, nu, cast(float, h_bar))
    return period_at(periods, 0)._replace(
        wage=periods.wage[:n], preferences=preferences, tax=EarningsTax(*tax)
    )


def first_state_only(periods: Periods) -> Periods:
    R, y, wage = (field[:, :1].copy() for field in (periods.R, periods.y, periods.wage))
    return periods._replace(R=R, y=y, wage=wage, z_trans=np.ones((1, 1, 1)))


@register_jitable
def spendable(cash: float, cost_of_limit: float) -> float:
    """The most that can be consumed: exactly zero at a natural limit, whatever the rounding."""
    most = cash - cost_of_limit
    return most if most > 1e-14 * abs(cost_of_limit) else 0.0


@dataclass(frozen=True)
class Problem:
    """A population of households at given prices."""

    periods: Periods
    finite: bool  # whether the periods are the ages of one life, or types that live for ever
    dist_grids: Array  # the distribution's counterpart of periods.a_grids
    shares: Array  # of each type or age in the population
    z_initial: Array  # newborns' distribution over income states
    a_initial: float = 0.0
    death_prob: float = 0.0  # perpetual youth: the share replaced by newborns each period
    z_ergodic: Array | None = None  # the income chain's stationary distribution

    def __len__(self) -> int:
        return len(self.periods.beta)

    def period(self, j: int) -> Period:
        return period_at(self.periods, j)

    def after(self, j: int) -> int:
        """Whose functions are tomorrow's for type or age ``j``; the oldest ignore them."""
        return min(j + 1, len(self) - 1) if self.finite else j

    def unit_of_assets(self) -> float:
        """A scale for errors: mean income, or the assets that it buys if those are fewer."""
        income = float(self.shares @ np.abs(self.periods.y @ self.z_initial))
        return (income or 1.0) / max(self.periods.p.max(), 1.0)

    def has_nothing(self, j: int) -> Indices:
        """By income state, whether type or age ``j`` has nothing to consume on its first point."""
        period = self.period(j)
        cash, cost = period.R * period.a_grid[0] + period.y, period.p * period.a_next[0]
        return np.array([spendable(held, cost) == 0 for held in cash.tolist()])

    def is_taxed(self) -> bool:
        """Whether there is a progressive tax."""
        return bool(self.periods.tax[:, 3].any())

    @functools.cached_property
    def riskless_from(self) -> int:
        """The age from which the income state no longer matters."""
        periods, age = self.periods, 0
        for field in (periods.R, periods.y, periods.wage):
            differs = np.flatnonzero((field != field[:, :1]).any(axis=1))
            if differs.size:
                age = max(age, differs[-1] + 1 if differs[-1] + 1 < len(field) else len(self))
        return int(age)


class Policy(NamedTuple):
    """Choices by (income state, assets), with a first axis of types, ages or dates if stacked.

    ``h`` has no asset points unless hours are chosen. ``carry`` is what the solver's step hands
    to the period before, such as the marginal value of assets.
    """

    a: Array
    c: Array
    h: Array
    carry: Array

    @property
    def hours(self) -> Array | None:
        """``h``, or None, which keeps a kernel from compiling its code for hours."""
        return self.h if self.h.shape[-1] else None

    def choices(self) -> tuple[str, ...]:
        return ("a", "c", "h") if self.h.shape[-1] else ("a", "c")

    def at(self, j: int) -> "Policy":
        return Policy(self.a[j], self.c[j], self.h[j], self.carry[j])
