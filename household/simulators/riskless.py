"""Households without risk, at the return where the most patient keep any wealth for ever."""

import numpy as np

from ..errors import NoEquilibriumError
from ..numerics.compiling import Array, Indices
from ..numerics.lottery import point_mass
from ..problem import Problem, is_plain_chain
from ..terms import entry, named_features

_NO_RISK = 1e-8  # a smaller relative spread moves the interest rate by less than rounding


def is_riskless(problem: Problem) -> bool:
    """Whether households live for ever and all states of the long run pay the same."""
    periods = problem.periods
    if problem.finite or problem.death_prob or problem.margins or not is_plain_chain(periods):
        return False
    if {*named_features(periods.terms)} & {"R_risky", "income_tax", "bequest"}:
        return False
    lasting = problem.z_initial.any(axis=0)
    return all(
        np.ptp(field[:, lasting], axis=1).max() <= _NO_RISK * np.abs(field).max()
        for field in (periods.y, periods.R, periods.wage)
    )


def is_indifferent(problem: Problem) -> Indices:
    """Which types have ``beta R / p = 1``, so that they neither save nor dissave."""
    periods = problem.periods
    return np.abs(periods.beta * periods.R[:, 0] / periods.p - 1) < 1e-13


def wealth_of_patient(problem: Problem, mean_assets: float) -> float:
    """What the indifferent hold, as the others are at the limit."""
    limit = problem.dist_grids[0, 0]
    return float(limit + (mean_assets - limit) / is_indifferent(problem).mean())


def holding(problem: Problem, mean_assets: float) -> Array:
    """The distribution with these mean assets."""
    grid, patient = problem.dist_grids[0], is_indifferent(problem)
    wealth = wealth_of_patient(problem, mean_assets)
    if wealth < grid[0]:
        raise NoEquilibriumError(
            f"Without risk the most patient households must hold {wealth:.6g}, which is below "
            f"a_min = {grid[0]:g}. Lower a_min."
        )
    held = np.where(patient, wealth, grid[0])
    return np.array(
        [np.outer(entry(problem.z_initial, j), point_mass(a, grid)) for j, a in enumerate(held)]
    )
