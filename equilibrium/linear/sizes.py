"""How many numbers a transition or a Jacobian holds at its peak."""

from collections.abc import Sequence

import numba

from ...household.problem import Problem
from .fake_news import TYPES_AT_ONCE


def jacobian_numbers(problem: Problem, T: int, outputs: int, dates: Sequence[int]) -> int:
    """``dates`` holds, for each input, how many dates a change in it affects."""
    groups, states, D = _sizes(problem)
    if problem.finite:
        size = max(T, groups)
        news = outputs * size * sum(size + count for count in dates)
        policies = (2 * len(dates) + 32) * states * (groups + max(dates, default=0))
        if problem.margins:  # each age's effects, and its changes in tomorrow's distribution
            policies += (outputs + 4) * D
        return news + (outputs + 2) * (T * T + D) + policies
    news = outputs * T * sum(T + count for count in dates)
    at_once = min(groups, TYPES_AT_ONCE)
    responses = _threads(at_once) * (outputs + 3) * states * (T + max(dates, default=0))
    return news * (1 + min(groups, at_once + 1)) + responses + 12 * D


def path_numbers(problem: Problem, T: int, unknowns: int, inputs: int) -> int:
    """The more of two stages: finding the households' Jacobians, and searching with them."""
    groups, states, D = _sizes(problem)
    search = (2 * unknowns**2 + unknowns * inputs + 2) * T * T
    if problem.finite:
        search += 24 * T * groups * problem.Nz + 48 * groups * states
    else:
        search += 6 * _threads(groups) * T * states
    both_steady_states = 2 * D
    return both_steady_states + max(search, jacobian_numbers(problem, T, unknowns, [1] * inputs))


def _sizes(problem: Problem) -> tuple[int, int, int]:
    """The types or ages, the states of one's policy, and the points of the whole distribution."""
    Nz = problem.Nz
    states = (
        Nz * problem.periods.a_grids.shape[1] * (problem.margins.layers if problem.margins else 1)
    )
    return len(problem), states, len(problem) * Nz * problem.points


def _threads(jobs: int) -> int:
    return min(jobs, vars(numba.config)["NUMBA_NUM_THREADS"])
