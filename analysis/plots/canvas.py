"""What all plots share: their axes, and the range in which the mass is."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...equilibrium.households import Outcome
from ...household.terms import entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def panels(ax: Any, count: int = 1) -> tuple["Figure", list[Any]]:
    """The given axes, or a new figure with ``count`` of them."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(f"This plot draws {count} panels, but ax holds {len(axes)} axes.")
        figure = axes[0].figure
    else:
        from matplotlib import pyplot

        columns = count if count <= 3 else -(-count // -(-count // 3))
        rows = -(-count // columns)
        size = (6.4, 4.0) if count == 1 else (4.2 * columns, 3.2 * rows)
        figure = pyplot.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for one in axes:
        one.grid(alpha=0.25)
        one.spines[["top", "right"]].set_visible(False)
    return figure, axes


def by_assets(outcome: Outcome, j: int) -> Any:
    """The mass of a type or age on each point of the distribution's grid."""
    return outcome.simulation.D[j].reshape(-1, outcome.problem.dist_grids.shape[1]).sum(axis=0)


def populated_range(
    outcome: Outcome, groups: list[int], share: float = 0.99
) -> tuple[float, float]:
    """From the borrowing limit to beyond where ``share`` of the given types or ages are."""
    problem = outcome.problem
    grids = [entry(problem.dist_grids, j) for j in groups]
    assets = np.concatenate(grids)
    mass = np.concatenate([problem.shares[j] * by_assets(outcome, j) for j in groups])
    order = np.argsort(assets)
    high = assets[order][np.searchsorted(np.cumsum(mass[order]), share * mass.sum())]
    # Where everyone sits at one point, a period's income is the natural width.
    income = np.abs(problem.periods.y).mean() + np.abs(problem.periods.wage).mean()
    low = assets.min()
    return low, min(low + max(1.1 * (high - low), income or 1.0), assets.max())


def picked_states(values: Any) -> list[tuple[int, Any, str]]:
    """Up to five income states, from the lowest to the highest, each with a colour and a label."""
    from matplotlib import colormaps

    order = np.argsort(values)
    picks = order[np.unique(np.linspace(0, order.size - 1, 5).round().astype(int))]
    colours = colormaps["viridis"](np.linspace(0, 0.85, picks.size))
    return [(z, colour, f"z = {values[z]:.2f}") for z, colour in zip(picks, colours, strict=True)]
