"""Household Jacobians by the fake-news algorithm.

It is due to Auclert, Bardóczy, Rognlie and Straub (2021), and for finite lives to Bardóczy and
Velásquez-Giraldo. ``F[t, s]`` is the effect at date ``t`` of news at date 0, about a change at
date ``s``, that is withdrawn at date 1. The Jacobian is ``J[t, s] = J[t - 1, s - 1] + F[t, s]``.
"""

import functools
from typing import Any

import numpy as np

from ...household.numerics.compiling import Array, Indices, kernel
from ...household.numerics.lottery import ONE, Lottery, make_lottery, mix, scatter
from ...household.numerics.threads import in_threads, serial_blas
from ...household.problem import Policy, Problem, patience
from ...household.simulators.branching import over_options
from ...household.simulators.simulation import on_dist_grid
from ...household.terms import entry
from .branching import BranchingGroup
from .choices import AtRest, Bump, LinearStep, linear_step, responses, responses_at_age
from .outputs import Output, Outputs
from .shortcuts import Skeleton, combinations, skeleton

Jacobians = dict[tuple[str, str], Array]

TYPES_AT_ONCE = 4  # bounds the memory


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
            reach = min(T, int(4 / (1 - beta)) + 50) if rough and not problem.margins else T
            _add_types(news, rest, bumps, outputs, reach, 1e-6 if rough else 1e-13)
    return {
        (output, name): jacobian_from_news(F, bumps[name].echo, T)
        for (output, name), F in news.items()
    }


def jacobian_from_news(F: Array, echo: int, T: int) -> Array:
    """Sum along the diagonals, in place. The first ``echo`` columns are for inputs in the past."""
    _sum_diagonals(F, T)
    if echo < 0:  # the input acts only on the date before its own
        return np.column_stack([np.zeros(T), F[:T, : T - 1]])
    return F[:T, echo : echo + T]


@kernel
def _sum_diagonals(F: Array, T: int) -> None:
    for t in range(1, T):
        row, before = F[t, 1:], F[t - 1]
        for s in range(row.size):
            row[s] += before[s]


class _Group:
    """One type or age in the steady state."""

    def __init__(self, rest: AtRest, j: int) -> None:
        self.rest, self.j, (_, problem, policy, D) = rest, j, rest
        self.period, dist_grid = problem.period(j), entry(problem.dist_grids, j)
        a_next, a = entry(problem.dist_grids, j + 1), on_dist_grid(problem, j, policy.a[j])
        self.lottery = make_lottery(a, a_next)
        self.pull = D[j] * (a < a_next[-1]) / np.diff(a_next)[self.lottery.left]
        self.z_trans = (1 - problem.death_prob) * problem.chain(j)
        self.between = make_lottery(np.tile(dist_grid, (len(a), 1)), self.period.a_grid)
        self.mass = np.empty(policy.a[j].shape)
        scatter(self.between, D[j], self.mass)

    def held(self, least_mass: float) -> Indices:
        return np.flatnonzero(self.mass > least_mass)

    def responses(
        self, bump: Bump, count: int, states: Indices, weights: dict[str, Array]
    ) -> tuple[Array, Array]:
        return responses(self.rest, self.j, bump, count, states, weights, self.linear)

    @functools.cached_property
    def linear(self) -> LinearStep | None:
        return linear_step(self.rest, self.j)

    def step_back(self, expected: Array, count: int) -> Array:
        """Move expected outcomes back a period, in place, and return the effects of saving more.

        The effects are by (outcome, state on the solution's grid), weighted by mass. With a
        single outcome, ``count`` steps are taken one after another.
        """
        effects = np.empty((count, *self.mass.shape))
        _step_back(self.lottery, self.z_trans, self.pull, self.between, expected, effects)
        return effects.reshape(count, self.mass.size)


def _group(rest: AtRest, j: int) -> _Group | BranchingGroup:
    return BranchingGroup(rest, j) if rest.problem.margins else _Group(rest, j)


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
    problem, policy = rest.problem, rest.policy
    choices = sorted({"a", *(choice for output in outputs.values() for choice in output.slopes)})

    def news_of_type(j: int) -> Jacobians:
        group = _group(rest, j)
        held = group.held(least_mass)
        is_compiled = not isinstance(group, _Group) or bool(group.linear)
        outcomes = {name: _outcome(problem, policy, j, output) for name, output in outputs.items()}
        following = {} if problem.margins else combinations(outcomes, problem.dist_grids[0])
        weights = {choice: np.zeros((len(outputs), *group.mass.shape)) for choice in choices}
        for n, output in enumerate(outputs.values()):
            for choice, slope in output.slopes.items():
                weights[choice][n] = slope[j] * group.mass

        def effects_of_saving(output: str) -> Skeleton:
            count = 1 if output in following else T - 1
            return skeleton(group.step_back(outcomes[output][None], count).take(held, axis=1))

        def responses_to(name: str) -> tuple[Array, Skeleton]:
            at_once, place = group.responses(
                bumps[name], T + len(bumps[name].up) - 1, held, weights
            )
            is_used_twice = len(outputs) - len(following) > 1
            return at_once, skeleton(place) if is_used_twice else Skeleton(None, place)

        def news_of_input(name: str) -> Jacobians:
            at_once, savings = found.pop(name, None) or responses_to(name)
            count, F = len(at_once), {}
            for n, output in enumerate(outputs):
                F[output], later = np.zeros((T, count)), effects[output].times(savings)
                F[output][0], F[output][1 : 1 + len(later)] = at_once[:, n], later
            for output, (of_outcomes, of_assets) in following.items():
                F[output][2:] = sum(weight * F[other][2:] for other, weight in of_outcomes.items())
                if of_assets:
                    per_head = (1 - problem.death_prob) / (problem.shares[j] or 1.0)
                    F[output][2:] += of_assets * per_head * F["A_hh"][1:-1]
            return {(output, name): F[output] for output in outputs}

        is_alone = len(problem) == 1  # or else the types have the threads
        # An odd input out would have two cores to itself, so it runs beside the effects.
        early = list(bumps)[-1:] if is_alone and problem.margins and len(bumps) % 2 else []
        jobs: list[Any] = [functools.partial(responses_to, name) for name in early]
        jobs += [functools.partial(effects_of_saving, name) for name in outputs]
        done = in_threads(lambda job: job(), jobs, is_alone)
        found = {name: done.pop(0) for name in early}
        effects = dict(zip(outputs, done, strict=True))
        by_input = in_threads(news_of_input, bumps, is_alone and is_compiled)
        return {key: F for result in by_input for key, F in result.items()}

    for first in range(len(problem), 0, -TYPES_AT_ONCE):  # the patient have the most states
        for result in in_threads(
            news_of_type, range(first - 1, max(first - TYPES_AT_ONCE, 0) - 1, -1)
        ):
            for key, F in result.items():
                news[key][:T, : F.shape[1]] += F


def _outcome(problem: Problem, policy: Policy, j: int, output: Output) -> Array:
    values = over_options(problem.period(j), output.values(policy, j))
    return on_dist_grid(problem, j, values).copy()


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

    def add_news(j: int, group: Any, effects: dict[str, Array], name: str) -> None:
        place_of = group.tomorrow if problem.margins else None
        place = place_of(problem.period(j), policy.at(j)) if place_of else policy.a[j]
        bump, steady = bumps[name], policy.at(j)._asdict() | {"place": place}
        ends = [
            responses_at_age(rest, j, dates, carry, place_of)
            for dates, carry in zip(sides[name], carries[name], strict=True)
        ]
        up, down = ends if bump.down else (ends[0], steady)
        count = len(up["place"])
        change = {c: (up[c] - down[c]).reshape(count, -1) for c in (*choices, "place")}
        for output in outputs:
            F = news[output, name]
            for choice, slope in outputs[output].slopes.items():
                F[0, :count] += change[choice] @ (slope[j] * group.mass).ravel() / bump.width
            F[1 : J - j, :count] += effects[output] @ change["place"].T / bump.width

    choices = {choice for output in outputs.values() for choice in output.slopes}
    for j in reversed(range(J)):
        group, later = _group(rest, j), J - 1 - j
        step_back = functools.partial(group.step_back, count=later)
        ahead = [outcomes[j + 1 :] for outcomes in expected.values()]
        effects = dict(zip(outputs, in_threads(step_back, ahead, D[j].size > 20_000), strict=True))
        for output in outputs:
            expected[output][j] = _outcome(problem, policy, j, outputs[output])
        for name in bumps:
            add_news(j, group, effects, name)
