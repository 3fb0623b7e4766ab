"""An economy's equations along a path."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ..dated_income import GRID_BY_AGE, INCOME, mean_income
from ..economy import target_value
from ..households import check_sees_one_date
from ..linear.chain_rule import ChainRule, Slopes
from ..linear.differences import derivatives, step_for
from ..linear.fake_news import Jacobians
from ..moving_income import MEANS
from ..steady import SteadyState
from ..variables import PathVariables, Span, by_date, changed, over_time, stacked
from .continuous_households import ContinuousPath
from .mean_income import following_mean_income
from .path_households import PathHouseholds
from .population import Grid, Population
from .scenario import Scenario

SHORT_HORIZON = 120  # enough for the Jacobian of equations that look only a few dates away


class Transition:
    """From the steady state ``initial`` to the one that ``scenario`` ends in."""

    def __init__(self, initial: SteadyState, scenario: Scenario) -> None:
        self.initial, self.scenario, self.T = initial, scenario, scenario.T
        self.final = initial.after(scenario.final) if scenario.final else initial
        self.economy, self.start, self.end = self.final.economy, initial.x, self.final.x
        self.has_moving_income = self.economy.has_moving_income(self.end)
        if self.has_moving_income:
            is_finite = self.final.outcome().problem.finite
            self.economy = following_mean_income(self.economy, self.end, is_finite)
        self.unknowns, self.targets = self.economy.path_unknowns, self.economy.path_targets
        self._check_names()
        self.dated, first_matrix = initial.dated(self.final, scenario.paths, self.T)
        if self.has_moving_income:
            if GRID_BY_AGE in self.dated:
                raise ParameterError(
                    "A parameter in drawn_at_birth cannot change while income follows variables."
                )
            self.dated = {name: v for name, v in self.dated.items() if name not in INCOME}
        self.households: PathHouseholds | None = None
        self.continuous: ContinuousPath | None = None
        supply = self.economy.equations.supply
        if block := self.economy.households:
            self.households = PathHouseholds(initial, self.final, block, scenario.D0, first_matrix)
            self._start_households(self.households)
        elif self.economy.continuous:
            ends = initial.stationary(), self.final.stationary()
            self.continuous = ContinuousPath(self.economy, *ends, scenario.D0)
            self._start_continuous(self.continuous)
        elif scenario.D0 is not None:
            self.start = changed(self.start, **{str(supply): scenario.D0})
        if scenario.before:
            self.start = changed(self.start, **scenario.before)
        self._check_inheritance()
        # A positive supply of assets is searched in logs, which keeps it positive.
        self.logged = np.array(
            [
                name == supply and min(getattr(self.start, name), getattr(self.end, name)) > 0
                for name in self.unknowns
            ]
        )
        self.passes = 0

    @property
    def population(self) -> Population | None:
        """The households, of whichever kind."""
        return self.households or self.continuous

    @property
    def span(self) -> Span:
        return Span(self.T, self.start, self.end, self.dated)

    @property
    def is_linearised_at_rest(self) -> bool:
        """Whether the Jacobian of the aggregate equations is that of the final steady state.

        Households' Jacobians hold only there, and income effects must cancel against the other
        equations. With finite lives and a supply of assets, where that supply is matters more.
        """
        if self.population is None:
            return False
        return not (self.population.has_lives and self.logged.any())

    @functools.cached_property
    def units(self) -> Array:
        """Of each target: mean income, or else how far 1% of an unknown moves it."""
        if self.population:
            return np.full((len(self.targets), 1), self.population.income)
        count, sizes = len(self.unknowns), np.abs([getattr(self.end, k) for k in self.unknowns])
        slopes = np.abs(self.steady_slopes(SHORT_HORIZON, self.targets)).reshape(
            count, SHORT_HORIZON, count, -1
        )
        moves = (0.01 * slopes.max(axis=(1, 3)) * np.where(sizes > 1e-10, sizes, 0.01)).max(axis=1)
        return np.where(moves > 0, moves, 1.0)[:, None]

    def guess(self) -> Array:
        """The model's own guess, or else the unknowns fading from start to end: see `levels`."""
        start, end = (
            np.array([[getattr(x, name)] for name in self.unknowns], dtype=float)
            for x in (self.start, self.end)
        )
        start[self.logged], end[self.logged] = np.log(start[self.logged]), np.log(end[self.logged])
        guess = end + (start - end) * 0.95 ** np.arange(1, self.T + 1)
        own = self.economy.equations.guess_path(
            self.start, by_date(PathVariables(self.span, {}))[:-1]
        )
        for row, name in enumerate(self.unknowns):
            if name in own:
                guess[row] = np.log(own[name]) if self.logged[row] else own[name]
        return guess

    def levels(self, unknowns: Array) -> dict[str, Array]:
        """The unknowns by name, from the search's terms."""
        rows = zip(self.unknowns, unknowns, self.logged, strict=True)
        return {name: np.exp(row) if is_log else row for name, row, is_log in rows}

    def prices(self, fixed: Mapping[str, Array], with_income: bool = True) -> PathVariables:
        """The variables up to households' choices."""
        x = PathVariables(self.span, fixed)
        with np.errstate(all="ignore"):
            self.economy.equations.prices(x)
        if self.households and self.has_moving_income and with_income:
            x, first_matrix = self.households.block.income.along(x)
            self.households.draw_first_income_by(first_matrix)
        return x

    def evaluate(self, unknowns: Array, full: bool, grid: Grid = Grid.FINE) -> PathVariables:
        """One pass over the path."""
        self.passes += 1
        with np.errstate(all="ignore"):
            x = self.prices(self.levels(unknowns))
            if self.population:
                self.population.aggregate(x, full, grid)
            self.economy.equations.markets(x)
        return x

    def estimate(self, unknowns: Array) -> Array:
        """The residuals with linear households, which costs no pass."""
        assert self.population
        x = self.prices(self.levels(unknowns), with_income=False)
        self.population.extrapolate(x)
        self.economy.equations.markets(x)
        return self.residuals(x)

    def residuals(self, x: PathVariables) -> Array:
        return np.array([over_time(x, target) for target in self.targets]) / self.units

    def jacobian(self, unknowns: Array, exact: bool = False, direct: bool = False) -> Array:
        """Of the `residuals`: at ``unknowns`` or, if `is_linearised_at_rest`, at the end.

        The ``direct`` one holds households' totals fixed.
        """
        at_rest = self.is_linearised_at_rest
        point = self._at_rest(self.T) if at_rest else self.levels(unknowns)
        span = Span(self.T, self.end, self.end, {}) if at_rest else self.span
        slopes = self._slopes(span, point, self.targets, exact, direct)
        slopes *= np.where(self.logged[:, None], [point[k] for k in self.unknowns], 1.0).ravel()
        slopes /= np.repeat(self.units, self.T, axis=0)
        return slopes

    def steady_slopes(self, T: int, targets: Sequence[str], exact: bool = True) -> Array:
        """The Jacobian of ``targets`` in the final steady state, over any horizon."""
        return self._slopes(Span(T, self.end, self.end, {}), self._at_rest(T), targets, exact)

    def check_mean_income(self, x: PathVariables, tol: float) -> None:
        """Mean income is found before ``prices``, so it misses a chain that ``prices`` moves."""
        households = self.households
        is_moved = self.has_moving_income or vars(x).keys() & {"z_grid", "z_trans"}
        if not households or not is_moved or "z_mean" in self.unknowns:
            return
        read = [*self.economy.trace(self.end).read, *households.linear.reach.trace.read]
        true = mean_income(
            households.block, by_date(x), households.last.problem, households.at_date_0
        )
        for name, means in true.items():
            if (
                name in read
                and np.abs(over_time(x, name) - means).max() > tol * np.abs(means).max()
            ):
                raise ParameterError(
                    f"prices moves the income chain, and with it mean income, but x.{name} cannot "
                    "follow that. Sum income in outputs, and make an unknown meet that sum."
                )

    def _at_rest(self, T: int) -> dict[str, Array]:
        return {name: np.full(T, getattr(self.end, name)) for name in self.unknowns}

    def _slopes(
        self,
        span: Span,
        point: Mapping[str, Array],
        targets: Sequence[str],
        exact: bool,
        direct: bool = False,
    ) -> Array:
        households = self.population
        inputs, outputs = (households.inputs, households.outputs) if households else ([], [])
        point = {**point, **{name: np.full(span.T, getattr(self.end, name)) for name in outputs}}

        names = [*targets, *inputs]

        def equations(fixed: Mapping[str, Array]) -> Array:
            x = PathVariables(span, fixed)
            self.economy.prices_and_markets(x)
            return stacked(x, names)

        base = equations(point)

        @functools.cache
        def slopes(cause: str) -> Slopes:
            found = derivatives(
                lambda change: equations({**point, cause: point[cause] + change}),
                base,
                step_for(point[cause], least_size=0.01),
            )
            return {names[row]: slope for row, slope in found.items()}

        def household_jacobians(used: list[str], wanted: list[str]) -> Jacobians:
            return (
                households.jacobians(used, wanted, span.T, exact)
                if households and not direct
                else {}
            )

        rule = ChainRule(span.T, slopes, inputs, outputs, household_jacobians)
        return rule.jacobian(targets, self.unknowns)

    def _check_names(self) -> None:
        for name in self.targets:
            target_value(self.end, name)
        for name in self.unknowns:
            if name[0] == "_":
                raise ParameterError(
                    f"The path's unknown {name} must not start with an underscore."
                )
            if not hasattr(self.end, name):
                raise ParameterError(
                    f"The path's unknown {name} has no value in the steady state. Set x.{name} in "
                    "steady_state."
                )

    def _check_inheritance(self) -> None:
        """``D0``, ``before`` and calibrated values must reach the path."""
        if self.scenario.D0 is not None:
            before = vars(self.initial.x)
            moved = [k for k, v in vars(self.start).items() if not np.allclose(v, before[k], 1e-9)]
            if moved and not {*moved}.intersection(self.economy.trace(self.end).lagged):
                raise ParameterError(
                    f"D0 changes {moved[-1]} before date 0, but no equation reads "
                    f"x.lag({moved[-1]!r}), so it would have no effect on prices."
                )
        for name, value in (self.scenario.before or {}).items():
            if np.ndim(value) == 0 and name not in self.economy.trace(self.end).lagged:
                raise ParameterError(
                    f"before gives {name}, but no equation reads x.lag({name!r}). Give only what "
                    "date 0 inherits."
                )
        derived = self.dated.keys() - self.scenario.paths.keys() - {*MEANS}
        for name in derived.intersection(self.economy.calibrated(self.end)):
            raise ParameterError(
                f"steady_state calibrates {name}, but the path derives it anew from parameters "
                "that move. Calibrate a parameter, and compute from it in prices."
            )

    def _start_households(self, households: PathHouseholds) -> None:
        """Add what depends on where households start: last period's assets, and mean income."""
        block, problem, scenario = households.block, households.last.problem, self.scenario
        check_sees_one_date(households.linear.reach.trace, {*vars(self.end), *self.dated})
        self._lead_to_D0(households)
        if scenario.D0 is not None or scenario.final or self.dated.keys() & {*INCOME}:
            dates = by_date(self.prices(self._at_rest(self.T)))
            means = mean_income(block, dates, problem, households.at_date_0)
            self.dated |= {
                k: v for k, v in means.items() if k != "z_mean" or not self.has_moving_income
            }

    def _start_continuous(self, households: ContinuousPath) -> None:
        check_sees_one_date(households.reach.trace, {*vars(self.end), *self.dated})
        self._lead_to_D0(households)
        moves_income = self.dated.keys() & {"z_grid", "z_generator"}
        if self.scenario.D0 is not None or self.scenario.final or moves_income:
            self.dated |= households.income_shares(by_date(PathVariables(self.span, {}))[:-1])

    def _lead_to_D0(self, households: Population) -> None:
        """Change the totals of assets before date 0, and their supply with them."""
        if self.scenario.D0 is None:
            return
        changes, supply = households.leading_to_D0(self.initial), self.economy.equations.supply
        if supply:
            changes[supply] = changes["A_hh"]
        elif abs(changes["A_hh"]) > 1e-8 * households.income:
            raise ParameterError(
                f"D0 changes mean assets by {changes['A_hh']:.3g}, but their supply is fixed."
            )
        levels = {name: getattr(self.start, name) + change for name, change in changes.items()}
        self.start = changed(self.start, **levels)
