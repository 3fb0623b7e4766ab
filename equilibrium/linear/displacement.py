"""The part of a Jacobian that does not work through households' choices.

An input can move households itself: it changes the income chain, kills, or places newborns. It
can also change their weights in a sum. Both effects are found at the steady state's policy.
"""

from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array
from ...household.numerics.lottery import Lottery, expect, make_lottery, scatter
from ...household.problem import Policy, Problem, entry
from ...household.simulators.simulation import on_dist_grid
from .fake_news import Outputs, jacobian_from_news


class Displacement(NamedTuple):
    """Derivatives with respect to an input at one date, by date from the one before it."""

    survivors: Array  # of the chance of living on, by (date, income state, next income state)
    born: Array  # of the mass that enters the next date, by (date, income state, first points)
    weights: dict[str, Array]  # of each output's weights, by (date, type or age, income state)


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
    for output, (choice, weights) in outputs.items():
        chosen = getattr(policy, choice)
        totals = [(D[j] * on_dist_grid(problem, j, chosen[j])).sum(axis=1) for j in range(len(D))]
        effects = np.zeros((T + 1, dates))  # by (periods later, date of the displacement)
        effects[0] = np.tensordot(displacement.weights[output][:dates], totals)
        on_entry = np.zeros(T)
        if survivors.any() or born.any():
            expose = _exposure_of_ages if problem.finite else _exposure_of_types
            exposure = expose(problem, policy, D, weights[:, :, None] * chosen, born.shape[2], T)
            effects[1:] = np.tensordot(exposure.survivors, survivors, ((1, 2), (1, 2)))
            on_entry = effects[1:, 0].copy()
            effects[1:] += np.tensordot(exposure.born, born, ((1, 2), (1, 2)))
        news = np.zeros((T, dates - 2 + T))
        news[:, :dates] = effects[:T, ::-1]
        result[output] = jacobian_from_news(news, dates - 2, T)
        result[output][:, 0] += on_entry  # income is drawn at date 0 too, unlike births and deaths
    return result


def _exposure_of_types(
    problem: Problem, policy: Policy, D: Array, outcomes: Array, points: int, T: int
) -> _Exposure:
    Nz = D.shape[1]
    exposure = _Exposure(np.zeros((T, Nz, Nz)), np.zeros((T, Nz, points)))
    for j in range(len(problem)):
        lottery, saved = _saving(problem, policy, D, j)
        survivors = (1 - problem.death_prob) * problem.period(j).z_trans
        expected = on_dist_grid(problem, j, outcomes[j]).copy()
        for later in range(T):
            exposure.survivors[later] += saved @ expected.T
            exposure.born[later] += expected[:, :points]
            expect(lottery, survivors, expected, expected)
    return exposure


def _exposure_of_ages(
    problem: Problem, policy: Policy, D: Array, outcomes: Array, points: int, T: int
) -> _Exposure:
    """Go down the ages; ``expected[i]`` is the outcome at age ``i``, as seen from age ``j``."""
    J, Nz = D.shape[:2]
    exposure = _Exposure(np.zeros((max(T, J), Nz, Nz)), np.zeros((max(T, J), Nz, points)))
    expected = np.empty(D.shape)
    for j in reversed(range(J)):
        lottery, saved = _saving(problem, policy, D, j)
        z_trans = problem.period(j).z_trans
        for later, outcome in enumerate(expected[j + 1 : j + 1 + T]):
            exposure.survivors[later] += saved @ outcome.T
            expect(lottery, z_trans, outcome, outcome)
        expected[j] = on_dist_grid(problem, j, outcomes[j])
    exposure.born[:J] = expected[:, :, :points]
    return _Exposure(exposure.survivors[:T], exposure.born[:T])


def _saving(problem: Problem, policy: Policy, D: Array, j: int) -> tuple[Lottery, Array]:
    """A type's or an age's lottery, and its mass by (today's income state, savings)."""
    lottery = make_lottery(on_dist_grid(problem, j, policy.a[j]), entry(problem.dist_grids, j + 1))
    saved = np.empty(D[j].shape)
    scatter(lottery, D[j], saved)
    return lottery, saved
