"""Priors against posteriors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ParameterError, unknown_name
from ..fitting.dynamics.estimation import DynamicsEstimation
from ..fitting.dynamics.priors import Prior
from .canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_posterior(
    result: DynamicsEstimation, labels: Sequence[str] | None = None, ax: Any = None
) -> "Figure":
    """Plot each prior against its posterior, from the result of `estimate_dynamics`.

    The posterior is a histogram of the draws, or without any the normal curve at the mode.

    Examples
    --------
    >>> from scipy import stats
    >>> from hetmacro.analysis import estimate_dynamics
    >>> from hetmacro.models import RamseyModel
    >>> data = RamseyModel().linearize().simulate([("Gamma", 0.8, 0.01)], ["Y"])
    >>> found = estimate_dynamics(RamseyModel(), data, [("Gamma", stats.beta(2, 2), 0.01)])
    >>> plot_posterior(found).axes[0].get_xlabel()
    'Gamma.rho'
    """
    from scipy.stats import norm

    if not isinstance(result, DynamicsEstimation):
        raise ParameterError("plot_posterior takes the result of estimate_dynamics.")
    shown = (
        [labels] if isinstance(labels, str) else list(result.priors if labels is None else labels)
    )
    for label in shown:
        if label not in result.priors:
            raise unknown_name(label, result.priors, "label")
    figure, axes = panels(ax, len(shown))
    for label, one in zip(shown, axes, strict=True):
        prior = Prior(label, result.priors[label])
        mode, error = result.estimates.loc[label, ["mode", "standard_error"]]
        if result.draws is None:
            low, high = mode + np.nan_to_num(error) * np.array([-4, 4])
        else:
            low, high = result.draws[label].quantile([0.0005, 0.9995])
        # A vague prior would leave the posterior a mere line.
        room = 4 * (high - low) or np.inf
        first, last = prior.values(np.array([-2.0, 2.0])).clip(low - room, high + room)
        grid = np.linspace(max(min(low, first), prior.low), min(max(high, last), prior.high), 400)[
            1:-1
        ]
        one.plot(grid, prior.distribution.pdf(grid), color="grey", label="prior")
        if result.draws is not None:
            one.hist(
                result.draws[label],
                30,
                range=(low, high),
                density=True,
                alpha=0.7,
                label="posterior",
            )
        elif np.isfinite(error):
            one.plot(grid, norm.pdf(grid, mode, error), label="posterior, as normal")
        one.axvline(mode, color="black", linestyle=":", label="mode")
        one.set(xlabel=label, ylabel="density", ylim=(0, None))
        one.locator_params(axis="x", nbins=5)
    if ax is None:
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False
        )
    else:
        axes[0].legend(frameon=False)
    return figure
