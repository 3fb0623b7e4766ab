"""The steady state's households, whatever a user has since done to ``sol`` and ``sim``.

Those arrays are the user's to edit, for instance into a ``D0``. Paths and Jacobians start from
the true steady state, so they check the arrays first or do without them.
"""

from typing import Any

import numpy as np

from ....equilibrium.households import Outcome
from ....equilibrium.variables import Variables
from ....household.errors import collected_warnings
from ....household.numerics.lottery import forward, make_lottery
from ....household.simulators.histogram import Histogram
from ....household.simulators.simulation import (
    Request,
    Simulation,
    mean_on_dist_grid,
    moves_of,
    newborns,
    on_dist_grid,
)
from ..households.block import households_of, solver_of
from ..households.grid_top import holding_top
from ..households.results import results_of
from ..snapshots import without_arrays


def steady_households(model: Any, x: Variables) -> Outcome:
    """``x`` holds the variables of the model's steady state."""
    if model.budget(x).J:  # a life is as quickly solved again as checked
        households = households_of(model)
        problem = households.problem(x)
        policy = households.solver.solve(problem, households.tol)
        D = Histogram().run(problem, policy, Request()).D
        return Outcome(x, problem, policy, Simulation({}, D))
    outcome = results_of(model).outcome()
    if _is_steady(model, outcome):
        return outcome
    again = without_arrays(model)
    with collected_warnings(), holding_top(again):  # the user has seen the warnings
        fresh = results_of(again.solve_ss()).outcome()
    return outcome._replace(policy=fresh.policy, simulation=fresh.simulation)


def _is_steady(model: Any, outcome: Outcome) -> bool:
    """Whether a step back leaves the policy as it is, and a step forward the distribution."""
    problem, policy, D = outcome.problem, outcome.policy, outcome.simulation.D
    solver, par = solver_of(model), model.par
    tol = 100 * max(par.tol_solve, solver.resolution)
    for j in range(len(problem)):
        period, stored = problem.period(j), policy.at(j)
        stepped = solver.empty(period)
        solver.step(period, stored.carry, stepped)
        allowed = tol * (stepped.c + np.abs(stepped.a) + np.abs(period.y).max())
        if not np.allclose(stored.P, stepped.P, 0, 1e-6):
            return False
        for choice in policy.choices():
            if not np.all(np.abs(getattr(stored, choice) - getattr(stepped, choice)) <= allowed):
                return False
        chain = (1 - problem.death_prob) * problem.chain(j)
        if problem.margins:
            moved = moves_of(problem, policy, j, chain).forward(D[j])
        else:
            lottery = make_lottery(on_dist_grid(problem, j, stored.a), problem.dist_grids[0])
            forward(lottery, chain, D[j], moved := np.empty(D[j].shape))
        born = problem.death_prob * newborns(problem, j) if problem.death_prob else 0.0
        gap = np.abs(moved + born - D[j]).sum() + abs(D[j].sum() - 1)
        if not gap <= 10 * max(par.tol_simulate, 1e-12):
            return False
    # Without risk any distribution is stationary, and only its mean tells.
    savings = [mean_on_dist_grid(problem, policy, j, a) for j, a in enumerate(policy.a)]
    assets = problem.shares @ (D * savings).sum(axis=(1, 2))
    return bool(abs(assets - model.ss.A_hh) <= 1e-9 * (1 + abs(assets)))
