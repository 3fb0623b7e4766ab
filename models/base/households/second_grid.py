"""Warnings that the grids of a second state do not cover what households do."""

import numpy as np

from ....equilibrium.households import Outcome
from ....household.errors import GridWarning, warn
from ....household.margins import SecondState, TwoAssets
from ....household.measures.two_assets import faults
from ....household.problem import Policy
from ....household.simulators.branching import mass_beyond_second_grid
from ....household.simulators.simulation import on_solution_grid
from ....household.solvers.account_step import account_step
from .hooks import HouseholdHooks

_NEGLIGIBLE = 1e-9
# For each of the `Faults`: the mean from which it can move wealth by percents, and the warning.
_WARNINGS = [
    (
        1e-5,
        "The endogenous grid is not monotone for a share {:.2g} of households. The step needs what "
        "is carried over to rise with what is brought in, so their choices may be wrong. If more "
        "points do not help, it cannot solve this problem.",
    ),
    (
        0.02,
        "The choices of a share {:.2g} of households miss their first-order conditions. Use more "
        "points for both assets.",
    ),
    (
        1e-5,
        "A share {:.2g} of households wants liquidity more than the highest of the liquid asset's "
        "multipliers covers, so their withdrawals are extrapolated. Raise it; in the stock models, "
        "set k_max = None.",
    ),
    (
        2e-4,
        "With chi2 other than 2, a line between grid points misses the marginal cost by {:.2g} on "
        "average, which acts like a change in the illiquid return. Set exact_cost = True; in the "
        "stock models, k_max = None.",
    ),
    (
        5e-5,
        "Selling the illiquid asset is so cheap that the grid of multipliers is too coarse: it "
        "costs a share {:.1g} of consumption. Use more of them; in the stock models, raise Nk, "
        "and leave k_max at None.",
    ),
]


def warn_of_second_state(model: HouseholdHooks, outcome: Outcome) -> bool:
    """Warn of each fault, and return whether wealth is lost at the top of the grid."""
    _, problem, policy, simulation = outcome
    if not isinstance(problem.margins, SecondState):
        return False
    beyond, means = 0.0, np.zeros(len(_WARNINGS))
    for j, share in enumerate(problem.shares):
        period, chosen, carry = problem.period(j), policy.at(j), policy.carry[problem.after(j)]
        mass = share * on_solution_grid(problem, j, simulation.D[j])
        beyond += mass_beyond_second_grid(period, chosen, mass).sum()
        if not isinstance(period.margins, TwoAssets):
            bends = account_step(period, carry, Policy._make(map(np.empty_like, chosen)))
            means[0] += mass[chosen.a >= bends.repeat(period.a_grid.size, axis=1)].sum()
        elif period.beta > 0:
            with np.errstate(all="ignore"):
                found = faults(period, chosen, carry, mass)
                means += [np.sum(mass * fault, where=mass > 0) for fault in found]
    # The last two act in every period, so they add up to less in a short life.
    horizon = np.array([1, 1, 1, *[min(len(problem) / 200, 1) if problem.finite else 1] * 2])
    for mean, share, (allowed, message) in zip(means, horizon, _WARNINGS, strict=True):
        if share * mean > allowed:
            warn(message.format(mean), GridWarning)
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
