"""From a field that is stated at each date, in any shape that fits, to one array."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import NoEquilibriumError, ParameterError
from .numerics.compiling import Array

_AXES = {1: "one for each type or age", 2: "(types or ages, income states)"}


def filled(
    dates: Sequence[Any], name: str, shape: tuple[int, ...], default: float = 0.0, label: str = ""
) -> Array:
    """The field ``name`` of each of the ``dates``. A message calls it ``label``."""
    stated, label = list(map(operator.attrgetter(name), dates)), label or name
    values = np.full((len(dates), *shape), default)
    is_constant = len(set(map(id, stated))) == 1  # as most are along a path
    if is_constant and stated[0] is None:
        return values
    for t, given in enumerate(stated[:1] if is_constant else stated):
        if given is None:
            continue
        try:
            values[t] = given
        except ValueError:
            axes = _AXES.get(len(shape), "(types or ages, income states, points or next states)")
            is_by_group = len(shape) == 2 and np.shape(given) == shape[:1]
            raise ParameterError(
                f"The budget's {label} has shape {np.shape(given)}, which does not fit {shape}: "
                f"{axes}." + " If it is by type or age, add [:, None]." * is_by_group
            ) from None
    if is_constant:
        values[1:] = values[0]
    if not np.isfinite(values).all():
        raise NoEquilibriumError(f"The budget's {label} is not finite at these prices.")
    return values


def positive(dates: Sequence[Any], name: str, shape: tuple[int, ...], label: str = "") -> Array:
    values = filled(dates, name, shape, label=label)
    if values.min() <= 0:
        raise NoEquilibriumError(
            f"The budget's {label or name} = {values.min():g} must be positive."
        )
    return values
