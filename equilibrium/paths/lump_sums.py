"""Lump sums that bring each cohort to the utility that it has on another path.

A lump sum may take more than a household's assets, out of its income. So a life's first period is
restated with the most that can be spent as its state, which a lump sum then shifts.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...household.errors import NoEquilibriumError
from ...household.measures.smooth_value import Worth, worth_of_life
from ...household.numerics.compiling import Array
from ...household.numerics.lottery import make_lottery, scatter
from ...household.problem import period_at
from ...household.solvers.value import bequest_utility, walk_values
from ...household.utility import inverse_crra, utility_offset
from .lives import HouseholdPaths, Life

_NOBODY = 1e-10  # a share of a cohort


class Promise(NamedTuple):
    """What a cohort has on the path that it is compared with."""

    levels: Array  # by (income state, assets), as in `Worth`
    value: float  # the cohort's mean
    of_bequests: float  # the part of it that more consumption leaves as it is
    horizon: float  # the sum of the weights on the utility of consumption

    def raised(self, gain: float, preferences: Array) -> float:
        """The value with ``1 + gain`` times the consumption."""
        sigma, nu, _ = preferences
        if sigma == 1:
            return self.value + nu * self.horizon * np.log1p(gain)
        return self.of_bequests + (1 + gain) ** (nu * (1 - sigma)) * (self.value - self.of_bequests)


class _InCash(NamedTuple):
    life: Life  # whose first grid is what can be spent, and whose D has yet to be put on it
    spendable: Array  # at each point of D
    worth: Worth

    def value(self, extra: float = 0.0) -> float:
        """The cohort's mean, if all get ``extra`` at once."""
        return (self.life.D * self.worth.value_at(np.maximum(self.spendable + extra, 0.0))).sum()

    def level_of(self, value: float) -> float:
        """The constant consumption that is worth such a mean."""
        sigma, years = self.worth.sigma, self.life.D.sum(axis=1) @ self.worth.horizon
        return inverse_crra(value / years - utility_offset(sigma), sigma)


class Annuity(NamedTuple):
    size: float = 0.0
    slope: float = 0.5  # of the cohort's level of consumption in it


def promises(base: HouseholdPaths) -> dict[int, Promise]:
    """By date of birth."""

    def visit(life: Life) -> tuple[int, Promise]:
        problem, birth = life.problem, int(life.dates[0] - life.groups[0])
        of_bequests, horizon, states = 0.0, None, life.D.sum(axis=1)
        if problem.periods.terms and birth > 0:
            grids = problem.dist_grids
            found = walk_values(problem.periods, grids, life.policy, None, bequest_utility)
            of_bequests, horizon = (life.D * found.on_dist_grid[0]).sum(), found.horizon[0]
        cohort = _in_cash(base, life)
        years = states @ (cohort.worth.horizon if horizon is None else horizon)
        levels = cohort.worth.level_at(cohort.spendable)
        return birth, Promise(levels, cohort.value(), of_bequests, years)

    return dict(base.each(visit))


class LumpSums:
    """Restates the lives of ``paths``, and notes what that costs.

    Those alive at date 0 get what is ``promised``, and later cohorts a share ``gain`` more. Each
    cohort has an annuity that does this on average, unless ``annuities`` is None; it holds those
    of an earlier pass, and is updated. The rest is paid at once: at date 0 to each household, and
    at birth to a later cohort as a whole. Without ``promised``, nothing is paid.
    """

    def __init__(
        self,
        paths: HouseholdPaths,
        promised: dict[int, Promise] | None,
        gain: float,
        annuities: dict[int, Annuity] | None,
    ) -> None:
        self.paths, self.promised, self.gain, self.annuities = paths, promised, gain, annuities
        self.paid = np.zeros((paths.T, paths.n))  # per member, by (date, age)
        paths.restate = self._compensated

    def _compensated(self, birth: int, solve: Callable[[float], Life]) -> Life:
        if self.promised is None:
            return _placed(_in_cash(self.paths, solve(0.0)), 0.0)
        promise, extra = self.promised[birth], np.zeros(1)
        if self.annuities is None:
            cohort = _in_cash(self.paths, solve(0.0))
        else:
            cohort = self._with_annuity(birth, solve, promise)
        life = cohort.life
        place, p_c = (life.dates[0], life.groups[0]), life.problem.periods.p_c[0]
        if birth <= 0:
            extra = cohort.worth.points_with(promise.levels) - cohort.spendable
        else:
            extra[0] = self._at_birth(cohort, promise)
        if life.D[cohort.spendable + extra < -1e-12].sum() > _NOBODY:
            raise _too_poor(life)
        self.paid[place] += p_c * (life.D * extra).sum()
        return _placed(cohort, extra)

    def _with_annuity(
        self, birth: int, solve: Callable[[float], Life], promise: Promise
    ) -> _InCash:
        """The secant method. It may stop early, as the next pass goes on from there."""
        assert self.annuities is not None

        def shortfall(cohort: _InCash) -> float:
            if birth <= 0:
                levels = cohort.worth.level_at(cohort.spendable)
                return (cohort.life.D * (promise.levels - levels)).sum()
            due = promise.raised(self.gain, cohort.life.problem.periods.preferences[0])
            return cohort.level_of(due) - cohort.level_of(cohort.value())

        size, slope = self.annuities.get(birth, Annuity())
        short = shortfall(cohort := _in_cash(self.paths, solve(size)))
        enough = np.clip(1e-3 * abs(short) * (birth in self.annuities), 1e-9 * slope, 1e-5 * slope)
        for _ in range(20):
            if abs(short) <= enough:
                break
            step, before = short / slope, short
            size += step
            short = shortfall(cohort := _in_cash(self.paths, solve(size)))
            slope = float(np.clip((before - short) / step, slope / 4, 4 * slope))
        self.annuities[birth], life = Annuity(size, slope), cohort.life
        places = life.dates[life.dates < self.paths.T], life.groups[life.dates < self.paths.T]
        self.paid[places] = size
        return cohort

    def _at_birth(self, cohort: _InCash, promise: Promise) -> float:
        from scipy.optimize import brentq

        life = cohort.life
        due = cohort.level_of(promise.raised(self.gain, life.problem.periods.preferences[0]))

        def excess(extra: float) -> float:
            return cohort.level_of(cohort.value(extra)) - due

        least, most = -cohort.spendable[life.D > _NOBODY].min(), cohort.worth.grid[-1]
        if not excess(least) < 0 < excess(most):
            raise _too_poor(life)
        return brentq(excess, least, most, xtol=1e-12)


def _placed(cohort: _InCash, extra: Any) -> Life:
    """The life with its first distribution on the grid of what can be spent."""
    life, grid = cohort.life, cohort.life.problem.dist_grids[0]
    D = np.empty((len(life.D), grid.size))
    scatter(make_lottery(cohort.spendable + extra, grid), life.D, D)
    return life._replace(D=D)


def _too_poor(life: Life) -> NoEquilibriumError:
    return NoEquilibriumError(
        f"No lump sum brings the cohort born at date {life.dates[0] - life.groups[0]} to the "
        "utility that is due: some would have to pay more than they can borrow. Lower a_min, or "
        "make the reform smaller."
    )


def _in_cash(paths: HouseholdPaths, life: Life) -> _InCash:
    """The policy's first period is overwritten."""
    problem, first = life.problem, life.problem.period(0)
    periods, limit = problem.periods, first.p * first.a_next[0]
    spendable = first.R[:, None] * problem.dist_grids[0] + first.y[:, None] - limit
    grids = [grid * spendable.max() / grid[-1] for grid in paths.make_grids(0.0)]
    if life.groups[0] == 0 and life.dates[0] > 0:  # a lottery would add risk to their assets
        born = first.R * paths.dated[life.dates[0]].budget.a_initial + first.y - limit
        life, spendable = life._replace(D=life.D.sum(axis=1, keepdims=True)), born[:, None].copy()

    def with_first(field: Array, value: Any) -> Array:
        field = np.concatenate([field[:1], field[min(len(field) - 1, 1) :]])
        field[0] = value
        return field

    R, y = periods.R.copy(), periods.y.copy()
    R[0], y[0] = 1.0, limit
    periods = periods._replace(R=R, y=y, a_grids=with_first(periods.a_grids, grids[0]))
    problem = replace(problem, periods=periods, dist_grids=with_first(problem.dist_grids, grids[1]))
    later = life.policy.carry[1] if len(problem) > 1 else np.zeros(life.policy.carry.shape[1:])
    paths.solver.step(period_at(periods, 0), later, life.policy.at(0))
    return _InCash(life._replace(problem=problem), spendable, worth_of_life(periods, life.policy))
