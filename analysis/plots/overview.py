"""The one figure that the command line draws of a solved model."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...equilibrium.stationary.search import search_for
from ...household.errors import ParameterError
from ...household.margins import RULED_OUT, Options, SecondState
from ...models import ContinuousModel, EquilibriumModel, HouseholdModel
from ...models.base.economies.economy_model import economy_of
from ...models.base.households.results import results_of
from ...models.base.risk.simulated import Simulated, has_dynamics
from .canvas import panels
from .households import plot_distribution, plot_lorenz, plot_policies, plot_profiles
from .margins import plot_choice_probabilities, plot_joint_distribution
from .markets import plot_capital_market
from .risk import plot_forecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plottable(model: Any) -> None:
    if not isinstance(model, HouseholdModel | ContinuousModel | Simulated):
        raise ParameterError(
            f"There is nothing to plot for {type(model).__name__}. Leave out --plot."
        )


def overview(model: Any) -> "Figure":
    plots: list[Callable[..., Any]] = []
    has_second_state = False
    if isinstance(model, ContinuousModel):
        saving = functools.partial(plot_policies, choice="s")
        plots += [plot_policies, saving, plot_distribution, plot_lorenz]
    elif isinstance(model, HouseholdModel):
        problem = results_of(model).solution().problem
        J = len(problem) if problem.finite else 1
        plots += [functools.partial(plot_policies, i_age=J // 3), plot_distribution, plot_lorenz]
        plots += [plot_profiles] * ("assets_profile" in vars(model.sim))
        has_second_state = isinstance(problem.margins, SecondState)
        plots += [plot_joint_distribution] * has_second_state
        if isinstance(problem.margins, Options):
            plots += _one_choice(problem.margins, J)
    if has_dynamics(model):
        plots.append(plot_forecast)
    elif isinstance(model, EquilibriumModel | ContinuousModel) and not has_second_state:
        plots += [plot_capital_market] * bool(search_for(economy_of(model)).unknowns)
    figure, axes = panels(None, len(plots))
    for plot, ax in zip(plots, axes, strict=True):
        plot(model, ax=ax)
    return figure


def _one_choice(options: Options, J: int) -> list[Callable[..., Any]]:
    """The plot of an option's chance, two thirds of the way through the ages with a choice."""
    is_available: Any = (options.utility[:J] > RULED_OUT).any(axis=2)
    ages = np.flatnonzero(is_available.sum(axis=1) > 1)
    if not ages.size:
        return []
    j = int(ages[2 * ages.size // 3])
    option = options.names[is_available[j].argmax()]
    return [functools.partial(plot_choice_probabilities, option=option, i_age=j)]
