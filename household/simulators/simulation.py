"""What a simulator is asked and what it returns, whichever way it works."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..hours import progressive_taxes
from ..margins import state_layers
from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, point_mass, scatter
from ..outputs import Points, point_totals, points_of, utility_of_option
from ..problem import Period, Policy, Problem
from ..terms import entry
from ..utility import utility_offset
from ..within_period.marginals import felicity_in, for_cells
from . import branching

# The means by age or date that go in sim.
PROFILES = {
    "assets": "assets_profile",
    "a": "savings_profile",
    "c": "consumption_profile",
    "h": "hours_profile",
    "b": "b_next_profile",
}


class Request(NamedTuple):
    """By default: the stationary distribution, or a life from birth."""

    full: bool = True  # a search for prices needs no utility
    D0: Array | None = None  # where to start: by (type, z, assets), each type with a mass of 1
    T: int | None = None  # follow households that live for ever through this many dates
    panel: bool = False
    slack: float = 0.0  # the relative error that will do, far from an equilibrium


@dataclass
class Simulation:
    """Households by type or age, each with a mass of 1."""

    totals: dict[str, Array]  # sums by (type or age, income state) of "a", "c", "h", "u", "t"
    D: Array
    extras: dict[str, Array | float] = field(default_factory=dict)  # what else goes in sim


class Simulator(ABC):
    """A method for the distribution of households that follow a policy."""

    lengthened = False  # whether the last run needed more periods than the runs before it
    starts_settled = False  # whether a sample is drawn from the histogram's distribution

    @abstractmethod
    def run(
        self, problem: Problem, policy: Policy, request: Request, guess: Simulation | None = None
    ) -> Simulation: ...


def newborns(problem: Problem, j: int = 0) -> Array:
    """The distribution of the first age, or of those who replace the dead of type ``j``."""
    assets = in_first_layer(point_mass(problem.a_initial, problem.dist_grids[0]), problem)
    return np.outer(entry(problem.z_initial, j), assets)


def in_first_layer(mass: Array, problem: Problem) -> Array:
    """Newborns start on the first point of any second state."""
    return np.append(mass, np.zeros((state_layers(problem.margins) - 1) * mass.size))


def moves_of(problem: Problem, policy: Policy, j: int, chain: Array) -> branching.Moves:
    """Those of type or age ``j`` on the distribution's grid, which has `Margins`."""
    grids = entry(problem.dist_grids, j), entry(problem.dist_grids, j + 1)
    return branching.moves(problem.period(j), policy.at(j), chain, *grids)


def on_dist_grid(problem: Problem, j: int, values: Array) -> Array:
    """Interpolate a function of (income state, assets) to the distribution's grid."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size or not values.size:
        return values
    if problem.margins:
        return branching.finer(values, grid, dist_grid)
    return np.array([np.interp(dist_grid, grid, row) for row in values])


def mean_on_dist_grid(problem: Problem, policy: Policy, j: int, values: Array) -> Array:
    """The same for a function of the choices, whose mean over any options is taken first."""
    weighted = branching.times_chances(policy.at(j), values)
    return on_dist_grid(problem, j, branching.over_options(problem.period(j), weighted))


def summed(problem: Problem, policy: Policy, D: Array, full: bool) -> Simulation:
    """Add up the choices of types that are distributed as ``D``."""
    mass = D
    if D.shape != policy.a.shape or problem.margins:
        mass = np.array([at_choices(problem, policy, j, D[j]) for j in range(len(D))])
    totals = {name: (mass * getattr(policy, name)).sum(axis=2) for name in policy.choices()}
    totals |= own_totals(problem, policy, mass)
    return Simulation(further_totals(problem, policy, mass, full) | totals, D)


def on_solution_grid(problem: Problem, j: int, D: Array) -> Array:
    """The mass of type or age ``j``, moved so that it sums a function that is linear there."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size:
        return D
    if problem.margins:
        return branching.coarser(D, dist_grid, grid)
    mass = np.empty((len(D), grid.size))
    scatter(make_lottery(np.tile(dist_grid, (len(D), 1)), grid), D, mass)
    return mass


def at_choices(problem: Problem, policy: Policy, j: int, D: Array) -> Array:
    """The same, split between any options, so that it lines up with the policy."""
    return branching.choosing(problem.period(j), policy.at(j), on_solution_grid(problem, j, D))


def grid_points(problem: Problem, policy: Policy, j: int) -> Points:
    """The households that the grid points of type or age ``j`` stand for."""
    return standing_for(problem.period(j), policy.at(j), _is_on_first_point(problem, j))


def standing_for(period: Period, policy: Policy, is_on_first_point: bool) -> Points:
    points = points_of(period, policy)
    if is_on_first_point:
        return points
    c, h = for_cells(period, policy.c, policy.h)
    return points._replace(c=c, h=h)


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
        if problem.margins:
            points = grid_points(problem, policy, j)
            for name, row in totals_at(problem.period(j), points, mass[j], full, taxed).items():
                totals.setdefault(name, []).append(row)
            continue
        period, rows = problem.period(j), slice(1 if problem.finite and j >= alike_from else None)
        c, h = policy.c[j, rows], policy.h[j, rows]
        cells = (c, h) if _is_on_first_point(problem, j) else for_cells(period, c, h)
        u = felicity_in(period, *cells) if full else None
        for name, flow in further_flows(period, u, h, taxed).items():
            if math.isinf(flow[:, 0].min()):
                flow = np.where(mass[j], flow, 0.0)
            totals.setdefault(name, []).append(np.einsum("...i,...i->...", mass[j], flow))
    return {name: np.array(rows) for name, rows in totals.items()}


def totals_at(
    period: Period, points: Points, mass: Array, full: bool, taxed: bool
) -> dict[str, Array]:
    """`further_totals` of one period, in which many points may be infeasible and empty."""
    flows = further_flows(period, utility_at(period, points) if full else None, points.h, taxed)
    return {k: (mass * np.where(mass, flow, 0.0)).sum(axis=1) for k, flow in flows.items()}


def utility_at(period: Period, points: Points) -> Array:
    return felicity_in(period, points.c, points.h) + utility_of_option(period, points)


def _is_on_first_point(problem: Problem, j: int) -> bool:
    """Those born with nothing, or with no income ever, do not stand for a cell."""
    return j == 0 if problem.finite else not (problem.periods.y.any() or problem.margins)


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
