"""Plots of households with a discrete choice or a second state."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ParameterError, unknown_name
from ...household.margins import RULED_OUT, Options, SecondState, TwoAssets
from ...household.terms import entry
from ...models import HouseholdModel
from ...models.base.households.choices import choice_table
from ...models.base.households.results import group_index, results_of
from .canvas import panels
from .households import asset_range, shown_states

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 30


def plot_choice_probabilities(
    model: HouseholdModel, option: str | None = None, i_age: int = 0, i_fix: int = 0, ax: Any = None
) -> "Figure":
    """Plot the chance of picking ``option``, by default the first, against assets.

    There is a line for each of up to five income states in which it is available.

    Examples
    --------
    >>> from hetmacro.models import RetirementModel
    >>> model = RetirementModel(par={"taste": 0.2, "Na": 200})
    >>> plot_choice_probabilities(model, "work", i_age=15).axes[0].get_ylabel()
    'chance of work'
    """
    results = results_of(model)
    problem = results.solution().problem
    if not (isinstance(problem.margins, Options) and (names := problem.margins.names)):
        raise ParameterError("These households make no discrete choice: the budget has no options.")
    if (option := option or names[0]) not in names:
        raise unknown_name(option, names, "option")
    j = group_index(problem, i_age, i_fix)
    if np.all(problem.period(j).margins.utility[names.index(option)] == RULED_OUT):
        raise ParameterError(f"The option {option!r} is not available{problem.place(j)}.")
    assets = np.linspace(*asset_range(model, j), 400)
    figure, (ax,) = panels(ax)
    for z, colour, label in shown_states(model, j):
        table = choice_table(results, assets, None, None, (z, i_age, i_fix))
        if table[f"c_{option}"].notna().any():
            ax.plot(assets, table[f"P_{option}"].to_numpy(), color=colour, label=label)
    ax.set(xlabel="assets", ylabel=f"chance of {option}", ylim=(-0.02, 1.02))
    ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


def plot_joint_distribution(model: HouseholdModel, ax: Any = None) -> "Figure":
    """Plot the share of households by assets and their second state, on a log scale of colour.

    Examples
    --------
    >>> from hetmacro.models import TwoAssetModel
    >>> plot_joint_distribution(TwoAssetModel(par={"Nb": 10, "Na": 60})).axes[0].get_ylabel()
    'liquid assets'
    """
    from matplotlib.colors import LogNorm

    _, problem, _, simulation = results_of(model).outcome()
    if not isinstance(second := problem.margins, SecondState):
        raise ParameterError("These households have no second state. Use plot_distribution.")
    mass = simulation.D.sum(axis=1).reshape(len(problem), second.layers, -1)
    mass *= problem.shares[:, None, None]
    grids = [entry(problem.dist_grids, j) for j in range(len(problem))]
    a_edges = _edges(np.concatenate(grids), mass.sum(axis=1).ravel())
    b_edges = _edges(second.grid, mass.sum(axis=(0, 2)))
    by_b = _shares_in_bins(second.grid, b_edges)
    shares = sum(by_b @ m @ _shares_in_bins(g, a_edges).T for m, g in zip(mass, grids, strict=True))
    figure, (ax,) = panels(ax)
    peak = np.max(shares)
    shown = np.ma.masked_less(shares, 1e-4 * peak)
    mesh = ax.pcolormesh(a_edges, b_edges, shown, norm=LogNorm(1e-4 * peak, peak), cmap="YlGnBu")
    figure.colorbar(mesh, ax=ax, label="share of households")
    if isinstance(second, TwoAssets):
        ax.set(xlabel="illiquid assets", ylabel="liquid assets")
    else:
        ax.set(xlabel="assets", ylabel="balance of the account")
    return figure


def _edges(points: Any, mass: Any) -> Any:
    """Of even bins that hold nearly everyone."""
    order = np.argsort(points)
    last = np.searchsorted(np.cumsum(mass[order]), 0.995 * mass.sum())
    return np.linspace(points.min(), points[order][min(last + 1, points.size - 1)], _BINS + 1)


def _shares_in_bins(grid: Any, edges: Any) -> Any:
    """By (bin, point): each point's mass is spread over its cell, or stripes would show."""
    ends = np.concatenate([grid[:1], (grid[1:] + grid[:-1]) / 2, grid[-1:]])
    return np.diff(np.clip((edges[:, None] - ends[:-1]) / np.diff(ends), 0, 1), axis=0)
