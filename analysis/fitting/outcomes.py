"""Solving a model under other parameters, and reading numbers off the result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    unknown_name,
    warn,
)
from ...models import ContinuousModel, Model
from ...models.base.households.household_model import HouseholdModel, overall_statistics
from ...models.base.namespaces import table_of
from ...models.base.snapshots import deep_copy
from ...models.parameters import ends_of, kind_of

Outcome = str | Callable[[Any], float]
_LARGE = 2**22  # bytes from which copying an array is slow beside solving a model


class UnknownOutcome(ParameterError):
    """A mistake in the call, which no other parameters would mend."""


def is_failed_solve(error: Exception) -> bool:
    failures = (ParameterError, NoEquilibriumError, ConvergenceError)
    return isinstance(error, failures) and not isinstance(error, UnknownOutcome)


def measure(model: Any, outcomes: Mapping[str, Outcome]) -> dict[str, float]:
    """Each outcome is a name in ``ss`` or ``statistics()``, or a function of the model.

    A function gets a copy, so that what it changes reaches neither the other outcomes nor the
    solves that start from this model.
    """
    values, named = {}, dict(vars(model.ss))
    if hasattr(model, "statistics") and any(
        o not in named for o in outcomes.values() if isinstance(o, str)
    ):
        of_outputs = any(
            isinstance(o, str) and o.endswith("_hh") and o not in named for o in outcomes.values()
        )
        if isinstance(model, HouseholdModel):
            statistics = overall_statistics(model, of_outputs)
        elif isinstance(model, ContinuousModel) and of_outputs:
            statistics = model.statistics(outputs=True)
        else:
            statistics = model.statistics()
        named = {k: v for k, v in statistics.items() if isinstance(v, float)} | named
    for label, outcome in outcomes.items():
        if not isinstance(outcome, str):
            values[label] = float(_on_a_copy(outcome, model))
        elif outcome in named:
            values[label] = float(named[outcome])
        else:
            raise UnknownOutcome(str(unknown_name(outcome, named, "outcome")))
    return values


def _on_a_copy(outcome: Callable[[Any], float], model: Model) -> float:
    """A large sample or distribution is lent read-only, and copied only if that fails."""
    arrays = {k: v for k, v in vars(model.sim).items() if isinstance(v, np.ndarray)}
    if large := {name: array for name, array in arrays.items() if array.nbytes > _LARGE}:
        borrower = deep_copy(model, shared=large.values())
        for name, array in large.items():
            vars(borrower.sim)[name] = np.broadcast_to(array, array.shape)  # a read-only view
        with suppress(Exception):  # any other failure comes again below
            return outcome(borrower)
    return outcome(deep_copy(model))


def label_of(outcome: Outcome) -> str:
    return outcome if isinstance(outcome, str) else getattr(outcome, "__name__", repr(outcome))


def continuous_range(model: Model, name: str) -> tuple[float, float]:
    """The values that a parameter may take, if it is a real number."""
    if name not in table_of(model.par):
        raise unknown_name(name, table_of(model.par))
    parameter = table_of(model.par)[name]
    if kind_of(parameter) is not float or not isinstance(parameter.allowed, str):
        raise ParameterError(f"{name} is not a real number, so it cannot be searched over.")
    if np.ndim(getattr(model.par, name)):
        raise ParameterError(f"{name} is an array here, so it cannot be searched over.")
    warn_if_chosen(model, name)
    return ends_of(parameter.allowed)


def warn_if_chosen(model: Model, name: str) -> None:
    if name in getattr(model, "path_unknowns", ()):
        warn(
            f"The equilibrium chooses {name}, so its value in par is only a first guess, and "
            "varying it changes nothing.",
            UserWarning,
        )
