"""Whether two economies' households have the same preferences, so that welfare can be compared."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..household.errors import NoEquilibriumError, ParameterError, collected_warnings, warn
from ..household.layout import Fields
from ..household.margins import Options
from ..household.measures.welfare import scales_with_trend
from ..household.numerics.compiling import Array
from ..household.problem import Period, Periods, Problem, tastes_in
from ..household.terms import FAMILY_NAMES, named_features
from ..models import HouseholdModel
from ..models.base.core import refresh, update
from ..models.base.households.block import households_of
from ..models.base.households.results import results_of
from ..models.base.namespaces import table_of
from ..models.base.snapshots import without_arrays


def check_same_preferences(base: Period, reform: Period) -> None:
    old, new = (tastes_in(period)._replace(h_bar=1.0) for period in (base, reform))
    if old.family != new.family:
        names = (FAMILY_NAMES[int(tastes.family)] for tastes in (old, new))
        _refuse("The family is {} in the base and {} in the reform.".format(*names))
    for name, one, other in zip(old._fields[:-1], old, new, strict=False):
        if one != other:
            _refuse(f"{name} is {one:g} in the base and {other:g} in the reform.")
    if old.own != new.own:
        _refuse("The function or the parameters of Utility differ.")
    if all(isinstance(one.margins, Options) and one.margins.layers > 1 for one in (base, reform)):
        one, other = base.margins.taste, reform.margins.taste
        if one != other:
            _refuse(
                f"The scale of taste shocks is {one:g} in the base and {other:g} in the reform."
            )


def _refuse(difference: str) -> None:
    raise ParameterError(f"{difference} Welfare can be compared only under the same preferences.")


def check_trends(problem: Problem, base: Any, reform: Any) -> None:
    """The utility of a bequest or an option is stated without the trend, but scales with it."""
    period, cause = problem.period(0), None
    if "bequest" in named_features(problem.periods.terms):
        cause = "a bequest"
    elif problem.margins and problem.margins.name == "options" and period.preferences.sigma != 1:
        cause = "options and a sigma other than 1"
    elif not scales_with_trend(period):
        cause = FAMILY_NAMES[int(tastes_in(period).family)]
    if cause and np.any(base != reform):
        raise ParameterError(
            f"With {cause}, welfare can be compared only between economies with the same "
            "trend_growth."
        )


def weights_on_utility(periods: Periods, g: Any) -> Array:
    """By period: the weight on the next one's utility without any growth, and that on a bequest.

    There is a column for each income state only where they differ.
    """
    sigma, nu, _ = periods.preferences[0]
    exponent, n = nu * (1 - sigma), len(periods.beta)
    by_state = (periods.weights / periods.growth[:, None] ** exponent).sum(axis=2)
    by_state = by_state if np.ptp(by_state, axis=1).max() > 1e-12 else by_state[:, :1]
    beta = (periods.beta / (1 + g) ** exponent)[:, None] * by_state
    bequest, shift = np.zeros((n, 1)), np.zeros(n)
    if periods.terms:
        bequest = periods.terms.bequest
        shift = periods.terms.shift * bequest.any(axis=1)
    return np.column_stack(
        [beta, bequest if np.ptp(bequest, axis=1).any() else bequest[:, 0], shift]
    )


def discounting(model: HouseholdModel) -> Array:
    """Those weights by type or age, at the model's prices."""
    x = results_of(model).variables()
    return weights_on_utility(households_of(model).problem(x).periods, model.trend_growth(x))


def is_same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-11, atol=0)


def differences(base: HouseholdModel, reform: HouseholdModel) -> list[tuple[str, Any]]:
    """The reform's parameters that the base has with another value."""
    old, new = vars(base.par), vars(reform.par)
    shared = (name for name in table_of(reform.par) if name in table_of(base.par))
    return [(name, new[name]) for name in shared if not np.array_equal(old[name], new[name])]


def warn_of_other_discounting(base: HouseholdModel, changes: Iterable[tuple[str, Any]]) -> None:
    """Name those of the ``changes`` to the base that, alone, move the weights on later utility."""
    before, names = discounting(base), []
    for name, value in changes:
        try:
            with collected_warnings():
                probe = without_arrays(base)
                update(probe, {"par": {name: value}})
                refresh(probe)
                names += [] if is_same(before, discounting(probe)) else [name]
        except (ParameterError, NoEquilibriumError):  # it is valid only with another change
            continue
    cause = " and ".join(dict.fromkeys(names)) or "their discount factors or length of life"
    warn(
        f"The two economies differ in {cause}, so "
        "they weigh later periods differently. The gain then depends on the level of utility, "
        "which is arbitrary, and even its sign means nothing. Compare economies with the same "
        "survival and discount factors.",
        UserWarning,
    )


def check_same_trend(base: Array, reform: Array) -> None:
    if not is_same(base, reform):
        _refuse("The trend g differs between the base and the reform, and so do discount factors.")


def check_same_weights(one: Fields, other: Fields) -> None:
    """Where no number has a meaning unless utility is weighed alike at all dates."""

    def weights(fields: Fields) -> Array:
        by_state = np.ones(fields.y.shape) if fields.beta_by_state is None else fields.beta_by_state
        bequests = fields.terms.bequest if fields.terms else 0 * by_state
        shift = fields.terms.shift[:, :, None] if fields.terms else 0.0
        return np.array([fields.beta[:, :, None] * by_state, bequests, bequests * shift])

    if not is_same(weights(one), weights(other)):
        _refuse(
            "Survival, discount factors or the bequest motive differ between the base and the "
            "reform. Pass a base that has the same ageing, but not the reform."
        )
