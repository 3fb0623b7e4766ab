"""Overlapping generations that share aggregate risk."""

from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Variables, firm
from ..equilibrium.aggregate_risk import time_iteration
from ..equilibrium.aggregate_risk.ergodic_sample import POINTS_PER_TERM
from ..equilibrium.aggregate_risk.portfolio_search import (
    Found,
    Primitives,
    find_policies,
    without_risk,
)
from ..equilibrium.aggregate_risk.portfolios import Box, Choices, Policies
from ..equilibrium.aggregate_risk.smolyak import SmolyakGrid, count_points
from ..equilibrium.economy import Stopping
from ..equilibrium.open_markets import SMALL, warn_of_open_markets
from ..household.errors import GridWarning, ParameterError, warn
from ..household.numerics.compiling import Array, Indices
from ..household.numerics.threads import serial_blas
from .base import tables
from .base.namespaces import store
from .base.risk.simulated import (
    Simulated,
    derive_shock_chain,
    drawn_states,
    require_dynamics,
    store_means,
)
from .base.sizes import checked_index, checked_profile, require_memory
from .base.snapshots import solving
from .parameters import Parameter
from .report import Report


class StochasticOLGModel(Simulated):
    """Krueger and Kubler's (2004) economy: ``J`` generations hold capital and a safe bond.

    ::

        c_j + capital_j' + q bonds_j' = w labour[j] + (1 + r) capital_j + bonds_j
        Y = tfp K^alpha L^(1 - alpha),   r = alpha Y / K - delta,   w = (1 - alpha) Y / L
        K = sum_j capital_j,   0 = sum_j bonds_j

    The state is each generation's wealth in units of capital, ``capital_j + bonds_j / (1 + r)``.
    Policies are Smolyak polynomials in its principal components, fitted to simulated states.

    Examples
    --------
    >>> model = StochasticOLGModel(par={"J": 3, "T_sim": 500}).solve_dynamics()
    >>> bool(np.abs(model.sim.bonds).max() < 1e-8)
    True
    """

    parameters = {
        "J": Parameter(6, "number of generations", "[2, 200]"),
        "beta": Parameter(0.7, "discount factor", tables.POSITIVE),
        **tables.RISK_AVERSION,
        "alpha": tables.FIRM["alpha"],
        "labour": Parameter(
            None, "labour by age; None is the youngest only", tables.NOT_NEGATIVE, np.ndarray
        ),
        "tfp_values": Parameter(
            [0.95, 1.05, 0.95, 1.05], "TFP by aggregate state", tables.POSITIVE
        ),
        "delta_values": Parameter(
            [0.5, 0.5, 0.9, 0.9], "depreciation by aggregate state", "[0, 1]"
        ),
        "shock_matrix": Parameter(
            None, "transition matrix; None is iid and equally likely", "[0, 1]", np.ndarray
        ),
        "level": Parameter(
            None, "level of the Smolyak grid; None is 3 up to J = 9, then 2", "[1, 6]", int
        ),
        **tables.DYNAMICS,
        **{name: tables.HOUSEHOLD_METHODS[name] for name in ("seed", "max_memory_gb")},
    }
    defaults = {
        "sigma": 1.0,
        "alpha": 0.3,
        "T_sim": 3000,
        "T_burn": 200,
        "tol_dynamics": 1e-8,
        "max_iter_dynamics": 500,
    }
    meanings = tables.MEANINGS | {"q": tables.MEANINGS["pB"]}

    def derive_parameters(self) -> None:
        par, count = self.par, self.par.tfp_values.size
        for name in ("tfp_values", "delta_values"):
            checked_profile(name, getattr(par, name), count, "aggregate state")
        iid = np.full((count, count), 1 / count)
        matrix = iid if par.shock_matrix is None else par.shock_matrix
        derive_shock_chain(par, matrix, count, "shock_matrix")
        labour = np.eye(par.J)[0] if par.labour is None else par.labour
        par.labour_by_age = checked_profile("labour", labour, par.J, "age").copy()
        if not labour[:-1].any():
            raise ParameterError(
                "labour must be positive at some age before the last, or nobody saves."
            )
        par.grid_level = par.level or (3 if par.J <= 9 else 2)
        points = count_points(par.J - 1, par.grid_level)
        numbers = (
            POINTS_PER_TERM * points * (4 * count * points + 90 * count**2 * par.J + 3 * par.T_sim)
        )
        require_memory(
            par, numbers, f"J = {par.J} and level = {par.grid_level}, with {points} terms,"
        )

    def technology(self, K: Any, tfp: Any, delta: Any) -> tuple[Any, Any, Any]:
        """Return output and factor prices ``(Y, r, w)``, for numbers or arrays."""
        L, alpha = self.par.labour_by_age.sum(), self.par.alpha
        return firm(Variables({"K": K, "L": L, "Gamma": tfp, "delta": delta, "alpha": alpha}))

    def solve_dynamics(self) -> Self:
        """Find the policies by time iteration, and simulate them.

        ``sim`` holds the aggregate series after ``T_burn``, and ``c``, ``capital``, ``bonds`` and
        ``wealth`` by (date, age). ``ss`` holds the series' means.
        """
        from tqdm import tqdm

        with (
            solving(self),
            serial_blas,
            np.errstate(all="ignore"),
            tqdm(desc="policies", delay=2, leave=False) as bar,
        ):
            par, shocks = self.par, drawn_states(self.par)
            stopping = Stopping(par.tol_dynamics, par.max_iter_dynamics)
            found = find_policies(_primitives(self), shocks, par.grid_level, stopping, bar)
            series = {k: v[par.T_burn :] for k, v in _series(self, found, shocks).items()}
            store_means(self, series)
            _, box, coefficients = found.policies
            by_age = Box.around(found.wealth, box.shift, is_upright=True)
            low, high = by_age.from_unit(np.array([[-1.0], [1.0]]))
            store(
                self.sol, box._asdict() | {"coefficients": coefficients, "low": low, "high": high}
            )
            store(self.sim, series)
            warn_of_open_markets(series, (), SMALL * series["Y"].mean())
        return self

    def policy(self, wealth: ArrayLike, state: int) -> Choices:
        """Return ``c``, ``capital``, ``bonds`` and ``q`` at the wealth of ages 1 to ``J - 1``."""
        require_dynamics(self)
        theta = checked_profile(
            "wealth", np.asarray(wealth, dtype=float), self.par.J - 1, "age after the first"
        )
        policies = _policies(self)
        if not policies.box.holds(theta):
            warn(
                "This wealth is outside the box around sim.wealth, where policies are rough.",
                GridWarning,
            )
        shock = checked_index("state", state, self.par.tfp_values.size)
        economy = without_risk(_primitives(self)).economy
        return Choices(*(field[0] for field in policies.choose(economy, theta[None], shock)))

    def linearize(self, T: int = 300) -> NoReturn:
        """Refuse, as this economy has no first-order form."""
        raise ParameterError(
            "StochasticOLGModel cannot be linearized: without risk capital and bonds are the same "
            "asset, so no steady state says who bears a shock. Use solve_dynamics(), or linearize "
            "a LifeCycleOLGModel with sigma_psi = 0."
        )

    def accuracy(self) -> Report:
        """Return the Euler errors of both assets, and the market residuals, over the simulation."""
        require_dynamics(self)
        sim = self.sim
        choices = Choices(sim.c, sim.capital, sim.bonds, sim.q)
        errors = time_iteration.euler_errors(
            without_risk(_primitives(self)).economy, _policies(self), sim.wealth, sim.state, choices
        )
        report = {"euler_error_mean": errors.mean(), "euler_error_max": errors.max()}
        report |= {
            "clearing_bonds": np.abs(sim.bonds.sum(axis=1)).max(),
            "clearing_Y": np.abs(sim.clearing_Y).max(),
        }
        return Report("Accuracy", {name: float(value) for name, value in report.items()})


def _primitives(model: StochasticOLGModel) -> Primitives:
    par = model.par
    return Primitives(
        beta=par.beta,
        sigma=par.sigma,
        labour=par.labour_by_age,
        matrix=par.shock_trans,
        ergodic=par.shock_ergodic,
        values=(par.tfp_values, par.delta_values),
        technology=model.technology,
    )


def _policies(model: StochasticOLGModel) -> Policies:
    sol, grid = model.sol, SmolyakGrid(model.par.J - 1, model.par.grid_level)
    if "axes" in vars(sol):
        return Policies(grid, Box(sol.shift, sol.axes, sol.start, sol.end), sol.coefficients)
    sides = np.log(
        [sol.low + sol.shift, sol.high + sol.shift]
    )  # a file of format 1 has them upright
    return Policies(grid, Box(sol.shift, np.eye(sol.shift.size), *sides), sol.coefficients)


def _series(model: StochasticOLGModel, found: Found, shocks: Indices) -> dict[str, Array]:
    (c, capital, bonds, q), K = found.choices, found.wealth.sum(axis=1)
    delta = model.par.delta_values[shocks]
    Y, r, w = model.technology(K, model.par.tfp_values[shocks], delta)
    C_hh, investment = c.sum(axis=1), capital.sum(axis=1) - (1 - delta) * K
    aggregates = {"K": K, "Y": Y, "r": r, "w": w, "q": q, "C_hh": C_hh, "I": investment}
    by_age = {"wealth": found.wealth, "c": c, "capital": capital, "bonds": bonds}
    return {"state": shocks, **aggregates, "clearing_Y": Y - C_hh - investment, **by_age}
