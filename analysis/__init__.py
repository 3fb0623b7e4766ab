"""What people do with models."""

from .comparison import compare_discretizations, compare_solvers
from .efficiency import efficiency_gain
from .fitting.calibration import calibrate, estimate
from .fitting.dynamics.estimation import estimate_dynamics
from .fitting.optimization import maximize
from .forecast_errors import den_haan_marcet
from .grid_errors import grid_error
from .insurance import consumption_insurance
from .model_checks import check_model
from .path_statistics import path_inequality
from .plots.households import (
    plot_distribution,
    plot_euler_errors,
    plot_lorenz,
    plot_policies,
    plot_profiles,
)
from .plots.margins import plot_choice_probabilities, plot_joint_distribution
from .plots.markets import plot_capital_market
from .plots.paths import plot_impulse_response, plot_transition, plot_welfare
from .plots.posteriors import plot_posterior
from .plots.risk import plot_forecast
from .sweeps.sweep import sweep
from .transition_welfare import transition_welfare
from .transitions import decompose, path_distribution
from .welfare import welfare_gain

__all__ = [
    "calibrate",
    "check_model",
    "compare_discretizations",
    "compare_solvers",
    "consumption_insurance",
    "decompose",
    "den_haan_marcet",
    "efficiency_gain",
    "estimate",
    "estimate_dynamics",
    "grid_error",
    "maximize",
    "path_distribution",
    "path_inequality",
    "plot_capital_market",
    "plot_choice_probabilities",
    "plot_distribution",
    "plot_euler_errors",
    "plot_forecast",
    "plot_impulse_response",
    "plot_joint_distribution",
    "plot_lorenz",
    "plot_policies",
    "plot_posterior",
    "plot_profiles",
    "plot_transition",
    "plot_welfare",
    "sweep",
    "transition_welfare",
    "welfare_gain",
]
