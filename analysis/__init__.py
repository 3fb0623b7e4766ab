"""What people do with models."""

from .calibration import calibrate, estimate
from .comparison import compare_solvers
from .household_plots import (
    plot_distribution,
    plot_euler_errors,
    plot_lorenz,
    plot_policies,
    plot_profiles,
)
from .market_plots import plot_capital_market
from .optimization import maximize
from .sweeps import sweep
from .welfare import welfare_gain

__all__ = [
    "calibrate",
    "compare_solvers",
    "estimate",
    "maximize",
    "plot_capital_market",
    "plot_distribution",
    "plot_euler_errors",
    "plot_lorenz",
    "plot_policies",
    "plot_profiles",
    "sweep",
    "welfare_gain",
]
