"""Stamps: the inputs from which a result was computed, in a form that can be compared later."""

import dataclasses
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

Stamp = dict[str, Any]
NUMBERS_AND_TEXT = {float, int, str, bool, type(None)}


def is_plain(value: Any) -> bool:
    """Whether a parameter is a number, text, an array or None."""
    return value is None or isinstance(value, float | int | str | np.ndarray)


def stamp_of(values: Mapping[str, Any], names: Iterable[str]) -> Stamp:
    # Every read of a result takes a stamp, so numbers and text skip the call.
    return {
        name: value if type(value) in NUMBERS_AND_TEXT and value == value else comparable(value)
        for name in names
        for value in [values[name]]
    }


def comparable(value: Any) -> Any:
    """``value`` as it is now, which a later edit in place leaves alone.

    An object that is no known kind of container is recognised only by its own ``==``.
    """
    if isinstance(value, float):
        return value if value == value else "nan"
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [comparable(item) for item in value]
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, SimpleNamespace):
        return comparable(vars(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [comparable(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if hasattr(value, "to_dict") and hasattr(value, "axes"):  # a table or a series of pandas
        return comparable(value.to_dict())
    return value
