"""Plots of households. Each takes ``ax``, the axes to draw on, and returns the figure."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import NoEquilibriumError, unknown_name
from ...household.income import is_iid
from ...household.margins import SecondState, TwoAssets
from ...household.measures.euler_errors import euler_errors
from ...household.solvers.own_step import require_known_utility
from ...household.terms import entry
from ...models import ContinuousModel, HouseholdModel
from ...models.base.households.block import solver_of
from ...models.base.households.choices import choice_table
from ...models.base.households.results import group_index, results_of, simulated
from ...models.base.sizes import checked_index
from .canvas import by_assets, panels, picked_states, populated_range
from .continuous import draw_densities, draw_policies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {"c": "consumption", "a": "saving, a' - a", "h": "hours", "b": "second state, b'"}


def plot_policies(
    model: HouseholdModel | ContinuousModel,
    choice: str = "c",
    i_age: int = 0,
    i_fix: int = 0,
    ax: Any = None,
) -> "Figure":
    """Plot consumption (``"c"``), saving (``"a"``) or hours (``"h"``) against assets.

    There is a line for each of up to five income states. With iid permanent shocks, and for the
    ``"share"`` of a portfolio, there is one line against cash on hand. With options the lines
    are those of the likeliest. With a second state they are at its mean, and ``"b"`` is a choice.
    In continuous time, saving is also ``"s"``.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> plot_policies(IncomeFluctuationModel()).axes[0].get_ylabel()
    'consumption'
    """
    if isinstance(model, ContinuousModel):
        for name, index in (("i_age", i_age), ("i_fix", i_fix)):
            checked_index(name, index, 1)
        return draw_policies(model, choice, ax)
    _, problem, policy = results_of(model).solution()
    known = (*policy.choices(), *{"share"}.intersection(vars(model.sol)))
    if choice not in known:
        raise unknown_name(choice, known, "choice")
    j = group_index(problem, i_age, i_fix)
    is_one_line = problem.unweighted and policy.hours is None and is_iid(problem.periods.weights)
    if is_one_line or choice == "share":
        return _plot_by_cash(model, choice, j, ax)
    assets = np.linspace(*asset_range(model, j), 400)
    column, b = {"a": "a_next", "b": "b_next"}.get(choice, choice), _mean_second_state(model, j)
    figure, (ax,) = panels(ax)
    for z, colour, label in shown_states(model, j):
        values = choice_table(results_of(model), assets, b, None, (z, i_age, i_fix))[column]
        ax.plot(assets, values.to_numpy() - assets * (choice == "a"), color=colour, label=label)
    ax.set(xlabel=_assets_label(model), ylabel=_LABELS[choice])
    ax.legend(frameon=False, title=None if b is None else f"at b = {b:.3g}")
    return figure


def _plot_by_cash(model: HouseholdModel, choice: str, j: int, ax: Any) -> "Figure":
    """With iid states, the choices in all of them lie on one function of cash on hand."""
    period = results_of(model).solution().problem.period(j)
    cash = (period.p_c * (model.sol.c[j] + period.p * model.sol.a[j])).ravel()
    order = np.argsort(cash)
    shown = order[cash[order] <= asset_range(model, j)[1] + period.y.max()]
    figure, (ax,) = panels(ax)
    ax.plot(cash[shown], getattr(model.sol, choice)[j].ravel()[shown])
    label = {"c": "consumption", "a": "savings", "share": "share in the risky asset"}[choice]
    ax.set(xlabel="cash on hand", ylabel=label)
    return figure


def plot_distribution(model: HouseholdModel | ContinuousModel, ax: Any = None) -> "Figure":
    """Plot the share of households by assets, stacked by type.

    In continuous time it is the density, by income state if there are at most five.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> plot_distribution(IncomeFluctuationModel()).axes[0].get_xlabel()
    'assets'
    """
    if isinstance(model, ContinuousModel):
        return draw_densities(model, ax)
    outcome = results_of(model).outcome()
    problem, groups = outcome.problem, list(range(len(outcome.problem)))
    edges = np.linspace(*populated_range(outcome, groups), 41)
    masses = []
    for j in groups:
        # Each point's mass is spread over its cell, or bars would show where the points are.
        grid, cumulative = entry(problem.dist_grids, j), by_assets(outcome, j).cumsum()
        below = np.interp(edges[1:], (grid[1:] + grid[:-1]) / 2, cumulative[:-1])
        masses.append(problem.shares[j] * np.diff(below * (edges[1:] > grid[0]), prepend=0))
    figure, (ax,) = panels(ax)
    bottom = np.zeros(40)
    for j, mass in enumerate([np.sum(masses, axis=0)] if problem.finite else masses):
        label = f"beta = {problem.periods.beta[j] / (1 - problem.death_prob):.4g}"
        ax.bar(edges[:-1], mass, np.diff(edges), bottom, align="edge", label=label)
        bottom += mass
    ax.set(xlabel=_assets_label(model), ylabel="share of households")
    if len(groups) > 1 and not problem.finite:
        ax.legend(frameon=False)
    return figure


def plot_lorenz(model: HouseholdModel | ContinuousModel, ax: Any = None) -> "Figure":
    """Plot the Lorenz curves of wealth, income and consumption.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> len(plot_lorenz(IncomeFluctuationModel()).axes[0].lines)
    4
    """
    stats, people = model.statistics(), np.linspace(0, 1, 101)
    figure, (ax,) = panels(ax)
    ax.plot(people, people, color="grey", linestyle=":", label="equality")
    for name in ("wealth", "income", "consumption"):
        if np.isfinite(gini := stats[f"gini_{name}"]):
            ax.plot(people, stats[f"lorenz_{name}"], label=f"{name} (Gini {gini:.2f})")
    ax.set(xlabel="share of households, poorest first", ylabel="share of the total")
    ax.legend(frameon=False)
    return figure


def plot_profiles(
    model: HouseholdModel, variables: Sequence[str] | None = None, ax: Any = None
) -> "Figure":
    """Plot columns of ``model.profiles()``, by default the means, against age or date.

    Where permanent income grows, consumption, earnings and assets are multiplied by its mean.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> life = IncomeFluctuationModel(par={"J": 40})
    >>> plot_profiles(life, ["gini_consumption", "gini_earnings"]).axes[0].get_xlabel()
    'age'
    """
    results_of(model)  # which refuses a model without such households
    table = model.profiles()
    held = ["liquid", "illiquid"] if "liquid" in table else ["assets"]
    means = [name for name in ("consumption", "earnings", *held, "hours") if name in table]
    if "permanent_income" in table:
        goods = ["consumption", "earnings", "assets", "savings"]
        table[goods] = table[goods].mul(table.permanent_income, axis=0)
    names = [variables] if isinstance(variables, str) else variables or means
    figure, (ax,) = panels(ax)
    for name in names:
        if name not in table:
            raise unknown_name(name, table.columns, "profile")
        ax.plot(table[name], label=name, marker="o" if len(table) < 10 else None)
    ax.xaxis.get_major_locator().set_params(integer=True)
    label = "mean" if set(names) <= set(means) else "inequality"
    ax.set(xlabel=table.index.name, ylabel=names[0] if len(names) == 1 else label)
    ax.legend(frameon=False)
    return figure


def plot_euler_errors(
    model: HouseholdModel, i_age: int = 0, i_fix: int = 0, ax: Any = None
) -> "Figure":
    """Plot relative errors in consumption between the grid points, where the limit is slack.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> plot_euler_errors(IncomeFluctuationModel()).axes[0].get_yscale()
    'log'
    """
    _, problem, policy = results_of(model).solution()
    solver = solver_of(model)
    require_known_utility(solver, problem, policy, "An Euler error")
    j = group_index(problem, i_age, i_fix)
    errors, grid = euler_errors(solver, problem, policy, j), problem.period(j).a_grid
    errors = np.fmax.reduce(errors.reshape(len(errors), -1, grid.size - 1), axis=1)  # over layers
    shown = grid[:-1] <= asset_range(model, j)[1]
    figure, (ax,) = panels(ax)
    for z, colour, label in shown_states(model, j):
        ax.plot(
            ((grid[1:] + grid[:-1]) / 2)[shown],
            np.maximum(errors[z, shown], 1e-16),
            ".",
            color=colour,
            markersize=3,
            label=label,
        )
    ax.set(xlabel=_assets_label(model), ylabel="Euler error, relative to consumption", yscale="log")
    ax.legend(frameon=False)
    return figure


def _assets_label(model: HouseholdModel) -> str:
    margins = results_of(model).solution().problem.margins
    return "illiquid assets" if isinstance(margins, TwoAssets) else "assets"


def _mean_second_state(model: HouseholdModel, j: int) -> float | None:
    margins = results_of(model).solution().problem.margins
    if not isinstance(margins, SecondState):
        return None
    mass = simulated(model).sim.D[j].sum(axis=(0, 2))
    return float(np.clip(mass @ margins.grid / mass.sum(), *margins.grid[[0, -1]]))


def asset_range(model: HouseholdModel, j: int) -> tuple[float, float]:
    """Where type or age ``j`` has its mass; the whole grid if it has no distribution.

    It is widened if that would show no switch from one option to another.
    """
    _, problem, policy = results_of(model).solution()
    grid = problem.period(j).a_grid
    try:
        low, high = populated_range(results_of(simulated(model)).outcome(), [j])
    except NoEquilibriumError:
        return grid[0], grid[-1]
    if policy.P.size:
        likeliest = policy.P[j].reshape(problem.Nz, -1, grid.size).argmax(axis=1)
        switches = grid[1:][np.diff(likeliest).any(axis=0)]
        high = max(high, min(low + 1.3 * (switches[0] - low), grid[-1])) if switches.size else high
    return low, high


def shown_states(model: HouseholdModel, j: int) -> list[tuple[int, Any, str]]:
    return picked_states(entry(np.atleast_2d(results_of(model).solution().x.z_grid), j))
