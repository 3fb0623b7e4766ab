"""An economy's equations at each aggregate state, under given forecast rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...household.hours import progressive_tax
from ...household.income import stationary_weights
from ...household.layout import lay_out
from ...household.measures.euler_errors import errors_given_tomorrow
from ...household.numerics.compiling import Array, Indices
from ...household.problem import Policy, Problem, all_at_once
from ...household.terms import entry
from ..economy import Economy
from ..households import Households
from ..variables import Variables, parameters_of
from . import forecast_rules
from .aggregate_states import Population, Run, beta_by_state, stacked, tomorrow, with_chain


class RiskEquations(Protocol):
    """What a model adds for aggregate risk. `hetmacro.models.ForecastingModel` describes each."""

    @property
    def bequest(self) -> str | None: ...

    def parameters_in_state(self, state: int) -> dict[str, float]: ...

    def income_by_state(self) -> Array: ...

    def income_shares(self, state: int) -> Array | None: ...

    def measured_series(self, mass: Array) -> dict[str, Array]: ...


class Sample(NamedTuple):
    """The households of a Monte Carlo simulation."""

    size: int
    seed: int


@dataclass(frozen=True)
class Risk:
    equations: RiskEquations
    matrix: Array  # of the aggregate state
    sample: Sample | None  # None for a histogram


def income_flows(equations: RiskEquations, matrix: Array) -> Array:
    """The long-run share of households that moves from each income state to each."""
    chains = equations.income_by_state()
    stated = [equations.income_shares(state) for state in range(len(matrix))]
    shares = [np.ones(chains.shape[2]) if one is None else one for one in stated]
    return np.einsum("s,st,sz,stzy->zy", stationary_weights(matrix), matrix, shares, chains)


def average_chain(equations: RiskEquations, matrix: Array) -> Array:
    flows = income_flows(equations, matrix)
    return flows / flows.sum(axis=1, keepdims=True)


class AtState(NamedTuple):
    """Households at one level of capital and one aggregate state."""

    x: Variables
    problem: Problem
    policy: Policy


class _Date(Variables):
    """The variables of one date, which knows those of the date ``before`` it, as far as given."""

    __slots__ = ("_before",)
    _before: dict[str, Any]

    def __init__(
        self, parameters: Mapping[str, Any], fixed: Mapping[str, Any], before: dict[str, Any]
    ) -> None:
        super().__init__(parameters, fixed)
        object.__setattr__(self, "_before", before)

    def lag(self, name: str) -> Any:
        return self._before[name] if name in self._before else getattr(self, name)


class ForecastEconomy:
    """The first rule forecasts tomorrow's K. Where people die, a second gives today's bequest.

    ``centre`` holds the variables that the economy moves around.
    """

    def __init__(
        self, economy: Economy, households: Households, risk: Risk, centre: Variables
    ) -> None:
        self.economy, self.households, self.risk = economy, households, risk
        self.solver, self.states = households.solver, range(len(risk.matrix))
        self.supply, self.bequest = str(economy.equations.supply), risk.equations.bequest
        self.z_trans = risk.equations.income_by_state()
        self.joint = risk.matrix[:, :, None, None] * self.z_trans
        self.in_state = [self._parameters_in(state) for state in self.states]
        self.centre, self.growth = centre.K, households.equations.population_growth(centre)
        self.usual_bequest = getattr(centre, self.bequest) if self.bequest else 0.0
        self.calibrated = economy.calibrated(centre)
        self.problem = households.problem(self.variables(self.centre, 0, self.usual_bequest))
        self.K_grid = np.empty(0)
        self.carry: Array | None = None  # the marginal value at all points of K_grid and states
        self.savings = np.empty(0)

    def first_rules(self) -> Array:
        slope = 0.9 + 0.06 * (not self.problem.finite)
        rules = [[(1 - slope) * np.log(self.centre), slope]]
        if self.usual_bequest > 1e-9 * self.centre:
            rules.append([np.log(self.usual_bequest / self.centre), 1.0])
        return np.repeat(np.array(rules)[:, None], len(self.states), axis=1)

    def first_width(self) -> float:
        """Three times what the best or the worst state would do to capital if it lasted."""
        output = [self.variables(self.centre, state, 0.0).Y for state in self.states]
        elasticity = np.log2(self.variables(2 * self.centre, 0, 0.0).Y / output[0])
        return float(np.clip(1.5 * np.ptp(np.log(output)) / (1 - elasticity), 0.02, 0.7))

    def use_grid(self, K_grid: Array, carry: Array | None = None) -> None:
        self.K_grid, self.carry = K_grid, carry

    def variables(self, K: float, state: int, b: float) -> _Date:
        fixed = {"K": K} | ({self.bequest: b} if self.bequest else {}) | self.calibrated
        x = _Date(self.in_state[state], fixed, before={self.supply: K * self.growth})
        self.economy.equations.prices(x)
        return x

    def expected(self, rules: Array, K: float, state: int) -> tuple[Variables, Array]:
        """Today's variables as households see them, and the chances of tomorrow's states."""
        K_next, *b = forecast_rules.predict(rules, state, K)
        return self.variables(K, state, sum(b)), tomorrow(self.K_grid, K_next, self.joint[state])

    def solve_households(self, rules: Array) -> None:
        nodes = [self.expected(rules, K, state) for K in self.K_grid for state in self.states]
        problems = [self.households.problem(x) for x, _ in nodes]
        problem = stacked(problems, np.concatenate([chances for _, chances in nodes]))
        carry = None if problem.finite else self.carry
        guess = None if carry is None else Policy.plain(carry, carry, carry, carry)
        policy = self.solver.solve(problem, self.households.tol, guess)
        self.savings, self.carry = policy.a, policy.carry

    def simulate(self, D: Array, K: float, states: Indices) -> Run:
        savings = self.savings.reshape(len(D), len(self.K_grid), len(self.states), D.shape[1], -1)
        population = Population(self.problem, self.K_grid, self.z_trans, self.growth)
        if self.risk.sample:
            return population.sample(savings, D, states, *self.risk.sample)
        return population.histogram(savings, D, K, states)

    def first_distribution(self, D: Array, state: int) -> Array:
        """The stationary distribution ``D``, adjusted to the first aggregate state."""
        shares = self.risk.equations.income_shares(state)
        return D if shares is None else D / D.sum(axis=2, keepdims=True) * shares[:, None]

    def bequests(self, run: Run) -> Array:
        """The capital that the living did not bring in themselves."""
        return run.K - run.assets @ self.problem.shares

    def series(self, run: Run, states: Indices) -> dict[str, Array]:
        """Aggregates by date."""
        dated = zip(run.K, states, self.bequests(run), strict=True)
        dates = [self.variables(K, state, b) for K, state, b in dated]
        totals, rows = self._totals(dates, run), list[dict[str, Any]]()
        for t, prices in enumerate(dates):
            before = (rows[-1] if rows else {}) | {self.supply: prices.lag(self.supply)}
            x = _Date(parameters_of(prices), self.calibrated, before)
            vars(x).update(vars(prices), **{name: values[t] for name, values in totals.items()})
            self.economy.equations.markets(x)
            rows.append(vars(x))
        left_out = (self.supply, *self.economy.equations.targets)
        names = [k for k, v in rows[0].items() if np.ndim(v) == 0 and k[0] != "_"]
        series = {
            name: np.array([row[name] for row in rows], dtype=float)
            for name in names
            if name not in left_out
        }
        return {"state": states} | series | self.risk.equations.measured_series(run.mass)

    def at_state(self, rules: Array, K: float, state: int) -> AtState:
        """Households at any K, by one step from the expected marginal value of assets."""
        x, chances = self.expected(rules, K, state)
        problem = self.households.problem(x)
        # The expectation is in the carry, so the step must not take another.
        problem = with_chain(problem, np.eye(len(chances)), beta_by_state(problem))
        assert self.carry is not None
        expected, policy = chances @ self.carry, self.solver.empty(problem.period(0), len(problem))
        for j in range(len(problem)):
            self.solver.step(problem.period(j), expected[problem.after(j)], policy.at(j))
        return AtState(x, problem, policy._replace(carry=expected))

    def euler_errors(self, rules: Array, K: float, state: int) -> Array:
        """Between the points of both grids, with tomorrow's policies at the forecast K."""
        today, K_next = self.at_state(rules, K, state), forecast_rules.predict(rules, state, K)[0]
        later = [self.at_state(rules, K_next, following) for following in self.states]
        errors = []
        for j in range(len(today.problem)):
            factors = entry(beta_by_state(today.problem), j)[:, None]
            outlook = [
                (then.problem, then.policy, factors * chances)
                for then, chances in zip(later, self.joint[state], strict=True)
            ]
            errors.append(
                errors_given_tomorrow(self.solver, today.problem, today.policy, j, outlook)
            )
        return np.array(errors)

    def _parameters_in(self, state: int) -> dict[str, Any]:
        parameters = {**self.economy.parameters, **self.risk.equations.parameters_in_state(state)}
        if (shares := self.risk.equations.income_shares(state)) is not None:
            parameters["z_mean"] = shares @ parameters["z_grid"]
        return parameters

    def _totals(self, dates: Sequence[Variables], run: Run) -> dict[str, Array]:
        """Savings follow the policy, and consumption the actual budget."""
        households, shares = self.households, self.problem.shares
        situations = [households.situation(x, self.problem.outputs is not None) for x in dates]
        fields = lay_out(situations)
        income = np.einsum("tjz,tjz->tj", run.mass, fields.y) + fields.R[..., 0] * run.assets
        by_group = {"a": run.saved, "c": income - fields.p * run.saved}
        totals = {"A_hh": by_group["a"] @ shares, "C_hh": by_group["c"] @ shares}
        totals[self.supply] = totals["A_hh"]  # whatever households save is invested
        own: list[Any] = [one.outputs.sums for one in situations if one.outputs]
        for name, (choice, _, _) in (own[0] if own else {}).items():
            if choice == name:
                by_state = np.array([sums[name].by_state for sums in own])
                totals[name] = (by_state * run.mass).sum(axis=2) @ shares
            else:
                weights = np.array([sums[name].weights[:, 0] for sums in own])
                totals[name] = (weights * by_group[choice]) @ shares
        if self.problem.is_taxed():
            period = all_at_once(self.problem.periods)
            wage = fields.wage[..., None]
            tax = period.p_c * progressive_tax(wage * period.preferences.h_bar, period.tax)
            totals["T_hh"] = np.einsum("tjz,tjz->tj", run.mass, tax[..., 0]) @ shares
        return totals
