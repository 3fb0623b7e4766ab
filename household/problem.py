"""The one household problem that every economy hands to the solvers."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numba.extending import register_jitable

from .margins import Accounts, Margins, margins_at, state_layers
from .numerics.compiling import Array
from .numerics.threads import in_threads
from .terms import BY_STATE, Tastes, Terms, entry, terms_at

ROUNDING = 1e-14  # what is left to spend at a natural limit, relative to that limit
_MANY_STATES = 5000  # of a type, from which kernels outlast the Python between them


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

    The budget is divided by the price of consumption ``p_c``, and ``R`` also by the growth of
    permanent income. ``z_trans`` holds the weights in ``E``: the chances of tomorrow's states,
    times what that growth and ``beta_by_state`` do to utility. The fields after ``p_c`` are not
    public.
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
    p_c: float = 1.0
    terms: Any = None  # `Terms`, if there are any
    variables: Any = None  # of the date, if a model's own backward step reads them
    margins: Any = None  # `Margins`, if there is a discrete choice or a second state


class Periods(NamedTuple):
    """`Period`'s fields along a first axis of types, ages or dates.

    A field that is shorter than ``beta`` continues at its last entry, so one entry serves all.
    """

    beta: Array
    p: Array
    R: Array
    y: Array
    wage: Array
    z_trans: Array  # the matrix that moves the distribution, with the budget's selection
    weights: Array  # and the one in expectations: a `Period`'s z_trans
    growth: Array  # of permanent income, into each of tomorrow's states
    a_grids: Array
    preferences: Array
    tax: Array
    p_c: Array
    terms: Any = None
    variables: Any = None
    margins: Any = None


@register_jitable
def period_at(periods: Periods, j: int) -> Period:
    """Period ``j``, in Python and in kernels, without its variables."""
    tastes, tax = entry(periods.preferences, j), entry(periods.tax, j)
    return Period(
        periods.beta[j],
        periods.p[j],
        entry(periods.R, j),
        entry(periods.y, j),
        entry(periods.wage, j),
        entry(periods.weights, j),
        entry(periods.a_grids, j),
        entry(periods.a_grids, j + 1),
        Preferences(tastes[0], tastes[1], tastes[2]),
        EarningsTax(tax[0], tax[1], tax[2], tax[3]),
        entry(periods.p_c, j),
        terms_at(periods.terms, j),
        None,
        margins_at(periods.margins, j),
    )


def whole_period(periods: Periods, j: int) -> Period:
    """The same with its variables, which no kernel can take."""
    period = period_at(periods, j)
    if periods.variables is None:
        return period
    return period._replace(variables=entry(periods.variables, j))


def tastes_in(period: Period) -> Tastes:
    if period.terms is None:
        return Tastes(*period.preferences, has_hours=float(period.preferences.nu < 1))
    return period.terms.tastes


def chooses_hours(period: Period) -> bool:
    if period.terms is None:
        return period.preferences.nu < 1
    return bool(period.terms.tastes.has_hours)


def patience(period: Period) -> float:
    """About the discount factor, with the weights on tomorrow's states: for guesses and scales."""
    return min(period.beta * period.z_trans.sum() / len(period.z_trans), 1 - 1e-6)


def _each_field(periods: Periods, function: Callable[[Array], Array]) -> Periods:
    *arrays, terms, variables, margins = periods
    return Periods._make(
        [
            *map(function, arrays),
            terms and Terms(*map(function, terms)),
            None if variables is None else function(variables),
            margins and margins.map(function),
        ]
    )


def window(periods: Periods, start: int, stop: int) -> Periods:
    """The periods from ``start`` up to ``stop``."""
    beta = periods.beta[start:stop]
    if start:
        periods = _each_field(periods, lambda field: field[min(start, len(field) - 1) :])
    return Periods(beta, *periods[1:])


def repeated(periods: Periods, j: int, T: int) -> Periods:
    """``T`` dates of type ``j``."""
    one = _each_field(periods, lambda field: field[min(j, len(field) - 1) :][:1].copy())
    return one._replace(beta=np.repeat(one.beta, T), p=np.repeat(one.p, T))


def all_at_once(periods: Periods) -> Period:
    """The periods' wages, preferences and taxes, shaped to broadcast against stacked policies."""
    n = len(periods.beta)
    (sigma, nu, _), h_bar = periods.preferences[0], periods.preferences[:n, 2, None, None]
    tax: Any = periods.tax[:n].T[:, :, None, None]
    preferences = Preferences(sigma, nu, cast(float, h_bar))
    p_c: Any = periods.p_c[:n, None, None]
    return period_at(periods, 0)._replace(
        wage=periods.wage[:n], preferences=preferences, tax=EarningsTax(*tax), p_c=p_c
    )


def first_state_only(periods: Periods, start: int) -> Periods:
    """The ages from ``start`` on, at which all income states are alike."""
    is_plain, periods = is_plain_chain(periods), window(periods, start, len(periods.beta))
    first = {name: getattr(periods, name)[:, :1].copy() for name in ("R", "y", "wage", "growth")}
    weights = one = np.ones((1, 1, 1))
    if not is_plain:
        weights = periods.weights[:, :1].sum(axis=2, keepdims=True)
    terms = periods.terms
    terms = terms and terms._replace(**{k: getattr(terms, k)[:, :1].copy() for k in BY_STATE})
    margins = periods.margins and periods.margins.map(lambda field: field[:, :1].copy())
    return periods._replace(**first, z_trans=one, weights=weights, terms=terms, margins=margins)


def is_plain_chain(periods: Periods) -> bool:
    """Whether expectations weigh tomorrow's states by the chances that move the distribution."""
    if periods.weights is periods.z_trans:
        return True
    return np.array_equal(periods.weights, periods.z_trans) and not has_selection(periods)


def has_selection(periods: Periods) -> bool:
    """Whether some income states are likelier to survive than others."""
    return bool(np.abs(periods.z_trans.sum(axis=2) - 1).max() > 1e-8)


@register_jitable
def spendable(cash: float, cost_of_limit: float) -> float:
    """The most that can be consumed: exactly zero at a natural limit, whatever the rounding."""
    most = cash - cost_of_limit
    return most if most > ROUNDING * abs(cost_of_limit) else 0.0


class Sum(NamedTuple):
    """An aggregate: the totals of a ``choice``, with weights by (type or age, income state).

    The choice is a field of `Policy`, or else a flow that has the aggregate's own name.
    """

    choice: str
    weights: Any
    by_state: Array | None = None  # that flow, if it depends on the group and the state alone


Sums = dict[str, Sum]  # by the name of the aggregate


class OwnOutputs(NamedTuple):
    """A model's ``outputs`` hook at one date."""

    hook: Callable[[Any], Mapping[str, Any]]
    z: Array  # by (type or age, income state)
    sums: Sums
    has_wages: bool

    def needs_points(self) -> bool:
        """Whether any is more than a choice times weights."""
        return any(one.choice == name for name, one in self.sums.items())

    def alike_from(self) -> float:
        """The age from which households may be counted as if all were in one income state."""
        return np.inf if self.needs_points() else alike_from(self.sums)


def alike_from(sums: Sums) -> int:
    """The age from which no weights differ by income state, which is their last axis."""
    arrays = [one.weights for one in sums.values() if np.ndim(one.weights)]
    ages = [np.nonzero(weights != weights[..., :1])[0].max(initial=-1) for weights in arrays]
    return int(max(ages, default=-1)) + 1


@dataclass(frozen=True)
class Problem:
    """A population of households at given prices."""

    periods: Periods
    finite: bool  # whether the periods are the ages of one life, or types that live for ever
    dist_grids: Array  # the distribution's counterpart of periods.a_grids
    shares: Array  # of each type or age in the population
    z_initial: Array  # newborns' distribution over income states, in one row or by type
    a_initial: float = 0.0
    death_prob: float = 0.0  # perpetual youth: the share replaced by newborns each period
    z_ergodic: Array | None = None  # the stationary distribution of z_trans, likewise
    outputs: OwnOutputs | None = None
    # With permanent shocks, each household counts by its permanent income. Here all count alike.
    unweighted: "Problem | None" = None

    def __len__(self) -> int:
        return len(self.periods.beta)

    def period(self, j: int) -> Period:
        if j not in self._built:
            self._built[j] = whole_period(self.periods, j)
        return self._built[j]

    @functools.cached_property
    def _built(self) -> dict[int, Period]:
        return {}

    def chain(self, j: int) -> Array:
        """The matrix that moves type or age ``j`` to tomorrow's income states."""
        return entry(self.periods.z_trans, j)

    @property
    def Nz(self) -> int:
        return self.periods.y.shape[1]

    @property
    def margins(self) -> Margins | None:
        return self.periods.margins

    @property
    def points(self) -> int:
        """Those of the distribution in each income state."""
        return state_layers(self.margins) * self.dist_grids.shape[1]

    def after(self, j: int) -> int:
        """Whose functions are tomorrow's for type or age ``j``; the oldest ignore them."""
        return min(j + 1, len(self) - 1) if self.finite else j

    def incomes(self) -> Array:
        """By (type or age, income state), with what any `Margins` are sure to offer."""
        return self.periods.y + self.margins.extra_income() if self.margins else self.periods.y

    def unit_of_assets(self) -> float:
        """A scale for errors: mean income, or the assets that it buys if those are fewer."""
        income = float(self.shares @ np.abs(self.incomes() @ self.z_initial[0]))
        return (income or 1.0) / max(self.periods.p.max(), 1.0)

    def is_taxed(self) -> bool:
        """Whether there is a progressive tax on earnings."""
        return bool(self.periods.tax[:, 3].any())

    def needs_points(self) -> bool:
        """Whether some aggregate must be evaluated at each grid point."""
        terms = self.periods.terms
        is_taxed = terms is not None and bool(terms.income_tax[0, 0])
        return is_taxed or bool(self.margins or (self.outputs and self.outputs.needs_points()))

    def can_pool(self) -> bool:
        """Whether totals may count the ages from `riskless_from` on in one income state."""
        age = self.outputs.alike_from() if self.outputs else 0
        return not self.needs_points() and age <= self.riskless_from

    def place(self, j: int) -> str:
        """Type or age ``j``, for a message."""
        return f" at age index {j}" if self.finite else f" for type {j}" * (len(self) > 1)

    @functools.cached_property
    def riskless_from(self) -> int:
        """The age from which the income state no longer matters."""
        periods, age = self.periods, 0
        fields = [periods.R, periods.y, periods.wage]
        if isinstance(self.margins, Accounts):  # whose retired are many
            fields += self.margins.arrays()
        elif self.margins:
            return len(self)
        if not is_plain_chain(periods):
            fields += [chain.sum(axis=2).round(13) for chain in (periods.weights, periods.z_trans)]
            fields += [periods.growth]
        if periods.terms:
            fields += [periods.terms.R_debt, periods.terms.R_risky, periods.terms.bequest]
        for field in fields:
            differs = (field != field[:, :1]).ravel().nonzero()[0]
            if differs.size:
                count = differs[-1] // field[0].size + 1
                age = max(age, count if count < len(field) else len(self))
        return int(age)


class Policy(NamedTuple):
    """Choices by (income state, assets), with a first axis of types, ages or dates if stacked.

    ``h`` has no asset points unless hours are chosen. ``carry`` is what the solver's step hands
    to the period before, such as the marginal value of assets. With `Margins` the last axis has
    their layers, and without them the last three fields have no points.
    """

    a: Array
    c: Array
    h: Array
    carry: Array
    b: Array  # the second state that is carried out
    P: Array  # each option's chance
    v: Array  # and its value

    @classmethod
    def plain(cls, a: Array, c: Array, h: Array, carry: Array) -> "Policy":
        none = np.empty((*a.shape[:-1], 0))
        return cls(a, c, h, carry, none, none, none)

    @property
    def hours(self) -> Array | None:
        """``h``, or None, which keeps a kernel from compiling its code for hours."""
        return self.h if self.h.shape[-1] else None

    def choices(self) -> tuple[str, ...]:
        return ("a", "c") + ("h",) * bool(self.h.shape[-1]) + ("b",) * bool(self.b.shape[-1])

    def at(self, j: int) -> "Policy":
        return Policy._make([field[j] for field in self])


def by_type(job: Callable[[int], Any], problem: Problem, may_share: bool = True) -> list[Any]:
    """``job`` for each type; side by side if they are large, and the patient, last ones first."""
    is_large = problem.Nz * problem.periods.a_grids.shape[1] > _MANY_STATES
    return in_threads(job, range(len(problem))[::-1], may_share and is_large)[::-1]
