"""Warnings that the grids of a second state do not cover what households do."""

import numpy as np

from ....equilibrium.households import Outcome
from ....household.errors import GridWarning, warn
from ....household.margins import SecondState, TwoAssets
from ....household.numerics.compiling import Array, Indices
from ....household.problem import Period, Policy
from ....household.simulators.branching import mass_beyond_second_grid
from ....household.simulators.simulation import on_solution_grid
from ....household.solvers.margin_steps import egm_with_margins
from .hooks import HouseholdHooks

_NEGLIGIBLE = 1e-9
_FEW = 1e-5  # of the households: a poor policy for so few moves no aggregate by much


def check_second_state(model: HouseholdHooks, outcome: Outcome) -> bool:
    """Warn of each fault, and return whether wealth is lost at the top of the grid."""
    _, problem, policy, simulation = outcome
    if not isinstance(problem.margins, SecondState):
        return False
    beyond = bent = extrapolated = 0.0
    for j, share in enumerate(problem.shares):
        period, chosen, carry = problem.period(j), policy.at(j), policy.carry[problem.after(j)]
        mass = share * on_solution_grid(problem, j, simulation.D[j])
        beyond += mass_beyond_second_grid(period, chosen, mass).sum()
        bent += mass[_is_past_a_bend(period, chosen, carry)].sum()
        if isinstance(period.margins, TwoAssets) and period.beta > 0:
            extrapolated += mass[_is_past_the_multipliers(period, chosen, carry)].sum()
    name = problem.margins.name
    if bent > _FEW:
        warn(
            f"The endogenous grid is not monotone for a share {bent:.2g} of households: more "
            f"saving goes with less wealth. The step for the budget's {name} needs it to rise, so "
            "their choices can be wrong. Use more points, or a problem whose value is concave.",
            GridWarning,
        )
    if extrapolated > _FEW:
        warn(
            f"A share {extrapolated:.2g} of households wants liquidity more than the highest of "
            "the liquid asset's multipliers covers, so their withdrawals are extrapolated. Raise "
            "it: in the stock models it is k_max.",
            GridWarning,
        )
    return warn_if_beyond(model, beyond, problem.margins)


def warn_if_beyond(model: HouseholdHooks, mass: float, margins: object) -> bool:
    if not (isinstance(margins, SecondState) and mass > _NEGLIGIBLE):
        return False
    warn(
        f"A share {mass:.2g} of households is at the top of the {margins.name} grid, "
        f"{margins.grid[-1]:g}, where more is cut off. Raise {model.second_top or 'that top'}.",
        GridWarning,
    )
    return isinstance(margins, TwoAssets)


def _is_past_a_bend(period: Period, policy: Policy, carry: Array) -> Indices:
    bends = egm_with_margins(period, carry, Policy._make(map(np.empty_like, policy)))
    assert bends is not None
    if isinstance(period.margins, TwoAssets):  # the cell of b with the bend, and all above it
        reaches = np.append(period.margins.grid[1:], np.inf)[:, None] > bends[:, None, :]
        return reaches.reshape(policy.a.shape)
    return policy.a >= bends.repeat(period.a_grid.size, axis=1)


def _is_past_the_multipliers(period: Period, policy: Policy, carry: Array) -> Indices:
    liquid, start = period.margins, carry.shape[1] // 2
    Wb = period.beta * period.z_trans @ carry[:, start : start + period.a_next.size]
    at_choice = np.array(
        [np.interp(a, period.a_next, W) for a, W in zip(policy.a, Wb, strict=True)]
    )
    with np.errstate(all="ignore"):
        k = policy.c**-period.preferences.sigma / at_choice - 1
    is_withdrawing = (policy.b <= liquid.grid[0]) & (policy.a > period.a_next[0])
    return is_withdrawing & ~(k <= 1.05 * liquid.multipliers[-1])
