"""What households have and do, by type or age and overall."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, scatter
from ..outputs import Points, evaluate, finite_where_held
from ..problem import OwnOutputs, Period, Policy, Problem
from ..solvers.solver import Solver
from ..terms import entry
from . import mpc
from .inequality import Tally

_LEVELS = 8000  # a variable with more values is counted on about this many of them
_MANY_ROWS = 500  # of groups and income states. Each passes all levels, so many get fewer


@dataclass
class Households:
    """One type or age. Its variables are linear between the points of the solution's grid."""

    assets: Array  # the distribution's grid, as far as it is needed
    mass: Array  # by (income state, assets), with a sum of 1
    grid: Array  # the solution's
    on_grid: dict[str, Array]  # by (income state, grid), with one row if all states are alike
    mean_mpc: float
    constrained_share: float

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
    period, (a, c, h, _) = problem.period(j), policy.at(j)
    assets, mass = populated(entry(problem.dist_grids, j), D)
    wage, y = period.p_c * period.wage[:, None], period.p_c * period.y[:, None]
    if period.terms is not None:
        y = period.p_c * period.terms.unearned[:, None]
    hours = h if h.size else np.full(c.shape, period.preferences.h_bar * period.wage.any())
    has_wages = problem.periods.wage.any()
    variables = {
        "wealth": period.a_grid[None],
        "income": c + period.p * (a - period.a_grid / (1 + trend_growth)),
        "consumption": c,
        "savings": a,
        "hours": hours,
        "earnings": wage * hours if has_wages else y + 0 * c,
    }
    return Households(
        assets,
        mass,
        period.a_grid,
        {name: np.array(v[:1] if (v == v[0]).all() else v) for name, v in variables.items()},
        mpc.mean_mpc(solver, problem, policy, j, assets, mass),
        mpc.constrained_share(solver, problem, policy, j, assets, mass),
    )


def add_outputs(
    group: Households, outputs: OwnOutputs, period: Period, j: int, points: Points, place: str
) -> None:
    """Add a model's own outputs to the variables of its type or age ``j``."""
    mass = np.empty(points.c.shape)
    scatter(
        make_lottery(np.tile(group.assets, (len(mass), 1)), group.grid), group.mass.copy(), mass
    )
    for name, flow in evaluate(outputs, period, j, points).items():
        group.on_grid[name] = np.array(finite_where_held(flow, mass, name, points, place))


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
    outputs = [name for name in groups[0].on_grid if name.endswith("_hh")]
    result = {
        f"{measure}_{variable}": value
        for variable in ("wealth", "income", "consumption", *outputs)
        for measure, value in tally(groups, shares, variable).describe().items()
    }
    for name in ("constrained_share", "mean_mpc"):
        result[name] = float(np.average([getattr(g, name) for g in groups], weights=shares))
    return result
