"""Welfare comparisons between stationary economies."""

from typing import Any

import numpy as np

from ..household.errors import NoEquilibriumError, ParameterError
from ..household.measures.welfare import Welfare, consumption_equivalent, value_of_growth
from ..household.problem import Preferences
from ..household.simulators.simulation import newborns
from ..household.solvers.own_step import require_known_utility
from ..household.solvers.value import Values, values
from ..models import HouseholdModel
from ..models.base.households.block import solver_of
from ..models.base.households.results import results_of
from ..models.base.risk.simulated import has_dynamics
from . import comparability


def welfare_gain(base: HouseholdModel, reform: HouseholdModel, by_state: bool = False) -> Any:
    """Return the share by which consumption in ``base`` must rise to be as good as ``reform``.

    The rise holds at every date and state, with hours unchanged::

        gain = (v_reform / v_base)^(1 / (nu (1 - sigma))) - 1

    and its limit at ``sigma = 1``. Where people are born, ``v`` is a newborn's expected value.
    Otherwise it is the mean over each economy's own distribution. The way from one economy to the
    other is left out; `transition_welfare` includes it.

    Parameters
    ----------
    base, reform : model
        Solved models with the same ``sigma`` and ``nu``. If they differ in survival or in discount
        factors, the gain depends on the arbitrary level of utility, and a warning says so.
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
    preferences = _preferences(base)
    comparability.check_same_preferences(preferences, _preferences(reform))
    if by_state:
        gain = consumption_equivalent(_at_states(base, base), _at_states(reform, base), preferences)
    else:
        gain = float(consumption_equivalent(_expected(base), _expected(reform), preferences))
    if not comparability.is_same(*map(comparability.discounting, (base, reform))):
        comparability.warn_of_other_discounting(base, comparability.differences(base, reform))
    return gain


def _preferences(model: HouseholdModel) -> Preferences:
    """Those that the model's households are known to follow."""
    results = results_of(model)
    if has_dynamics(model):
        raise ParameterError("Welfare is available only without aggregate risk: call solve_ss().")
    _, problem, policy = results.solution()
    require_known_utility(solver_of(model), problem, policy, "Welfare")
    return problem.period(0).preferences


def _values(model: HouseholdModel) -> Values:
    """The model's values, with the trend's part in them."""
    x, problem, policy = results_of(model).solution()
    v, fine, horizon = values(problem, policy)
    g, preferences = model.trend_growth(x), problem.period(0).preferences
    trend = value_of_growth(problem.periods.beta, horizon, g, preferences)[:, None, None]
    return Values(v + trend, fine + trend[: len(fine)], horizon)


def _expected(model: HouseholdModel) -> Welfare:
    (_, problem, policy), (_, fine, horizon) = results_of(model).solution(), _values(model)
    starving = problem.finite and problem.a_initial == problem.dist_grids[0, 0]
    is_ruin = problem.period(0).preferences.sigma >= 1
    if starving and is_ruin and problem.z_initial @ (policy.c[0, :, 0] == 0):
        raise NoEquilibriumError("Some newborns have nothing to consume, so welfare is not finite.")
    if problem.finite:
        return Welfare((newborns(problem) * fine).sum(), horizon[0])
    D = newborns(problem) if problem.death_prob else results_of(model).outcome().simulation.D
    return Welfare(problem.shares @ (D * fine).sum(axis=(1, 2)), problem.shares @ horizon)


def _at_states(model: HouseholdModel, base: HouseholdModel) -> Welfare:
    """The value at each state of ``base``."""
    problem, (_, states, policy) = results_of(model).solution().problem, results_of(base).solution()
    (own, _, horizon), v = _values(model), np.empty(policy.c.shape)
    if own.shape[:2] != v.shape[:2]:
        raise ParameterError(
            f"by_state needs the same types or ages and income states in both models, not "
            f"{v.shape[:2]} and {own.shape[:2]}."
        )
    for j, z in np.ndindex(v.shape[:2]):
        grids = states.period(j).a_grid, problem.period(j).a_grid
        v[j, z] = np.interp(*grids, own[j, z], left=np.nan, right=np.nan)
    return Welfare(v, horizon[:, None, None])
