"""From the arguments of ``solve_transition`` to a checked `Scenario`."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.variables import Variables
from ....household.errors import ParameterError, cannot_move, collected_warnings, unknown_name, warn
from ....household.numerics.compiling import Array
from ...parameters import check, converted, kind_of, shown
from ..core import ModelCore, declared
from ..namespaces import table_of
from ..sizes import checked_horizon
from .probe import Probe


def check_changes(model: ModelCore, paths: Any, final: Any) -> None:
    """The checks that need no steady state."""
    for label, given in (("paths", paths), ("final", final)):
        if given is not None and not isinstance(given, Mapping):
            raise ParameterError(f"{label} must be a dictionary of parameters, not {given!r}.")
        for name in given or {}:
            if name not in table_of(model.par):
                raise unknown_name(name, table_of(model.par))
            check_can_move(model, name)


def check_can_move(model: ModelCore, name: str) -> None:
    if any(name in names for names in declared(model, "constant_parameters")):
        raise cannot_move(name)


def scenario(model: ModelCore, paths: Any, final: Any, T: Any, default_T: int) -> Scenario:
    dated = {name: _path(model, name, values) for name, values in (paths or {}).items()}
    longest = max(map(len, dated.values()), default=0)
    T = max(default_T, longest) if T is None else checked_horizon(T)
    for name, path in dated.items():
        if len(path) > T:
            raise ParameterError(f"The path of {name} has {len(path)} dates, more than T = {T}.")
    table = table_of(model.par)
    lasting = {name: converted(table[name], value) for name, value in (final or {}).items()}
    for name, value in lasting.items():
        if isinstance(value, np.ndarray):
            lasting[name] = _in_full(model, name, value[None])[0]
    return Scenario(T, dated, lasting)


def checked_before(steady: Variables, before: Any) -> dict[str, Any] | None:
    """The values that variables had before date 0, in place of those in ``steady``."""
    if before is None:
        return None
    if not isinstance(before, Mapping):
        raise ParameterError(f"before must be a dictionary of variables, not {before!r}.")
    values = {}
    for name, value in before.items():
        if name not in vars(steady):
            raise unknown_name(name, vars(steady), "variable")
        array, shape = np.array(value), np.shape(getattr(steady, name))
        if array.dtype.kind not in "iuf" or array.shape != shape or not np.isfinite(array).all():
            raise ParameterError(
                f"before gives {name} = {shown(value)}, but needs finite numbers of shape {shape}."
            )
        values[name] = array.astype(float) if shape else float(array)
    return values or None


def value_of(model: ModelCore, name: str, values: Mapping[str, Any] | None = None) -> Any:
    """A parameter's value, in ``par`` or in ``values``; for a profile, the array in full."""
    return (vars(model.par) if values is None else values)[_profiles(model).get(name, name)]


def lost_labels(path: Any) -> list[Any]:
    """The labels of a Series' or a DataFrame's rows, unless they are the dates 0, 1, 2 and on."""
    labels = list(path.index) if hasattr(path, "iloc") else []
    return [] if labels == list(range(len(labels))) else labels


def _profiles(model: ModelCore) -> dict[str, str]:
    return {k: v for table in declared(model, "derived_profiles") for k, v in table.items()}


def _in_full(model: ModelCore, name: str, rows: Array) -> Array:
    """Profiles that leave out the last ages, as the model fills them in, if it does."""
    full = _profiles(model).get(name)
    if full and rows.ndim == 2 and rows.shape[1:] != np.shape(getattr(model.par, full)):
        with suppress(ParameterError), collected_warnings():
            probe = Probe(model)
            return np.array([probe.derive({name: row}).values[full] for row in rows])
    return rows


def _path(model: ModelCore, name: str, values: Any) -> Array:
    parameter = table_of(model.par)[name]
    shape = np.shape(value_of(model, name))
    try:
        path = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"The path of {name} must be an array of numbers.") from None
    if labels := lost_labels(values):
        warn(
            f"The path of {name} is labelled from {labels[0]} to {labels[-1]}, but its entries are "
            "taken as the dates 0, 1, 2 and so on. If that is meant, pass its to_numpy().",
            UserWarning,
        )
    if path.ndim == len(shape) + 1 and path.size:
        is_number = kind_of(parameter) is float and path.ndim == 1
        for t in (path.argmin(), path.argmax()) if is_number else range(len(path)):
            check(f"{name} at date {t}", parameter, converted(parameter, path[t]))
        path = _in_full(model, name, path)
    if path.ndim == 0 or path.shape[1:] != shape or not len(path):
        raise ParameterError(
            f"The path of {name} has shape {path.shape}, but needs "
            f"({', '.join(['dates', *map(str, shape)])}). A change that lasts goes in final."
        )
    return path
