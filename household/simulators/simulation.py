"""What a simulator is asked and what it returns, whichever way it works."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..hours import progressive_tax
from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, point_mass, scatter
from ..problem import Period, Policy, Problem, entry
from ..utility import felicity, grid_felicity, utility_offset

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

    totals: dict[str, Array]  # sums by (type or age, income state) of "a", "c", "h", "u", "t"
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
    if dist_grid.size == grid.size or not values.size:
        return values
    return np.array([np.interp(dist_grid, grid, row) for row in values])


def summed(problem: Problem, policy: Policy, D: Array, full: bool) -> Simulation:
    """Add up the choices of types that are distributed as ``D``."""
    mass, grid, dist_grid = D, problem.periods.a_grids[0], problem.dist_grids[0]
    if dist_grid.size != grid.size:
        mass = np.empty(policy.a.shape)
        between = make_lottery(np.tile(dist_grid, (D.shape[1], 1)), grid)
        for j in range(len(D)):
            scatter(between, D[j], mass[j])
    totals = {name: (mass * getattr(policy, name)).sum(axis=2) for name in policy.choices()}
    return Simulation(totals | (further_totals(problem, policy, mass) if full else {}), D)


def further_totals(problem: Problem, policy: Policy, mass: Array) -> dict[str, Array]:
    """Utility and the progressive tax, which like the choices are linear between grid points."""
    totals: dict[str, list[Array]] = {}
    alike_from, taxed = problem.riskless_from, problem.is_taxed()
    for j in range(len(problem)):
        # Those born with nothing, or with no income ever, really are on the first point.
        exact = j == 0 if problem.finite else not problem.periods.y.any()
        rows = slice(1 if problem.finite and j >= alike_from else None)
        flows = further_flows(problem.period(j), policy.c[j, rows], policy.h[j, rows], exact, taxed)
        for name, flow in flows.items():
            if math.isinf(flow[:, 0].min()):
                flow = np.where(mass[j], flow, 0.0)
            totals.setdefault(name, []).append(np.einsum("...i,...i->...", mass[j], flow))
    return {name: np.array(rows) for name, rows in totals.items()}


def further_flows(period: Period, c: Array, h: Array, exact: bool, taxed: bool) -> dict[str, Array]:
    """Utility ``u`` and, if ``taxed``, the progressive tax ``t``, by (income state, assets)."""
    preferences = period.preferences
    u = (felicity if exact else grid_felicity)(c, h, preferences)
    offset = utility_offset(preferences.sigma)
    flows = {"u": u + offset if offset else u}
    if taxed:
        earnings = period.wage[..., None] * (h if h.size else preferences.h_bar)
        flows["t"] = progressive_tax(earnings, period.tax)
    return flows
