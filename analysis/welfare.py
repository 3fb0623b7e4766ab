"""Welfare comparisons between stationary economies."""

from typing import Any

import numpy as np

from ..household.compiling import Array
from ..household.errors import NoEquilibriumError, ParameterError
from ..household.problem import Problem
from ..household.simulation import newborns
from ..household.value import discounted_life, dist_grid_values, on_solution_grid
from ..household.welfare import Welfare, consumption_equivalent, value_of_growth
from ..models import HouseholdModel


def welfare_gain(base: HouseholdModel, reform: HouseholdModel, by_state: bool = False) -> Any:
    """Return the share by which consumption in ``base`` must rise to be as good as ``reform``.

    The rise holds at every date and state, with hours unchanged::

        gain = (v_reform / v_base)^(1 / (nu (1 - sigma))) - 1

    and its limit at ``sigma = 1``. Where people are born, ``v`` is a newborn's expected value.
    Otherwise it is the mean over each economy's own distribution. The way from one economy to the
    other is left out; ``solve_transition`` includes it.

    Parameters
    ----------
    base, reform : model
        Solved models with the same ``sigma`` and ``nu``.
    by_state : bool
        Return an array shaped like ``base.sol.c``, for a household with the same type or age,
        income state and assets in both. It is NaN where either leaves it nothing to consume.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> base = IncomeFluctuationModel(par={"J": 30, "Nz": 1, "a_min": -np.inf, "Na_dist": 9000})
    >>> round(welfare_gain(base, base.copy(par={"w": 1.1})), 4)
    0.1
    """
    for name in ("sigma", "nu"):
        one, other = (vars(model.par).get(name, 1.0) for model in (base, reform))
        if one != other:
            raise ParameterError(
                f"{name} is {one:g} in the base and {other:g} in the reform. Welfare can be "
                "compared only under the same preferences."
            )
    preferences = base._solution()[1].period(0).preferences
    if by_state:
        return consumption_equivalent(_at_states(base, base), _at_states(reform, base), preferences)
    return float(consumption_equivalent(_expected(base), _expected(reform), preferences))


def _trend(model: HouseholdModel, problem: Problem) -> Array:
    g, preferences = vars(model.par).get("g", 0.0), problem.period(0).preferences
    return value_of_growth(problem.periods.beta, discounted_life(problem), g, preferences)


def _expected(model: HouseholdModel) -> Welfare:
    _, problem, policy = model._solution()
    born, weights = newborns(problem), np.eye(len(problem))[0] if problem.finite else problem.shares
    is_born = problem.finite or problem.death_prob
    D = [born] * len(problem) if is_born else model._outcome().simulation.D
    starving = problem.finite and problem.a_initial == problem.dist_grids[0, 0]
    if starving and problem.z_initial @ (policy.c[0, :, 0] == 0) and model.par.sigma >= 1:
        raise NoEquilibriumError("Some newborns have nothing to consume, so welfare is not finite.")
    values = dist_grid_values(problem, policy)
    value = sum(weights[j] * (D[j] * v).sum() for j, v in values if weights[j])
    return Welfare(value + weights @ _trend(model, problem), weights @ discounted_life(problem))


def _at_states(model: HouseholdModel, base: HouseholdModel) -> Welfare:
    """The value at each state of ``base``."""
    (_, problem, policy), (_, states, shape) = model._solution(), base._solution()
    if policy.c.shape[:2] != shape.c.shape[:2]:
        raise ParameterError(
            f"by_state needs the same types or ages and income states in both models, not "
            f"{shape.c.shape[:2]} and {policy.c.shape[:2]}."
        )
    own, v = on_solution_grid(problem, policy, dist_grid_values(problem, policy)), shape.c.copy()
    for j, z in np.ndindex(v.shape[:2]):
        grids = states.period(j).a_grid, problem.period(j).a_grid
        v[j, z] = np.interp(*grids, own[j, z], left=np.nan, right=np.nan)
    return Welfare(
        v + _trend(model, problem)[:, None, None], discounted_life(problem)[:, None, None]
    )
