"""How choices respond to news of a change: the backward part of the fake-news algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices, kernel, summing_kernel
from ...household.numerics.interpolation import LINEAR
from ...household.numerics.lottery import ONE, Lottery, make_lottery, mix, scatter
from ...household.problem import Period, Periods, Policy, Problem, repeated, whole_period
from ...household.solvers.egm import EGM, is_plain
from ...household.solvers.recursive import is_recursive
from ...household.solvers.solver import Solver
from ...household.terms import entry
from ...household.within_period.marginals import starves

PlaceOf = Callable[[Period, Policy], Array]
RUIN = 1e100  # a carry beyond this stands for infinity, and has no derivative
_STRETCH = 25
_STEP = 3e-7  # relative, in Va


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
    """EGM's derivative, for news of a change at a later date.

    That reaches a household only through ``E[Va']`` at the two points around its savings. So the
    change in each of its results is a lottery, with weights of its own, over the change in those.
    """

    carry: Lottery
    choices: dict[str, Lottery]


def linear_step(rest: AtRest, j: int) -> LinearStep | None:
    """That of type ``j``, or None if full steps must be taken."""
    solver, period, steady = rest.solver, rest.problem.period(j), rest.policy.at(j)
    if not (isinstance(solver, EGM) and solver.kind == LINEAR) or is_recursive(period):
        return None
    if not is_plain(period):
        return _by_differences(solver, period, steady)
    if not solver.derivative_is_exact(period):
        return None
    (left, lower, upper), _ = solver.linearised(period, steady, steady)

    def times(factor: Array) -> Lottery:
        return Lottery(left, factor * lower, factor * upper)

    dc = -steady.c / period.preferences.sigma
    return LinearStep(times(steady.carry), {"a": times(-dc / period.p), "c": times(dc)})


def _by_differences(solver: Solver, period: Period, steady: Policy) -> LinearStep:
    """Of two neighbouring points one is even, so two differences give all the weights."""
    left, expected = make_lottery(steady.a, period.a_next).left, period.z_trans @ steady.carry
    is_odd, ends = np.arange(period.a_next.size) % 2, solver.empty(period, 4)
    for n, change in enumerate(_STEP * np.array([1 - is_odd, is_odd - 1, is_odd, -is_odd])):
        solver.step(period, (1 + change) * steady.carry, ends.at(n))

    def lottery(result: str) -> Lottery:
        found = getattr(ends, result)
        even, odd = (found[::2] - found[1::2]) / (2 * _STEP)
        lower, upper = np.where(left % 2, (odd, even), (even, odd))
        at_lower, at_upper = (np.take_along_axis(expected, k, axis=1) for k in (left, left + 1))
        return Lottery(left, lower / at_lower, upper / at_upper)

    return LinearStep(lottery("carry"), {choice: lottery(choice) for choice in steady.choices()})


def responses(
    rest: AtRest,
    j: int,
    bump: Bump,
    count: int,
    states: Indices,
    weights: dict[str, Array],
    linear: LinearStep | None,
) -> tuple[Array, Array]:
    """Type ``j``'s changes, for ``count`` numbers of periods until the last date that changes.

    The first array holds sums of the choices, whose ``weights`` are by (sum, income state, assets).
    The second holds the ``states``' place of savings in the grid, which moves with the limit.
    """
    solver, problem, policy = rest.solver, rest.problem, rest.policy
    period, steady, bumped = problem.period(j), policy.at(j), len(bump.up)
    steps = bumped if linear else count
    walked = {choice: np.zeros((steps, states.size)) for choice in weights}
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
            now = bumped_period(problem, dates, bumped - 1 - k, j)
            solver.step(now, carry, out.at(0))
            carry = add(k, 1, factor)
            if now.a_next[0] != period.a_next[0]:
                moved = on_steady_grid(out.a[0], now, period) - out.a[0]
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
    sums = np.zeros((count, len(weights["a"])))
    for choice, by_sum in weights.items():
        sums[:steps] += walked[choice] @ by_sum.reshape(len(by_sum), -1)[:, states].T
    if linear:
        on_expected = np.zeros(weights["a"].shape)  # what a change in E[Va'] does to each sum
        for choice, by_sum in weights.items():
            for n, weight in enumerate(by_sum):
                scatter(linear.choices[choice], weight, part := np.empty(weight.shape))
                on_expected[n] += part
        saving, later = linear.choices["a"], (sums[steps:], place[steps:])
        _propagate(linear.carry, saving, period.z_trans, carry_change, on_expected, states, later)
    return sums, place


@summing_kernel
def _propagate(
    carry: Lottery,
    saving: Lottery,
    z_trans: Array,
    change: Array,
    on_expected: Array,
    states: Indices,
    out: tuple[Array, Array],
) -> None:
    """Apply a `LinearStep` to the ``change`` in ``Va`` again and again, and fill in `responses`."""
    (sums, place), (Nz, Na) = out, change.shape
    expected, da = np.empty((Nz, Na)), np.empty((Nz, Na))
    flat, weights, flat_da = expected.ravel(), on_expected.reshape((-1, Nz * Na)), da.ravel()
    for s in range(len(place)):
        mix(z_trans, change, expected, Na)
        for z in range(Nz):
            for i in range(Na):
                below, above = expected[z, carry.left[z, i]], expected[z, carry.left[z, i] + ONE]
                change[z, i] = carry.lower[z, i] * below + carry.upper[z, i] * above
                da[z, i] = saving.lower[z, i] * below + saving.upper[z, i] * above
        for n in range(states.size):
            place[s, n] = flat_da[np.uint32(states[n])]
        for n in range(len(weights)):
            total = 0.0
            for k in range(flat.size):
                total += weights[n, k] * flat[k]
            sums[s, n] = total


@kernel
def _accumulate(walked: Array, states: Indices, factor: float, out: Array) -> None:
    """Add the chosen states of ``walked``, whose last period comes first in ``out``."""
    for s in range(len(out)):
        row = walked[len(out) - 1 - s]
        for n in range(states.size):
            out[s, n] += factor * row[np.uint32(states[n])]


def responses_at_age(
    rest: AtRest, j: int, dates: list[Periods], carries: Array, place_of: PlaceOf | None
) -> dict[str, Array]:
    """Age ``j``'s choices, by the periods until the last of ``dates``, as in `responses`.

    ``carries`` hold those of the next age, and move down an age. With `Margins`, ``place_of`` gives
    what stands for the savings.
    """
    solver, problem, policy = rest.solver, rest.problem, rest.policy
    period, bumped = problem.period(j), len(dates)
    out = solver.empty(period, len(carries) - j)
    periods = [bumped_period(problem, dates, t, j) for t in reversed(range(bumped))]
    for k, now in enumerate(periods):
        solver.step(now, carries[j + k] if k else policy.carry[problem.after(j)], out.at(k))
    solver.steps(period, carries[j + bumped :], Policy(*(field[bumped:] for field in out)))
    if place_of:
        carries[j:] = np.where(np.abs(policy.carry[j]) < RUIN, out.carry, policy.carry[j])
        periods += [period] * (len(out.a) - bumped)
        place = np.array([place_of(now, out.at(k)) for k, now in enumerate(periods)])
        return out._asdict() | {"place": place}
    _hold_at_ruin(out.carry, starves(period, policy.c[j], policy.h[j]), policy.at(j))
    carries[j:] = out.carry
    place = out.a.copy()
    for k, now in enumerate(periods):
        place[k] = on_steady_grid(out.a[k], now, period)
    return out._asdict() | {"place": place}


def _hold_at_ruin(carry: Array, ruined: Indices, steady: Policy) -> None:
    """Marginal utility has no derivative where there is nothing to consume."""
    carry[..., ruined, 0] = steady.carry[ruined, 0]


def bumped_period(problem: Problem, dates: list[Periods], t: int, j: int) -> Period:
    """Type or age ``j`` at date ``t`` of a bump, whose savings lie on the next date's grid."""
    after = dates[t + 1] if t + 1 < len(dates) else problem.periods
    return whole_period(dates[t], j)._replace(a_next=entry(after.a_grids, j + 1))


def on_steady_grid(a: Array, bumped: Period, steady: Period) -> Array:
    """Savings ``a``, moved to where they hold the same place in the steady state's grid."""
    if bumped.a_next[0] == steady.a_next[0]:
        return a
    return a + np.interp(a, bumped.a_next, steady.a_next - bumped.a_next)
