"""Krusell and Smith's search: forecast rules that the economy confirms when households use them."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices
from ..economy import Stopping
from . import forecast_rules
from .aggregate_states import Run, capital_grid
from .forecast_economy import ForecastEconomy

_SHORTER, _LEAST_VISITS = 10, 40  # of the first sample, and of each state in it


class Found(NamedTuple):
    rules: Array
    run: Run


@dataclass
class ForecastSearch:
    economy: ForecastEconomy
    D: Array  # the stationary distribution without aggregate risk
    states: Indices  # the aggregate state at each date
    burn_in: int  # the first dates, which the regression leaves out
    stopping: Stopping

    def run(self, points: int, width: float | None, bar: Any) -> Found:
        """On a grid of ``points`` for K. Unless its ``width`` is given, it grows as needed."""
        economy, rules = self.economy, self.economy.first_rules()
        tried = width or economy.first_width()
        for _ in range(4):
            economy.use_grid(capital_grid(economy.centre, tried, points))
            rules, to_step = self._start(rules) or (rules, None)
            implied = functools.partial(self._implied_rules, self.states, self.burn_in)
            rules = forecast_rules.find_rules(
                implied, rules, economy.centre, self.stopping, bar, to_step
            )
            farthest = np.abs(np.log(self.latest.K / economy.centre)).max()
            if farthest <= tried or width:
                break
            tried = 1.25 * farthest
        return Found(rules, self.latest)

    def _start(self, rules: Array) -> tuple[Array, Array] | None:
        """With finite lives nearly all the time goes to simulating, so a short sample is cheap.

        It misses the rules themselves, but shows well enough how they respond to each other.
        """
        economy = self.economy
        states, burn_in = self.states[: len(self.states) // _SHORTER], self.burn_in // _SHORTER
        visits = np.bincount(states[burn_in:], minlength=len(economy.states))
        if not economy.problem.finite or visits.min() < _LEAST_VISITS:
            return None
        implied = functools.partial(self._implied_rules, states, burn_in)
        return forecast_rules.newton_start(implied, rules, economy.centre)

    def _implied_rules(self, states: Indices, burn_in: int, rules: Array) -> tuple[Array, Array]:
        """Solve and simulate under ``rules``; return the regression's rules, and capital."""
        economy, kept = self.economy, slice(burn_in, None)
        economy.solve_households(rules)
        first = economy.first_distribution(self.D, states[0])
        self.latest = run = economy.simulate(first, economy.centre, states)
        K_next = run.saved @ economy.problem.shares / economy.growth
        outcomes = np.array([K_next, economy.bequests(run)])[: len(rules), kept]
        return forecast_rules.regress(rules, states[kept], run.K[kept], outcomes), run.K[kept]
