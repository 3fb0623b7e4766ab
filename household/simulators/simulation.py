"""What a simulator is asked and what it returns, whichever way it works."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..hours import progressive_taxes
from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, point_mass, scatter
from ..outputs import Points, point_totals
from ..problem import Period, Policy, Problem
from ..terms import entry
from ..utility import utility_offset
from ..within_period.marginals import felicity_in, for_cells

# The means by age or date that go in sim.
PROFILES = {
    "assets": "assets_profile",
    "a": "savings_profile",
    "c": "consumption_profile",
    "h": "hours_profile",
}


class Request(NamedTuple):
    """By default: the stationary distribution, or a life from birth."""

    full: bool = True  # a search for prices needs no utility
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


def newborns(problem: Problem, j: int = 0) -> Array:
    """The distribution of the first age, or of those who replace the dead of type ``j``."""
    grid = problem.dist_grids[0]
    return np.outer(entry(problem.z_initial, j), point_mass(problem.a_initial, grid))


def on_dist_grid(problem: Problem, j: int, values: Array) -> Array:
    """Interpolate a function of (income state, assets) to the distribution's grid."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size or not values.size:
        return values
    return np.array([np.interp(dist_grid, grid, row) for row in values])


def summed(problem: Problem, policy: Policy, D: Array, full: bool) -> Simulation:
    """Add up the choices of types that are distributed as ``D``."""
    mass = D
    if D.shape != policy.a.shape:
        mass = np.array([on_solution_grid(problem, j, D[j]) for j in range(len(D))])
    totals = {name: (mass * getattr(policy, name)).sum(axis=2) for name in policy.choices()}
    totals |= own_totals(problem, policy, mass)
    return Simulation(further_totals(problem, policy, mass, full) | totals, D)


def on_solution_grid(problem: Problem, j: int, D: Array) -> Array:
    """The mass of type or age ``j``, moved so that it sums a function that is linear there."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size:
        return D
    mass = np.empty((len(D), grid.size))
    scatter(make_lottery(np.tile(dist_grid, (len(D), 1)), grid), D, mass)
    return mass


def grid_points(problem: Problem, policy: Policy, j: int) -> Points:
    """The households that the grid points of type or age ``j`` stand for."""
    period, (a, c, h, _) = problem.period(j), policy.at(j)
    if not _is_on_first_point(problem, j):
        c, h = for_cells(period, c, h)
    return Points(period.a_grid, a, c, h)


def own_totals(problem: Problem, policy: Policy, mass: Array) -> dict[str, Array]:
    """Of the outputs that are evaluated at each grid point."""
    if not problem.needs_points():
        return {}
    rows = []
    for j in range(len(problem)):
        period, points = problem.period(j), grid_points(problem, policy, j)
        rows.append(point_totals(problem.outputs, period, j, points, mass[j], problem.place(j)))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def further_totals(
    problem: Problem, policy: Policy, mass: Array, full: bool = True
) -> dict[str, Array]:
    """The progressive tax and, in ``full``, utility. Like choices, they are linear in a cell."""
    totals: dict[str, list[Array]] = {}
    alike_from, taxed = problem.riskless_from, problem.is_taxed()
    for j in range(len(problem) if full or taxed else 0):
        period, rows = problem.period(j), slice(1 if problem.finite and j >= alike_from else None)
        c, h = policy.c[j, rows], policy.h[j, rows]
        cells = (c, h) if _is_on_first_point(problem, j) else for_cells(period, c, h)
        u = felicity_in(period, *cells) if full else None
        for name, flow in further_flows(period, u, h, taxed).items():
            if math.isinf(flow[:, 0].min()):
                flow = np.where(mass[j], flow, 0.0)
            totals.setdefault(name, []).append(np.einsum("...i,...i->...", mass[j], flow))
    return {name: np.array(rows) for name, rows in totals.items()}


def _is_on_first_point(problem: Problem, j: int) -> bool:
    """Those born with nothing, or with no income ever, do not stand for a cell."""
    return j == 0 if problem.finite else not problem.periods.y.any()


def further_flows(period: Period, u: Array | None, h: Array, taxed: bool) -> dict[str, Array]:
    """From `felicity` to utility ``u`` and, if ``taxed``, the progressive tax ``t`` in money."""
    offset = utility_offset(period.preferences.sigma)
    flows = {} if u is None else {"u": u + offset if offset else u}
    if taxed:
        earnings = period.wage[..., None] * (h if h.size else period.preferences.h_bar)
        taxes = np.array(period.tax, dtype=float).reshape(4, -1).T.copy()  # by period, if several
        due = progressive_taxes(earnings.reshape(len(taxes), -1), taxes).reshape(earnings.shape)
        flows["t"] = due if np.all(period.p_c == 1) else period.p_c * due
    return flows
