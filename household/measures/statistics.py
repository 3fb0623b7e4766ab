"""What households have and do, by type or age and overall."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..margins import Options, TwoAssets
from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, scatter
from ..outputs import Points, evaluate, finite_where_held, of_option, points_of
from ..problem import OwnOutputs, Period, Policy, Problem
from ..simulators import branching
from ..simulators.simulation import on_dist_grid, on_solution_grid
from ..solvers.solver import Solver
from ..terms import entry
from . import margins as with_margins
from . import mpc
from .inequality import Tally

_LEVELS = 8000  # a variable with more values is counted on about this many of them
_MANY_ROWS = 500  # of groups and income states. Each passes all levels, so many get fewer


@dataclass
class Households:
    """One type or age. Its variables are linear between the points of the solution's grid.

    With `Margins`, each layer of an income state is a row of its own.
    """

    assets: Array  # the distribution's grid, as far as it is needed
    mass: Array  # by (income state, assets), with a sum of 1
    grid: Array  # the solution's
    on_grid: dict[str, Array]  # by (income state, grid), with one row if all states are alike
    means: dict[str, float]  # the MPC, and the shares who are constrained or pick an option

    def values(self, name: str, assets: Array) -> Array:
        return np.array([np.interp(assets, self.grid, row) for row in self.on_grid[name]])

    def sample(self, name: str) -> tuple[Array, Array]:
        """A variable's values, and the mass that has each."""
        values = self.values(name, self.assets)
        return values, self.mass if len(values) > 1 else self.mass.sum(axis=0, keepdims=True)


def observe(
    solver: Solver, problem: Problem, policy: Policy, j: int, D: Array, trend_growth: float
) -> Households:
    """Type or age ``j``, distributed as ``D``.

    Income is what could be consumed without changing assets. Keeping ``a`` costs ``p a``, except
    for the part of ``p`` that only converts to the next period's trend.
    """
    period, margins = problem.period(j), problem.period(j).margins
    points = points_of(period, policy.at(j))
    held, a, c, h = points[:4]
    wage, y = period.p_c * period.wage[:, None], period.p_c * period.y[:, None]
    if period.terms is not None:
        y = period.p_c * period.terms.unearned[:, None]
    if isinstance(margins, Options):
        y = y + period.p_c * of_option(margins.y, points)
    hours = h if h.size else np.full(c.shape, period.preferences.h_bar * period.wage.any())
    has_wages = problem.periods.wage.any()
    variables = {
        "wealth": held[None],
        "income": c + period.p * (a - held / (1 + trend_growth)),
        "consumption": c,
        "savings": a,
        "hours": hours,
        "earnings": wage * hours if has_wages else y + 0 * c,
    }
    if isinstance(margins, TwoAssets):
        variables |= {"wealth": (held + points.b)[None], "savings": a + points.b_next}
        variables |= {"liquid": points.b[None], "illiquid": held[None]}
        variables["income"] += points.b_next - points.b
    on_grid = {name: _by_row(values, c.shape, period.a_grid) for name, values in variables.items()}
    if margins:
        return _with_margins(solver, problem, policy, j, D, on_grid)
    assets, mass = populated(entry(problem.dist_grids, j), D)
    measures = {"constrained_share": mpc.constrained_share, "mean_mpc": mpc.mean_mpc}
    sharp = solver.with_sharp_kinks()
    means = {name: of(sharp, problem, policy, j, assets, mass) for name, of in measures.items()}
    return Households(assets, mass, period.a_grid, on_grid, means)


def _by_row(values: Array, shape: tuple[int, ...], grid: Array) -> Array:
    """With a row for each income state and layer, or one if all are alike."""
    rows = np.broadcast_to(values, shape).reshape(-1, grid.size)
    return np.array(rows[:1] if (rows == rows[0]).all() else rows)


def _with_margins(
    solver: Solver, problem: Problem, policy: Policy, j: int, D: Array, on_grid: dict[str, Array]
) -> Households:
    period, chosen, grid = problem.period(j), policy.at(j), entry(problem.dist_grids, j)
    states = on_solution_grid(problem, j, D)
    means = with_margins.shares(period, chosen, branching.choosing(period, chosen, states))
    means["mean_mpc"] = with_margins.mean_mpc(solver, problem, policy, j, states)
    if chosen.P.size:
        D = branching.for_each_option(period, D) * on_dist_grid(problem, j, chosen.P)
    assets, mass = populated(grid, D.reshape(-1, grid.size))
    return Households(assets, mass, period.a_grid, on_grid, means)


def add_outputs(
    group: Households, outputs: OwnOutputs, period: Period, j: int, points: Points, place: str
) -> None:
    """Add a model's own outputs to the variables of its type or age ``j``."""
    mass = np.empty((len(group.mass), group.grid.size))
    scatter(
        make_lottery(np.tile(group.assets, (len(mass), 1)), group.grid), group.mass.copy(), mass
    )
    for name, flow in evaluate(outputs, period, j, points).items():
        flow = finite_where_held(flow, mass.reshape(flow.shape), name, points, place)
        group.on_grid[name] = np.array(flow).reshape(mass.shape)


def populated(grid: Array, D: Array) -> tuple[Array, Array]:
    """The grid and the mass on it, without an upper part that is empty.

    It is cut by halves, so that a small change in a parameter hardly ever changes the cut.
    """
    needed, size = np.flatnonzero(D.any(axis=0)).max(initial=0) + 2, grid.size
    while size // 2 >= needed:
        size //= 2
    return grid[:size], D[:, :size]


def tally(groups: Sequence[Households], shares: Array, name: str) -> Tally:
    """A variable's distribution in groups with the given population shares."""
    rows = [len(group.on_grid[name]) for group in groups]
    sizes = [group.assets.size for group in groups]
    most = max(*sizes, _LEVELS if sum(rows) < _MANY_ROWS else _LEVELS // 4)
    stride = -(-int(np.dot(rows, sizes)) // most)
    levels = []
    for j, group in enumerate(groups):
        # Each group starts at another point, so that together they leave no gaps.
        some = group.assets[j * stride // len(groups) :: stride]
        levels.append(group.values(name, np.append(some, group.assets[[0, -1]])).ravel())
        levels.append(np.array([group.on_grid[name].min(), group.on_grid[name].max()]))
    result = Tally(np.concatenate(levels))
    for group, share in zip(groups, shares, strict=True):
        values, mass = group.sample(name)
        result.add(values, share * mass)
    return result


def statistics(groups: Sequence[Households], shares: Array) -> dict[str, float | Array]:
    """Flat names such as ``gini_wealth``, so that each can be a calibration target."""
    outputs = [name for name in groups[0].on_grid if name.endswith(("liquid", "_hh"))]
    result = {
        f"{measure}_{variable}": value
        for variable in ("wealth", "income", "consumption", *outputs)
        for measure, value in tally(groups, shares, variable).describe().items()
    }
    for name in groups[0].means:
        result[name] = float(np.average([g.means[name] for g in groups], weights=shares))
    return result
