"""How choices respond to news of a change: the backward part of the fake-news algorithm."""

from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices, kernel
from ...household.numerics.lottery import Lottery, expect
from ...household.problem import Period, Periods, Policy, Problem, repeated, whole_period
from ...household.solvers.egm import EGM, is_plain
from ...household.solvers.recursive import is_recursive
from ...household.solvers.solver import Solver
from ...household.terms import entry
from ...household.within_period.marginals import starves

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


class LinearStep(NamedTuple):
    """EGM's derivative, in ``x = -d log Va / sigma``: see `egm_derivative`.

    News of a later change reaches a household only through the value of saving. So all its choices
    move in fixed proportions to ``x``.
    """

    lottery: Lottery
    saving: Array  # da / x
    by_saving: dict[str, Array]  # each choice's change, over da


def linear_step(rest: AtRest, j: int) -> LinearStep | None:
    """That of type ``j``, or None if full steps must be taken."""
    solver, period, steady = rest.solver, rest.problem.period(j), rest.policy.at(j)
    if not (isinstance(solver, EGM) and solver.derivative_is_exact(period)):
        return None
    if period.terms is not None and (is_recursive(period) or period.terms.R_debt.size):
        return None
    lottery, _ = solver.linearised(period, steady, steady)
    if is_plain(period):
        one = np.ones(steady.a.shape)
        return LinearStep(lottery, -steady.c / period.p, {"a": one, "c": -period.p * one})
    up, down = solver.empty(period), solver.empty(period)
    solver.step(period, (1 + 1e-6) * steady.carry, up)
    solver.step(period, (1 - 1e-6) * steady.carry, down)
    x = (down.carry - up.carry) / (period.preferences.sigma * steady.carry)
    change = {choice: getattr(up, choice) - getattr(down, choice) for choice in steady.choices()}
    moves = (change["a"] != 0) & (x != 0)

    def over(top: Array, bottom: Array) -> Array:
        return np.divide(top, bottom, out=np.zeros(top.shape), where=moves & (bottom != 0))

    # Where hours are interpolated the lottery is a little off, and errors would compound.
    predicted = np.empty(x.shape)
    expect(lottery, period.z_trans, 2e-6 / -period.preferences.sigma * steady.carry, predicted)
    factor = np.where(np.abs(x - predicted) < 0.01 * np.abs(x), over(x, predicted), 1.0)
    lottery = Lottery(lottery.left, factor * lottery.lower, factor * lottery.upper)
    by_saving = {choice: over(values, change["a"]) for choice, values in change.items()}
    return LinearStep(lottery, over(change["a"], x), by_saving)


def responses(
    rest: AtRest,
    j: int,
    bump: Bump,
    count: int,
    states: Indices,
    choices: set[str],
    linear: LinearStep | None,
) -> tuple[dict[str, Array], Array]:
    """Type ``j``'s changes, by (periods until the last date that changes, state).

    These are of each choice, as long as full steps are taken, and for all ``count`` periods of the
    ``place`` of savings in the grid, which moves with the borrowing limit.
    """
    solver, problem, policy = rest.solver, rest.problem, rest.policy
    period, steady, bumped = problem.period(j), policy.at(j), len(bump.up)
    steps = bumped if linear else count
    walked = {choice: np.zeros((steps, states.size)) for choice in choices | {"a"}}
    out, carry_change = solver.empty(period, _STRETCH), np.zeros(steady.carry.shape)
    shift, ruined = np.zeros((bumped, states.size)), starves(period, steady.c, steady.h)

    def add(first: int, length: int, factor: float) -> Array:
        """Add the policies that were just found, and return the earliest's carry."""
        for choice, change in walked.items():
            found = getattr(out, choice)[:length].reshape(length, -1)
            _accumulate(found, states, factor, change[first : first + length])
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
        for first in range(bumped, steps, _STRETCH):
            length = min(_STRETCH, steps - first)
            solver.walk(repeated(problem.periods, j, length), carry, out)
            carry = add(first, length, factor)
        carry_change += factor * carry

    place = np.empty((count, states.size))
    place[:steps] = walked["a"]
    place[:bumped] += shift
    if linear:
        weighted = -carry_change / period.preferences.sigma
        saving = linear.saving.take(states)
        _propagate(
            linear.lottery, period.z_trans, steady.carry, weighted, states, saving, place[steps:]
        )
    return walked, place


@kernel
def _propagate(
    lottery: Lottery,
    z_trans: Array,
    Va: Array,
    weighted: Array,
    states: Indices,
    saving: Array,
    da: Array,
) -> None:
    """Apply a `LinearStep` again and again, from ``weighted = Va x``, and keep ``da``."""
    x = np.empty(Va.shape)
    flat = x.ravel()
    for s in range(len(da)):
        expect(lottery, z_trans, weighted, x)
        for n in range(states.size):
            da[s, n] = saving[n] * flat[np.uint32(states[n])]
        for z in range(Va.shape[0]):
            for i in range(Va.shape[1]):
                weighted[z, i] = Va[z, i] * x[z, i]


@kernel
def _accumulate(walked: Array, states: Indices, factor: float, out: Array) -> None:
    """Add the chosen states of ``walked``, whose last period comes first in ``out``."""
    for s in range(len(out)):
        row = walked[len(out) - 1 - s]
        for n in range(states.size):
            out[s, n] += factor * row[np.uint32(states[n])]


def responses_at_age(
    rest: AtRest, j: int, dates: list[Periods], carries: Array
) -> dict[str, Array]:
    """Age ``j``'s choices, by the periods until the last of ``dates``, as in `responses`.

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


def _bumped_period(problem: Problem, dates: list[Periods], t: int, j: int) -> Period:
    """Type or age ``j`` at date ``t`` of a bump, whose savings lie on the next date's grid."""
    after = dates[t + 1] if t + 1 < len(dates) else problem.periods
    return whole_period(dates[t], j)._replace(a_next=entry(after.a_grids, j + 1))


def _on_steady_grid(a: Array, bumped: Period, steady: Period) -> Array:
    """Savings ``a``, moved to where they hold the same place in the steady state's grid."""
    if bumped.a_next[0] == steady.a_next[0]:
        return a
    return a + np.interp(a, bumped.a_next, steady.a_next - bumped.a_next)
