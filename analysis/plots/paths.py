"""Plots of transitions."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ParameterError, unknown_name
from ...models.base.core import meanings_of
from ..transition_welfare import TransitionWelfare
from .canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_transition(
    model: Any, variables: Sequence[str] | None = None, first_date: int = 0, ax: Any = None
) -> "Figure":
    """Plot variables along the path, a panel each, until they have settled.

    The dotted line is the initial steady state. ``first_date`` labels date 0, as a year for
    instance, and ``ax`` holds one axes for each variable.

    Examples
    --------
    >>> from hetmacro.models import RamseyModel
    >>> len(plot_transition(RamseyModel().solve_transition(D0=1), ["K", "r"]).axes)
    2
    """
    table = model.path_table()
    usual = [name for name in ("K", "B", "r", "w", "Y", "C_hh", "tau", "tau_ss") if name in table]
    names = (
        [variables]
        if isinstance(variables, str)
        else variables or [n for n in usual if np.ptp(table[n]) > 1e-8][:6] or usual[:1]
    )
    for name in names:
        if name not in table:
            raise unknown_name(name, table.columns, "variable")
    distance = (table[list(names)] - table[list(names)].iloc[-1]).abs()
    moving = np.flatnonzero((distance > 0.01 * distance.max() + 1e-9).any(axis=1))
    shown = table.iloc[: int(1.2 * moving.max(initial=10)) + 1]
    figure, axes = panels(ax, len(names))
    for name, one in zip(names, axes, strict=True):
        one.plot(first_date + shown.index, shown[name], label=model.name or None)
        one.axhline(
            (vars(model.par) | vars(model.ss)).get(name, np.nan), color="grey", linestyle=":"
        )
        one.set(xlabel="year" if first_date else "date", ylabel=name)
        one.set_title(meanings_of(model).get(name, "")[:44], fontsize="medium")
    return figure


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
