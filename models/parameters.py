"""What a parameter is: a default, a meaning and the values it may take."""

import functools
import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..household.errors import ParameterError


@dataclass(frozen=True)
class Parameter:
    """An entry of a model's ``parameters`` table.

    Parameters
    ----------
    default
        The default value. With a default of None, None is a valid value.
    meaning : str
        A few words for the docstring and for ``summary()``.
    allowed : str or tuple of str
        An interval for the numbers, such as ``"[0, 1)"``, or the names to choose from. For an
        array, names are allowed in place of numbers.
    kind : type, optional
        ``float``, ``int``, ``bool``, ``str`` or ``numpy.ndarray``; by default that of ``default``.
    optional : bool
        Whether None is valid although the default is something else.
    or_array : bool
        Whether an array of numbers is valid in place of one.

    Examples
    --------
    >>> Parameter(0.36, "capital share", "(0, 1)").meaning
    'capital share'
    """

    default: Any
    meaning: str
    allowed: str | tuple[str, ...] = "(-inf, inf)"
    kind: type | None = None
    optional: bool = False
    or_array: bool = False


@dataclass(frozen=True)
class SetInSetup(Parameter):
    """A parameter that ``setup`` assigned. Nothing was said of its range, so any value goes."""

    meaning: str = "parameter set in setup"
    allowed: str | tuple[str, ...] = "[-inf, inf]"


def kind_of(parameter: Parameter) -> type:
    if parameter.kind is not None:
        return parameter.kind
    for kind in (float, bool, str, int):
        if isinstance(parameter.default, kind):
            return kind
    if isinstance(parameter.default, Real):
        return float
    return np.ndarray if isinstance(parameter.default, list | tuple | np.ndarray) else object


def _kind_for(parameter: Parameter, value: Any) -> type:
    is_array = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return np.ndarray if parameter.or_array and is_array else kind_of(parameter)


def with_default(parameter: Parameter, default: Any) -> Parameter:
    """The same parameter with another default."""
    optional = parameter.optional or parameter.default is None
    return replace(parameter, default=default, kind=kind_of(parameter), optional=optional)


def converted(parameter: Parameter, value: Any) -> Any:
    """``value`` as the parameter's kind where that loses nothing, and otherwise as it is."""
    if value is None or (type(value) in (float, int, str) and type(value) is kind_of(parameter)):
        return value
    kind = _kind_for(parameter, value)
    if isinstance(parameter, SetInSetup) and not _is_of_floats_or_whole(parameter.default):
        is_array = isinstance(parameter.default, np.ndarray) and isinstance(value, list | tuple)
        return np.array(value) if is_array else value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if kind is np.ndarray and value is not None and not isinstance(value, str):
        try:
            return np.array(value, dtype=float, order="C")
        except (TypeError, ValueError):
            return value
    if isinstance(value, Real) and not isinstance(value, bool):
        if kind is float:
            return float(value)
        if kind is int and float(value).is_integer():
            return math.floor(value)
    return value


def _is_of_floats_or_whole(default: Any) -> bool:
    """Whether it is a Python number or an array of floats, as the entries of a table are."""
    if isinstance(default, np.ndarray):
        return default.dtype == float
    return isinstance(default, int | float)


def check(name: str, parameter: Parameter, value: Any) -> None:
    """Raise ParameterError unless ``value`` is allowed."""
    kind, allowed = _kind_for(parameter, value), parameter.allowed
    if kind is object or (value is None and (parameter.optional or parameter.default is None)):
        return
    if isinstance(parameter, SetInSetup):
        if kind in (int, float) and isinstance(value, str):
            raise ParameterError(f"{name} = {value!r} must be a number, as it is in setup.")
        return
    if isinstance(allowed, tuple) and (kind is str or isinstance(value, str)):
        if not isinstance(value, str) or value not in allowed:
            choices = ", ".join(map(repr, allowed))
            raise ParameterError(f"{name} = {value!r} is not known; choose from {choices}.")
        return
    if type(value) is not kind:
        wanted = {float: "a number", int: "a whole number", np.ndarray: "an array of numbers"}
        raise ParameterError(
            f"{name} = {value!r} must be {wanted.get(kind, f'a {kind.__name__}')}: it is the "
            f"{parameter.meaning}."
        )
    interval = allowed if isinstance(allowed, str) else "(-inf, inf)"
    if kind in (float, int, np.ndarray):
        inside = _inside(value, interval)
        if inside is not True and not np.all(inside):
            numbers = np.asarray(value)
            found = f"holds {numbers[~inside][0]}, but" if numbers.ndim else f"= {value}"
            raise ParameterError(
                f"{name} {found} must lie in {interval}: it is the {parameter.meaning}."
            )


@functools.cache
def ends_of(interval: str) -> tuple[float, float]:
    low, high = map(float, interval[1:-1].split(","))
    return low, high


def _inside(value: Any, interval: str) -> Any:
    low, high = ends_of(interval)
    above = value >= low if interval[0] == "[" else value > low
    below = value <= high if interval[-1] == "]" else value < high
    return above & below


def shown(value: Any) -> str:
    """A value in a few characters."""
    if isinstance(value, np.ndarray | list | tuple):
        array = np.asarray(value, dtype=object)
        if array.size > 6:
            return "array of " + " x ".join(map(str, array.shape))
        return "[" + ", ".join(map(shown, value if array.ndim else [array.item()])) + "]"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
