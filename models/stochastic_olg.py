"""Overlapping generations that share aggregate risk."""

import functools
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Unknown, Variables, firm
from ..equilibrium.aggregate_risk import time_iteration
from ..equilibrium.aggregate_risk.portfolios import Box, Choices, Generations, Policies
from ..equilibrium.aggregate_risk.smolyak import SmolyakGrid, count_points
from ..equilibrium.stationary.roots import Search
from ..household import finite_life_consumption
from ..household.errors import ConvergenceError, GridWarning, ParameterError, warn
from ..household.numerics.compiling import Array, Indices
from .base import tables
from .base.namespaces import store
from .base.risk.simulated import Simulated
from .base.sizes import checked_index, checked_profile, require_memory
from .parameters import Parameter
from .report import Report, Table


class StochasticOLGModel(Simulated):
    """Krueger and Kubler's (2004) economy: ``J`` generations hold capital and a safe bond.

    ::

        c_j + capital_j' + q bonds_j' = w labour[j] + (1 + r) capital_j + bonds_j
        Y = tfp K^alpha L^(1 - alpha),   r = alpha Y / K - delta,   w = (1 - alpha) Y / L
        K = sum_j capital_j,   0 = sum_j bonds_j

    The state is each generation's wealth in units of capital, ``capital_j + bonds_j / (1 + r)``.
    Policies are Smolyak polynomials in it, on a box that is found by simulation.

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

    def solve_dynamics(self) -> Self:
        """Find the policies by time iteration, and simulate them.

        ``sim`` holds the aggregate series after ``T_burn``, and ``c``, ``capital``, ``bonds`` and
        ``wealth`` by (date, age). ``ss`` holds the series' means.
        """
        from tqdm import tqdm

        with (
            self._solving(),
            np.errstate(all="ignore"),
            tqdm(desc="policies", delay=2, leave=False) as bar,
        ):
            par, shocks = self.par, self._draw_states()
            economy, policies, steady = self._without_risk()
            # The risk and the level grow in stages, so that each guess is a feasible one.
            stages = [(1, 0.3), (1, 0.7), (1, 1.0), (min(par.grid_level, 2), 1.0)]
            stages += [(par.grid_level, 1.0)] * 6
            theta = steady[None]
            for stage, (level, risk) in enumerate(stages):
                economy = replace(economy, prices=functools.partial(self._prices, risk=risk))
                policies = time_iteration.time_iteration(
                    economy, policies, SmolyakGrid(par.J - 1, level), policies.box.around(theta),
                    par.tol_dynamics if stage > 3 else 1e-4, par.max_iter_dynamics, bar,
                )  # fmt: skip
                theta, choices = time_iteration.simulate(
                    economy, policies, steady, shocks[: None if stage > 2 else 400]
                )
                if not (choices.c.min() > 0 and (theta + policies.box.shift).min() > 0):
                    raise ConvergenceError(
                        f"With {risk:.0%} of the risk, the policies at level {level} let "
                        "consumption turn negative. Make the shocks smaller, or lower sigma."
                    )
                if stage > 3 and policies.box.holds(theta):
                    break
            self._store(policies, theta, shocks, choices)
        return self

    def policy(self, wealth: ArrayLike, state: int) -> Choices:
        """Return ``c``, ``capital``, ``bonds`` and ``q`` at the wealth of ages 1 to ``J - 1``."""
        self._require_dynamics()
        theta = checked_profile(
            "wealth", np.asarray(wealth, dtype=float), self.par.J - 1, "age after the first"
        )
        policies = self._policies()
        if not policies.box.holds(theta):
            warn(
                "This wealth is outside sol.low and sol.high, where policies are rough.",
                GridWarning,
            )
        shock = checked_index("state", state, self.par.tfp_values.size)
        return Choices(
            *(field[0] for field in policies.choose(self._without_risk()[0], theta[None], shock))
        )

    def accuracy(self) -> Report:
        """Return the Euler errors of both assets, and the market residuals, over the simulation."""
        self._require_dynamics()
        sim = self.sim
        choices = Choices(sim.c, sim.capital, sim.bonds, sim.q)
        errors = time_iteration.euler_errors(
            self._without_risk()[0], self._policies(), sim.wealth, sim.state, choices
        )
        report = {"euler_error_mean": errors.mean(), "euler_error_max": errors.max()}
        report |= {
            "clearing_bonds": np.abs(sim.bonds.sum(axis=1)).max(),
            "clearing_Y": np.abs(sim.clearing_Y).max(),
        }
        return Report("Accuracy", {name: float(value) for name, value in report.items()})

    def _firm(self, K: Array, tfp: Array, delta: Array) -> tuple[Array, Array, Array]:
        par = self.par
        return firm(
            Variables(
                {
                    "K": K,
                    "L": par.labour_by_age.sum(),
                    "Gamma": tfp,
                    "delta": delta,
                    "alpha": par.alpha,
                }
            )
        )

    def _prices(self, K: Array, shock: Indices, risk: float = 1.0) -> tuple[Array, Array]:
        par = self.par
        tfp, delta = (
            risk * v[shock] + (1 - risk) * (par.shock_ergodic @ v)
            for v in (par.tfp_values, par.delta_values)
        )
        _, r, w = self._firm(K, tfp, delta)
        return 1 + r, w

    def _derive(self) -> None:
        par, count = self.par, self.par.tfp_values.size
        for name in ("tfp_values", "delta_values"):
            checked_profile(name, getattr(par, name), count, "aggregate state")
        matrix = (
            np.full((count, count), 1 / count) if par.shock_matrix is None else par.shock_matrix
        )
        self._set_shock_chain(matrix, count, "shock_matrix")
        labour = (
            np.eye(par.J)[0]
            if par.labour is None
            else checked_profile("labour", par.labour, par.J, "age")
        )
        if not labour[:-1].any():
            raise ParameterError(
                "labour must be positive at some age before the last, or nobody saves."
            )
        self._set_derived(
            labour_by_age=labour.copy(), grid_level=par.level or (3 if par.J <= 9 else 2)
        )
        points = count_points(par.J - 1, par.grid_level)
        numbers = points * (4 * count * points + 90 * count**2 * par.J + 3 * par.T_sim)
        require_memory(
            par, numbers, f"J = {par.J} and level = {par.grid_level}, with {points} points,"
        )

    def _without_risk(self) -> tuple[Generations, Policies, Array]:
        """The steady state at the mean shock: the unit of later labour, and a first guess."""
        par, labour, ages = self.par, self.par.labour_by_age, np.arange(self.par.J)
        tfp, delta = par.shock_ergodic @ par.tfp_values, par.shock_ergodic @ par.delta_values

        def life(K: float) -> tuple[Array, Array, Array]:
            _, r, w = self._firm(np.array(K), tfp, delta)
            c, discount = (
                finite_life_consumption(0, par.beta, par.sigma, float(r), w * labour),
                (1 + r) ** -ages,
            )
            later = (np.cumsum((discount * labour)[::-1])[::-1] / discount) - labour
            needs = np.cumsum((discount * c)[::-1])[::-1] / discount
            return (needs - w * (labour + later))[1:] / (1 + r), c / needs, later

        K = (
            Search(
                lambda K: life(K)[0].sum() / K - 1, "K", Unknown(0.3 * labour.sum(), 0), 1e-12, 500
            )
            .interpolate()[0]
            .value
        )
        theta, shares, later = life(K)
        _, r, w = self._firm(np.array(K), tfp, delta)
        box = Box(theta, theta, (labour + later)[1:] * w / (1 + r)).around(theta[None])
        economy = Generations(par.beta, par.sigma, labour, par.shock_trans, self._prices, later)
        grid, ratios = SmolyakGrid(par.J - 1, 1), np.concatenate([shares[:-1], 0 * theta, [1.0]])
        coefficients = grid.to_coefficients @ np.tile(
            ratios, (len(par.shock_trans), len(grid.points), 1)
        )
        return economy, Policies(grid, box, coefficients), theta

    def _store(self, policies: Policies, theta: Array, shocks: Indices, choices: Choices) -> None:
        par, (c, capital, bonds, q), K = self.par, choices, theta.sum(axis=1)
        Y, r, w = self._firm(K, par.tfp_values[shocks], par.delta_values[shocks])
        I = capital.sum(axis=1) - (1 - par.delta_values[shocks]) * K  # noqa: E741
        series = {
            "state": shocks,
            "K": K,
            "Y": Y,
            "r": r,
            "w": w,
            "q": q,
            "C_hh": c.sum(axis=1),
            "I": I,
        }
        series |= {
            "clearing_Y": Y - c.sum(axis=1) - I,
            "wealth": theta,
            "c": c,
            "capital": capital,
            "bonds": bonds,
        }
        series = {name: values[par.T_burn :] for name, values in series.items()}
        self._store_means(series)
        store(
            self.sol,
            policies.box._asdict() | {"coefficients": policies.coefficients},
        )
        store(self.sim, series)
        if not policies.box.holds(theta):
            if np.abs(policies.box.to_unit(theta)).max() > policies.reach:
                raise ConvergenceError(
                    "The simulation keeps leaving the box of the policies. Make the shocks "
                    "smaller, or lower level."
                )
            warn("The simulation leaves the box of the policies; see accuracy().", GridWarning)

    def _policies(self) -> Policies:
        grid = SmolyakGrid(self.par.J - 1, self.par.grid_level)
        return Policies(
            grid, Box(self.sol.low, self.sol.high, self.sol.shift), self.sol.coefficients
        )

    def _run(self) -> Self:
        return self.solve_dynamics()

    def _result_tables(self) -> list[Table]:
        result = super()._result_tables()
        return [*result, ("Accuracy", list(self.accuracy().items()))] if result[0][1] else result
