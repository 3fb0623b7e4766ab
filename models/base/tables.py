"""Parameters that several economies share."""

import math

import numpy as np

from ...household.grids import GRIDS
from ...household.numerics.interpolation import INTERPOLATIONS
from ..parameters import Parameter, with_default
from .methods import SOLVERS

POSITIVE, NOT_NEGATIVE, COUNT = "(0, inf)", "[0, inf)", "[1, inf)"

RISK_AVERSION = {"sigma": Parameter(2.0, "relative risk aversion", POSITIVE)}

INCOME = {
    "rho_z": Parameter(0.95, "persistence of log income", "(-1, 1)"),
    "sigma_psi": Parameter(
        0.30 * math.sqrt(1 - 0.95**2), "sd of the innovation to log income", NOT_NEGATIVE
    ),
    "Nz": Parameter(7, "number of persistent income states", "[1, 1000]"),
    "discretization": Parameter(
        "rouwenhorst",
        "method for the persistent chain",
        ("rouwenhorst", "tauchen", "tauchen_hussey"),
    ),
    "tauchen_width": Parameter(3.0, "half-width of Tauchen's grid, in unconditional sds", POSITIVE),
    "sigma_xi": Parameter(0.0, "sd of the transitory log shock", NOT_NEGATIVE),
    "Nxi": Parameter(5, "number of transitory nodes, if sigma_xi > 0", "[1, 100]"),
    "z_values": Parameter(None, "income levels of your own chain", NOT_NEGATIVE, np.ndarray),
    "z_matrix": Parameter(None, "transition matrix of your own chain", "[0, 1]", np.ndarray),
}

NEWBORNS = {
    "z_initial": Parameter(
        "stationary",
        "newborns' income state: 'middle', 'stationary' or a distribution",
        ("middle", "stationary"),
        np.ndarray,
    )
}

ASSETS = {
    "a_min": Parameter(0.0, "borrowing limit; -inf is the natural limit", "[-inf, inf)"),
    "a_max": Parameter(500.0, "top of the asset grid; None picks it", optional=True),
    "Na": Parameter(300, "number of asset points", "[2, inf)"),
    "Na_dist": Parameter(
        None, "number of points for the distribution; None is Na", "[2, inf)", int
    ),
    "grid": Parameter("log", "spacing of the asset points", GRIDS),
    "grid_power": Parameter(2.0, "exponent of the power grid", POSITIVE),
}

HOUSEHOLD_METHODS = {
    "solver": Parameter("egm", "method for the household problem", tuple(SOLVERS)),
    "interpolation": Parameter("linear", "interpolation in the solver", tuple(INTERPOLATIONS)),
    "N_chebyshev": Parameter(
        None, "terms in projection and pea; None is Na / 5, within 40 to 200", "[3, 500]", int
    ),
    "simulator": Parameter(
        "histogram", "method for the distribution", ("histogram", "monte_carlo")
    ),
    "N_agents": Parameter(100_000, "simulated households of each type", "[2, 4e9]"),
    "seed": Parameter(0, "seed of the random draws", NOT_NEGATIVE),
    "max_periods": Parameter(25_600, "most periods for a Monte Carlo sample to settle", "[2, 1e9]"),
    "T_panel": Parameter(20, "periods in a stationary panel", COUNT),
    "tol_solve": Parameter(1e-11, "relative error allowed in consumption", "(0, 1)"),
    "max_iter_solve": Parameter(50_000, "most backward steps", COUNT),
    "tol_simulate": Parameter(1e-14, "mass that may still move in a period", "(0, 1)"),
    "max_iter_simulate": Parameter(50, "most rounds for the stationary distribution", COUNT),
    "max_memory_gb": Parameter(4.0, "memory limit, in GB", "(0, inf]"),
}

CONTINUOUS_INCOME = {
    "z_process": Parameter("poisson", "kind of income", ("poisson", "diffusion")),
    "z_values": Parameter([1.0, 2.0], "levels of Poisson income", NOT_NEGATIVE),
    "z_rates": Parameter([[-0.11, 0.11], [0.11, -0.11]], "generator of Poisson income"),
    "theta_z": Parameter(0.2, "mean reversion of log income, as a diffusion", POSITIVE),
    "sigma_z": Parameter(0.2, "volatility of that diffusion", NOT_NEGATIVE),
    "z_level": Parameter(1.5, "mean income in that diffusion", POSITIVE),
    "Nz": Parameter(15, "number of points for that diffusion", "[1, 1000]"),
}

CONTINUOUS_METHODS = {
    "a_min": Parameter(0.0, "borrowing limit, which must be above the natural one"),
    "a_max": with_default(ASSETS["a_max"], 40.0),
    "Na": with_default(ASSETS["Na"], 1200),
    "grid": with_default(ASSETS["grid"], "power"),
    "grid_power": with_default(ASSETS["grid_power"], 3.5),
    "dt": Parameter(0.2, "time from one date of a path to the next", POSITIVE),
    "horizon": Parameter(200.0, "time that a path lasts, unless T is given", POSITIVE),
    "tol_solve": HOUSEHOLD_METHODS["tol_solve"],
    "max_iter_solve": Parameter(300, "most Newton steps on the HJB equation", COUNT),
    "max_memory_gb": HOUSEHOLD_METHODS["max_memory_gb"],
}

SEARCH = {
    "tol_ss": Parameter(1e-10, "market residual allowed, relative to mean income", "(0, 1)"),
    "max_iter_ss": Parameter(500, "most trial prices", COUNT),
}

PATH_SEARCH = {
    "tol_path": Parameter(
        5e-9, "market residual allowed along a path, relative to income", "(0, 1)"
    ),
    "max_iter_path": Parameter(500, "most passes over a path", COUNT),
}

DYNAMICS = {
    "T_sim": Parameter(11_000, "periods simulated", COUNT),
    "T_burn": Parameter(1000, "first periods that are dropped", NOT_NEGATIVE),
    "tol_dynamics": Parameter(1e-7, "change in the rules at which the search stops", "(0, 1)"),
    "max_iter_dynamics": Parameter(100, "most rounds of that search", COUNT),
}

FIRM = {
    "alpha": Parameter(0.36, "capital share", "(0, 1)"),
    "Gamma": Parameter(1.082, "total factor productivity", POSITIVE),
    "delta": Parameter(0.193, "depreciation rate", "[0, 1]"),
}

TAXES = {
    "tau_l": Parameter(0.0, "tax rate on labour income", "(-inf, 1]"),
    "tau_k": Parameter(0.0, "tax rate on capital income", "(-inf, 1)"),
}

NEW_KEYNESIAN = {
    "kappa": Parameter(0.1, "slope of the Phillips curve", POSITIVE),
    "phi_pi": Parameter(1.5, "response of the policy rate to inflation"),
    "epsilon": Parameter(0.0, "shock to the policy rate"),
    "i_min": Parameter(-math.inf, "lower bound on the policy rate, such as 0", "[-inf, inf)"),
}

NOMINAL_MEANINGS = {
    "beta": "discount factor",
    "r": "real interest rate",
    "i": "policy rate",
    "pi": "inflation",
    "epsilon": "shock to the policy rate",
    "phillips": "residual of the Phillips curve",
}

MEANINGS = {
    "r": "interest rate",
    "pB": "price of a bond that pays 1 next period",
    "w": "wage",
    "K": "capital in production",
    "L": "effective labour",
    "Y": "output",
    "H_hh": "hours",
    "I": "investment",
    "K_over_Y": "capital-output ratio",
    "A": "supply of assets",
    "A_hh": "assets that households carry out of the period",
    "B_hh": "second state that households carry out of the period",
    "Psi_hh": "cost of adjusting illiquid assets",
    "Tr_hh": "transfers that hold consumption at its floor",
    "C_hh": "consumption",
    "a_mean": "mean of households' savings, each relative to its permanent income",
    "c_mean": "the same for consumption",
    "U_hh": "mean period utility",
    "clearing_A": "supply of assets less households' demand",
    "clearing_Y": "output less its uses; a check, not a target",
}
