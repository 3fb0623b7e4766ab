"""An economy's households: from its variables to their problem, and from their choices back."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..household.budget import Budget, count_groups, make_problem
from ..household.errors import NoEquilibriumError, ParameterError
from ..household.grids import asset_grid
from ..household.income import Chain
from ..household.numerics.compiling import Array
from ..household.outputs import STANDARD_SUMS, States, Sums, stated_sums
from ..household.preferences import CRRA, CobbDouglas, for_solvers
from ..household.problem import Policy, Preferences, Problem
from ..household.simulators.simulation import Simulation, Simulator
from ..household.solvers.solver import Solver
from .tracing import Trace, traced
from .variables import Variables

# A search for prices asks for the same grids at every trial.
_cached_grid = functools.lru_cache(maxsize=8)(asset_grid)


class HouseholdEquations(Protocol):
    """What a model states about its households at one date.

    ``x`` also holds the limit ``a_min`` and the chain ``z_grid``, ``z_trans`` and ``z_ergodic``.
    """

    def budget(self, x: Variables) -> Budget: ...

    def preferences(self, x: Variables) -> CRRA | CobbDouglas: ...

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
        return float(self.problem.shares @ self.simulation.D[:, :, -1].sum(axis=1))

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
    check_size: Callable[[int, bool], None]  # given the types or ages, and whether they are ages
    ask_for_room: Callable[[], str]  # starts again with a higher top, or else returns advice
    has_means_by_age: bool  # whether x.z_by_age stands for the mean of z at each age

    def preferences(self, x: Variables) -> Preferences:
        return for_solvers(self.equations.preferences(x))

    def problem(self, x: Variables, most: Points | None = None) -> Problem:
        """The households at ``x``; ``most`` caps the points of the two grids."""
        budget, chain = self.equations.budget(x), Chain(x.z_grid, x.z_trans, x.z_ergodic)
        self.check_size(count_groups(budget, chain.values.size), budget.J is not None)
        grids = functools.partial(self.grids.starting_at, most=most)
        problem = make_problem(budget, self.preferences(x), chain, x.a_min, grids)
        is_born = problem.finite or problem.death_prob
        if is_born and problem.a_initial > self.grids.top:
            advice = self.ask_for_room()
            raise ParameterError(f"a_initial = {problem.a_initial:g} is above a_max; {advice}.")
        return problem

    def own_sums(self, x: Variables, groups: int) -> Sums:
        """The aggregates that the model adds to `STANDARD_SUMS`."""
        return stated_sums(functools.partial(self.equations.outputs, x), groups, x.z_grid)

    def aggregate(self, outcome: Outcome) -> None:
        """Add the households' totals to ``outcome.x``."""
        x, problem, totals = outcome.x, outcome.problem, outcome.simulation.totals
        own = self.own_sums(x, len(problem))
        for name, (choice, weights) in (STANDARD_SUMS | own).items():
            if choice not in totals:
                if name in own:
                    raise ParameterError(
                        f"The output {name} sums hours, which these households do not choose. "
                        "Let preferences return CobbDouglas with nu below 1."
                    )
            elif choice != "u" or self.solver.follows_preferences(problem, outcome.policy):
                setattr(x, name, problem.shares @ (weights * totals[choice]).sum(axis=1))

    def trace(self, x: Variables, groups: int) -> Trace:
        """The names through which the rest of the economy reaches households."""

        def equations(x: Variables) -> Any:
            stated = self.equations.budget(x), self.preferences(x), self.own_sums(x, groups)
            return stated, x.a_min, x.z_grid, x.z_trans

        with np.errstate(all="ignore"):
            return traced(equations, x)


def check_sees_one_date(trace: Trace, moving: set[str]) -> None:
    """Households' hooks are called date by date, so they cannot look at what is ``moving``."""
    for shift, names in (("lag", trace.lagged), ("lead", trace.led)):
        for name in moving.intersection(names):
            raise ParameterError(
                f"budget, preferences or outputs reads x.{shift}({name!r}), but they see one date "
                "at a time. Assign that to a variable in prices, and read the variable."
            )
