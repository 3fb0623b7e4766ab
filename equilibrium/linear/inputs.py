"""What households face, date by date, when one input of a Jacobian changes for a single date."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...household.errors import ParameterError, collected_warnings
from ...household.grids import with_kink_at_zero
from ...household.layout import lay_out, periods_of
from ...household.limits import at_the_limit
from ...household.numerics.compiling import Array, Indices
from ...household.numerics.lottery import point_mass
from ...household.outputs import STANDARD_SUMS, totals_of
from ...household.problem import Periods, patience, period_at
from ...household.simulators.simulation import at_choices, grid_points
from ...household.situation import Situation, check_same_growth, check_same_kind
from ...household.terms import entry
from ..dated_income import INCOME, mean_income, situation_at
from ..households import Households, Outcome, check_sees_one_date
from ..moving_income import MEANS
from ..steady import SteadyState
from ..tracing import traced
from ..variables import PathVariables, Span, Variables, by_date, changed
from .choices import Bump
from .displacement import Displacement
from .outputs import Outputs, flows_at
from .reach import Reach

_FADED = 1e-6  # the share of its peak below which an input's echo is dropped
_ROUNDING = 1e-14


class NotSmooth(ParameterError):
    """Households have no derivative with respect to an input."""


class OutOfReach(ParameterError):
    """A parameter does not reach households, except through the variables that they face."""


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
    read_by_step: list[Any]  # the values that a model's own backward step takes from x

    def problem(self) -> list[Any]:
        """What choices depend on."""
        *arrays, terms, _, margins = self.periods
        further = margins.arrays() if margins else ()
        return [*arrays, *(terms or ()), *further, self.a_min, *self.read_by_step]

    def population(self) -> list[Any]:
        """What moves or weights households, whatever they choose."""
        newborns = [self.z_initial, self.a_initial, self.a_min if self.dying else 0.0]
        return [self.periods.z_trans, self.dying, *newborns, *self.weights.values()]


class Inputs:
    """The inputs of an economy's households, around its steady state ``outcome``.

    The variables that are one number, such as prices, are held fixed unless they are the input.
    What is derived from parameters follows the input, as do the steps in between: see `Reach`.
    A step that is one number follows a parameter only if ``all_steps_follow``.
    """

    def __init__(
        self,
        steady: SteadyState,
        reach: Reach[Households],
        outcome: Outcome,
        outputs: Outputs,
        T: int,
        all_steps_follow: bool = False,
    ) -> None:
        self.state, self.reach, self.outputs = steady, reach, outputs
        self.households = households = reach.households
        self.outcome, self.x, self.problem = outcome, outcome.x, outcome.problem
        self.held = reach.causes if all_steps_follow else reach.numbers
        self.read = reach.trace.read
        self.kind = households.situation(self.x, with_outputs=False)
        self.has_wedge = self.kind.budget.R_debt is not None
        self.is_moving = steady.economy.has_moving_income(self.x)
        self.behind_chain = traced(households.income.hook, self.x).read if self.is_moving else []
        self._utility: dict[str, Array] = {}  # at given choices, only preferences move it
        self.steady = self._date(self.x)
        self.resolution = households.solver.resolution
        # Beyond these dates, the echo of an input is too distant to matter before T.
        most = max(patience(self.problem.period(j)) for j in range(len(self.problem)))
        foresight = (
            len(self.problem)
            if self.problem.finite
            else math.log(_FADED, np.clip(most, 0.5, 0.999))
        )
        self.most_dates = T + int(foresight) + 4

    def effects(self, name: str, two_sided: bool) -> Effects:
        level = float(self.held[name]) if name in self.held else self.state.input_level(name)
        check_sees_one_date(self.reach.trace, {name, *vars(self.x)})
        least = 1e-7 if name == "a_min" else 1e-5  # a log grid's points move far more than a_min
        least = min(least, 1e-6) if self.problem.margins else least  # choices have many kinks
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
        if name in self.held and name not in (*self.reach.indirect, *self.behind_chain):
            variables = [self.x, changed(self.x, **{name: value}), *[self.x] * (count - 2)]
        else:
            x = self._path(name, value, count)
            if self.is_moving:
                x, _ = self.households.income.along(
                    x, f" if {name} is a little off its steady value"
                )
            variables = by_date(x)[:-1]
        dates: list[_Date] = []
        for one in variables:
            a_min_before = dates[-1].a_min if dates else self.steady.a_min
            is_steady = one is self.x and a_min_before == self.steady.a_min
            dates.append(self.steady if is_steady else self._date(one, a_min_before))
        return dates

    def _path(self, name: str, value: float, count: int) -> PathVariables:
        """The economy's equations with ``name`` at ``value`` at date 1."""
        path = np.full(count, getattr(self.x, name))
        path[1] = value
        if name in self.held:
            return self._prices(count, {}, self.reach.causes | {name: path})
        with collected_warnings():
            dated = self.state.dated(self.state, {name: path}, count).values
        if self.is_moving:
            dated = {k: v for k, v in dated.items() if k not in INCOME}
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

    def _date(self, x: Variables, a_min_before: float | None = None) -> _Date:
        """A limit also sets the grid of the date after it, on which outputs are evaluated."""
        situation = situation_at(self.households, x, self.problem.outputs is not None)
        check_same_kind([situation, self.kind])
        fields, groups = lay_out([situation]), np.arange(len(self.problem))
        periods = periods_of(fields, 0 * groups, groups, self.problem.periods.a_grids)
        check_same_growth(self.problem.periods, periods)
        shares = fields.weighted_shares[0][:, None] * np.ones(self.problem.Nz)
        weights = dict.fromkeys(self.outputs, shares)
        flows = self._flow_totals(situation, periods, a_min_before)
        for name, output in self.outputs.items():
            if output.flows is not None:
                weights[name] = shares * flows[output.flow]
            elif situation.outputs and name not in STANDARD_SUMS:
                weights[name] = shares * situation.outputs.sums[name].weights
        read = [getattr(x, name, None) for name in self.read] if situation.variables else []
        return _Date(
            periods,
            a_min=max(x.a_min, -1e300),  # finite, so that dates can be compared
            dying=situation.budget.death_prob,
            z_initial=situation.newborn_states(),
            a_initial=situation.budget.a_initial,
            weights=weights,
            read_by_step=[np.nan_to_num(v) for v in read if isinstance(v, float | np.ndarray)],
        )

    def _flow_totals(
        self, situation: Situation, periods: Periods, a_min_before: float | None
    ) -> dict[str, Array]:
        """By (type or age, income state), at the steady state's choices and distribution."""
        names = [output.flow for output in self.outputs.values() if output.flows is not None]
        is_same = situation.preferences == self.kind.preferences and not self.problem.margins
        known = self._utility if is_same else {}
        if not (names := [name for name in names if name not in known]):
            return known
        problem, (_, _, policy, simulation) = self.problem, self.outcome
        grids = periods.a_grids if a_min_before is None else self._grids(a_min_before)
        totals = []
        for j, D in enumerate(simulation.D):
            points = grid_points(problem, policy, j)
            points = points._replace(a=np.resize(entry(grids, j), points.a.size))
            flows = flows_at(situation.outputs, period_at(periods, j), j, points, names)
            totals.append(
                totals_of(flows, at_choices(problem, policy, j, D), points, problem.place(j))
            )
        found = {name: np.array([one[name] for one in totals]) for name in names}
        if "u" in found and is_same:
            self._utility = {"u": found["u"]}
        return found | known

    def _gap(self, date: _Date, parts: Callable[[_Date], list[Any]]) -> float:
        """The largest difference between a date's ``parts`` and the steady state's."""
        if date is self.steady:
            return 0.0
        pairs = zip(parts(date), parts(self.steady), strict=True)
        gaps = (np.abs(new - old).max(initial=0.0) for new, old in pairs if new is not old)
        return max(gaps, default=0.0)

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
        if self.has_wedge and abs(old) < 1e-5:
            raise NotSmooth(
                f"a_min = {old:g} cannot be an input, as it lies on the kink of R_debt."
            )
        R, y = at_the_limit(limits[:-1], periods)
        least = (R * limits[:-1, None] + y).min(axis=1) - periods.p * limits[1:]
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
            points = self.households.grids.starting_at(limit)[0]
            return with_kink_at_zero(points) if self.has_wedge else points
        fixed = 0.0 if self.has_wedge and limit < 0 else grid[-1]
        return grid + (limit - grid[0]) * np.maximum(fixed - grid, 0.0) / (fixed - grid[0])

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
            newborns = after.z_initial[:, :, None] * point_mass(after.a_initial, grid)[:points]
            born.append(newborns if problem.finite else date.dying * newborns)
        return Displacement(
            np.array([(1 - date.dying) * date.periods.z_trans for date in dates]),
            np.array(born),
            {name: np.array([date.weights[name] for date in dates]) for name in self.outputs},
        )

    def _out_of_reach(self, name: str, level: float) -> OutOfReach:
        direct = ", ".join(self.reach.variables()) or "none"
        return OutOfReach(
            f"{name} = {level:g} cannot be an input: it does not reach households while the "
            f"variables that they face ({direct}) are held fixed. Name those as inputs, or use "
            "linearize() for its effect through them."
        )
