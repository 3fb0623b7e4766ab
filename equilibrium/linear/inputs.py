"""What households face, date by date, when one input of a Jacobian changes for a single date."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...household.budget import check_same_kind, lay_out, newborn_states
from ...household.errors import ParameterError, collected_warnings
from ...household.numerics.compiling import Array, Indices
from ...household.numerics.lottery import point_mass
from ...household.problem import Periods, entry
from ..dated_income import MEANS, budget_at, mean_income, sums_at
from ..households import Outcome, check_sees_one_date
from ..steady import SteadyState
from ..variables import PathVariables, Span, Variables, by_date, changed
from .displacement import Displacement
from .fake_news import Bump
from .reach import Reach

_FADED = 1e-6  # the share of its peak below which an input's echo is dropped
_ROUNDING = 1e-14


class NotSmooth(ParameterError):
    """Households have no derivative with respect to an input."""


class Effects(NamedTuple):
    """How an input reaches households; None where it does not."""

    bump: Bump | None
    displacement: Displacement | None


class _Date(NamedTuple):
    periods: Periods  # on the steady state's grids
    a_min: float
    dying: float
    z_initial: Array
    a_initial: float
    weights: dict[str, Array]  # of the outputs, with the population shares

    def problem(self) -> list[Any]:
        """What choices depend on."""
        return [*self.periods, self.a_min]

    def population(self) -> list[Any]:
        """What moves or weights households, whatever they choose."""
        newborns = [self.z_initial, self.a_initial, self.a_min if self.dying else 0.0]
        return [self.periods.z_trans, self.dying, *newborns, *self.weights.values()]


class Inputs:
    """The inputs of an economy's households, around its steady state ``outcome``.

    The variables that are one number, such as prices, are held fixed unless they are the input.
    What is derived from parameters follows the input, as do the steps in between: see `Reach`.
    """

    def __init__(
        self,
        steady: SteadyState,
        reach: Reach,
        outcome: Outcome,
        outputs: Sequence[str],
        T: int,
    ) -> None:
        self.state, self.reach, self.outputs = steady, reach, outputs
        self.households = households = reach.households
        self.outcome, self.x, self.problem = outcome, outcome.x, outcome.problem
        self.held, self.read = self.reach.numbers, self.reach.trace.read
        self.kind = households.equations.budget(self.x), households.preferences(self.x)
        self.steady = self._date(self.x)
        self.resolution = households.solver.resolution
        # Beyond these dates, the echo of an input is too distant to matter before T.
        patience = min(max(self.problem.periods.beta.max(), 0.5), 0.999)
        foresight = len(self.problem) if self.problem.finite else math.log(_FADED, patience)
        self.most_dates = T + int(foresight) + 4

    def effects(self, name: str, two_sided: bool) -> Effects:
        level = float(self.held[name]) if name in self.held else self.state.input_level(name)
        check_sees_one_date(self.reach.trace, {name, *vars(self.x)})
        least = 1e-7 if name == "a_min" else 1e-5  # a log grid's points move far more than a_min
        step = max(self.resolution**0.5, least) * max(abs(level), 0.5)
        try:
            up = self._until_faded(name, level + step)
        except ParameterError:  # at the top of its range, the input can only fall
            if (falling := self._dates_or_none(name, level - step)) is None:
                raise
            up, step, two_sided = falling, -step, False
        down = self._dates_or_none(name, level - step, len(up)) if two_sided else None
        width = step if down is None else 2 * step
        effects = Effects(self._bump(up, down, width), self._displacement(up, down, width))
        if effects.bump is None and effects.displacement is None and name not in self.reach.names():
            raise self._out_of_reach(name, level)
        return effects

    # --- the dates of a change, from the one before it

    def _until_faded(self, name: str, value: float) -> list[_Date]:
        count = 4
        while True:
            dates = self._dates(name, value, count)
            parts = (_Date.problem, _Date.population)
            ending = [self._gap(date, part) for date in dates[-2:] for part in parts]
            if max(ending) == 0 or count >= self.most_dates:
                return dates
            peak = max(self._gap(date, part) for date in dates for part in parts)
            if max(ending) <= max(_FADED * peak, _ROUNDING):
                return dates
            count = min(4 * count, self.most_dates)

    def _dates_or_none(self, name: str, value: float, count: int = 0) -> list[_Date] | None:
        """None if ``value`` lies outside the parameter's range."""
        try:
            return self._dates(name, value, count) if count else self._until_faded(name, value)
        except ParameterError:
            return None

    def _dates(self, name: str, value: float, count: int) -> list[_Date]:
        if name in self.held and name not in self.reach.indirect:  # no equation is needed
            date = self._date(changed(self.x, **{name: value}))
            return [self.steady, date, *[self.steady] * (count - 2)]
        return [self._date(x) for x in by_date(self._path(name, value, count))[:-1]]

    def _path(self, name: str, value: float, count: int) -> PathVariables:
        """The economy's equations with ``name`` at ``value`` at date 1."""
        path = np.full(count, getattr(self.x, name))
        path[1] = value
        if name in self.held:
            return self._prices(count, {}, self.reach.causes | {name: path})
        with collected_warnings():
            dated = self.state.dated(self.state, {name: path}, count).values
        x = self._prices(count, dated, self.held)
        if not dated.keys() & {*MEANS} & {*self.read}:
            return x
        means = mean_income(self.households, by_date(x), self.problem, self.outcome.simulation.D)
        return self._prices(count, dated | means, self.held)

    def _prices(self, count: int, dated: dict[str, Any], fixed: dict[str, Any]) -> PathVariables:
        x = PathVariables(Span(count, self.x, self.x, dated), fixed)
        with np.errstate(all="ignore"):
            self.state.economy.equations.prices(x)
        return x

    def _date(self, x: Variables) -> _Date:
        households, problem, shape = self.households, self.problem, self.outcome.policy.a.shape[:2]
        budget, preferences = budget_at(households, x), households.preferences(x)
        check_same_kind([budget, self.kind[0]], [preferences, self.kind[1]])
        fields = lay_out([budget], [preferences], shape[1])
        periods = problem.periods._replace(
            beta=fields.beta[0],
            p=fields.p[0],
            R=fields.R[0],
            y=fields.y[0],
            wage=fields.wage[0],
            z_trans=x.z_trans[None].copy(),
            preferences=fields.preferences,
            tax=fields.tax,
        )
        own, shares = sums_at(households, x, shape[0]), fields.shares[0][:, None] * np.ones(shape)
        return _Date(
            periods,
            a_min=max(x.a_min, -1e300),  # finite, so that dates can be compared
            dying=budget.death_prob,
            z_initial=newborn_states(budget, x.z_ergodic),
            a_initial=budget.a_initial,
            weights={
                name: shares * own[name].weights if name in own else shares for name in self.outputs
            },
        )

    def _gap(self, date: _Date, parts: Callable[[_Date], list[Any]]) -> float:
        """The largest difference between a date's ``parts`` and the steady state's."""
        if date is self.steady:
            return 0.0
        pairs = zip(parts(date), parts(self.steady), strict=True)
        return max((np.abs(new - old).max() for new, old in pairs if new is not old), default=0.0)

    def _moved(self, dates: list[_Date], parts: Callable[[_Date], list[Any]]) -> Indices:
        """The positions of the dates whose ``parts`` differ from the steady state's."""
        gaps = np.array([self._gap(date, parts) for date in dates])
        return np.flatnonzero(gaps > max(_FADED * gaps.max(), _ROUNDING))

    # --- their effect on choices

    def _bump(self, up: list[_Date], down: list[_Date] | None, width: float) -> Bump | None:
        moved = self._moved(up, _Date.problem)
        if not moved.size:
            return None
        # A new limit also sets the grid of the date after it.
        last = moved[-1] + (up[moved[-1]].a_min != self.steady.a_min)
        first = min(moved[0], 1)

        def periods(dates: list[_Date]) -> list[Periods]:
            limits = [self.steady.a_min, *(date.a_min for date in dates)]
            return [
                date.periods._replace(a_grids=self._grids(a_min))
                for date, a_min in list(zip(dates, limits, strict=False))[first : last + 1]
            ]

        return Bump(periods(up), None if down is None else periods(down), width, int(last) - 1)

    def _grids(self, a_min: float) -> Array:
        """The grids that follow a date with this ``a_min``, where that is the limit."""
        periods, old = self.problem.periods, self.steady.a_min
        if a_min == old:
            return periods.a_grids
        n = len(self.problem)
        grids = np.array([entry(periods.a_grids, j) for j in range(n + 1)])
        limits = grids[:, 0]
        binds = limits == old
        if self.problem.finite:
            binds[[0, -1]] = False  # newborns' assets are given, and nobody dies in debt
        least = periods.R.max(axis=1) * limits[:-1] + periods.y.min(axis=1) - periods.p * limits[1:]
        if not binds.any() or np.any((binds[:-1] | binds[1:]) & (least < 10 * abs(a_min - old))):
            raise NotSmooth(
                f"a_min = {old:g} cannot be an input: what households can surely repay, the "
                "natural limit, is as tight or tighter, so they do not respond smoothly to a_min. "
                "Raise a_min or the lowest income."
            )
        grids[binds] = self._starting_at(a_min, grids[binds][0])
        return grids if self.problem.finite else grids[:1]

    def _starting_at(self, limit: float, grid: Array) -> Array:
        """``grid`` from another limit up, as along a path.

        Where the distribution has a finer grid, both are stretched evenly instead, so that
        interpolation between the two stays as it is.
        """
        if self.problem.dist_grids.shape[1] == self.households.grids.points.policy:
            return self.households.grids.starting_at(limit)[0]
        return grid + (limit - grid[0]) * (grid[-1] - grid) / (grid[-1] - grid[0])

    # --- and on the population

    def _displacement(
        self, up: list[_Date], down: list[_Date] | None, width: float
    ) -> Displacement | None:
        if not self._moved(up, _Date.population).size:
            return None
        high, low = self._flows(up), self._flows(down or [self.steady] * len(up))

        def slope(one: Array, other: Array) -> Array:
            return np.where(np.abs(one - other) > 0.1 * _ROUNDING, one - other, 0.0) / width

        weights = {name: slope(high.weights[name], low.weights[name]) for name in self.outputs}
        return Displacement(
            slope(high.survivors, low.survivors), slope(high.born, low.born), weights
        )

    def _flows(self, dates: list[_Date]) -> Displacement:
        """The levels of which a `Displacement` holds the derivatives."""
        problem, steady_grid = self.problem, self.problem.dist_grids[0]
        points = np.searchsorted(steady_grid, problem.a_initial) + 3
        born = []
        for date, after in zip(dates, [*dates[1:], self.steady], strict=True):
            grid = steady_grid
            if not problem.finite and date.a_min != self.steady.a_min:
                grid = self._starting_at(date.a_min, steady_grid)
            newborns = np.outer(after.z_initial, point_mass(after.a_initial, grid)[:points])
            born.append(newborns if problem.finite else date.dying * newborns)
        return Displacement(
            np.array([(1 - date.dying) * date.periods.z_trans[0] for date in dates]),
            np.array(born),
            {name: np.array([date.weights[name] for date in dates]) for name in self.outputs},
        )

    def _out_of_reach(self, name: str, level: float) -> ParameterError:
        direct = ", ".join(self.reach.variables()) or "none"
        return ParameterError(
            f"{name} = {level:g} cannot be an input: it does not reach households while the "
            f"variables that they face ({direct}) are held fixed. Name those as inputs, or use "
            "solve_transition(linear=True) for its effect through them."
        )
