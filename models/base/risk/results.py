"""Reading back the households of an economy with forecast rules."""

from typing import Any

import numpy as np

from ....equilibrium.aggregate_risk import forecast_rules
from ....equilibrium.aggregate_risk.forecast_economy import ForecastEconomy, Risk, Sample
from ....equilibrium.open_markets import PREFIX
from ....equilibrium.variables import Variables
from ....household.errors import collected_warnings
from ....household.numerics.compiling import Array
from ..core import record_of, refresh
from ..economies.hooks import economy_of
from ..economies.results import EquilibriumResults
from ..households import diagnostics
from ..households.block import households_of
from ..households.results import Solution
from ..record import SolvedRules
from .own_income import risk_equations
from .simulated import has_dynamics, require_dynamics


def risk_of(model: Any) -> Risk:
    par = model.par
    sample = Sample(par.N_agents, par.seed) if par.simulator == "monte_carlo" else None
    return Risk(risk_equations(model), par.shock_trans, sample)


def share_outside(K: Array, K_grid: Array) -> float:
    return float(np.mean((K_grid[0] > K) | (K_grid[-1] < K)))


class ForecastResults(EquilibriumResults):
    """At the last date of the simulation."""

    def rules(self) -> SolvedRules:
        require_dynamics(self.model)
        solved = record_of(self.model).rules
        assert solved is not None
        return solved

    def economy(self) -> ForecastEconomy:
        model, carry = self.model, self.rules().carry
        refresh(model)
        ss, economy = vars(model.ss), economy_of(model)
        # The means stand for the steady state, which also has a supply and all its unknowns.
        guesses = {name: ss.get(name, v.guess) for name, v in economy.unknowns.items()}
        centre = Variables(vars(model.par), vars(economy.variables(guesses)) | ss)
        with collected_warnings():  # the solve has shown them
            found = ForecastEconomy(economy, households_of(model), risk_of(model), centre)
        found.use_grid(model.sol.K_grid, carry)
        return found

    def solution(self) -> Solution:
        if not has_dynamics(self.model):
            return super().solution()
        solved = self.rules()
        return Solution(*self.economy().at_state(solved.rules, solved.K, solved.state))

    def accuracy(self) -> dict[str, Any]:
        economy, rules, sim = self.economy(), self.rules().rules, self.model.sim
        actual = np.log(sim.K[1:])
        missed = actual - np.log(forecast_rules.predict(rules, sim.state[:-1], sim.K[:-1])[0])
        moves = forecast_rules.identifies_slope(sim.K)
        explained = [
            1 - missed[at].var() / actual[at].var() if moves and at.sum() > 2 else np.nan
            for at in sim.state[:-1] == np.arange(len(economy.states))[:, None]
        ]
        drift, outcome = 100 * np.abs(np.log(sim.K_forecast / sim.K)), self.outcome()
        errors = diagnostics.UNKNOWN_ERRORS
        if economy.solver.follows_preferences(outcome.problem, outcome.policy):
            by_cell = economy.euler_errors(rules, sim.K[-1], sim.state[-1])
            errors = diagnostics.weighted_errors(by_cell, outcome)
        residuals = {k: v for k, v in vars(sim).items() if k.startswith(PREFIX)}
        return {
            "R2": np.array(explained),
            "den_haan_mean_pct": float(drift.mean()),
            "den_haan_max_pct": float(drift.max()),
            **errors,
            **{name: float(np.abs(values).max()) for name, values in residuals.items()},
            "mass_at_top": outcome.mass_at_top(),
            "share_off_K_grid": share_outside(sim.K, economy.K_grid),
        }
