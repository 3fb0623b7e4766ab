"""Households along a path of prices.

A type that lives for ever and a cohort are the same thing here: a life that is solved backwards
and then followed forwards. Lives are independent, so each is finished and dropped in turn.
"""

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np

from ...household.errors import InvalidAtPrices, NoEquilibriumError
from ...household.existence import check_second_state, check_solution, check_terms
from ...household.layout import lay_out, periods_of
from ...household.limits import at_the_limit, limits_by_age
from ...household.margins import SecondState
from ...household.numerics.compiling import Array, Indices
from ...household.numerics.lottery import point_mass
from ...household.numerics.threads import in_threads
from ...household.outputs import Points
from ...household.population import MakeGrids, check_selection, grids_from
from ...household.problem import Period, Periods, Policy, Problem, period_at, tastes_in, window
from ...household.simulators.simulation import in_first_layer, standing_for
from ...household.situation import Situation
from ...household.solvers.solver import Solver
from ...household.terms import entry
from ...household.utility import inside_first_cells
from ...household.within_period.cash import can_overspend, cash_on_hand, has_nothing

Result = TypeVar("Result")
_FEW_POINTS = 50_000  # in a life. With fewer, threads only wait for each other's Python
_ZERO = np.zeros(1)


class Life(NamedTuple):
    """A type's or a cohort's periods from date 0 or its birth, and its policy in them."""

    problem: Problem
    policy: Policy
    dates: Indices  # a cohort's may run past the horizon
    groups: Indices  # the type or the age at each date
    D: Array  # the distribution at the first date
    entrants: Array | None
    at_natural_limit: Indices  # by (date, income state, layer), judged by the steady states

    def valued(self) -> Policy:
        """The policy whose utility counts: see `for_cells`.

        A surprise leaves the first point a sliver to consume, where the steady state left it none.
        It still stands for its whole cell, or the least surprise would bring a leap in utility.
        """
        points = self.problem.periods.a_grids.shape[1]
        c, h = inside_first_cells(self.policy.c, self.policy.h, points, self.at_natural_limit)
        return self.policy._replace(c=c, h=h)


class Ends(NamedTuple):
    """Where the lives start, and what follows the last date."""

    start: Problem
    D0: Array
    end: Problem
    end_policy: Policy


class HouseholdPaths:
    """All lives over ``T`` dates. The last of ``dated`` is the final steady state."""

    def __init__(
        self,
        dated: Sequence[Situation],
        solver: Solver,
        ends: Ends,
        make_grids: MakeGrids,
        spare: list[Policy],
    ) -> None:
        self.dated, self.solver, self.make_grids = dated, solver, make_grids
        self.start, self.D0, self.end, self.end_policy = ends
        self.spare = spare  # policies of earlier passes: fresh memory costs a third of a pass
        self.T, self.n, self.fields = len(dated) - 1, len(self.end), lay_out(dated)
        _check_chains(self.fields.chains)
        self.a_min = np.array([d.a_min for d in dated])
        self.shares = self.fields.weighted_shares[:-1]
        self.has_nothing = np.array(
            [[has_nothing(one.period(j)) for j in range(self.n)] for one in (self.start, self.end)]
        )
        self.checks_concavity = True  # which a search can do without in most passes
        # Gives the life that is visited, from its date of birth and the life with any annuity.
        self.restate: Callable[[int, Callable[[float], Life]], Life] | None = None
        self.common_grids = self._common_grids()

    def on_grids(self, make_grids: MakeGrids, D0: Array) -> "HouseholdPaths":
        """The same lives with another distribution's grid, on which ``D0`` lies."""
        other = copy.copy(self)
        other.make_grids, other.D0 = make_grids, D0
        other.common_grids = self.common_grids and grids_from(_ZERO, self.end.periods, make_grids)
        return other

    def each(
        self,
        visit: Callable[[Life], Result],
        some: Sequence[int] | None = None,
        pooled_from: float = np.inf,
    ) -> list[Result]:
        """Solve ``some`` of the lives, and hand each to ``visit``, which must not keep its policy.

        Cohorts come in order of birth. A visit may do without all but the first income state at
        the ages from ``pooled_from`` on at which all states are alike.
        """

        def solve_and_visit(index: int) -> Result:
            with self.room() as room:
                if not self.restate:
                    return visit(self._life(index, room, pooled_from))
                solve = functools.partial(self._life, index, room, np.inf)
                return visit(self.restate(index - (self.n - 1), solve))

        points = self.D0[0].size * (self.n if self.end.finite else self.T)
        return in_threads(solve_and_visit, self.chosen(some), points > _FEW_POINTS)

    def points(self, life: Life, policy: Policy, k: int, period: Period) -> Points:
        """The households that the grid points of a life's ``k``-th ``period`` stand for."""
        return standing_for(period, policy.at(k), self.end.finite and life.groups[k] == 0)

    def place(self, date: int, group: int) -> str:
        return f" at date {date}{self.end.place(group).replace(' at', ' and')}"

    def chosen(self, some: Sequence[int] | None) -> Sequence[int]:
        return range(self.n + self.end.finite * (self.T - 1)) if some is None else some

    @contextmanager
    def room(self) -> Iterator[Policy]:
        """Lend out the arrays for one life's policy."""
        try:
            room = self.spare.pop()
        except IndexError:
            room = self.solver.empty(self.end.period(0), self.n if self.end.finite else self.T)
        yield room
        self.spare.append(room)

    def _life(self, index: int, room: Policy, pooled_from: float, annuity: float = 0.0) -> Life:
        """``annuity`` is further income in every period."""
        T, n, fields, finite = self.T, self.n, self.fields, self.end.finite
        if finite:
            birth = index - (n - 1)
            groups = np.arange(max(-birth, 0), n)
            dates = birth + groups
        else:
            dates, groups = np.arange(T), np.full(T, index)
        t = np.minimum(dates, T)
        is_born = finite and groups[0] == 0 and dates[0] > 0
        periods = periods_of(fields, t, groups, self.end.periods.a_grids)
        if annuity:
            periods = periods._replace(y=periods.y + annuity / periods.p_c[:, None])
        grids = None if annuity < 0 and periods.y.min() < 0 else self.common_grids
        a_grids, dist_grids = grids or self._grids(t, periods, None if is_born else groups[0])
        periods = periods._replace(a_grids=a_grids)
        problem = Problem(periods, True, dist_grids, np.ones(len(t)), self.end.z_initial)
        if len(fields.chains) > 1 or fields.beta_by_state is not None:
            self.solver.check(problem)  # it may fit the steady state's chain only
        checks = periods.terms is not None and self.checks_concavity
        if checks:
            check_terms(periods, lambda k: self.place(dates[k], groups[k]))

        D = self._newborns(t[0], 0, dist_grids[0]) if is_born else self.D0[groups[0]]
        if fields.selection is not None and self.checks_concavity:
            in_path = window(periods, 0, int(np.count_nonzero(dates < T)))
            check_selection(in_path, D.sum(axis=1), lambda k: self.place(dates[k], groups[k]))
        if isinstance(periods.margins, SecondState) and self.checks_concavity:
            check_second_state(periods, finite or self.end.death_prob > 0)
        if not (grids or self.restate):
            _check_affordable(periods, dist_grids[0], D, dates[0])
        if finite:
            room = Policy(*(field[: len(t)] for field in room))
            pooled = pooled_from <= groups[0] + problem.riskless_from and not checks
            policy, entrants = self.solver.life(periods, problem.riskless_from, room, pooled), None
        else:
            policy = room
            self.solver.walk(periods, self.end_policy.carry[index], policy)
            entrants = self._entrants(index, dist_grids)
        if checks:
            check_solution(problem, policy, lambda k: self.place(dates[k], groups[k]))
        at_limit = self._at_natural_limit(dates, groups)
        return Life(problem, policy, dates, groups, D, entrants, at_limit)

    def _at_natural_limit(self, dates: Indices, groups: Indices) -> Indices:
        """At date 0 by the initial steady state, and later by both. Newborns are on their point."""
        if not self.has_nothing.any():
            return np.zeros((len(dates), *self.has_nothing.shape[2:]), dtype=bool)
        at_start, at_end = self.has_nothing[:, groups]
        is_newborn = (groups == 0) & self.end.finite
        return at_start & (at_end | (dates == 0)[:, None, None]) & ~is_newborn[:, None, None]

    def _common_grids(self) -> tuple[Array, Array] | None:
        """Those of all cohorts, in the usual case: nobody can borrow, and no income is negative."""
        a_initial = min(situation.budget.a_initial for situation in self.dated)
        has_debt = self.a_min.any() or self.start.dist_grids[:, 0].any() or a_initial < 0
        is_taxed = self.dated[0].has("income_tax")
        least = self.fields.y + (self.fields.margins.extra_income() if self.fields.margins else 0.0)
        if not self.end.finite or has_debt or is_taxed or least.min() < 0:
            return None
        return grids_from(_ZERO, self.end.periods, self.make_grids)

    def _grids(self, t: Indices, periods: Periods, group: int | None) -> tuple[Array, Array]:
        """Grids from each period's limit up; those alive at date 0 start on the old one."""
        last = 0.0 if self.end.finite else self.end.dist_grids[0, 0]
        # No limit applies to what newborns bring, so all cohorts take the final steady state's.
        limits = limits_by_age(np.r_[self.a_min[-1], self.a_min[t[:-1]]], periods, last)
        limits[-1] = last if self.end.finite else max(last, self.a_min[t[-1]])
        if group is None:
            limits[0] = min(limits[0], self.dated[t[0]].budget.a_initial)
        else:
            limits[0] = entry(self.start.dist_grids, group)[0]
        limits = limits[:1] if np.ptp(limits) == 0 else limits
        return grids_from(limits, periods, self.make_grids)

    def _newborns(self, t: int, j: int, grid: Array) -> Array:
        states, assets = entry(self.dated[t].newborn_states(), j), self.dated[t].budget.a_initial
        if assets != grid[0] or self.end.margins:
            return np.outer(states, in_first_layer(point_mass(assets, grid), self.end))
        D = np.zeros((len(states), grid.size))
        D[:, 0] = states
        return D

    def _entrants(self, j: int, dist_grids: Array) -> Array | None:
        dying = [d.budget.death_prob for d in self.dated[:-1]]
        if not any(dying):
            return None
        born = np.array(
            [d * self._newborns(t + 1, j, entry(dist_grids, t + 1)) for t, d in enumerate(dying)]
        )
        return born[:, :, : np.flatnonzero(born.any(axis=(0, 1)))[-1] + 1].copy()


def _check_chains(chains: Array) -> None:
    """By (date, type or age, state, next state). ``prices`` may have assigned any matrix."""
    sums = chains.sum(axis=3)
    for t, j, z in np.argwhere(~((np.abs(sums - 1) < 1e-8) & (chains.min(axis=3) >= 0)))[:1]:
        raise InvalidAtPrices(
            f"At date {t}, row {z} of z_trans sums to {sums[t, j, z]:.10g} and its least entry is "
            f"{chains[t, j, z].min():.3g}. Each row must hold probabilities that sum to 1."
        )


def _check_affordable(periods: Periods, grid: Array, D: Array, date: int) -> None:
    period = period_at(periods, 0)
    if period.margins:  # by the best option, or with the least of a second state
        best = at_the_limit(0.0, periods)[1][0]
        period, D = period._replace(y=best, margins=None), D[:, : grid.size]
    least = period.p * period.a_next[0]
    if cash_on_hand(period._replace(a_grid=grid[:1].copy())).min() < least:
        short = least - cash_on_hand(period._replace(a_grid=grid))
        short[can_overspend(tastes_in(period), period.wage)] = 0.0
        if (D * np.maximum(short, 0.0)).sum() > 1e-11 * np.abs(period.y).max():
            raise NoEquilibriumError(
                f"At date {date}, a share {D[short > 0].sum():.2g} of a type or cohort cannot "
                f"reach the borrowing limit of {period.a_next[0]:.6g} even by consuming nothing. "
                "Their income falls too far or a_min tightens too fast: make the shock smaller."
            )
