"""What people do with models."""

from .calibration import calibrate, estimate
from .comparison import compare_solvers
from .grid_errors import grid_error
from .household_plots import (
    plot_distribution,
    plot_euler_errors,
    plot_lorenz,
    plot_policies,
    plot_profiles,
)
from .market_plots import plot_capital_market
from .optimization import maximize
from .path_plots import plot_transition, plot_welfare
from .path_statistics import path_inequality
from .risk_plots import plot_forecast
from .sweeps import sweep
from .transition_welfare import transition_welfare
from .transitions import decompose, path_distribution
from .welfare import welfare_gain

__all__ = [
    "calibrate",
    "compare_solvers",
    "decompose",
    "estimate",
    "grid_error",
    "maximize",
    "path_distribution",
    "path_inequality",
    "plot_capital_market",
    "plot_distribution",
    "plot_euler_errors",
    "plot_forecast",
    "plot_lorenz",
    "plot_policies",
    "plot_profiles",
    "plot_transition",
    "plot_welfare",
    "sweep",
    "transition_welfare",
    "welfare_gain",
]
