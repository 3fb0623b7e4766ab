"""Household Jacobians by the fake-news algorithm.

It is due to Auclert, Bardóczy, Rognlie and Straub (2021), and for finite lives to Bardóczy and
Velásquez-Giraldo. ``F[t, s]`` is the effect at date ``t`` of news at date 0, about a change at
date ``s``, that is withdrawn at date 1. The Jacobian is ``J[t, s] = J[t - 1, s - 1] + F[t, s]``.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..household.compiling import Array, Indices, kernel
from ..household.egm import EGM, egm_derivative
from ..household.lottery import ONE, Lottery, expect, make_lottery, mix, scatter
from ..household.problem import Period, Periods, Policy, Problem, entry, period_at, repeated
from ..household.simulation import on_dist_grid
from ..household.solver import Solver
from ..household.threads import in_threads, serial_blas

Jacobians = dict[tuple[str, str], Array]
Outputs = dict[str, tuple[str, Array]]  # name -> (choice, weights by (type or age, income state))

_TYPES_AT_ONCE = 4  # bounds the memory
_STRETCH = 25


class Bump(NamedTuple):
    """The steady state's periods with one input a little higher and lower."""

    up: Periods
    down: Periods | None  # None for a one-sided difference
    width: float


def jacobians(
    solver: Solver, problem: Problem, policy: Policy, D: Array, bumps: dict[str, Bump],
    outputs: Outputs, T: int, rough: bool = False,
) -> Jacobians:  # fmt: skip
    """``J[output, input][t, s]``. ``rough`` leaves out distant news and thinly held states."""
    size = len(problem) if problem.finite else T
    news = {(output, name): np.zeros((max(size, T),) * 2) for output in outputs for name in bumps}
    with serial_blas:
        if problem.finite:
            _add_life_cycle(news, solver, problem, policy, D, bumps, outputs)
        else:
            reach = min(T, int(4 / (1 - problem.periods.beta.max())) + 50) if rough else T
            _add_types(
                news, solver, problem, policy, D, bumps, outputs, reach, 1e-6 if rough else 1e-13
            )
    for F in news.values():
        for t in range(1, T):
            F[t, 1:] += F[t - 1, :-1]
    return {key: F[:T, :T] for key, F in news.items()}


class _Group:
    """One type or age in the steady state."""

    def __init__(self, problem: Problem, policy: Policy, D: Array, j: int) -> None:
        self.period, dist_grid = problem.period(j), entry(problem.dist_grids, j)
        a_next, a = entry(problem.dist_grids, j + 1), on_dist_grid(problem, j, policy.a[j])
        self.lottery = make_lottery(a, a_next)
        self.pull = D[j] * (a < a_next[-1]) / np.diff(a_next)[self.lottery.left]
        self.z_trans = (1 - problem.death_prob) * self.period.z_trans
        self.between = make_lottery(np.tile(dist_grid, (len(a), 1)), self.period.a_grid)
        self.mass = np.empty(policy.a[j].shape)
        scatter(self.between, D[j], self.mass)

    def step_back(self, expected: Array, count: int) -> Array:
        """Move expected outcomes back a period, in place, and return the effects of saving more.

        The effects are by (outcome, state on the solution's grid), weighted by mass. With a
        single outcome, ``count`` steps are taken one after another.
        """
        effects = np.empty((count, *self.mass.shape))
        _step_back(self.lottery, self.z_trans, self.pull, self.between, expected, effects)
        return effects.reshape(count, self.mass.size)


@kernel
def _step_back(
    lottery: Lottery, z_trans: Array, pull: Array, between: Lottery, expected: Array, effects: Array
) -> None:
    left, lower, upper = lottery
    mean, effect = np.empty(pull.shape), np.empty(pull.shape)
    for n in range(len(effects)):
        outcome = entry(expected, n)
        mix(z_trans, outcome, mean, pull.shape[1])
        out = effects[n] if effects.shape[2] == pull.shape[1] else effect
        for z in range(pull.shape[0]):
            for i in range(pull.shape[1]):
                below, above = mean[z, left[z, i]], mean[z, left[z, i] + ONE]
                outcome[z, i] = lower[z, i] * below + upper[z, i] * above
                out[z, i] = pull[z, i] * (above - below)
        if effects.shape[2] != pull.shape[1]:
            scatter(between, effect, effects[n])


def _add_types(
    news: Jacobians, solver: Solver, problem: Problem, policy: Policy, D: Array,
    bumps: dict[str, Bump], outputs: Outputs, T: int, least_mass: float,
) -> None:  # fmt: skip
    groups = [_Group(problem, policy, D, j) for j in range(len(problem))]
    states = [np.flatnonzero(group.mass > least_mass) for group in groups]
    choices = {"a"} | {choice for choice, _ in outputs.values()}

    # By the budget, consumption follows from savings, which spares a large matrix product.
    follows = {"A_hh", "C_hh"} <= outputs.keys() and not policy.h.size
    follows = follows and not np.ptp(problem.periods.R, axis=1).any()
    direct = [output for output in outputs if not (follows and output == "C_hh")]

    def news_of_type(j: int) -> Jacobians:
        group, result = groups[j], {}
        effects = {
            output: group.step_back(
                _outcome(problem, policy, j, *outputs[output])[None], T - 1
            ).take(states[j], axis=1)
            for output in direct
        }
        for name, bump in bumps.items():
            response = _responses(solver, problem, policy, j, bump, T, states[j], choices)
            for output, (choice, weights) in outputs.items():
                F = result[output, name] = np.empty((T, T))
                F[0] = response[choice] @ (weights[j][:, None] * group.mass).ravel()[states[j]]
                if output in direct:
                    np.matmul(effects[output], response["a"].T, out=F[1:])
            if follows:
                A, R = result["A_hh", name], (1 - problem.death_prob) * group.period.R[0]
                result["C_hh", name][1:] = R * A[:-1] - group.period.p * A[1:]
        return result

    for first in range(len(problem), 0, -_TYPES_AT_ONCE):  # the patient have the most states
        for result in in_threads(
            news_of_type, range(first - 1, max(first - _TYPES_AT_ONCE, 0) - 1, -1)
        ):
            for key, F in result.items():
                news[key][:T, :T] += F


def _outcome(problem: Problem, policy: Policy, j: int, choice: str, weights: Array) -> Array:
    return on_dist_grid(problem, j, weights[j][:, None] * getattr(policy, choice)[j])


def _responses(
    solver: Solver, problem: Problem, policy: Policy, j: int, bump: Bump, T: int, states: Indices,
    choices: set[str],
) -> dict[str, Array]:  # fmt: skip
    """The change in each choice by (periods until the input changes, state)."""
    period, steady = problem.period(j), policy.at(j)
    is_linear = isinstance(solver, EGM) and solver.derivative_is_exact() and not policy.h.size
    walked_for = 1 if is_linear else T
    result = {choice: np.zeros((T, states.size)) for choice in choices | {"c"}}
    out, carry_change = solver.empty(period, _STRETCH), np.zeros(steady.carry.shape)
    for sign, periods in ((1.0, bump.up), (-1.0, bump.down or problem.periods)):
        carry = steady.carry
        # A stretch at a time, so that the policies stay in the cache.
        for first in [0, *range(1, walked_for, _STRETCH)]:
            count = min(_STRETCH, T - first) if first else 1
            solver.walk(repeated(problem.periods if first else periods, j, count), carry, out)
            carry = out.carry[0].copy()
            _hold_at_ruin(carry, steady)
            for choice, change in result.items():
                walked = getattr(out, choice)[:count].reshape(count, -1)
                _accumulate(walked, states, sign / bump.width, change[first : first + count])
        carry_change += sign / bump.width * carry
    if is_linear:
        slope = egm_derivative(period, steady.carry, steady.a, steady.c)
        weighted = -carry_change / period.preferences.sigma
        _propagate(
            slope, period, steady.carry, steady.c, weighted, states, result["c"], result["a"]
        )
    return result


@kernel
def _propagate(
    slope: Lottery, period: Period, Va: Array, c: Array, weighted: Array, states: Indices,
    dc: Array, da: Array,
) -> None:  # fmt: skip
    """Apply EGM's derivative again and again, in place of two full steps for each difference."""
    relative = np.empty(c.shape)
    flat, level = relative.ravel(), c.ravel()
    for s in range(1, len(dc)):
        expect(slope, period.z_trans, weighted, relative)
        for n in range(states.size):
            dc[s, n] = level[np.uint32(states[n])] * flat[np.uint32(states[n])]
            da[s, n] = dc[s, n] * (-1.0 / period.p)
        for z in range(c.shape[0]):
            for i in range(c.shape[1]):
                weighted[z, i] = Va[z, i] * relative[z, i]


@kernel
def _accumulate(walked: Array, states: Indices, factor: float, out: Array) -> None:
    """Add the chosen states of ``walked``, whose last period comes first in ``out``."""
    for s in range(len(out)):
        row = walked[len(out) - 1 - s]
        for n in range(states.size):
            out[s, n] += factor * row[np.uint32(states[n])]


def _add_life_cycle(
    news: Jacobians, solver: Solver, problem: Problem, policy: Policy, D: Array,
    bumps: dict[str, Bump], outputs: Outputs,
) -> None:  # fmt: skip
    """Go down the ages, carrying each later age's expected outcome and each later change's news."""
    J = len(problem)
    expected = {output: np.empty(D.shape) for output in outputs}
    sides = {name: [side for side in bump[:2] if side] for name, bump in bumps.items()}
    carries = {name: np.repeat(policy.carry[None], len(sides[name]), axis=0) for name in bumps}
    for j in reversed(range(J)):
        group, later = _Group(problem, policy, D, j), J - 1 - j
        step_back = functools.partial(group.step_back, count=later)
        ahead = [outcomes[j + 1 :] for outcomes in expected.values()]
        effects = dict(zip(outputs, in_threads(step_back, ahead, D[j].size > 20_000), strict=True))
        for output, (choice, weights) in outputs.items():
            expected[output][j] = _outcome(problem, policy, j, choice, weights)
        for name, bump in bumps.items():
            ends = [
                _news_at_age(solver, problem, policy, j, periods, carry)
                for periods, carry in zip(sides[name], carries[name], strict=True)
            ]
            up, down = (*ends, policy.at(j))[:2]
            change = {c: (getattr(up, c) - getattr(down, c)) / bump.width for c in policy.choices()}
            for output, (choice, weights) in outputs.items():
                F = news[output, name]
                F[0, : J - j] += np.tensordot(change[choice], weights[j][:, None] * group.mass)
                F[1 : J - j, : J - j] += effects[output] @ change["a"].reshape(J - j, -1).T


def _news_at_age(
    solver: Solver, problem: Problem, policy: Policy, j: int, bumped: Periods, carries: Array
) -> Policy:
    """Age ``j``'s policy for a change at each age from ``j`` on; ``carries`` move down an age."""
    period = problem.period(j)
    out = solver.empty(period, len(problem) - j)
    solver.step(period_at(bumped, j), policy.carry[problem.after(j)], out.at(0))
    for ahead in range(1, len(problem) - j):
        solver.step(period, carries[j + ahead], out.at(ahead))
    _hold_at_ruin(out.carry, policy.at(j))
    carries[j:] = out.carry
    return out


def _hold_at_ruin(carry: Array, steady: Policy) -> None:
    """Marginal utility has no derivative where there is nothing to consume."""
    ruined = steady.c[:, 0] == 0
    carry[..., ruined, 0] = steady.carry[ruined, 0]
