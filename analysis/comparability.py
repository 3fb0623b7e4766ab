"""Whether two economies' households have the same preferences, so that welfare can be compared."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..household.errors import NoEquilibriumError, ParameterError, collected_warnings, warn
from ..household.numerics.compiling import Array
from ..household.problem import Preferences
from ..models import HouseholdModel
from ..models.base.core import refresh, update
from ..models.base.households.block import households_of
from ..models.base.households.results import results_of
from ..models.base.namespaces import table_of
from ..models.base.snapshots import without_arrays


def check_same_preferences(base: Preferences, reform: Preferences) -> None:
    for name in ("sigma", "nu"):
        one, other = getattr(base, name), getattr(reform, name)
        if one != other:
            raise ParameterError(
                f"{name} is {one:g} in the base and {other:g} in the reform. Welfare can be "
                "compared only under the same preferences."
            )


def without_trend(beta: Array, g: Any, preferences: Preferences) -> Array:
    """The weight on the next period's utility, from the discount factor of a detrended problem."""
    return beta / (1 + g) ** (preferences.nu * (1 - preferences.sigma))


def discounting(model: HouseholdModel) -> Array:
    """That weight by type or age, at the model's prices."""
    x, households = results_of(model).variables(), households_of(model)
    beta = households.problem(x).periods.beta
    return without_trend(beta, model.trend_growth(x), households.preferences(x))


def is_same(one: Array, other: Array) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-12, atol=0)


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
