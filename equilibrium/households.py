"""An economy's households: from its variables to their problem, and from their choices back."""

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..household.budget import Budget
from ..household.errors import NoEquilibriumError, ParameterError
from ..household.grids import asset_grid
from ..household.income import Chain
from ..household.margin_layout import count_layers, options_state_hours
from ..household.numerics.compiling import Array
from ..household.outputs import STANDARD_SUMS, States, own_outputs
from ..household.population import make_problem
from ..household.preferences import StatedPreferences, for_solvers
from ..household.problem import Policy, Preferences, Problem
from ..household.simulators.simulation import Simulation, Simulator
from ..household.situation import Situation, count_groups
from ..household.solvers.solver import Solver
from ..household.terms import Tastes
from .moving_income import Income
from .tracing import Trace, traced
from .variables import Variables

# A search for prices asks for the same grids at every trial.
_cached_grid = functools.lru_cache(maxsize=8)(asset_grid)


class HouseholdEquations(Protocol):
    """What a model states about its households at one date.

    ``x`` also holds the limit ``a_min`` and the chain ``z_grid``, ``z_trans`` and ``z_ergodic``.
    """

    def budget(self, x: Variables) -> Budget: ...

    def preferences(self, x: Variables) -> StatedPreferences: ...

    def outputs(self, x: Variables, hh: States) -> Mapping[str, Any]: ...

    def trend_growth(self, x: Variables) -> float: ...

    def population_growth(self, x: Variables) -> float: ...


class Outcome(NamedTuple):
    """An economy at one set of prices."""

    x: Variables
    problem: Problem
    policy: Policy
    simulation: Simulation

    def mass_at_top(self) -> float:
        points = self.problem.dist_grids.shape[1]
        return float(self.problem.shares @ self.simulation.D[..., points - 1 :: points].sum((1, 2)))

    def has_natural_limit(self) -> bool:
        """Whether debt is limited by what some can surely repay, and not by ``a_min``."""
        limits = self.problem.periods.a_grids[:, 0]
        return bool(np.any((self.x.a_min < limits) & (limits < 0)))


class Points(NamedTuple):
    """The sizes of the asset grids."""

    policy: int
    distribution: int


@dataclass(frozen=True)
class AssetGrids:
    """How the asset grids run from a borrowing limit up."""

    points: Points
    top: float
    spacing: str
    power: float

    def starting_at(self, limit: float, most: Points | None = None) -> tuple[Array, Array]:
        """The policy's and the distribution's grid; ``most`` caps their points."""
        if limit >= self.top:
            raise NoEquilibriumError(
                f"Income is so negative that households must hold {limit:.6g}."
            )
        a_grid, dist_grid = (
            _cached_grid(limit, self.top, points, self.spacing, self.power).copy()
            for points in map(min, self.points, most or self.points)
        )
        return a_grid, dist_grid


@dataclass(frozen=True)
class Households:
    """The households' equations, and the methods with which they are solved."""

    equations: HouseholdEquations
    grids: AssetGrids
    solver: Solver
    tol: float  # of the solver
    new_simulator: Callable[[], Simulator]
    check_size: Callable[..., None]  # of states, groups, whether those are ages, and layers
    ask_for_room: Callable[[], str]  # starts again with a higher top, or else returns advice
    has_means_by_age: bool  # whether x.z_by_age stands for the mean of z at each age
    income: Income
    step_reads_variables: bool  # whether the solver is an own backward step that takes x

    def preferences(self, x: Variables) -> Preferences | Tastes:
        return for_solvers(self.equations.preferences(x))

    def situation(self, x: Variables, with_outputs: bool = True) -> Situation:
        """What the model states at one date."""
        budget, preferences = self.equations.budget(x), self.preferences(x)
        chain, outputs = Chain(x.z_grid, x.z_trans, x.z_ergodic), None
        if with_outputs:
            has_hours = (
                preferences.has_hours if isinstance(preferences, Tastes) else preferences.nu < 1
            )
            has_hours = has_hours or options_state_hours(budget)
            hook, groups = functools.partial(self.equations.outputs, x), count_groups(budget, chain)
            outputs = own_outputs(hook, groups, chain.values, bool(has_hours), budget)
        variables = x if self.step_reads_variables else None
        return Situation(budget, preferences, chain, x.a_min, outputs, variables)

    def problem(self, x: Variables, most: Points | None = None) -> Problem:
        """The households at ``x``; ``most`` caps the points of the two grids."""
        situation = self.situation(x)
        budget, chain = situation.budget, situation.chain
        sizes = chain.values.shape[-1], count_groups(budget, chain), budget.J is not None
        self.check_size(*sizes, layers=count_layers(budget))
        problem = make_problem(situation, functools.partial(self.grids.starting_at, most=most))
        is_born = problem.finite or problem.death_prob
        if is_born and problem.a_initial > self.grids.top:
            advice = self.ask_for_room()
            raise ParameterError(f"a_initial = {problem.a_initial:g} is above a_max; {advice}.")
        return problem

    def aggregate(self, outcome: Outcome) -> None:
        """Add the households' totals to ``outcome.x``."""
        x, problem, totals = outcome.x, outcome.problem, outcome.simulation.totals
        own = problem.outputs.sums if problem.outputs else {}
        for name, (choice, weights, _) in (STANDARD_SUMS | own).items():
            if choice in totals and (choice != "u" or self.has_mean_utility(outcome)):
                setattr(x, name, problem.shares @ (weights * totals[choice]).sum(axis=1))

    def has_mean_utility(self, outcome: Outcome) -> bool:
        """Utility must be known, and must not depend on a level of permanent income."""
        problem, policy = outcome.problem, outcome.policy
        return problem.unweighted is None and self.solver.follows_preferences(problem, policy)

    def trace(self, x: Variables, with_income: bool = True) -> Trace:
        """The names through which the rest of the economy reaches households."""
        with_income = with_income and self.income.moves_with(vars(x))

        def equations(x: Variables) -> None:
            self.situation(x)
            if with_income:
                self.income.hook(x)
            if self.step_reads_variables:
                with suppress(NoEquilibriumError):  # a first guess may have no solution
                    step_once(self.solver, self.problem(x))

        with np.errstate(all="ignore"):
            return traced(equations, x)


def step_once(solver: Solver, problem: Problem) -> None:
    """Take a backward step for each type or age, to see what it reads."""
    for j in range(len(problem)):
        tomorrow = solver.first_guess(problem.period(problem.after(j)), None)
        with np.errstate(all="ignore"):
            solver.step(problem.period(j), tomorrow.carry, solver.empty(problem.period(j)))


def check_sees_one_date(trace: Trace, moving: set[str]) -> None:
    """Households' hooks are called date by date, so they cannot look at what is ``moving``."""
    for shift, names in (("lag", trace.lagged), ("lead", trace.led)):
        for name in moving.intersection(names):
            raise ParameterError(
                f"budget, preferences, income or outputs reads x.{shift}({name!r}), but they see "
                "one date at a time. Assign that to a variable in prices, and read the variable."
            )
