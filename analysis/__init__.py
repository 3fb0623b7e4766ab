"""What people do with models."""

from .comparison import compare_solvers
from .household_plots import (
    plot_distribution,
    plot_euler_errors,
    plot_lorenz,
    plot_policies,
    plot_profiles,
)
from .market_plots import plot_capital_market
from .welfare import welfare_gain

__all__ = [
    "compare_solvers",
    "plot_capital_market",
    "plot_distribution",
    "plot_euler_errors",
    "plot_lorenz",
    "plot_policies",
    "plot_profiles",
    "welfare_gain",
]
