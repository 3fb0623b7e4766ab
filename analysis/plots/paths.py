"""Plots of transitions and impulse responses."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...equilibrium.open_markets import PREFIX
from ...household.errors import ParameterError, unknown_name
from ...models import LinearEconomy
from ...models.base.core import meanings_of
from ...models.base.economies.linear.checks import whole_number
from ..transition_welfare import TransitionWelfare
from .canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL = ("K", "B", "r", "w", "Y", "C_hh", "tau", "tau_ss")
_NOMINAL = ("Y", "pi", "i", "r", "C_hh", "w", "B")  # shown where there are both pi and i
_FISCAL = ("debt_ratio", "tau_l", "tau_c", "tau_k", "transfer", "tau_ss", "K", "r", "w", "C_hh")


def plot_transition(
    model: Any,
    variables: Sequence[str] | None = None,
    first_date: int = 0,
    ax: Any = None,
    *,
    percent: bool = False,
    horizon: int | None = None,
) -> "Figure":
    """Plot variables along the path of a model, or of a list of them, with a panel each.

    The dotted line is the initial steady state, from which ``percent`` shows deviations, as in
    ``path_table``. ``horizon`` is the number of dates; by default they go on until all has settled.
    ``first_date`` labels date 0, as a year for instance, and ``ax`` has an axes per variable.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> models = [RamseyModel(f"K = {K}").solve_transition(D0=K) for K in (1, 2)]
    >>> len(plot_transition(models, ["K", "r"], percent=True, horizon=30).axes)
    2
    """
    models = _listed(model)
    tables = [one.path_table(percent=percent) for one in models]
    names = _names(variables, tables)
    figure, axes = _draw(models, tables, names, horizon, first_date, ax)
    for name, one in zip(names, axes, strict=True):
        levels = [(vars(each.par) | vars(each.ss)).get(name, np.nan) for each in models]
        for level in [0.0] if percent else dict.fromkeys(levels):
            one.axhline(level, color="grey", linestyle=":")
        _hide_rounding(one)
    return figure


def plot_impulse_response(
    model: Any,
    name: str,
    size: float,
    rho: float = 0.0,
    variables: Sequence[str] | None = None,
    ax: Any = None,
    *,
    percent: bool = False,
    horizon: int | None = None,
) -> "Figure":
    """Plot the first-order response when the parameter ``name`` is ``size rho^t`` higher.

    ``model`` is an economy, the result of its ``linearize()``, or a list of either. The rest is as
    in `plot_transition`, except that by default at most 40 dates are shown.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> figure = plot_impulse_response(RamseyModel(), "Gamma", 0.01, 0.8, ["Y"], percent=True)
    >>> figure.axes[0].get_ylabel()
    'Y, percent'
    """
    models = [one if isinstance(one, LinearEconomy) else one.linearize() for one in _listed(model)]
    tables = [one.impulse_response(name, size, rho, percent) for one in models]
    names = _names(variables, tables)
    if horizon is None:  # wealth leaves a small tail for long
        horizon = min(max(_dates_until_settled(table.filter(names)) for table in tables), 40)
    figure, axes = _draw(models, tables, names, horizon, 0, ax)
    for one in axes:
        one.axhline(0.0, color="grey", linestyle=":")
    return figure


def _listed(model: Any) -> list[Any]:
    models = list(model) if isinstance(model, list | tuple) else [model]
    if not models or not all(
        isinstance(m, LinearEconomy) or hasattr(m, "path_table") for m in models
    ):
        kinds = ", ".join(type(one).__name__ for one in models)
        raise ParameterError(
            f"This plot takes an economy or a list of them, not [{kinds}]. An estimation has its "
            "model and its linear economy as attributes."
        )
    return models


def _names(variables: Sequence[str] | None, tables: list[Any]) -> list[str]:
    """A variable that some models lack is drawn for the others."""
    known = list(dict.fromkeys(name for table in tables for name in table))
    if isinstance(variables, str):
        variables = [variables]
    if variables is None or not len(variables):
        preferred: Sequence[str] = _NOMINAL if {"pi", "i"} <= {*known} else _USUAL
        preferred = _FISCAL if {"debt_ratio", "tau_ss"} <= {*known} else preferred
        others = [k for k in known if k not in preferred and not k.startswith(PREFIX)]
        usual = [name for name in preferred if name in known]
        usual += others if "C_hh" not in known else []  # the model has names of its own
        moving = [
            k for k in usual if any(k in table and np.ptp(table[k]) > 1e-8 for table in tables)
        ]
        return moving[:6] or usual[:1]
    for name in variables:
        if name not in known:
            raise unknown_name(name, known, "variable")
    return list(variables)


def _draw(
    models: list[Any],
    tables: list[Any],
    names: list[str],
    horizon: int | None,
    first_date: int,
    ax: Any,
) -> tuple["Figure", list[Any]]:
    if horizon is None:
        horizon = max(_dates_until_settled(table.filter(names)) for table in tables)
    horizon = whole_number("horizon", horizon, 1)
    figure, axes = panels(ax, len(names))
    for name, one in zip(names, axes, strict=True):
        units = {table.attrs.get("units", {}).get(name) for table in tables if name in table}
        if len(units) > 1:
            raise ParameterError(
                f"{name} is in percent in one model and in percentage points in another. List it "
                "in the rates of both classes, or leave out percent."
            )
        for number, (label, table) in enumerate(zip(_labels(models), tables, strict=True)):
            if name in table:
                shown, is_alone = table[name].iloc[:horizon], len(models) == 1
                one.plot(
                    first_date + shown.index,
                    shown,
                    label=label,
                    color=None if is_alone else f"C{number}",
                )
        unit = units.pop()
        clock = "time" if any(table.index.name == "time" for table in tables) else "date"
        one.set(xlabel="year" if first_date else clock, ylabel=f"{name}, {unit}" if unit else name)
        meanings = (_meanings(model).get(name) for model in models)
        one.set_title(textwrap.fill(next(filter(None, meanings), ""), 44), fontsize="medium")
    if len(models) > 1:
        max(axes, key=lambda one: len(one.lines)).legend(frameon=False)
    return figure, axes


def _hide_rounding(ax: Any) -> None:
    """Or else a constant would fill its panel with the search's tolerance."""
    low, high = ax.get_ylim()
    if high - low < 1e-8 * abs(high):
        # Autoscaling stays on, for another model that is drawn on the same axes.
        ax.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high), auto=None)


def _labels(models: list[Any]) -> list[str | None]:
    """The models' names, or their numbers where those do not tell them apart."""
    names = [model.name.lstrip("_") for model in models]  # a legend skips "_copy"
    if len(names) == 1:
        return [names[0] or None]
    return [
        name if name and names.count(name) == 1 else f"model {number}"
        for number, name in enumerate(names, 1)
    ]


def _meanings(model: Any) -> dict[str, str]:
    return model.meanings if isinstance(model, LinearEconomy) else meanings_of(model)


def _dates_until_settled(table: Any) -> int:
    distance = (table - table.iloc[-1]).abs()
    moving = np.flatnonzero((distance > 0.01 * distance.max() + 1e-9).any(axis=1))
    return int(1.2 * moving.max(initial=10)) + 1


def plot_welfare(welfare: TransitionWelfare, first_date: int = 0, ax: Any = None) -> "Figure":
    """Plot the result of `transition_welfare` by cohort or type.

    Examples
    --------
    >>> from hetmacro.analysis import transition_welfare
    >>> from hetmacro.models import HANCModel
    >>> gains = transition_welfare(HANCModel().solve_transition({"Gamma": [1.1]}))
    >>> plot_welfare(gains).axes[0].get_xlabel()
    'type'
    """
    if not isinstance(welfare, TransitionWelfare):
        raise ParameterError("plot_welfare takes the result of transition_welfare(model).")
    gain = 100 * welfare.by_group.gain
    figure, (ax,) = panels(ax)
    if gain.index.name == "cohort":
        ax.plot(first_date + gain.index, gain)
        ax.axvline(first_date, color="grey", linestyle=":")
        ax.set_xlabel(f"{'year' if first_date else 'date'} at which the cohort enters")
    else:
        ax.bar(gain.index.astype(str), gain)
        ax.set_xlabel("type")
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set_ylabel("gain, % of consumption")
    return figure
