"""From what households face in a steady state to their `Problem`, if it has a solution."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .budget import Budget
from .errors import ParameterError
from .existence import check_has_solution
from .grids import with_kink_at_zero
from .layout import Fields, lay_out, periods_of
from .limits import lasting_limit, life_limits
from .numerics.compiling import Array
from .problem import Periods, Problem
from .situation import Situation

MakeGrids = Callable[[float], tuple[Array, Array]]  # the policy's and the distribution's, by limit


def make_problem(situation: Situation, make_grids: MakeGrids) -> Problem:
    """Lay out a budget by type or age and income state, on grids from the borrowing limit up."""
    budget, fields = situation.budget, lay_out([situation])
    groups, Nz = np.arange(fields.y.shape[1]), fields.y.shape[2]
    _check_population(budget, fields.shares[0], Nz)
    periods = periods_of(fields, 0 * groups, groups, np.empty((1, 0)))
    if budget.J is None:
        limits = np.array([lasting_limit(situation.a_min, periods)])
    else:
        limits = life_limits(situation.a_min, periods, budget.a_initial)
    a_grids, dist_grids = grids_from(limits, periods, make_grids)
    problem = Problem(
        periods._replace(a_grids=a_grids),
        finite=budget.J is not None,
        dist_grids=dist_grids,
        shares=fields.shares[0],
        z_initial=situation.newborn_states(),
        a_initial=float(budget.a_initial),
        death_prob=float(budget.death_prob),
        z_ergodic=np.atleast_2d(situation.chain.weights),
        outputs=situation.outputs,
    )
    check_has_solution(problem)
    if fields.selection is not None:
        check_selection(periods, problem.z_initial[0], problem.place)
    return problem if fields.growth is None else _weighted(problem, fields)


def check_selection(periods: Periods, states: Array, place_of: Callable[[int], str]) -> None:
    """A cohort that starts in ``states`` must keep a mass of 1, as its share holds its size."""
    for j, matrix in enumerate(periods.z_trans[: len(periods.beta) - 1]):
        states = states @ matrix
        if abs(states.sum() - 1) > 1e-8:
            raise ParameterError(
                f"The budget's selection has a mean of {states.sum():.10g}{place_of(j)}, but must "
                "have one of 1 among those alive there. Divide survival by its mean, and keep the "
                "shares of the fixed effects in any D0."
            )


def grids_from(limits: Array, periods: Periods, make_grids: MakeGrids) -> tuple[Array, Array]:
    """Both grids for each limit."""
    distinct, position = np.unique(limits, return_inverse=True)
    pairs = map(make_grids, distinct.tolist())
    if periods.terms and periods.terms.R_debt.size:
        pairs = (tuple(map(with_kink_at_zero, pair)) for pair in pairs)  # type: ignore[assignment]
    a_grids, dist_grids = map(np.array, zip(*pairs, strict=True))
    return a_grids[position], dist_grids[position]


def _weighted(problem: Problem, fields: Fields) -> Problem:
    """``problem``, whose chain counts permanent income, with the rest of it made to match."""
    assert problem.z_ergodic is not None
    ergodic = problem.z_ergodic * problem.periods.growth
    return replace(
        problem,
        shares=fields.weighted_shares[0],
        z_ergodic=ergodic / ergodic.sum(axis=1, keepdims=True),
        unweighted=replace(problem, periods=problem.periods._replace(z_trans=fields.chains[0])),
    )


def _check_population(budget: Budget, shares: Array, Nz: int) -> None:
    if shares.min() < 0 or not shares.any():
        raise ParameterError(f"The budget's shares = {shares} must be positive or zero.")
    if not 0 <= budget.death_prob < 1 or (budget.J and budget.death_prob):
        raise ParameterError(
            f"The budget's death_prob = {budget.death_prob:g} must lie in [0, 1), and is for lives "
            "without an end. With J, put the chance of survival in beta and shares."
        )
    if budget.z_initial is not None:
        chances = np.asarray(budget.z_initial, dtype=float)
        fits = chances.shape in ((Nz,), (len(shares), Nz))
        if not fits or chances.min() < 0 or np.abs(chances.sum(axis=-1) - 1).max() > 1e-8:
            raise ParameterError(
                f"The budget's z_initial = {chances} must hold {Nz} probabilities, one for each "
                "income state, that sum to 1."
            )
