"""Plots of markets."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ...equilibrium.stationary.search import search_for
from ...household.errors import NoEquilibriumError, ParameterError
from ...models import ContinuousModel, EquilibriumModel
from ...models.base.core import meanings_of
from ...models.base.economies.hooks import economy_of
from ...models.base.economies.results import ensure_current
from ...models.base.households.results import results_of
from .canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_capital_market(
    model: EquilibriumModel | ContinuousModel, points: int = 25, ax: Any = None
) -> "Figure":
    """Plot the assets that households hold, and those that are issued, around the equilibrium.

    At each price of the asset, the other prices are those that go with it.

    Examples
    --------
    >>> from hetmacro.models import HANCModel
    >>> plot_capital_market(HANCModel().solve_ss(), points=3).axes[0].get_ylabel()
    'interest rate r'
    """
    if isinstance(model, ContinuousModel):
        ensure_current(model, model.sim)
    else:
        results_of(model).ensure(model.sim)
    search = search_for(economy_of(model))
    if not search.unknowns:
        raise ParameterError(f"{type(model).__name__} takes its prices as given: it has no market.")
    name, unknown = next(iter(search.unknowns.items()))
    centre = getattr(model.ss, name)
    search.start_from(vars(model.ss))
    usual = 0.02  # two percentage points, in a rate or a bond's price
    low, high = (centre + np.clip(0.8 * (end - centre), -usual, usual) for end in unknown[1:])
    rows = []
    for price in np.linspace(low, high, points):
        try:
            x = search.at_price({name: price}).x
        except NoEquilibriumError:
            continue
        rows.append((price, x.A_hh, x.A_hh + getattr(x, model.targets[0])))
    prices, held, issued = np.transpose(rows)
    has_firms = "K" in vars(model.ss)
    figure, (ax,) = panels(ax)
    ax.plot(held, prices, label="households' supply" if has_firms else "households' demand")
    ax.plot(issued, prices, label="firms' demand" if has_firms else "supply")
    ax.plot(model.ss.A_hh, centre, "ko", label="solution")
    label = f"{meanings_of(model).get(name, '')} {name}".strip()
    ax.set(xlabel="capital" if has_firms else "assets", ylabel=label)
    ax.legend(frameon=False)
    return figure
