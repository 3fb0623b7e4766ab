"""`plot_policies` and `plot_distribution` for households in continuous time."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...equilibrium.continuous import Stationary
from ...household.errors import unknown_name
from ...models import ContinuousModel
from ...models.base.economies.continuous_results import stationary_of
from .canvas import panels, picked_states

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {"c": "consumption", "s": "saving, da/dt", "a": "saving, da/dt"}


def draw_policies(model: ContinuousModel, choice: str, ax: Any) -> "Figure":
    if choice not in _LABELS:
        raise unknown_name(choice, _LABELS, "choice")
    rest = stationary_of(model)
    grid, shown = rest.flow.grid, slice(_last_shown(rest) + 1)
    values = rest.plan.c if choice == "c" else rest.plan.s
    figure, (ax,) = panels(ax)
    for z, colour, label in picked_states(rest.x.z_grid):
        ax.plot(grid[shown], values[z, shown], color=colour, label=label)
    ax.set(xlabel="assets", ylabel=_LABELS[choice])
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.25 * (high - low), auto=None)  # room for the legend
    ax.legend(frameon=False, loc="upper left", ncols=3, columnspacing=0.8, handlelength=1.2)
    return figure


def draw_densities(model: ContinuousModel, ax: Any) -> "Figure":
    """The density has a pole at the limit, so its means over even bins are shown."""
    rest = stationary_of(model)
    grid, last = rest.flow.grid, _last_shown(rest)
    edges, is_held = np.linspace(grid[0], grid[last], min(last, 100) + 1), rest.plan.s[:, 0] == 0
    spread = rest.D.copy()
    spread[is_held, 0] = 0.0
    borders = np.append(grid[0], (grid[1:] + grid[:-1]) / 2)
    figure, (ax,) = panels(ax)
    lines = [(spread[z], colour, label) for z, colour, label in picked_states(rest.x.z_grid)]
    if len(lines) < len(spread):
        lines = [(spread.sum(axis=0), "C0", "all income states")]
    for mass, colour, label in lines:
        below = np.interp(edges, borders, np.append(0.0, mass[:-1].cumsum()))
        density = np.diff(below) / np.diff(edges)
        ax.plot((edges[1:] + edges[:-1]) / 2, density, color=colour, label=label)
    ax.set(xlabel="assets", ylabel="density")
    ax.legend(frameon=False, title=f"and {rest.D[is_held, 0].sum():.1%} at the limit")
    return figure


def _last_shown(rest: Stationary) -> int:
    """The point beyond nearly all households, and at least an income above the limit."""
    grid = rest.flow.grid
    most = grid[np.searchsorted(rest.D.sum(axis=0).cumsum()[:-1], 0.995)] - grid[0]
    return min(int(np.searchsorted(grid, grid[0] + max(1.1 * most, rest.unit()))), grid.size - 1)
