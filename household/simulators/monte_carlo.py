"""Monte Carlo simulation of a panel of households."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..margins import Options
from ..numerics.compiling import Array
from ..problem import Policy, Problem, has_selection
from ..terms import entry
from .agents import Agents
from .choosing_agents import ChoosingAgents
from .histogram import Histogram
from .simulation import PROFILES, Request, Simulation, Simulator
from .stationarity import check_stationary
from .two_state_agents import TwoStateAgents

_FIRST_PERIODS = 200
_Observed = dict[str, Array]


class MonteCarlo(Simulator):
    """Follows ``count`` households of each type, or one cohort of that size.

    Every run starts afresh from the same draws, so aggregates are continuous in prices.
    """

    def __init__(self, count: int, seed: int, max_periods: int, panel_periods: int) -> None:
        self.count, self.seed = count, seed
        self.max_periods, self.panel_periods = max_periods, panel_periods
        self.periods: int | None = None  # how long the stationary distribution takes to reach

    def run(
        self, problem: Problem, policy: Policy, request: Request, guess: Simulation | None = None
    ) -> Simulation:
        if has_selection(problem.periods):
            raise ParameterError(
                "Survival that differs by income state, the budget's selection, needs simulator = "
                "'histogram': nobody in a sample dies early."
            )
        starts = [None] * len(problem) if request.D0 is None else list(request.D0)
        groups = [
            _kind_of_agents(problem)(problem, policy, j, self.count, self.seed, starts[j])
            for j in range(1 if problem.finite else len(problem))
        ]
        if problem.finite:
            return self._life(problem, policy, groups[0], request)
        if request.T is None:
            check_stationary(problem)
            if self.starts_settled and not problem.margins:
                D = Histogram().run(problem, policy, Request(full=False)).D
                for agents, mass in zip(groups, D, strict=True):
                    agents.spread_as(mass)
            self._settle(groups, check=request.full or self.periods is None)
        dates = request.T or (self.panel_periods if request.panel else 1)
        record = _Record(request.panel, problem.shares)
        for seen in _observations(groups, dates):
            record.add(seen)
        simulation = _binned(problem, groups, seen, request.full)
        simulation.extras = record.results(with_profiles=request.T is not None)
        for name in ("a", "c"):
            error = _standard_error([choices[name] for choices in seen], problem.shares)
            simulation.extras[f"{name.upper()}_hh_se"] = error
        if request.T is None:
            simulation.extras["burn_in"] = self.periods or 0
        return simulation

    def _life(
        self, problem: Problem, policy: Policy, cohort: Agents, request: Request
    ) -> Simulation:
        record = _Record(request.panel, np.ones(1))
        lifetime = {name: np.zeros(self.count) for name in ("a", "c")}
        D = np.empty((*policy.a.shape[:2], problem.points))
        totals = []
        for j, seen in enumerate(_observations([cohort], len(problem))):
            record.add(seen)
            D[j] = cohort.binned(entry(problem.dist_grids, j))
            totals.append(cohort.totals(seen[0], request.full))
            for name, total in lifetime.items():  # an agent's ages are not independent draws
                total += problem.shares[j] * seen[0][name]
        extras = record.results(with_profiles=True)
        for name, total in lifetime.items():
            extras[f"{name.upper()}_hh_se"] = _standard_error([total], np.ones(1))
        return Simulation({k: np.array([t[k] for t in totals]) for k in totals[0]}, D, extras)

    def _settle(self, groups: list[Agents], check: bool) -> None:
        """Double the time until the second half no longer moves the first two moments of assets."""
        periods, before = self.periods or min(_FIRST_PERIODS, self.max_periods), self.periods
        while True:
            drift = 0.0
            for agents in groups:
                agents.advance(periods // 2 - agents.date)
                halfway = [state.copy() for state in agents.states()]
                agents.advance(periods - agents.date)
                drift = max(drift, *map(_drift, halfway, agents.states()))
            if drift < 3.5 or not check:
                self.periods, self.lengthened = periods, before not in (None, periods)
                return
            if periods >= self.max_periods:
                raise ConvergenceError(
                    f"After max_periods = {self.max_periods} the simulated moments of assets still "
                    f"drift by {drift:.1f} standard errors. Raise max_periods."
                )
            periods = min(2 * periods, self.max_periods)


def _kind_of_agents(problem: Problem) -> type[Agents]:
    if problem.margins is None:
        return Agents
    return ChoosingAgents if isinstance(problem.margins, Options) else TwoStateAgents


def _observations(groups: list[Agents], periods: int) -> Iterator[list[_Observed]]:
    for period in range(periods):
        for agents in groups:
            agents.advance(1 if period else 0)
        yield [agents.observe() for agents in groups]


def _drift(before: Array, after: Array) -> float:
    """The larger change of the two moments, in standard errors."""
    drifts = []
    for order in (1, 2):
        change = after**order - before**order
        noise = change.std() / np.sqrt(change.size) + 1e-10 * np.abs(after**order).mean() + 1e-12
        drifts.append(abs(change.mean()) / noise)
    return max(drifts)


def _standard_error(samples: list[Array], shares: Array) -> float:
    return float(np.sqrt(shares**2 @ [sample.var(ddof=1) / sample.size for sample in samples]))


def _binned(
    problem: Problem, groups: list[Agents], seen: list[_Observed], full: bool
) -> Simulation:
    totals = [agents.totals(choices, full) for agents, choices in zip(groups, seen, strict=True)]
    D = np.array([agents.binned(problem.dist_grids[0]) for agents in groups])
    return Simulation({name: np.array([t[name] for t in totals]) for name in totals[0]}, D)


class _Record:
    """Means and standard errors by period, and the whole panel or only its last period."""

    def __init__(self, panel: bool, shares: Array) -> None:
        self.panel, self.shares = panel, shares
        self.periods: list[list[_Observed]] = []
        self.profiles: dict[str, list[float]] = {}

    def add(self, seen: list[_Observed]) -> None:
        if not self.panel:
            self.periods.clear()
        self.periods.append(seen)
        for key, name in PROFILES.items():
            if key in seen[0]:
                samples = [choices[key] for choices in seen]
                mean = self.shares @ [sample.mean() for sample in samples]
                self.profiles.setdefault(name, []).append(mean)
                error = _standard_error(samples, self.shares)
                self.profiles.setdefault(f"{name}_se", []).append(error)

    def results(self, with_profiles: bool) -> dict[str, Any]:
        results = {
            key: np.array([[choices[key] for choices in seen] for seen in self.periods])
            for key in self.periods[0][0]
        }
        if with_profiles:
            results |= {name: np.array(values) for name, values in self.profiles.items()}
        return results
