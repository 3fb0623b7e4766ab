"""Household Jacobians by the fake-news algorithm.

It is due to Auclert, Bardóczy, Rognlie and Straub (2021), and for finite lives to Bardóczy and
Velásquez-Giraldo. ``F[t, s]`` is the effect at date ``t`` of news at date 0, about a change at
date ``s``, that is withdrawn at date 1. The Jacobian is ``J[t, s] = J[t - 1, s - 1] + F[t, s]``.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices, kernel
from ...household.numerics.lottery import ONE, Lottery, expect, make_lottery, mix, scatter
from ...household.numerics.threads import in_threads, serial_blas
from ...household.problem import Period, Periods, Policy, Problem, patience, repeated, whole_period
from ...household.simulators.simulation import on_dist_grid
from ...household.solvers.egm import EGM, is_plain
from ...household.solvers.egm_step import egm_derivative
from ...household.solvers.solver import Solver
from ...household.terms import entry
from ...household.within_period.marginals import starves
from .outputs import Output, Outputs

Jacobians = dict[tuple[str, str], Array]

TYPES_AT_ONCE = 4  # bounds the memory
_STRETCH = 25


class AtRest(NamedTuple):
    """Households in the steady state, and the solver that found their policy."""

    solver: Solver
    problem: Problem
    policy: Policy
    D: Array


class Bump(NamedTuple):
    """The periods of the dates that change when an input is a little higher, and lower, at one.

    That is the input's own date for a price. A change in risk lasts longer, as shocks persist.
    """

    up: list[Periods]
    down: list[Periods] | None  # None for a one-sided difference
    width: float
    echo: int  # how many dates after the input's the last of them lies


def jacobians(
    rest: AtRest, bumps: dict[str, Bump], outputs: Outputs, T: int, rough: bool = False
) -> Jacobians:
    """``J[output, input][t, s]``. ``rough`` leaves out distant news and thinly held states."""
    problem = rest.problem
    size = max(len(problem), T) if problem.finite else T
    # Column k of the news is for households k dates before the last date that changes.
    news = {
        (output, name): np.zeros((size, size + len(bump.up) - 1))
        for output in outputs
        for name, bump in bumps.items()
    }
    with serial_blas:
        if problem.finite:
            _add_life_cycle(news, rest, bumps, outputs)
        else:
            beta = max(patience(problem.period(j)) for j in range(len(problem)))
            reach = min(T, int(4 / (1 - beta)) + 50) if rough else T
            _add_types(news, rest, bumps, outputs, reach, 1e-6 if rough else 1e-13)
    return {
        (output, name): jacobian_from_news(F, bumps[name].echo, T)
        for (output, name), F in news.items()
    }


def jacobian_from_news(F: Array, echo: int, T: int) -> Array:
    """Sum along the diagonals, in place. The first ``echo`` columns are for inputs in the past."""
    for t in range(1, T):
        F[t, 1:] += F[t - 1, :-1]
    if echo < 0:  # the input acts only on the date before its own
        return np.column_stack([np.zeros(T), F[:T, : T - 1]])
    return F[:T, echo : echo + T]


def _bumped_period(problem: Problem, dates: list[Periods], t: int, j: int) -> Period:
    """Type or age ``j`` at date ``t`` of a bump, whose savings lie on the next date's grid."""
    after = dates[t + 1] if t + 1 < len(dates) else problem.periods
    return whole_period(dates[t], j)._replace(a_next=entry(after.a_grids, j + 1))


def _on_steady_grid(a: Array, bumped: Period, steady: Period) -> Array:
    """Savings ``a``, moved to where they hold the same place in the steady state's grid."""
    if bumped.a_next[0] == steady.a_next[0]:
        return a
    return a + np.interp(a, bumped.a_next, steady.a_next - bumped.a_next)


class _Group:
    """One type or age in the steady state."""

    def __init__(self, problem: Problem, policy: Policy, D: Array, j: int) -> None:
        self.period, dist_grid = problem.period(j), entry(problem.dist_grids, j)
        a_next, a = entry(problem.dist_grids, j + 1), on_dist_grid(problem, j, policy.a[j])
        self.lottery = make_lottery(a, a_next)
        self.pull = D[j] * (a < a_next[-1]) / np.diff(a_next)[self.lottery.left]
        self.z_trans = (1 - problem.death_prob) * problem.chain(j)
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
    news: Jacobians,
    rest: AtRest,
    bumps: dict[str, Bump],
    outputs: Outputs,
    T: int,
    least_mass: float,
) -> None:
    """Add each type's news, over the states that hold more than ``least_mass``.

    With ``dy[s]`` the change in a choice when an input changes ``s`` dates later, and ``E[t]``
    what one more unit saved adds to the outcome ``t`` dates after that::

        F[0, s] = D . dy[s],   F[t, s] = (D E[t - 1]) . da[s]
    """
    problem, policy, D = rest.problem, rest.policy, rest.D
    groups = [_Group(problem, policy, D, j) for j in range(len(problem))]
    states = [np.flatnonzero(group.mass > least_mass) for group in groups]
    choices = {choice for output in outputs.values() for choice in output.slopes}

    # By the budget, consumption follows from savings, which spares a large matrix product.
    follows = {"A_hh", "C_hh"} <= outputs.keys() and is_plain(problem.period(0))
    follows = follows and not np.ptp(problem.periods.R, axis=1).any()
    follows = follows and all(len(bump.up) == 1 for bump in bumps.values())  # the grid stays
    direct = [output for output in outputs if not (follows and output == "C_hh")]

    def news_of_type(j: int) -> Jacobians:
        group, result = groups[j], {}
        effects = {
            output: group.step_back(
                _outcome(problem, policy, j, outputs[output])[None], T - 1
            ).take(states[j], axis=1)
            for output in direct
        }
        for name, bump in bumps.items():
            count = T + len(bump.up) - 1
            response = _responses(rest, j, bump, count, states[j], choices)
            for output in outputs:
                F = result[output, name] = np.empty((T, count))
                F[0] = sum(
                    response[choice] @ (slope[j] * group.mass).ravel()[states[j]]
                    for choice, slope in outputs[output].slopes.items()
                )
                if output in direct:
                    np.matmul(effects[output], response["place"].T, out=F[1:])
            del response  # before the next input's is made
            if follows:
                A, R = result["A_hh", name], (1 - problem.death_prob) * group.period.R[0]
                result["C_hh", name][1:] = R * A[:-1] - group.period.p * A[1:]
        return result

    for first in range(len(problem), 0, -TYPES_AT_ONCE):  # the patient have the most states
        for result in in_threads(
            news_of_type, range(first - 1, max(first - TYPES_AT_ONCE, 0) - 1, -1)
        ):
            for key, F in result.items():
                news[key][:T, : F.shape[1]] += F


def _outcome(problem: Problem, policy: Policy, j: int, output: Output) -> Array:
    return on_dist_grid(problem, j, output.values(policy, j)).copy()


def _responses(
    rest: AtRest, j: int, bump: Bump, count: int, states: Indices, choices: set[str]
) -> dict[str, Array]:
    """The change in each choice by (periods until the last date that changes, state).

    ``place`` is the change in savings relative to the grid, which moves with the borrowing limit.
    """
    solver, problem, policy = rest.solver, rest.problem, rest.policy
    period, steady, bumped = problem.period(j), policy.at(j), len(bump.up)
    is_linear = isinstance(solver, EGM) and is_plain(period) and solver.derivative_is_exact(period)
    result = {choice: np.zeros((count, states.size)) for choice in choices | {"a", "c"}}
    out, carry_change = solver.empty(period, _STRETCH), np.zeros(steady.carry.shape)
    shift, ruined = np.zeros((bumped, states.size)), starves(period, steady.c, steady.h)

    def add(first: int, length: int, factor: float) -> Array:
        """Add the policies that were just found, and return the earliest's carry."""
        for choice, change in result.items():
            walked = getattr(out, choice)[:length].reshape(length, -1)
            _accumulate(walked, states, factor, change[first : first + length])
        carry = out.carry[0].copy()
        _hold_at_ruin(carry, ruined, steady)
        return carry

    for sign, dates in ((1.0, bump.up), (-1.0, bump.down or [problem.periods] * bumped)):
        carry, factor = steady.carry, sign / bump.width
        for k in range(bumped):
            now = _bumped_period(problem, dates, bumped - 1 - k, j)
            solver.step(now, carry, out.at(0))
            carry = add(k, 1, factor)
            if now.a_next[0] != period.a_next[0]:
                moved = _on_steady_grid(out.a[0], now, period) - out.a[0]
                shift[k] += factor * moved.take(states)
        # A stretch at a time, so that the policies stay in the cache.
        for first in range(bumped, bumped if is_linear else count, _STRETCH):
            length = min(_STRETCH, count - first)
            solver.walk(repeated(problem.periods, j, length), carry, out)
            carry = add(first, length, factor)
        carry_change += factor * carry
    if is_linear:
        slope = egm_derivative(period, steady.carry, steady.a, steady.c, False)
        weighted = -carry_change / period.preferences.sigma
        dc, da = result["c"][bumped - 1 :], result["a"][bumped - 1 :]
        _propagate(slope, period, steady.carry, steady.c, weighted, states, dc, da)
    place = result["a"]
    if shift.any():
        place = np.concatenate([place[:bumped] + shift, place[bumped:]])
    return result | {"place": place}


@kernel
def _propagate(
    slope: Lottery,
    period: Period,
    Va: Array,
    c: Array,
    weighted: Array,
    states: Indices,
    dc: Array,
    da: Array,
) -> None:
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
    news: Jacobians, rest: AtRest, bumps: dict[str, Bump], outputs: Outputs
) -> None:
    """Go down the ages, carrying each later age's expected outcome and each later change's news."""
    problem, policy, D, J = rest.problem, rest.policy, rest.D, len(rest.problem)
    expected = {output: np.empty(D.shape) for output in outputs}
    sides = {name: [side for side in (bump.up, bump.down) if side] for name, bump in bumps.items()}
    carries = {
        name: [np.repeat(policy.carry[-1:], J - 1 + len(side), axis=0) for side in sides[name]]
        for name in bumps
    }
    for j in reversed(range(J)):
        group, later = _Group(problem, policy, D, j), J - 1 - j
        step_back = functools.partial(group.step_back, count=later)
        ahead = [outcomes[j + 1 :] for outcomes in expected.values()]
        effects = dict(zip(outputs, in_threads(step_back, ahead, D[j].size > 20_000), strict=True))
        for output in outputs:
            expected[output][j] = _outcome(problem, policy, j, outputs[output])
        for name, bump in bumps.items():
            ends = [
                _news_at_age(rest, j, dates, carry)
                for dates, carry in zip(sides[name], carries[name], strict=True)
            ]
            steady = policy.at(j)._asdict() | {"place": policy.a[j]}
            up, down = ends if bump.down else (ends[0], steady)
            change = {c: (up[c] - down[c]) / bump.width for c in (*policy.choices(), "place")}
            count = len(change["place"])
            for output in outputs:
                F = news[output, name]
                for choice, slope in outputs[output].slopes.items():
                    F[0, :count] += np.tensordot(change[choice], slope[j] * group.mass)
                F[1 : J - j, :count] += effects[output] @ change["place"].reshape(count, -1).T


def _news_at_age(rest: AtRest, j: int, dates: list[Periods], carries: Array) -> dict[str, Array]:
    """Age ``j``'s choices, by the periods until the last of ``dates``, as in `_responses`.

    ``carries`` hold those of the next age, and move down an age.
    """
    solver, problem, policy = rest.solver, rest.problem, rest.policy
    period, bumped = problem.period(j), len(dates)
    out = solver.empty(period, len(carries) - j)
    periods = [_bumped_period(problem, dates, t, j) for t in reversed(range(bumped))]
    for k in range(len(out.a)):
        carry = carries[j + k] if k else policy.carry[problem.after(j)]
        solver.step(periods[k] if k < bumped else period, carry, out.at(k))
    _hold_at_ruin(out.carry, starves(period, policy.c[j], policy.h[j]), policy.at(j))
    carries[j:] = out.carry
    place = out.a.copy()
    for k, now in enumerate(periods):
        place[k] = _on_steady_grid(out.a[k], now, period)
    return out._asdict() | {"place": place}


def _hold_at_ruin(carry: Array, ruined: Indices, steady: Policy) -> None:
    """Marginal utility has no derivative where there is nothing to consume."""
    carry[..., ruined, 0] = steady.carry[ruined, 0]
