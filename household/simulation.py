"""What a simulator is asked and what it returns, whichever way it works."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .compiling import Array
from .lottery import point_mass
from .problem import Policy, Problem, entry
from .utility import felicity, grid_felicity, utility_offset

# The means by age or date that go in sim.
PROFILES = {
    "assets": "assets_profile",
    "a": "savings_profile",
    "c": "consumption_profile",
    "h": "hours_profile",
}


class Request(NamedTuple):
    """By default: the stationary distribution, or a life from birth."""

    full: bool = True  # a search for prices needs only the totals of a, c and h
    D0: Array | None = None  # where to start: by (type, z, assets), each type with a mass of 1
    T: int | None = None  # follow households that live for ever through this many dates
    panel: bool = False


@dataclass
class Simulation:
    """Households by type or age, each with a mass of 1."""

    totals: dict[str, Array]  # sums by (type or age, income state) of "a", "c", "h" and "u"
    D: Array
    extras: dict[str, Array | float] = field(default_factory=dict)  # what else goes in sim


class Simulator(ABC):
    """A method for the distribution of households that follow a policy."""

    lengthened = False  # whether the last run needed more periods than the runs before it

    @abstractmethod
    def run(
        self, problem: Problem, policy: Policy, request: Request, guess: Simulation | None = None
    ) -> Simulation: ...


def newborns(problem: Problem) -> Array:
    """The distribution of the first age, or of those who replace the dead."""
    grid = problem.dist_grids[0]
    return np.outer(problem.z_initial, point_mass(problem.a_initial, grid))


def on_dist_grid(problem: Problem, j: int, values: Array) -> Array:
    """Interpolate a function of (income state, assets) to the distribution's grid."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size:
        return values
    return np.array([np.interp(dist_grid, grid, row) for row in values])


def summed(problem: Problem, policy: Policy, D: Array, full: bool) -> Simulation:
    """Add up the choices of households distributed as ``D``."""
    names = list(policy.choices())
    totals = {name: np.empty(D.shape[:2]) for name in names + ["u"] * full}
    for j in range(len(problem)):
        choices = {name: on_dist_grid(problem, j, getattr(policy, name)[j]) for name in names}
        for name, values in choices.items():
            totals[name][j] = np.einsum("zi,zi->z", D[j], values)
        if full:
            preferences = problem.period(j).preferences
            # Those born with nothing, or with no income ever, really are on the first point.
            exact = j == 0 if problem.finite else not problem.periods.y.any()
            u = (felicity if exact else grid_felicity)(choices["c"], preferences)
            u = np.where(D[j] > 0, u + utility_offset(preferences.sigma), 0.0)
            totals["u"][j] = (D[j] * u).sum(axis=1)
    return Simulation(totals, D)
