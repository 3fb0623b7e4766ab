"""Welfare comparisons between stationary economies."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..household.errors import NoEquilibriumError, ParameterError
from ..household.margins import state_layers
from ..household.measures.welfare import (
    Welfare,
    consumption_equivalent,
    scales_with_trend,
    with_trend,
)
from ..household.problem import Period
from ..household.simulators.branching import over_options
from ..household.simulators.simulation import newborns
from ..household.solvers.own_step import require_known_utility
from ..household.solvers.value import Flow, Values, all_utility, values
from ..household.within_period.marginals import starves
from ..models import ContinuousModel, HouseholdModel
from ..models.base.households.block import solver_of
from ..models.base.households.results import results_of
from ..models.base.risk.simulated import has_dynamics
from ..models.base.sizes import shown_shape
from . import comparability, continuous


def welfare_gain(
    base: HouseholdModel | ContinuousModel,
    reform: HouseholdModel | ContinuousModel,
    by_state: bool = False,
) -> Any:
    """Return the share by which consumption in ``base`` must rise to be as good as ``reform``.

    The rise holds at every date and state, with hours unchanged::

        gain = (v_reform / v_base)^(1 / (nu (1 - sigma))) - 1

    and its limit at ``sigma = 1``. That is for CRRA and Cobb-Douglas utility; with others, the rise
    is found from the stated preferences, and bequests stay as they are too.

    Where people are born, ``v`` is a newborn's expected value.
    Otherwise it is the mean over each economy's own distribution. The way from one economy to the
    other is left out; `transition_welfare` includes it.

    Parameters
    ----------
    base, reform : model
        Solved models with the same preferences. If they differ in survival or in discount
        factors, the gain depends on the arbitrary level of utility, and a warning says so.
    by_state : bool
        Return an array shaped like ``base.value()``, for a household with the same type or age,
        income state and assets in both. It is NaN where either leaves it nothing to consume.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> base = IncomeFluctuationModel(par={"J": 30, "Nz": 1, "a_min": -np.inf, "Na_dist": 9000})
    >>> round(welfare_gain(base, base.copy(par={"w": 1.1})), 4)
    0.1
    """
    if isinstance(base, ContinuousModel) or isinstance(reform, ContinuousModel):
        return continuous.welfare_gain(base, reform, by_state)
    periods = _first_period(base), _first_period(reform)
    comparability.check_same_preferences(*periods)
    trends = [one.trend_growth(results_of(one).variables()) for one in (base, reform)]
    for one in (base, reform):
        comparability.check_trends(results_of(one).solution().problem, *trends)
    if by_state:
        before, after = (
            functools.partial(_at_states, base, base),
            _at_states(reform, base, all_utility),
        )
    else:
        before, after = functools.partial(_expected, base), _expected(reform, all_utility)
    gain = consumption_equivalent(before, after, periods[0])
    problem = results_of(base).solution().problem
    gain = gain.reshape(shown_shape(problem, gain.shape)) if by_state else float(gain)
    if not comparability.is_same(*map(comparability.discounting, (base, reform))):
        comparability.warn_of_other_discounting(base, comparability.differences(base, reform))
    return gain


def _first_period(model: HouseholdModel) -> Period:
    """It shows the preferences that the model's households are known to follow."""
    results = results_of(model)
    if has_dynamics(model):
        raise ParameterError("Welfare is available only without aggregate risk: call solve_ss().")
    _, problem, policy = results.solution()
    require_known_utility(solver_of(model), problem, policy, "Welfare")
    return problem.period(0)


def _values(model: HouseholdModel, flow: Flow) -> Values:
    """The model's values, with the trend's part in them."""
    x, problem, policy = results_of(model).solution()
    if scales_with_trend(problem.period(0)):
        problem = replace(problem, periods=with_trend(problem.periods, model.trend_growth(x)))
    return values(problem, policy, flow)


def _expected(model: HouseholdModel, flow: Flow) -> Welfare:
    (_, problem, policy), (_, fine, horizon) = results_of(model).solution(), _values(model, flow)
    period = problem.period(0)
    is_on_first_point = problem.finite and problem.a_initial == problem.dist_grids[0, 0]
    c = policy.c[0]
    if policy.P.size:  # only where no option leaves anything
        c = over_options(period, c)
    starving = is_on_first_point and problem.z_initial[0] @ starves(period, c, policy.h[0])
    if starving and period.preferences.sigma >= 1:
        raise NoEquilibriumError("Some newborns have nothing to consume, so welfare is not finite.")
    if problem.finite:
        return Welfare((newborns(problem) * fine).sum(), problem.z_initial[0] @ horizon[0])
    if problem.death_prob:
        D = np.array([newborns(problem, j) for j in range(len(problem))])
    elif problem.unweighted:
        raise ParameterError(
            "With the budget's growth and no deaths, permanent incomes spread for ever, and mean "
            "welfare does not exist. Use by_state=True."
        )
    else:
        D = results_of(model).outcome().simulation.D
    horizons = (D.sum(axis=2) * horizon).sum(axis=1)
    return Welfare(problem.shares @ (D * fine).sum(axis=(1, 2)), problem.shares @ horizons)


def _at_states(model: HouseholdModel, base: HouseholdModel, flow: Flow) -> Welfare:
    """The value at each state of ``base``."""
    problem, (_, states, policy) = results_of(model).solution().problem, results_of(base).solution()
    (own, _, horizon), layers = _values(model, flow), state_layers(states.margins)
    v = np.empty((*policy.c.shape[:2], layers, states.periods.a_grids.shape[1]))
    if own.shape[:2] != v.shape[:2]:
        raise ParameterError(
            f"by_state needs the same types or ages and income states in both models, not "
            f"{v.shape[:2]} and {own.shape[:2]}."
        )
    if not np.array_equal(
        getattr(problem.margins, "grid", ()), getattr(states.margins, "grid", ())
    ):
        raise ParameterError("by_state needs the same grid for the second state in both models.")
    own = own.reshape(*v.shape[:3], -1)
    for j, z, layer in np.ndindex(v.shape[:3]):
        grids = states.period(j).a_grid, problem.period(j).a_grid
        v[j, z, layer] = np.interp(*grids, own[j, z, layer], left=np.nan, right=np.nan)
    return Welfare(v.reshape(*v.shape[:2], -1), horizon[:, :, None])
