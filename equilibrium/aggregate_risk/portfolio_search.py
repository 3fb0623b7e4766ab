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
from .ergodic_sample import sample_of
from .portfolios import Box, Choices, Generations, Policies
from .smolyak import SmolyakGrid

_FIRST_STRIDE, _LEAST_STRIDE = 0.34, 0.03  # in the size of the shocks
_FEW_DATES = 400
_RIDGES = (1e-13, 1e-8, 1e-6, 1e-4)  # a stiffer fit is less accurate, but converges more surely
_FEW_AGES = 6  # with more, the first of those is seldom worth a try
_MANY_AGES = 12  # from which a second attempt would take minutes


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
    """The risk grows in stages, and then the level, so that each guess is a feasible one."""
    economy, policies, steady = without_risk(primitives)

    def improved(
        last: Found, risk: float, level: int, dates: Indices, until: Stopping, attempt: int = 0
    ) -> Found:
        """Solved at the states that ``last`` has reached, and simulated again."""
        at_risk = replace(economy, prices=functools.partial(primitives.prices, risk=risk))
        shift, grid = last.policies.box.shift, SmolyakGrid(steady.size, level)
        states = last.wealth[(last.wealth + shift > 0).all(axis=1)]
        is_fine = until == stopping and steady.size < _FEW_AGES
        for ridge in _RIDGES[max(attempt, not is_fine) :]:
            sample = sample_of(states, grid, Box.around(states, shift), ridge, seed=attempt)
            try:
                solved = time_iteration.time_iteration(at_risk, last.policies, sample, until, bar)
                break
            except ConvergenceError as error:
                if ridge == _RIDGES[-1] or level == 1 or _ran_out(error, stopping):
                    raise
        return Found(solved, *time_iteration.simulate(at_risk, solved, steady, dates))

    found = Found(policies, steady[None], policies.choose(economy, steady[None], 0))
    risk, stride, rough_level, rough = 0.0, _FIRST_STRIDE, 1, stopping._replace(tol=1e-4)
    while risk < 1:
        trial = min(risk + stride, 1.0)
        rough_level = min(level, 2) if trial == 1 else rough_level
        try:
            found = _feasible(improved(found, trial, rough_level, shocks[:_FEW_DATES], rough))
        except ConvergenceError as error:
            if stride < _LEAST_STRIDE or _ran_out(error, stopping):
                raise _too_risky(error, risk, found, stopping) from None
            stride, rough_level = stride / 2, min(level, 2)
        else:
            risk = trial
    start = Found(found.policies, *time_iteration.simulate(economy, found.policies, steady, shocks))
    failures = []
    # A fit can swing at the edge of its sample and throw the simulation off. A stiffer one may not.
    for attempt in range(len(_RIDGES) if steady.size < _MANY_AGES else 1):
        found = start
        try:
            for _ in range(6):
                found = improved(found, 1.0, level, shocks, stopping, attempt)
                if found.policies.box.holds(found.wealth) and _is_feasible(found):
                    break
            _check_box(_feasible(found))
        except ConvergenceError as error:
            failures.append(error)
            if _ran_out(error, stopping):
                break
        else:
            return found
    raise _too_risky(failures[-1], 1.0, start, stopping) from None


def _is_feasible(found: Found) -> bool:
    return bool(found.choices.c.min() > 0 and (found.wealth + found.policies.box.shift).min() > 0)


def _feasible(found: Found) -> Found:
    if not _is_feasible(found):
        raise ConvergenceError("In the simulation, consumption or lifetime wealth turns negative.")
    return found


def _check_box(found: Found) -> None:
    policies, wealth, _ = found
    if policies.box.holds(wealth):
        return
    if np.abs(policies.box.to_unit(wealth)).max() > policies.reach:
        raise ConvergenceError("The simulation keeps leaving the states that were solved for.")
    warn("The simulation leaves the box of the policies; see accuracy().", GridWarning)


def _ran_out(error: ConvergenceError, stopping: Stopping) -> bool:
    """Whether the iteration was still on its way when it reached its limit."""
    history = error.history
    return len(history) == stopping.max_iter and bool(np.isfinite(history[-1]))


def _too_risky(error: ConvergenceError, risk: float, last: Found, stopping: Stopping) -> Exception:
    """Say how far the search came, and who was then the most exposed."""
    if _ran_out(error, stopping):
        return error
    shift = last.policies.box.shift
    usual = np.maximum(np.nanmedian(last.wealth, axis=0), 0.0) + shift
    shares = (np.nanmin(last.wealth, axis=0) + shift) / usual
    symptom = "Time iteration diverges." if error.history else str(error)
    reached = (
        f"Policies were found for {risk:.0%} of the shocks' size, at which"
        if risk < 1
        else "Only rough policies were found, so another level or seed may help. In them"
    )
    failure = ConvergenceError(
        f"{symptom} {reached} age {shares.argmin() + 1} is at times left with "
        f"{max(shares.min(), 0):.0%} of the lifetime wealth that it would have without debt or bad "
        "luck. Make the shocks smaller, lower sigma, or spread labour more evenly over life."
    )
    failure.history = error.history
    return failure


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
    box = Box.around(wealth[None], (labour + later)[1:] * wage)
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
