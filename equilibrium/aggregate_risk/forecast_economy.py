"""A model's equations at each aggregate state, under given forecast rules."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.budget import lay_out
from ...household.measures.euler_errors import errors_given_tomorrow
from ...household.numerics.compiling import Array, Indices
from ...household.problem import Policy, Problem
from ...household.simulators.simulation import further_flows
from .. import Variables
from . import forecast_rules
from .aggregate_states import Population, stacked, tomorrow

if TYPE_CHECKING:
    from ...models.base.risk.forecasting_model import ForecastingModel

Run = tuple[Array, ...]  # what `Population` returns


class ForecastEconomy:
    """The first rule forecasts tomorrow's K. Where people die, a second gives today's bequest."""

    def __init__(self, model: "ForecastingModel", steady: "ForecastingModel | None") -> None:
        self.model, self.par, self.solver = model, model.par, model._solver()
        self.z_trans = model._income_chains()
        self.joint = self.par.shock_trans[:, :, None, None] * self.z_trans
        self.ss = vars((steady or model).ss)
        self.centre, self.growth = self.ss["K"], self.ss.get("growth", 1.0)
        self.problem = model._problem(self.variables(self.centre, 0, self.ss.get("b", 0.0)))
        if steady:
            self.D = steady._outcome().simulation.D
        self.run: Run = ()

    def first_rules(self) -> Array:
        slope, count = 0.9 + 0.06 * (not self.problem.finite), len(self.joint)
        rules = [[(1 - slope) * np.log(self.centre), slope]]
        if self.ss.get("b", 0.0) > 1e-9 * self.centre:
            rules.append([np.log(self.ss["b"] / self.centre), 1.0])
        return np.repeat(np.array(rules)[:, None], count, axis=1)

    def first_width(self) -> float:
        """Three times what the best or the worst state would do to capital if it lasted."""
        output = np.log([self.variables(self.centre, s, 0.0).Y for s in range(len(self.joint))])
        return float(np.clip(1.5 * np.ptp(output) / (1 - self.par.alpha), 0.02, 0.7))

    def use_grid(self, K_grid: Array, carry: Array | None = None) -> None:
        self.K_grid = K_grid
        self.policy = Policy(carry, carry, carry, carry) if carry is not None else None

    def variables(self, K: Any, state: Any, b: Any) -> Variables:
        fixed = {"K": K, "A": K * self.growth} | ({"b": b} if "b" in self.ss else {})
        x = Variables(vars(self.par) | self.model._in_state(state), fixed)
        self.model.prices(x)
        return x

    def expected(self, rules: Array, K: float, state: int) -> tuple[Variables, Array]:
        """Today's variables as households see them, and the chances of tomorrow's states."""
        K_next, *b = forecast_rules.predict(rules, state, K)
        return self.variables(K, state, sum(b)), tomorrow(self.K_grid, K_next, self.joint[state])

    def solve_households(self, rules: Array) -> None:
        nodes = [self.expected(rules, K, s) for K in self.K_grid for s in range(len(self.joint))]
        problems = [self.model._problem(x) for x, _ in nodes]
        problem = stacked(problems, np.concatenate([chances for _, chances in nodes]))
        self.policy = self.solver.solve(
            problem, self.par.tol_solve, None if problem.finite else self.policy
        )

    def simulate(self, D: Array, K: float, states: Indices) -> Run:
        par = self.par
        assert self.policy
        savings = self.policy.a.reshape(len(D), len(self.K_grid), len(self.joint), D.shape[1], -1)
        population = Population(self.problem, self.K_grid, self.z_trans, self.growth)
        if par.simulator == "monte_carlo":
            return population.sample(savings, D, states, par.N_agents, par.seed)
        return population.histogram(savings, D, K, states)

    def implied_rules(self, rules: Array, states: Indices) -> tuple[Array, Array]:
        """Solve and simulate under ``rules``; return the regression's rules, and capital."""
        self.solve_households(rules)
        self.run = self.simulate(
            self.model._first_distribution(self.D, states[0]), self.centre, states
        )
        (K, saved, assets, *_), kept = self.run, slice(self.par.T_burn, None)
        outcomes = np.array([saved @ self.problem.shares / self.growth, self.bequests(K, assets)])
        fitted = forecast_rules.regress(rules, states[kept], K[kept], outcomes[: len(rules), kept])
        return fitted, K[kept]

    def bequests(self, K: Array, assets: Array) -> Array:
        """The capital that the living did not bring in themselves."""
        return K - assets @ self.problem.shares

    def series(self, run: Run, states: Indices) -> dict[str, Array]:
        """Aggregates by date. Savings follow the policy, and consumption the actual budget."""
        (K, saved, assets, mass, _), model, shares = run, self.model, self.problem.shares
        rows = []
        for t, b in enumerate(self.bequests(K, assets)):
            x = self.variables(K[t], states[t], b)
            fields = lay_out([model.budget(x)], [model._preferences(x)], mass.shape[2])
            income = (mass[t] * fields.y[0]).sum(axis=1) + fields.R[0, :, 0] * assets[t]
            x.A_hh, x.C_hh = shares @ saved[t], shares @ (income - fields.p[0] * saved[t])
            x.Q_hh = b * self.growth
            if self.problem.is_taxed():
                period = self.problem.period(0)._replace(wage=fields.wage[0])
                tax = further_flows(period, np.ones((1, 1)), np.empty(0), True, True)["t"][..., 0]
                x.T_hh = shares @ (mass[t] * tax).sum(axis=1)
            vars(x)["A"] = x.A_hh  # whatever households save is invested
            model.markets(x)
            rows.append(vars(x))
        left_out = ("A", "Q_hh", "clearing_A", "clearing_b")
        names = [name for name, v in rows[0].items() if np.ndim(v) == 0 and name not in left_out]
        series = {name: np.array([row[name] for row in rows], dtype=float) for name in names}
        return {"state": states} | series | model._measured(mass)

    def at_state(self, rules: Array, K: float, state: int) -> tuple[Variables, Problem, Policy]:
        """Households at any K, by one step from the expected marginal value of assets."""
        x, chances = self.expected(rules, K, state)
        problem = self.model._problem(x)
        # The expectation is in the carry, so the step must not take another.
        problem = replace(
            problem, periods=problem.periods._replace(z_trans=np.eye(len(chances))[None])
        )
        assert self.policy
        expected, policy = (
            chances @ self.policy.carry,
            self.solver.empty(problem.period(0), len(problem)),
        )
        for j in range(len(problem)):
            self.solver.step(problem.period(j), expected[problem.after(j)], policy.at(j))
        return x, problem, policy._replace(carry=expected)

    def euler_errors(self, rules: Array, K: float, state: int) -> Array:
        """Between the points of both grids, with tomorrow's policies at the forecast K."""
        _, problem, policy = self.at_state(rules, K, state)
        K_next = forecast_rules.predict(rules, state, K)[0]
        later = [self.at_state(rules, K_next, s)[1:] for s in range(len(self.joint))]
        outlook = [(*pair, chances) for pair, chances in zip(later, self.joint[state], strict=True)]
        return np.array(
            [
                errors_given_tomorrow(self.solver, problem, policy, j, outlook)
                for j in range(len(problem))
            ]
        )
