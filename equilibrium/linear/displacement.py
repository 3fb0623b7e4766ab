"""The part of a Jacobian that does not work through households' choices.

An input can move households itself: it changes the income chain, kills, or places newborns. It
can also change their weights in a sum. Both effects are found at the steady state's policy.
"""

from typing import NamedTuple

import numpy as np

from ...household.errors import ParameterError
from ...household.margins import has_own_chains
from ...household.numerics.compiling import Array
from ...household.numerics.lottery import expect, make_lottery, scatter
from ...household.problem import Policy, Problem
from ...household.simulators.branching import over_options
from ...household.simulators.simulation import mean_on_dist_grid, moves_of, on_dist_grid
from ...household.terms import entry
from .fake_news import jacobian_from_news
from .outputs import Outputs


class Displacement(NamedTuple):
    """Derivatives with respect to an input at one date, by date from the one before it."""

    # Each has a second axis of types or ages. For the first two it may have one entry for all.
    survivors: Array  # of the chance of living on, by (income state, next income state)
    born: Array  # of the mass that enters the next date, by (income state, first points)
    weights: dict[str, Array]  # of a choice's weights, or else of a flow's sum, by income state


class _Exposure(NamedTuple):
    """What a unit of each displacement does to an output, by the periods that have passed."""

    survivors: Array
    born: Array


def displacement_jacobians(
    problem: Problem, policy: Policy, D: Array, displacement: Displacement, outputs: Outputs, T: int
) -> dict[str, Array]:
    """``J[output][t, s]``, to be added to the effect of choices."""
    dates, result = min(len(displacement.born), T + 1), {}
    survivors, born = displacement.survivors[:dates], displacement.born[:dates]
    if has_own_chains(problem.margins) and survivors[0].any():
        raise ParameterError(
            "Income risk cannot be an input where options have a z_trans of their own, as the draw "
            "into date 0 is not defined. Give it a path that starts at its old value."
        )
    for output, stated in outputs.items():
        totals = np.ones(D.shape[:2])
        if stated.flows is None:
            chosen = getattr(policy, stated.flow)
            totals[:] = [
                (D[j] * mean_on_dist_grid(problem, policy, j, chosen[j])).sum(axis=1)
                for j in range(len(D))
            ]
        effects = np.zeros((T + 1, dates))  # by (periods later, date of the displacement)
        effects[0] = np.tensordot(displacement.weights[output][:dates], totals)
        on_entry = np.zeros(T)
        if survivors.any() or born.any():
            expose = _exposure_of_ages if problem.finite else _exposure_of_types
            outcomes = np.array(
                [over_options(problem.period(j), stated.values(policy, j)) for j in range(len(D))]
            )
            exposure = _Exposure(*(np.zeros((T, *part.shape[1:])) for part in (survivors, born)))
            expose(problem, policy, D, outcomes, exposure)
            effects[1:] = np.tensordot(exposure.survivors, survivors, ((1, 2, 3), (1, 2, 3)))
            on_entry = effects[1:, 0].copy()
            effects[1:] += np.tensordot(exposure.born, born, ((1, 2, 3), (1, 2, 3)))
        news = np.zeros((T, dates - 2 + T))
        news[:, :dates] = effects[:T, ::-1]
        result[output] = jacobian_from_news(news, dates - 2, T)
        result[output][:, 0] += on_entry  # income is drawn at date 0 too, unlike births and deaths
    return result


def _exposure_of_types(
    problem: Problem, policy: Policy, D: Array, outcomes: Array, exposure: _Exposure
) -> None:
    for j in range(len(problem)):
        step = _Step(problem, policy, D, j)
        expected = on_dist_grid(problem, j, outcomes[j]).copy()
        for moving, born in zip(*exposure, strict=True):
            entry(moving, j)[:] += step.exposure(expected)
            entry(born, j)[:] += expected[:, : born.shape[2]]
            step.expect(expected)


def _exposure_of_ages(
    problem: Problem, policy: Policy, D: Array, outcomes: Array, exposure: _Exposure
) -> None:
    """Go down the ages; ``expected[i]`` is the outcome at age ``i``, as seen from age ``j``."""
    T, expected = len(exposure.born), np.empty(D.shape)
    for j in reversed(range(len(D))):
        step = _Step(problem, policy, D, j)
        for later, outcome in enumerate(expected[j + 1 : j + 1 + T]):
            entry(exposure.survivors[later], j)[:] += step.exposure(outcome)
            step.expect(outcome)
        expected[j] = on_dist_grid(problem, j, outcomes[j])
    exposure.born[: len(D), 0] = expected[:T, :, : exposure.born.shape[3]]


class _Step:
    """A type's or an age's move to the next period."""

    def __init__(self, problem: Problem, policy: Policy, D: Array, j: int) -> None:
        self.survivors, self.moves = (1 - problem.death_prob) * problem.chain(j), None
        if problem.margins:
            self.moves = moves_of(problem, policy, j, self.survivors)
            self.has_own_chains, self.D = has_own_chains(problem.margins), D[j]
            self.saved = self.moves._replace(chain=np.eye(problem.Nz)).forward(D[j])
            return
        savings = on_dist_grid(problem, j, policy.a[j])
        self.lottery = make_lottery(savings, entry(problem.dist_grids, j + 1))
        self.saved = np.empty(D[j].shape)
        scatter(self.lottery, D[j], self.saved)

    def exposure(self, outcome: Array) -> Array:
        """The effect on tomorrow's ``outcome`` of each chance, by (income state, next one).

        The news has the effect of the options' own chains, so only that of surviving is left.
        """
        if self.moves and self.has_own_chains:
            by_state = (self.D * self.moves.expect(outcome)).sum(axis=1)
            return (by_state / self.survivors.sum(axis=1))[:, None]
        return self.saved @ outcome.T

    def expect(self, outcome: Array) -> None:
        """Move it back a period, in place."""
        if self.moves:
            outcome[:] = self.moves.expect(outcome)
        else:
            expect(self.lottery, self.survivors, outcome, outcome)
