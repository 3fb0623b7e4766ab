"""An economy's households along a transition."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...household.errors import ParameterError
from ...household.margins import SecondState, check_same_layers
from ...household.numerics.compiling import Array
from ...household.numerics.saving import cells_between, save
from ...household.outputs import STANDARD_SUMS
from ...household.population import grids_from
from ...household.problem import Policy, Problem
from ...household.simulators.histogram import Histogram
from ...household.simulators.simulation import Request
from ...household.situation import check_same_growth, check_same_kind
from ...household.solvers.egm import EGM
from ...household.terms import entry
from ..dated_income import redrawn, situation_at
from ..households import Households, Outcome, Points
from ..linear.fake_news import Jacobians
from ..linear.household_jacobians import LinearHouseholds
from ..steady import SteadyState
from ..variables import PathVariables, Variables, by_date
from .correction import error_in, gaps_to_fine, rough_totals
from .lives import Ends, HouseholdPaths
from .population import Grid, Population
from .totals import Totals, totals_on

_COARSE_POINTS = 500  # of the distribution, in most passes
_JACOBIAN_POINTS = 300  # and in a Jacobian that only guides the search
_LIFE_JACOBIAN_POINTS = Points(30, 30)  # with finite lives, where it takes J^2 / 2 steps an input
_LONG_HORIZON = 300


class PathHouseholds(Population):
    """Connects the variables between two steady states to `HouseholdPaths`."""

    def __init__(
        self,
        initial: SteadyState,
        final: SteadyState,
        block: Households,
        D0: Array | None,
        first_matrix: Array | None,
    ) -> None:
        super().__init__()
        self.block, self.solver, self.first_matrix = block, block.solver, first_matrix
        self.first, self.last = initial.outcome(), final.outcome()
        self.last = self.last._replace(problem=_with_outputs(self.last, block))
        if self.first.policy.h.shape != self.last.policy.h.shape:
            raise ParameterError(
                "final changes the number of types or ages, or whether hours are chosen. "
                "Households must stay of the same kind along a path."
            )
        if final is not initial:
            old, new = (
                block.situation(one.x, with_outputs=False) for one in (self.first, self.last)
            )
            check_same_kind([old._replace(preferences=new.preferences), new])
            check_same_layers(self.first.problem.margins, self.last.problem.margins)
            check_same_growth(self.first.problem.periods, self.last.problem.periods)
        self.D0 = self.first.simulation.D if D0 is None else D0
        self.linear = LinearHouseholds(final, block, self.last)
        self.inputs, self.outputs = self.linear.inputs(), list(self.linear.outputs())
        self.income = self.last.problem.unit_of_assets()
        self.tol = final.economy.path.tol
        self.resolution, self.has_lives = self.solver.resolution, self.last.problem.finite
        points = max(_COARSE_POINTS, block.grids.points.policy)
        self.coarse_points = Points(points, points)
        self.has_coarse_grid = block.grids.points.distribution > 2 * points
        self.long_horizon = max(_LONG_HORIZON, 3 * len(self.last.problem) * self.has_lives)
        self.mass_beyond, self.is_first_pass = 0.0, True
        self.spare: list[Policy] = []
        self._gaps: Totals = {}  # which are added to a coarse pass

    @functools.cached_property
    def at_date_0(self) -> Array:
        """The distribution at date 0, once income is drawn with that date's risk."""
        if self.first_matrix is None:
            return self.D0
        return redrawn(self.D0, self.first, self.first_matrix)

    def draw_first_income_by(self, matrix: Array | None) -> None:
        """For a pass in which the risk at date 0 follows the variables."""
        self.first_matrix = matrix
        for name in ("at_date_0", "_coarse_start"):
            vars(self).pop(name, None)

    def paths(
        self, dates: list[Variables], coarse: bool = False, D0: Array | None = None
    ) -> HouseholdPaths:
        with_outputs = self.last.problem.outputs is not None
        dated = [situation_at(self.block, x, with_outputs) for x in dates]
        if D0 is None:
            D0 = self._coarse_start if coarse else self.at_date_0
        ends = Ends(self.first.problem, D0, self.last.problem, self.last.policy)
        return HouseholdPaths(dated, self.solver, ends, self._grids(coarse), self.spare)

    def aggregate(self, x: PathVariables, full: bool, grid: Grid) -> None:
        paths = self.paths(by_date(x), coarse=grid is not Grid.FINE)
        paths.checks_concavity, self.is_first_pass = full or self.is_first_pass, False
        is_full = full or grid is Grid.BOTH
        totals = rough_totals(paths) if grid is Grid.ROUGH else totals_on(paths, is_full)
        if grid is Grid.BOTH:
            gaps = gaps_to_fine(self._on_fine_grid(paths), totals, 0.5 * self.tol * self.income)
            self._gaps = {k: np.where(np.isfinite(gap), gap, 0.0) for k, gap in gaps.items()}
        if grid is not Grid.FINE:
            totals = {name: v + self._gaps.get(name, 0.0) for name, v in totals.items()}
            self._last_coarse = paths, totals
        for name, values in self.sums(paths, totals).items():
            setattr(x, name, values)

    def error_of_last_coarse_pass(self) -> float:
        paths, totals = self._last_coarse
        return error_in(self._on_fine_grid(paths), totals) / self.income

    def sums(self, paths: HouseholdPaths, totals: Totals | None = None) -> dict[str, Array]:
        """The aggregates by date, from the ``totals`` of ``paths`` if those are at hand."""
        totals = totals or totals_on(paths, full=False)
        if "top" in totals:
            self.mass_at_top = float((paths.shares * totals["top"].sum(axis=2)).sum(axis=1).max())
        if "beyond" in totals:
            self.mass_beyond = float(
                (paths.shares * totals["beyond"].sum(axis=2)).sum(axis=1).max()
            )
        sums = dict(STANDARD_SUMS)
        if self.last.problem.unweighted:  # utility would need the level of permanent income
            del sums["U_hh"]
        own = [situation.outputs.sums for situation in paths.dated[:-1] if situation.outputs]
        for name, first in (own[0] if own else {}).items():
            if any(name not in date or date[name].choice != first.choice for date in own):
                raise ParameterError(f"outputs must state {name} in the same way at all dates.")
            weights = 1.0 if first.choice == name else np.array([one[name].weights for one in own])
            sums[name] = first._replace(weights=weights)
        return {
            name: (paths.shares * (weights * totals[choice]).sum(axis=2)).sum(axis=1)
            for name, (choice, weights, _) in sums.items()
            if choice in totals
        }

    def find_jacobians(
        self, inputs: list[str], outputs: list[str], T: int, exact: bool
    ) -> Jacobians:
        linear = self.linear if exact else self._rough_households()
        return linear.jacobians(T, inputs, outputs, exact, only_guides=True)

    def leading_to_D0(self, initial: SteadyState) -> dict[str, float]:
        start, problem = initial.x, self.first.problem
        extra = self.D0 - self.first.simulation.D
        mass = extra.sum(axis=1).reshape(len(extra), -1, problem.dist_grids.shape[1])
        assets = np.array(
            [m.sum(axis=0) @ entry(problem.dist_grids, j) for j, m in enumerate(mass)]
        )
        held = {"a": assets}
        if isinstance(problem.margins, SecondState):
            held["b"] = mass.sum(axis=2) @ problem.margins.grid
        survival = 1 - problem.death_prob
        saved = {
            k: np.append(v[1:], 0.0) if problem.finite else v / survival for k, v in held.items()
        }
        changes = {"A_hh": problem.shares @ saved["a"]}
        for name, (choice, weights, _) in (problem.outputs.sums if problem.outputs else {}).items():
            if choice in saved:
                changes[name] = (problem.shares * weights.mean(axis=1)) @ saved[choice]
            elif choice == name and name in initial.economy.trace(start).lagged:
                raise ParameterError(
                    f"D0 cannot be used with x.lag({name!r}), as it does not show what that output "
                    "was before date 0."
                )
        if problem.finite:  # what newborns bring was nobody's saving
            growth = self.block.equations.population_growth(start)
            changes["A_hh"] += assets[0] * problem.shares[0] * growth
        return changes

    def _on_fine_grid(self, paths: HouseholdPaths) -> HouseholdPaths:
        fine = paths.on_grids(self._grids(coarse=False), self.at_date_0)
        fine.checks_concavity = False
        return fine

    def _rough_households(self) -> LinearHouseholds:
        """Those of the final steady state on fewer points."""
        (x, problem, policy, _), points = self.last, self.block.grids.points
        most = Points(*[max(_JACOBIAN_POINTS, points.policy)] * 2)
        if problem.finite and isinstance(self.solver, EGM) and problem.periods.terms is None:
            most = _LIFE_JACOBIAN_POINTS
        if points.distribution <= most.distribution:
            return self.linear
        problem = self.block.problem(x, most)
        if most.policy < points.policy:
            policy = self.solver.solve(problem, self.block.tol)
        outcome = Outcome(x, problem, policy, Histogram().run(problem, policy, Request()))
        return replace(self.linear, outcome=outcome)

    def _grids(self, coarse: bool) -> Callable[[float], tuple[Array, Array]]:
        most = self.coarse_points if coarse else None
        return functools.partial(self.block.grids.starting_at, most=most)

    @functools.cached_property
    def _coarse_start(self) -> Array:
        return _on_grids(self.at_date_0, self.first.problem, self._grids(coarse=True))


def _with_outputs(outcome: Outcome, block: Households) -> Problem:
    """Its problem with the outputs of ``block``, which may have one more than the model."""
    return replace(outcome.problem, outputs=block.situation(outcome.x).outputs)


def _on_grids(D: Array, problem: Problem, make_grids: Any) -> Array:
    moved = []
    for j, mass in enumerate(D):
        fine = entry(problem.dist_grids, j)
        grid = grids_from(fine[:1], problem.periods, make_grids)[1][0]
        rows = mass.reshape(-1, fine.size)  # of income states and any layers
        moved.append(np.empty((len(rows), grid.size)))
        kept, cells = np.tile(grid, (len(rows), 1)), cells_between(fine, grid)
        save(cells, kept, rows, fine.size, grid, np.zeros(kept.shape), moved[-1])
    return np.array(moved).reshape(*D.shape[:2], -1)
