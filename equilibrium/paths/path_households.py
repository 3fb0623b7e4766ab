"""The households of a model along a transition."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ...household.numerics.lottery import make_lottery, scatter
from ...household.problem import Policy, Problem, entry
from ...household.simulators.histogram import Histogram
from ...household.simulators.simulation import Request
from ...models.base.households.household_model import HouseholdModel
from .. import Variables
from ..dated_income import INCOME, budget_at, mean_income, redrawn, sums_at
from ..linear import fake_news
from ..linear.household_jacobians import household_inputs, household_jacobians, household_outputs
from ..variables import PathVariables, by_date, changed, over_time
from .lives import Dated, HouseholdPaths

if TYPE_CHECKING:
    from ...models.base.economies.equilibrium_model import EquilibriumModel
    from .transition import Transition

_COARSE_POINTS = 1000  # of the distribution, in the first passes
_JACOBIAN_POINTS = 300  # and in a Jacobian that only guides the search


def check_methods(model: HouseholdModel) -> None:
    if model.par.simulator != "histogram" or model._solver().is_discrete:
        raise ParameterError(
            "Jacobians and transitions need aggregates that move smoothly with prices: use "
            "simulator = 'histogram', and a solver other than 'vfi_discrete'."
        )


class PathHouseholds:
    """Connects a transition's variables to `HouseholdPaths`, and completes its starting point."""

    def __init__(self, model: "EquilibriumModel", transition: "Transition") -> None:
        final = transition.final
        assert isinstance(final, HouseholdModel)
        self.model, self.T, self.solver = final, transition.T, final._solver()
        self.first = model._steady_households()
        self.last = (self.first if final is model else final._outcome())._replace(x=transition.end)
        if self.first.policy.h.shape != self.last.policy.h.shape:
            raise ParameterError(
                "final changes the number of types, or whether hours are chosen. Households must "
                "stay of the same kind along a path."
            )
        problem = self.last.problem
        self.D0 = (
            self.first.simulation.D if transition.scenario.D0 is None else transition.scenario.D0
        )
        self.first_matrix = transition.first_matrix
        self.inputs = household_inputs(final, transition.end)
        self.outputs = list(household_outputs(final, self.last))
        self.income = problem.unit_of_assets()
        self.noise = self.solver.resolution * 10
        self.has_coarse_grid = problem.dist_grids.shape[1] > 2 * max(_COARSE_POINTS, final.par.Na)
        self.mass_at_top = 0.0
        self._cache: dict[Any, Any] = {}
        self._known: fake_news.Jacobians = {}
        self.spare: list[Policy] = []
        if transition.scenario.D0 is not None:
            transition.start = self._inheriting(model, transition.start)
        scenario, dated = transition.scenario, transition.dated
        if scenario.D0 is not None or scenario.final or dated.keys() & {*INCOME}:
            x = PathVariables(self.T, transition.start, transition.end, dated, {})
            dated |= mean_income(by_date(x), problem, self._start())

    def paths(
        self, dates: list[Variables], coarse: bool = False, D0: Array | None = None
    ) -> HouseholdPaths:
        model, points = self.model, max(_COARSE_POINTS, self.model.par.Na) if coarse else None
        dated = []
        for x in dates:
            budget = budget_at(model, x)
            newborn = x.z_ergodic if budget.z_initial is None else budget.z_initial
            dated.append(Dated(budget, model._preferences(x), x.z_trans, newborn, x.a_min))
        grids = functools.partial(model._grids, most=(points, points) if points else None)
        if coarse and "D0" not in self._cache:
            self._cache["D0"] = _on_grids(self._start(), self.first.problem, grids)
        D0 = self._cache["D0"] if coarse else self._start() if D0 is None else D0
        return HouseholdPaths(
            dated, self.solver, self.first.problem, D0, *self.last[1:3], grids, self.spare
        )

    def _start(self) -> Array:
        """The distribution at date 0, once income is drawn with that date's risk."""
        if self.first_matrix is None:
            return self.D0
        if "redrawn" not in self._cache:
            self._cache["redrawn"] = redrawn(self.D0, self.first, self.first_matrix)
        return self._cache["redrawn"]

    def aggregate(self, x: PathVariables, full: bool, coarse: bool) -> None:
        dates = by_date(x)
        for name, values in self.sums(self.paths(dates, coarse), dates, full).items():
            setattr(x, name, values)

    def extrapolate(self, x: PathVariables) -> None:
        """Stand in for `aggregate` with the Jacobians found so far."""
        changes = dict.fromkeys(self.outputs, np.zeros(self.T))
        for (output, name), J in self._known.items():
            changes[output] = changes[output] + J @ (over_time(x, name) - getattr(x.ss, name))
        for name, change in changes.items():
            setattr(x, name, getattr(x.ss, name) + change)

    def sums(self, paths: HouseholdPaths, dates: list[Variables], full: bool) -> dict[str, Array]:
        totals, own = paths.totals(full), [sums_at(self.model, x) for x in dates[:-1]]
        self.mass_at_top = (
            float((paths.shares * totals.pop("top").sum(axis=2)).sum(axis=1).max()) if full else 0.0
        )
        result = {}
        for name, (choice, weights) in self.model._all_sums(dates[0]).items():
            if choice in totals:
                if name in own[0]:
                    weights = np.array(
                        [np.broadcast_to(s[name][1], self.D0.shape[:2]) for s in own]
                    )
                result[name] = (paths.shares * (weights * totals[choice]).sum(axis=2)).sum(axis=1)
        return result

    def jacobians(self, inputs: list[str], outputs: list[str], exact: bool) -> fake_news.Jacobians:
        key = (*inputs, *outputs, exact)
        if key not in self._cache:
            outcome, points = self.last, max(_JACOBIAN_POINTS, self.model.par.Na)
            if not exact and outcome.problem.dist_grids.shape[1] > points:
                problem = self.model._problem(outcome.x, (points, points))
                simulation = Histogram().run(problem, outcome.policy, Request())
                outcome = outcome._replace(problem=problem, simulation=simulation)
            self._cache[key] = household_jacobians(
                self.model, outcome, self.T, inputs, outputs, exact
            )
        self._known = self._cache[key]
        return self._known

    def _inheriting(self, model: Any, start: Variables) -> Variables:
        """The last period's asset totals, changed so that they lead to ``D0``."""
        problem = self.first.problem
        extra = self.D0 - self.first.simulation.D
        assets = np.array(
            [D.sum(axis=0) @ entry(problem.dist_grids, j) for j, D in enumerate(extra)]
        )
        saved = np.append(assets[1:], 0.0) if problem.finite else assets / (1 - problem.death_prob)
        changes = {
            name: weights.mean(axis=1) @ saved
            for name, (choice, weights) in household_outputs(model, self.first).items()
            if choice == "a"
        }
        if problem.finite:  # what newborns bring was nobody's saving
            changes["A_hh"] += assets[0] * problem.shares[0] * getattr(start, "growth", 1.0)
        if model.supply:
            changes[model.supply] = changes["A_hh"]
        elif abs(changes["A_hh"]) > 1e-8 * self.income:
            raise ParameterError(
                f"D0 changes mean assets by {changes['A_hh']:.3g}, but their supply is fixed."
            )
        return changed(start, **{name: getattr(start, name) + v for name, v in changes.items()})


def _on_grids(D: Array, problem: Problem, make_grids: Any) -> Array:
    moved = []
    for j, mass in enumerate(D):
        fine = entry(problem.dist_grids, j)
        grid = make_grids(float(fine[0]))[1]
        moved.append(np.empty((len(mass), grid.size)))
        scatter(make_lottery(np.tile(fine, (len(mass), 1)), grid), mass, moved[-1])
    return np.array(moved)
