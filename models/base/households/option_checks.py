"""Warnings about households who make a discrete choice."""

import numpy as np

from ....equilibrium.households import Outcome
from ....household.errors import GridWarning, warn
from ....household.margins import RULED_OUT, Options, has_own_hours
from ....household.measures.margins import value_jumps
from ....household.problem import Policy, Problem
from ....household.simulators.histogram import transition_matrix
from ....household.simulators.stationarity import count_closed_sets, never_mixing


def warn_of_options(problem: Problem, policy: Policy) -> None:
    if not isinstance(options := problem.margins, Options):
        return
    if value_jumps(problem, policy):
        warn(
            "With sigma < 1, an option is picked as soon as it can be paid for, so the value jumps "
            "between two grid points. Results settle slowly as Na rises, and mean_mpc is NaN. "
            "Compare with a much higher Na and solver = 'vfi'.",
            GridWarning,
        )
    warn_of_idle_ages(problem)
    earnings = (problem.periods.wage * problem.period(0).preferences.h_bar)[:, None]
    is_earning = (earnings > 0) & (options.utility > RULED_OUT)
    undoes_wage = ((options.y < -earnings / 2) | ~is_earning).all(axis=2) & is_earning.any(axis=2)
    if undoes_wage.any() and not options.hours.size:
        warn(
            "An option takes away most of the earnings from the budget's wage, but hours, earnings "
            "and their taxes count everyone as at work. To make work a choice, give the option "
            "hours=0 in place of that y.",
            UserWarning,
        )


def warn_of_idle_ages(problem: Problem) -> None:
    """As when the retirement age rises, but the ages at which work is available do not."""
    if not has_own_hours(options := problem.periods.margins):
        return
    can_work = ((options.hours > 0) & (options.utility > RULED_OUT)).any(axis=(1, 2))
    for j in np.flatnonzero(problem.periods.wage.any(axis=1) & ~can_work)[:1]:
        warn(
            f"There is a wage{problem.place(j)}, but no option with hours is available. If that is "
            "not meant, let work be available wherever the budget's wage is positive.",
            UserWarning,
        )


def warn_of_traps(outcome: Outcome) -> None:
    """Where the value is not concave, the poor may stay poor and the rich rich for ever."""
    _, problem, policy, _ = outcome
    if problem.finite or problem.death_prob or not isinstance(problem.margins, Options):
        return
    for j in range(len(problem)):
        chains = problem.period(j).margins.chains(problem.chain(j))
        kinds = never_mixing(chains.reshape(-1, problem.Nz, problem.Nz)).max() + 1
        if (count := count_closed_sets(transition_matrix(problem, policy, j))) > kinds:
            warn(
                f"The stationary distribution is not unique{problem.place(j)}: there are {count} "
                "sets of states that households never leave, so where they end up depends on where "
                "they start. Add risk or deaths, or follow a start with simulate(D0, T).",
                UserWarning,
            )
