"""Krusell and Smith's method: households forecast capital by a rule that the economy confirms."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium import Variables
from ....equilibrium.aggregate_risk import forecast_rules
from ....equilibrium.aggregate_risk.aggregate_states import capital_grid
from ....equilibrium.aggregate_risk.forecast_economy import ForecastEconomy
from ....household.errors import GridWarning, ParameterError, warn
from ....household.numerics.compiling import Array
from ....household.numerics.threads import serial_blas
from ....household.problem import Policy, Problem
from ....household.simulators.simulation import Simulation
from ...parameters import Parameter
from ...report import Report
from .. import tables
from ..economies.equilibrium_model import EquilibriumModel
from ..households import diagnostics
from ..households.chain_accuracy import chain_accuracy
from ..households.grid_top import picks_top
from ..households.household_model import Outcome
from ..namespaces import extend, store
from ..sizes import checked_index, require_memory
from .simulated import Simulated

if TYPE_CHECKING:
    from pandas import DataFrame


class ForecastingModel(Simulated, EquilibriumModel):
    """An economy whose TFP follows a chain. ``solve_ss`` leaves that risk out."""

    parameters = {
        "tfp_values": Parameter(
            [0.99, 1.01], "TFP by aggregate state, relative to Gamma", tables.POSITIVE
        ),
        "tfp_matrix": Parameter(
            [[0.875, 0.125], [0.125, 0.875]], "transition matrix of the aggregate state", "[0, 1]"
        ),
        "NK": Parameter(5, "number of points for aggregate capital", "[2, 15]"),
        "K_width": Parameter(
            None, "half-width of that grid in logs; None follows the simulation", "(0, 2]", float
        ),
        **tables.DYNAMICS,
    }

    @picks_top
    def solve_dynamics(self) -> Self:
        """Find the equilibrium with aggregate risk. A long search shows its progress.

        Afterwards ``sol.forecast[state]`` is the (intercept, slope) of ``log K'`` on ``log K``.
        ``sim`` holds the aggregate series after ``T_burn``, and ``ss`` their means. The policies in
        ``sol``, the distribution ``sim.D`` and ``statistics()`` are those of the last date.

        Raises
        ------
        ConvergenceError
            If the rules do not settle; its ``history`` lists their changes.
        """
        from tqdm import tqdm

        with self._solving(), serial_blas, tqdm(desc="forecast rules", delay=2, leave=False) as bar:
            par = self.par
            economy = ForecastEconomy(self, self._without_aggregate_risk())
            size = par.NK * par.tfp_values.size * par.z_grid.size
            numbers = (
                size * (8 * len(economy.D) * par.Na + 3 * size)
                + 2 * par.T_sim * economy.D[..., 0].size
            )
            require_memory(par, numbers, f"NK = {par.NK}, Na = {par.Na} and T_sim = {par.T_sim}")
            states, rules, width = (
                self._draw_states(),
                economy.first_rules(),
                par.K_width or economy.first_width(),
            )
            for _ in range(4):
                economy.use_grid(capital_grid(economy.centre, width, par.NK))
                rules = forecast_rules.find_rules(
                    lambda trial: economy.implied_rules(trial, states), rules, economy.centre,
                    par.tol_dynamics, par.max_iter_dynamics, bar,
                )  # fmt: skip
                farthest = np.abs(np.log(economy.run[0] / economy.centre)).max()
                if farthest <= width or par.K_width:
                    break
                width = 1.25 * farthest
            self._store_dynamics(economy, rules, states)
        return self

    def simulate_states(self, states: ArrayLike) -> "DataFrame":
        """Return the aggregates along your own list of aggregate states, from ``sim.D``.

        The first state must be the last of the simulation, ``sim.state[-1]``.
        """
        import pandas as pd

        economy, rules = self._solved_economy()
        path = np.array(
            [checked_index("state", s, len(rules[0])) for s in np.ravel(states)], dtype=np.int64
        )
        if path[:1].tolist() != [self.sim.state[-1]]:
            raise ParameterError(
                f"states must start with {self.sim.state[-1]}, the state of sim.D."
            )
        D = self.sim.D / economy.problem.shares[:, None, None]
        economy.solve_households(rules)
        series = economy.series(economy.simulate(D, self.sim.K[-1], path), path)
        self._warn_if_off_grid(series["K"], economy.K_grid)
        return pd.DataFrame(series).rename_axis("t")

    def consumption(
        self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0, K: float | None = None,
        state: int | None = None,
    ) -> Any:  # fmt: skip
        """Return consumption at assets ``a``; ``K`` and ``state`` default to the last date's."""
        return self._moved_to(K, state)._choice("c", a, i_z, i_age, i_fix)

    def savings(
        self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0, K: float | None = None,
        state: int | None = None,
    ) -> Any:  # fmt: skip
        """Return savings at assets ``a``; ``K`` and ``state`` default to the last date's."""
        return self._moved_to(K, state)._choice("a", a, i_z, i_age, i_fix)

    def accuracy(self) -> Report:
        """With aggregate risk: R squared, den Haan's errors in percent, and Euler errors."""
        if not self._has_dynamics():
            return super().accuracy()
        (economy, rules), sim, outcome = self._solved_economy(), self.sim, self._outcome()
        errors = economy.euler_errors(rules, sim.K[-1], sim.state[-1])
        actual = np.log(sim.K[1:])
        missed = actual - np.log(forecast_rules.predict(rules, sim.state[:-1], sim.K[:-1])[0])
        moves, drift = (
            forecast_rules.identifies_slope(sim.K),
            100 * np.abs(np.log(sim.K_forecast / sim.K)),
        )
        explained = [
            1 - missed[at].var() / actual[at].var() if moves and at.sum() > 2 else np.nan
            for at in sim.state[:-1] == np.arange(len(rules[0]))[:, None]
        ]
        return Report(
            "Accuracy",
            {
                "R2": np.array(explained),
                "den_haan_mean_pct": float(drift.mean()),
                "den_haan_max_pct": float(drift.max()),
                **diagnostics.weighted_errors(errors, outcome),
                "clearing_Y": float(np.abs(sim.clearing_Y).max()),
                "mass_at_top": diagnostics.mass_at_top(outcome),
                "share_off_K_grid": _share_outside(sim.K, economy.K_grid),
                **chain_accuracy(self.par),
            },
        )

    def solve(self) -> Self:
        self._refuse_with_dynamics("solve()")
        return super().solve()

    def simulate(self, *args: Any, **options: Any) -> Self:
        self._refuse_with_dynamics("simulate()")
        return super().simulate(*args, **options)

    def value(self) -> Array:
        self._refuse_with_dynamics("The value function")
        return super().value()

    def transition_matrix(self, i_fix: int = 0) -> Any:
        self._refuse_with_dynamics("A single transition matrix")
        return super().transition_matrix(i_fix)

    # --- what an economy adds

    def _in_state(self, state: Any) -> dict[str, Any]:
        """The parameters that differ in an aggregate state, or along a path of them."""
        return {"Gamma": self.par.Gamma * self.par.tfp_values[state]}

    def _income_chains(self) -> Array:
        """The households' own chain, by today's and tomorrow's aggregate state."""
        count = self.par.tfp_values.size
        return np.tile(self.par.z_trans, (count, count, 1, 1))

    def _first_distribution(self, D: Array, state: int) -> Array:
        """The stationary distribution, adjusted to the first aggregate state."""
        return D

    def _measured(self, mass: Array) -> dict[str, Array]:
        """Further series, from the mass by (date, type or age, income state)."""
        return {}

    # --- storing and recalling

    def _derive(self) -> None:
        if self.par.tfp_values.ndim != 1:
            raise ParameterError(
                "tfp_values must be a list, with a number for each aggregate state."
            )
        self._set_shock_chain(self.par.tfp_matrix, self.par.tfp_values.size, "tfp_matrix")
        super()._derive()

    def _run(self) -> Self:
        return self.solve_dynamics()

    def _without_aggregate_risk(self) -> "ForecastingModel":
        par = self.par
        if par.solver != "egm" or (par.simulator != "histogram" and vars(par).get("J")):
            raise ParameterError(
                "Under aggregate risk the marginal value is interpolated in K, which needs solver "
                "= 'egm'; and with finite lives the simulator must be 'histogram'."
            )
        mean_tfp = par.Gamma * float(par.shock_ergodic @ par.tfp_values)
        steady = self._shallow_copy()
        steady._update({"par": {"Gamma": mean_tfp, "simulator": "histogram"}})
        return steady.solve_ss()

    def _store_dynamics(self, economy: ForecastEconomy, rules: Array, states: Any) -> None:
        series = {k: v[self.par.T_burn :] for k, v in economy.series(economy.run, states).items()}
        self._store_means(series)
        assert economy.policy
        self._private |= {
            "rules": rules,
            "global_carry": economy.policy.carry,
            "date": (series["K"][-1], states[-1]),
        }
        x, problem, policy = economy.at_state(rules, *self._private["date"])
        self._store_policy(problem, policy)
        forecasts = dict(zip(("forecast", "forecast_b"), rules, strict=False))
        extend(self.sol, K_grid=economy.K_grid, **forecasts)
        series["K_forecast"] = forecast_rules.dynamic_forecast(
            rules[0], series["state"], series["K"][0]
        )
        store(self.sim, {"D": economy.run[-1] * problem.shares[:, None, None], **series})
        self._warn_if_at_top(
            diagnostics.mass_at_top(Outcome(x, problem, policy, Simulation({}, economy.run[-1]))),
            policy,
        )
        self._warn_if_off_grid(series["K"], economy.K_grid)

    def _warn_if_off_grid(self, K: Array, K_grid: Array) -> None:
        if share := _share_outside(K, K_grid):
            warn(
                f"K leaves its grid, [{K_grid[0]:.4g}, {K_grid[-1]:.4g}], in {share:.1%} of the "
                f"periods and spans [{K.min():.4g}, {K.max():.4g}]. Raise K_width.",
                GridWarning,
            )

    def _solved_economy(self) -> tuple[ForecastEconomy, Array]:
        self._require_dynamics()
        self._refresh()
        economy = ForecastEconomy(self, None)
        economy.use_grid(self.sol.K_grid, self._private["global_carry"])
        return economy, self._private["rules"]

    def _solution(self) -> tuple[Variables, Problem, Policy]:
        if not self._has_dynamics():
            return super()._solution()
        economy, rules = self._solved_economy()
        return economy.at_state(rules, *self._private["date"])

    def _moved_to(self, K: float | None, state: int | None) -> "ForecastingModel":
        if K is None and state is None:
            return self
        self._require_dynamics()
        other, (last_K, last_state), grid = (
            self._shallow_copy(),
            self._private["date"],
            self.sol.K_grid,
        )
        if K is not None and not grid[0] <= K <= grid[-1]:
            raise ParameterError(f"K = {K} is outside its grid, [{grid[0]:.6g}, {grid[-1]:.6g}].")
        index = (
            last_state if state is None else checked_index("state", state, self.par.tfp_values.size)
        )
        other._private["date"] = K or last_K, index
        return other

    def _refuse_with_dynamics(self, what: str) -> None:
        if self._has_dynamics():
            raise ParameterError(
                f"{what} is for constant prices, to which solve_ss() returns. With aggregate risk, "
                "use solve_dynamics() and simulate_states()."
            )


def _share_outside(K: Array, K_grid: Array) -> float:
    return float(np.mean((K_grid[0] > K) | (K_grid[-1] < K)))
