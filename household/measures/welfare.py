"""Consumption equivalents: the rise in all consumption that makes one life as good as another.

Hours, bequests and discrete choices stay as they are.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.compiling import Array
from ..problem import Period, Periods, Policy, Preferences, tastes_in
from ..solvers.value import Flow, all_utility, beside_period_utility
from ..terms import EPSTEIN_ZIN, GHH, LEISURE, OWN, SEPARABLE
from ..utility import felicity, utility_offset
from ..within_period.marginals import felicity_over

_RUNGS = 0.01 * np.sinh(np.arange(1, 28) / 4)  # logs of the factors on consumption, up to 4.3


class Welfare(NamedTuple):
    """Lifetime utility ``value + utility_offset * horizon``; ``horizon`` sums discount factors."""

    value: Any
    horizon: Any


def consumption_equivalent(base: Callable[[Flow], Welfare], reform: Welfare, period: Period) -> Any:
    """``base`` values a flow of utility in the base economy, to which ``period`` belongs."""
    tastes, whole = tastes_in(period), base(all_utility)
    if tastes.family in (GHH, OWN):
        offset = utility_offset(tastes.sigma) * (reform.horizon - whole.horizon)
        return _by_trial(base, whole.value, reform.value + offset)
    if tastes.family == EPSTEIN_ZIN:
        return by_scaling(whole, reform, Preferences(tastes.gamma))
    if period.terms is not None or period.margins:
        with np.errstate(invalid="ignore"):
            rest = base(_all_but_consumption).value
            whole, reform = (one._replace(value=one.value - rest) for one in (whole, reform))
    return by_scaling(whole, reform, period.preferences)


def _all_but_consumption(periods: Periods, policy: Policy) -> Array:
    rest = beside_period_utility(periods, policy) + np.zeros(policy.c.shape)
    if periods.terms and periods.terms.tastes[0, 3] in (SEPARABLE, LEISURE):
        ones, consumption = np.ones(policy.c.shape), Preferences(periods.preferences[0, 0])
        rest += felicity_over(periods, ones, policy.h) - felicity(ones, policy.h, consumption)
    return rest


def by_scaling(base: Welfare, reform: Welfare, preferences: Preferences) -> Any:
    """For utility that scales with ``c^(nu (1 - sigma))``."""
    sigma, nu, _ = preferences
    with np.errstate(divide="ignore", invalid="ignore"):
        if sigma == 1:
            log_gain = (reform.value - base.value) / base.horizon
        elif utility_offset(sigma):  # the ratio of the utilities is close to 1: keep its digits
            one, other = (np.log1p((1 - sigma) * w.value / w.horizon) for w in (base, reform))
            log_gain = (other - one + np.log(reform.horizon / base.horizon)) / (1 - sigma)
        else:
            log_gain = np.log(reform.value / base.value) / (1 - sigma)
        return np.where(np.isfinite(log_gain), np.expm1(log_gain / nu), np.nan)


def _by_trial(base: Callable[[Flow], Welfare], value: Any, goal: Any) -> Any:
    """Value the base at a ladder of factors on consumption, and interpolate between its rungs."""
    rungs = {0.0: np.ravel(value)}
    shape, goal = np.shape(goal), np.ravel(goal)
    with np.errstate(all="ignore"):
        for sign in (1, -1):
            beyond = 0
            for log in sign * _RUNGS:
                rungs[log] = np.ravel(base(functools.partial(_with_more, np.exp(log))).value)
                is_open = (sign * (goal - rungs[log]) > 0) & np.isfinite(goal + rungs[log])
                if (beyond := beyond + (not is_open.any())) == 2:
                    break
        logs = np.array(sorted(rungs))
        ladder = np.array([rungs[log] for log in logs])
        above = (ladder <= goal).sum(axis=0)
        near = np.clip(above - 2, 0, logs.size - 4) + np.arange(4)[:, None]
        values, log_gain = np.take_along_axis(ladder, near, axis=0), np.zeros(goal.size)
        for k in range(4):  # Lagrange's cubic, of the log factor in the value
            others = np.delete(values, k, axis=0)
            log_gain += logs[near[k]] * np.prod((goal - others) / (values[k] - others), axis=0)
        is_found = (above > 0) & (above < logs.size) & (values[0] > -1e200)
        return np.where(is_found, np.expm1(log_gain), np.nan).reshape(shape)


def _with_more(factor: float, periods: Periods, policy: Policy) -> Array:
    return all_utility(periods, policy._replace(c=factor * policy.c))


def scales_with_trend(period: Period) -> bool:
    """Whether welfare can be compared between different trends."""
    return tastes_in(period).family not in (GHH, OWN, EPSTEIN_ZIN)


def with_trend(periods: Periods, g: Any) -> Periods:
    """A trend adds to log utility as growth of permanent income does. Others have it in beta."""
    if periods.preferences[0, 0] != 1 or not np.any(g):
        return periods
    return periods._replace(growth=periods.growth * np.reshape(1 + g, (-1, 1)))
