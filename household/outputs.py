"""Aggregates of a model's own, each the mean of one choice times weights.

A model's ``outputs`` hook multiplies a choice by arrays. The choice is only a stand-in, which
collects the weights, so that simulators and Jacobians can apply them to totals that they have.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .errors import ParameterError
from .numerics.compiling import Array, Indices


class Sum(NamedTuple):
    """A choice, ``"a"``, ``"c"`` or ``"h"``, and its weights by (type or age, income state)."""

    choice: str
    weights: Any


Sums = dict[str, Sum]  # by the name of the aggregate

# The aggregates of every model. "u" is utility, and "t" the progressive tax.
STANDARD_SUMS = {f"{choice.upper()}_hh": Sum(choice, 1.0) for choice in "achut"}


class Choice:
    """Stands for a choice of all households, times ``weights``."""

    __array_ufunc__ = None  # so that an array on the left leaves the product to this class

    def __init__(self, name: str, weights: Any = 1.0) -> None:
        self.name, self.weights = name, weights

    def __mul__(self, factor: Any) -> "Choice":
        return Choice(self.name, self.weights * np.asarray(factor, dtype=float))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Choice":
        return Choice(self.name, self.weights / np.asarray(divisor, dtype=float))

    def __neg__(self) -> "Choice":
        return Choice(self.name, -self.weights)

    def __eq__(self, other: object) -> bool:
        raise TypeError("a choice cannot be compared")

    __hash__ = object.__hash__


class States:
    """The ``hh`` of an ``outputs`` hook. Its arrays broadcast to (type or age, z, assets)."""

    def __init__(self, groups: int, z_grid: Array) -> None:
        self.group: Indices = np.arange(groups)[:, None, None]
        self.z: Array = z_grid[None, :, None]
        self.a_next, self.c, self.h = Choice("a"), Choice("c"), Choice("h")

    @property
    def a(self) -> Any:
        raise TypeError("hh.a is not a choice")


def stated_sums(outputs: Callable[[States], Mapping[str, Any]], groups: int, z: Array) -> Sums:
    """The aggregates that ``outputs`` asks for, with ``_hh`` added to their names."""
    try:
        stated = outputs(States(groups, z))
    except TypeError as error:
        raise _not_linear("outputs") from error
    return {f"{name}_hh": _sum(name, value, (groups, z.size)) for name, value in stated.items()}


def _sum(name: str, value: Any, shape: tuple[int, int]) -> Sum:
    if f"{name}_hh" in STANDARD_SUMS:
        raise ParameterError(f"The output {name!r} would replace {name}_hh. Give it another name.")
    if not isinstance(value, Choice):
        raise _not_linear(f"The output {name!r}")
    weights = np.empty((*shape, 1))
    try:
        weights[:] = value.weights
    except ValueError:
        raise ParameterError(
            f"The weights of the output {name!r} have shape {np.shape(value.weights)}. Build them "
            "from hh.z, and from arrays that are indexed by hh.group."
        ) from None
    return Sum(value.name, weights[..., 0])


def _not_linear(what: str) -> ParameterError:
    return ParameterError(
        f"{what} must be one of hh.a_next, hh.c and hh.h, times numbers that depend only on x, "
        "hh.z and hh.group. Add such outputs up in markets."
    )
