"""The households of a model along a transition, and their Jacobians."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium import Variables, fake_news
from ..equilibrium.household_paths import Dated, HouseholdPaths
from ..equilibrium.variables import PathVariables, by_date, changed, names_read, over_time
from ..household.budget import lay_out
from ..household.compiling import Array
from ..household.errors import ParameterError
from ..household.histogram import Histogram
from ..household.lottery import make_lottery, scatter
from ..household.problem import Periods, Policy, Problem, entry
from ..household.simulation import Request
from .household_model import HouseholdModel, Outcome
from .namespaces import unknown_name
from .sizes import require_memory

if TYPE_CHECKING:
    from .transition import Transition

_COARSE_POINTS = 1000  # of the distribution, in the first passes
_JACOBIAN_POINTS = 300  # and in a Jacobian that only guides the search


def check_methods(model: HouseholdModel) -> None:
    if model.par.simulator != "histogram" or model._solver().is_discrete:
        raise ParameterError(
            "Jacobians and transitions need aggregates that move smoothly with prices: use "
            "simulator = 'histogram', and a solver other than 'vfi_discrete'."
        )


def household_inputs(model: HouseholdModel, x: Variables) -> list[str]:
    """The variables, each one number, that the budget depends on."""
    return [
        name
        for name in names_read(model.budget, x)
        if name[0] != "_" and name in vars(x) and np.ndim(vars(x)[name]) == 0
    ]


def household_outputs(model: HouseholdModel, outcome: Outcome) -> fake_news.Outputs:
    x, problem, policy, _ = outcome
    return {
        name: (choice, problem.shares[:, None] * weights * np.ones(policy.a.shape[:2]))
        for name, (choice, weights) in model._all_sums(x).items()
        if choice in policy.choices()
    }


def household_jacobians(
    model: HouseholdModel, outcome: Outcome, T: int, inputs: Sequence[str], outputs: Sequence[str],
    exact: bool = True,
) -> fake_news.Jacobians:  # fmt: skip
    x, problem, policy, simulation = outcome
    solver, known = model._solver(), household_outputs(model, outcome)
    require_memory(
        model.par,
        len(inputs) * (len(outputs) * T * T + 6 * T * policy.a[0].size)
        + len(outputs) * simulation.D.size,
        f"Jacobians of {len(outputs)} outputs to {len(inputs)} inputs with T = {T}",
    )
    for name in outputs:
        if name not in known:
            raise unknown_name(name, known, "output")
    valid = [name for name in names_read(model.budget, x) if isinstance(getattr(x, name), float)]

    def periods_at(name: str, step: float) -> Periods:
        moved = changed(x, **{name: getattr(x, name) + step})
        fields = lay_out([model.budget(moved)], [model._preferences(moved)], policy.a.shape[1])
        beta, p, R, y, wage = (field[0] for field in fields[:5])
        return problem.periods._replace(beta=beta, p=p, R=R, y=y, wage=wage, tax=fields.tax)

    bumps = {}
    for name in inputs:
        if name not in valid:
            raise unknown_name(name, valid, "input")
        step = max(solver.resolution**0.5, 1e-5) * max(abs(getattr(x, name)), 0.5)
        down = periods_at(name, -step) if exact else None
        bumps[name] = fake_news.Bump(periods_at(name, step), down, step * (1 + exact))
    wanted = {name: known[name] for name in outputs}
    return fake_news.jacobians(
        solver, problem, policy, simulation.D, bumps, wanted, T, rough=not exact
    )


class PathHouseholds:
    """Connects a transition's variables to `HouseholdPaths`, and completes its starting point."""

    def __init__(self, transition: "Transition") -> None:
        model, final = transition.model, transition.final
        assert isinstance(model, HouseholdModel) and isinstance(final, HouseholdModel)
        check_methods(model)
        self.model, self.T, self.solver = final, transition.T, final._solver()
        self.first = model._outcome()
        self.last = (self.first if final is model else final._outcome())._replace(x=transition.end)
        if (
            self.first.policy.c.shape != self.last.policy.c.shape
            or self.first.policy.h.shape != self.last.policy.h.shape
        ):
            raise ParameterError(
                "final changes the number of income states, or whether hours are chosen."
            )
        problem, size = self.last.problem, self.last.policy.c[0].size
        numbers = (
            40 * self.T * (len(problem) * len(problem.z_initial) if problem.finite else size / 3)
        )
        require_memory(
            final.par, numbers + (3 * len(transition.unknowns) * self.T) ** 2, f"T = {self.T} dates"
        )

        self.D0 = (
            self.first.simulation.D if transition.scenario.D0 is None else transition.scenario.D0
        )
        self.inputs = household_inputs(final, transition.end)
        self.outputs = list(household_outputs(final, self.last))
        self.income = problem.unit_of_assets()
        self.noise = self.solver.resolution * 10
        self.has_coarse_grid = problem.dist_grids.shape[1] > 2 * max(_COARSE_POINTS, final.par.Na)
        self.mass_at_top = 0.0
        self._cache: dict[Any, Any] = {}
        self._known: fake_news.Jacobians = {}
        self._spare: list[Policy] = []
        if transition.scenario.D0 is not None:
            transition.start = self._inheriting(model, transition.start)
        if (
            transition.scenario.D0 is not None
            or transition.scenario.final
            or "z_grid" in transition.dated
            or "z_trans" in transition.dated
            or "z_newborn" in transition.dated
        ):
            transition.dated |= self._mean_income(transition)

    def paths(
        self, dates: list[Variables], coarse: bool = False, D0: Array | None = None
    ) -> HouseholdPaths:
        model, points = self.model, max(_COARSE_POINTS, self.model.par.Na) if coarse else None
        dated = []
        for x in dates:
            budget = model.budget(x)
            newborn = x.z_ergodic if budget.z_initial is None else budget.z_initial
            dated.append(Dated(budget, model._preferences(x), x.z_trans, newborn, x.a_min))
        grids = functools.partial(model._grids, most=points and (points, points))
        if coarse and "D0" not in self._cache:
            self._cache["D0"] = _on_grids(self.D0, self.first.problem, grids)
        D0 = self._cache["D0"] if coarse else self.D0 if D0 is None else D0
        return HouseholdPaths(
            dated, self.solver, self.first.problem, D0, *self.last[1:3], grids, self._spare
        )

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
        totals, own = paths.totals(full), [self.model._sums(x) for x in dates[:-1]]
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

    def _mean_income(self, transition: "Transition") -> dict[str, Array]:
        """Mean ``z`` by date, which takes time to reach the mean of a new or displaced chain."""
        problem, T = self.last.problem, self.T
        x = PathVariables(T, transition.start, transition.end, transition.dated, {})
        dates, states, means = by_date(x), self.D0.sum(axis=2), np.empty((T, len(problem)))
        for t in range(T):
            means[t], states = states @ dates[t].z_grid, states @ dates[t].z_trans
            newborn = getattr(dates[t + 1], "z_newborn", dates[t + 1].z_ergodic)
            dying = getattr(dates[t], "death_prob", 0.0)
            states = (
                np.vstack([newborn, states[:-1]])
                if problem.finite
                else (1 - dying) * states + dying * newborn
            )
        return {"z_by_age": means} if problem.finite else {"z_mean": means @ problem.shares}


def _on_grids(D: Array, problem: Problem, make_grids: Any) -> Array:
    moved = []
    for j, mass in enumerate(D):
        fine = entry(problem.dist_grids, j)
        grid = make_grids(float(fine[0]))[1]
        moved.append(np.empty((len(mass), grid.size)))
        scatter(make_lottery(np.tile(fine, (len(mass), 1)), grid), mass, moved[-1])
    return np.array(moved)
