"""Plots of economies with aggregate risk."""

from typing import TYPE_CHECKING, Any

from ...models.base.risk.simulated import require_dynamics
from .canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_forecast(model: Any, periods: int = 500, ax: Any = None) -> "Figure":
    """Plot capital over the last ``periods``, and what the forecast rule alone makes of it.

    The forecast is never corrected by the simulation, so its errors add up. A model without a
    rule gets the first line only.

    Examples
    --------
    >>> from hetmacro.models import StochasticOLGModel
    >>> model = StochasticOLGModel(par={"J": 2, "T_sim": 500}).solve_dynamics()
    >>> plot_forecast(model).axes[0].get_ylabel()
    'capital'
    """
    require_dynamics(model)
    series, dates = vars(model.sim), range(len(model.sim.K))[-periods:]
    figure, (ax,) = panels(ax)
    ax.plot(dates, series["K"][-periods:], label="actual")
    if "K_forecast" in series:
        ax.plot(dates, series["K_forecast"][-periods:], linestyle="--", label="forecast rule alone")
        ax.legend(frameon=False)
    ax.set(xlabel="date", ylabel="capital")
    return figure
