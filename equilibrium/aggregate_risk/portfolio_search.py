"""The search for the policies of generations that share aggregate risk."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...household.closed_forms import finite_life_consumption
from ...household.errors import ConvergenceError, GridWarning, warn
from ...household.numerics.compiling import Array, Indices
from ..economy import Stopping
from ..stationary.roots import Search
from ..unknowns import Unknown
from . import time_iteration
from .portfolios import Box, Choices, Generations, Policies
from .smolyak import SmolyakGrid


@dataclass(frozen=True)
class Primitives:
    """Tastes, labour by age, and a technology that depends on the aggregate shock."""

    beta: float
    sigma: float
    labour: Array
    matrix: Array  # of the shock
    ergodic: Array
    values: tuple[Array, ...]  # of each thing that the shock moves, by state
    technology: Callable[..., tuple[Any, Any, Any]]  # from K and those values to (Y, r, w)

    def prices(self, K: Array, shock: Indices, risk: float = 1.0) -> tuple[Array, Array]:
        """The gross return and the wage, with shocks at a share ``risk`` of their size."""
        shrunk = (risk * v[shock] + (1 - risk) * (self.ergodic @ v) for v in self.values)
        _, r, w = self.technology(K, *shrunk)
        return 1 + r, w


class Riskless(NamedTuple):
    """The steady state at the mean shock: the unit of later labour, and a first guess."""

    economy: Generations
    policies: Policies
    wealth: Array


class Found(NamedTuple):
    policies: Policies
    wealth: Array  # by (date, age after the first)
    choices: Choices


def find_policies(
    primitives: Primitives, shocks: Indices, level: int, stopping: Stopping, bar: Any
) -> Found:
    """The risk and the grid's level grow in stages, so that each guess is a feasible one."""
    economy, policies, steady = without_risk(primitives)
    stages = [(1, 0.3), (1, 0.7), (1, 1.0), (min(level, 2), 1.0), *[(level, 1.0)] * 6]
    wealth = steady[None]
    for stage, (stage_level, risk) in enumerate(stages):
        economy = replace(economy, prices=functools.partial(primitives.prices, risk=risk))
        grid, box = SmolyakGrid(steady.size, stage_level), policies.box.around(wealth)
        until = stopping if stage > 3 else stopping._replace(tol=1e-4)
        policies = time_iteration.time_iteration(economy, policies, grid, box, until, bar)
        dates = shocks if stage > 2 else shocks[:400]
        wealth, choices = time_iteration.simulate(economy, policies, steady, dates)
        if not (choices.c.min() > 0 and (wealth + policies.box.shift).min() > 0):
            raise ConvergenceError(
                f"With {risk:.0%} of the risk, the policies at level {stage_level} let consumption "
                "turn negative. Make the shocks smaller, or lower sigma."
            )
        if stage > 3 and policies.box.holds(wealth):
            break
    _check_box(policies, wealth)
    return Found(policies, wealth, choices)


def _check_box(policies: Policies, wealth: Array) -> None:
    if policies.box.holds(wealth):
        return
    if np.abs(policies.box.to_unit(wealth)).max() > policies.reach:
        raise ConvergenceError(
            "The simulation keeps leaving the box of the policies. Make the shocks smaller, or "
            "lower level."
        )
    warn("The simulation leaves the box of the policies; see accuracy().", GridWarning)


class _Life(NamedTuple):
    wealth: Array  # of each age after the first
    shares: Array  # of lifetime wealth that is consumed
    later_labour: Array  # its present value
    wage_per_return: float


def without_risk(primitives: Primitives) -> Riskless:
    labour, matrix = primitives.labour, primitives.matrix
    search = Search(
        lambda K: _life(primitives, K).wealth.sum() / K - 1,
        name="K",
        unknown=Unknown(0.3 * labour.sum(), low=0),
        tol=1e-12,
        max_iter=500,
    )
    wealth, shares, later, wage = _life(primitives, search.interpolate()[0].value)
    box = Box(wealth, wealth, (labour + later)[1:] * wage).around(wealth[None])
    economy = Generations(
        primitives.beta, primitives.sigma, labour, matrix, primitives.prices, later
    )
    grid, ratios = SmolyakGrid(wealth.size, 1), np.concatenate([shares[:-1], 0 * wealth, [1.0]])
    coefficients = grid.to_coefficients @ np.tile(ratios, (len(matrix), len(grid.points), 1))
    return Riskless(economy, Policies(grid, box, coefficients), wealth)


def _life(primitives: Primitives, K: float) -> _Life:
    """A life at the prices of constant capital ``K`` and the mean shock."""
    labour = primitives.labour
    _, r, w = primitives.technology(
        np.array(K), *(primitives.ergodic @ v for v in primitives.values)
    )
    c = finite_life_consumption(0, primitives.beta, primitives.sigma, float(r), w * labour)
    discount = (1 + r) ** -np.arange(labour.size)

    def present_value(flow: Array) -> Array:
        return np.cumsum((discount * flow)[::-1])[::-1] / discount

    later, needs = present_value(labour) - labour, present_value(c)
    return _Life((needs - w * (labour + later))[1:] / (1 + r), c / needs, later, w / (1 + r))
