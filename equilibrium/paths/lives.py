"""Households along a path of prices.

A type that lives for ever and a cohort are the same thing here: a life that is solved backwards
and then followed forwards. Lives are independent, so each is finished and dropped in turn.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ...household.budget import Budget, lay_out
from ...household.errors import NoEquilibriumError
from ...household.limits import limits_by_age
from ...household.numerics.compiling import Array, Indices
from ...household.numerics.lottery import point_mass
from ...household.numerics.threads import in_threads
from ...household.problem import Periods, Policy, Preferences, Problem, entry, period_at, window
from ...household.simulators.forward_walk import life_totals
from ...household.solvers.solver import Solver
from ...household.utility import inside_first_cell

Result = TypeVar("Result")


class Dated(NamedTuple):
    """What households face at one date."""

    budget: Budget
    preferences: Preferences
    z_trans: Array
    z_initial: Array
    a_min: float


class Life(NamedTuple):
    """A type's or a cohort's periods from date 0 or its birth, and its policy in them."""

    problem: Problem
    policy: Policy
    dates: Indices  # a cohort's may run past the horizon
    groups: Indices  # the type or the age at each date
    D: Array  # the distribution at the first date
    entrants: Array | None
    at_natural_limit: Indices  # by (date, income state), judged by the steady states

    def valued(self) -> Policy:
        """The policy whose utility counts: see `grid_felicity`.

        A surprise leaves the first point a sliver to consume, where the steady state left it none.
        It still stands for its whole cell, or the least surprise would bring a leap in utility.
        """
        c, h = inside_first_cell(self.policy.c, self.policy.h, self.at_natural_limit)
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
        dated: Sequence[Dated],
        solver: Solver,
        ends: Ends,
        make_grids: Callable[[float], tuple[Array, Array]],
        spare: list[Policy],
    ) -> None:
        self.dated, self.solver, self.make_grids = dated, solver, make_grids
        self.start, self.D0, self.end, self.end_policy = ends
        self.spare = spare  # policies of earlier passes: fresh memory costs a third of a pass
        self.T, self.n, Nz = len(dated) - 1, len(self.end), self.D0.shape[1]
        self.fields = lay_out([d.budget for d in dated], [d.preferences for d in dated], Nz)
        self.a_min = np.array([d.a_min for d in dated])
        is_fixed = all(d.z_trans is dated[0].z_trans for d in dated[:-1])
        is_fixed = is_fixed and np.array_equal(dated[0].z_trans, dated[-1].z_trans)
        self.z_trans = np.array([d.z_trans for d in dated[: 1 if is_fixed else None]])
        self.shares = self.fields.shares[:-1]
        self.has_nothing = np.array(
            [[steady.has_nothing(j) for j in range(self.n)] for steady in (self.start, self.end)]
        )

    def each(self, visit: Callable[[Life], Result]) -> list[Result]:
        """Solve each life and hand it to ``visit``, which must not keep its policy."""
        count = self.T + self.n - 1 if self.end.finite else self.n

        def solve_and_visit(index: int) -> Result:
            life = self._life(index)
            result = visit(life)
            if not self.end.finite:
                self.spare.append(life.policy)
            return result

        return in_threads(solve_and_visit, range(count))

    def totals(self, full: bool) -> dict[str, Array]:
        """The sums of the choices by (date, type or age, income state), for a mass of 1."""
        taxed = bool(self.fields.tax[:, 3].any() or self.start.is_taxed())

        def visit(life: Life) -> tuple[Indices, Indices, dict[str, Array]]:
            problem, count = life.problem, int(np.count_nonzero(life.dates < self.T))
            alike_from = min(problem.riskless_from, count) if self.end.finite else count
            periods, grids = window(problem.periods, 0, count), problem.dist_grids

            def walk(policy: Policy) -> dict[str, Array]:
                return life_totals(
                    periods, grids, policy, life.D, alike_from, life.entrants, full, taxed
                )

            totals = walk(life.policy)
            if full and life.at_natural_limit.any():
                totals["u"] = walk(life.valued())["u"]
            return life.dates[:count], life.groups[:count], totals

        result: dict[str, Array] = {}
        for dates, groups, totals in self.each(visit):
            for name, values in totals.items():
                if name not in result:
                    result[name] = np.zeros((self.T, *self.D0.shape[:2]))
                result[name][dates, groups] = values
        return result

    def _life(self, index: int) -> Life:
        T, n, fields, finite = self.T, self.n, self.fields, self.end.finite
        if finite:
            birth = index - (n - 1)
            groups = np.arange(max(-birth, 0), n)
            dates = birth + groups
        else:
            dates, groups = np.arange(T), np.full(T, index)
        t = np.minimum(dates, T)
        by_group = fields.beta, fields.p, fields.R, fields.y, fields.wage
        beta, p, R, y, wage = (field[t, groups] for field in by_group)
        is_born = finite and groups[0] == 0 and dates[0] > 0
        a_grids, dist_grids = self._grids(t, R, p, y, None if is_born else groups[0])
        z_trans = self.z_trans if len(self.z_trans) == 1 else self.z_trans[t]
        periods = Periods(
            beta, p, R, y, wage, z_trans, a_grids, fields.preferences[t], fields.tax[t]
        )
        problem = Problem(periods, True, dist_grids, np.ones(len(t)), self.dated[t[0]].z_initial)
        if len(self.z_trans) > 1:
            self.solver.check(problem)  # it may fit the steady state's chain only

        D = self._newborns(t[0], dist_grids[0]) if is_born else self.D0[groups[0]]
        _check_affordable(periods, dist_grids[0], D, dates[0])
        at_limit = self._at_natural_limit(dates, groups)
        if finite:
            policy = self.solver.life(periods, problem.riskless_from)
            return Life(problem, policy, dates, groups, D, None, at_limit)
        try:
            policy = self.spare.pop()
        except IndexError:
            policy = self.solver.empty(period_at(periods, 0), T)
        self.solver.walk(periods, self.end_policy.carry[index], policy)
        return Life(problem, policy, dates, groups, D, self._entrants(dist_grids), at_limit)

    def _at_natural_limit(self, dates: Indices, groups: Indices) -> Indices:
        """At date 0 by the initial steady state, and later by both. Newborns are on their point."""
        at_start, at_end = self.has_nothing[:, groups]
        is_newborn = (groups == 0) & self.end.finite
        return at_start & (at_end | (dates == 0)[:, None]) & ~is_newborn[:, None]

    def _grids(self, t: Indices, R: Array, p: Array, y: Array, group: int | None) -> list[Array]:
        """Grids from each period's limit up; those alive at date 0 start on the old one."""
        last = 0.0 if self.end.finite else self.end.dist_grids[0, 0]
        # No limit applies to what newborns bring, so all cohorts take the final steady state's.
        limits = limits_by_age(np.r_[self.a_min[-1], self.a_min[t[:-1]]], R, p, y, last)
        limits[-1] = last if self.end.finite else max(last, self.a_min[t[-1]])
        if group is None:
            limits[0] = min(limits[0], self.dated[t[0]].budget.a_initial)
        else:
            limits[0] = entry(self.start.dist_grids, group)[0]
        limits = limits[:1] if np.ptp(limits) == 0 else limits
        return [
            np.array(grids) for grids in zip(*map(self.make_grids, limits.tolist()), strict=True)
        ]

    def _newborns(self, t: int, grid: Array) -> Array:
        return np.outer(self.dated[t].z_initial, point_mass(self.dated[t].budget.a_initial, grid))

    def _entrants(self, dist_grids: Array) -> Array | None:
        dying = [d.budget.death_prob for d in self.dated[:-1]]
        if not any(dying):
            return None
        born = np.array(
            [d * self._newborns(t + 1, entry(dist_grids, t + 1)) for t, d in enumerate(dying)]
        )
        return born[:, :, : np.flatnonzero(born.any(axis=(0, 1)))[-1] + 1].copy()


def _check_affordable(periods: Periods, grid: Array, D: Array, date: int) -> None:
    period = period_at(periods, 0)
    least = period.p * period.a_next[0]
    if (period.R * grid[0] + period.y).min() < least:
        short = least - period.R[:, None] * grid - period.y[:, None]
        if (D * np.maximum(short, 0.0)).sum() > 1e-11 * np.abs(period.y).max():
            raise NoEquilibriumError(
                f"At date {date}, a share {D[short > 0].sum():.2g} of a type or cohort cannot "
                f"reach the borrowing limit of {period.a_next[0]:.6g} even by consuming nothing. "
                "Their income falls too far or a_min tightens too fast: make the shock smaller."
            )
