"""What a transition is asked to do, and the checks on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ...parameters import check, converted, kind_of
from .. import tables
from ..model import Model
from ..namespaces import unknown_name

# Households at the start are a distribution over the old types and grids.
_STRUCTURE = {"Na", "Na_dist", "a_max", "grid", "grid_power", "Nz", "Nxi", "Nfix", "Nfixed", "J"}
_STRUCTURE |= {*tables.HOUSEHOLD_METHODS, *tables.SEARCH, *tables.PATH_SEARCH}
_CONSTANT = {"sigma", "nu"}


@dataclass(frozen=True)
class Scenario:
    T: int
    paths: dict[str, Array]  # levels for the first dates; `final` or the old value follows
    final: dict[str, Any]
    D0: Any

    def scaled(self, model: Model, share: float, D_ss: Any) -> "Scenario":
        """The same changes from ``model`` and its distribution ``D_ss``, at a share of the size."""

        def between(old: Any, new: Any) -> Any:
            return old + share * (new - old)

        paths = {name: between(_level(model, name), path) for name, path in self.paths.items()}
        final = {name: between(_level(model, name), value) for name, value in self.final.items()}
        D0 = None if self.D0 is None else between(D_ss, self.D0)
        return replace(self, paths=paths, final=final, D0=D0)

    def relative_size(self, model: Model, D_ss: Any) -> float:
        """The largest change, as a share of its level."""
        pairs = [(_level(model, name), v) for name, v in [*self.paths.items(), *self.final.items()]]
        pairs += [(D_ss, self.D0)] * (self.D0 is not None)
        sizes = [np.abs(new - old).max() / max(np.abs(old).max(), 0.1) for old, new in pairs]
        return float(max(sizes, default=0.0))


def value_of(model: Model, name: str) -> Any:
    """A parameter's value; for a profile, the array by age that it stands for."""
    return vars(model.par).get(f"{name}_by_age", getattr(model.par, name))


def _level(model: Model, name: str) -> Any:
    value = value_of(model, name)
    if not isinstance(value, float | np.ndarray) or not np.isfinite(value).all():
        raise ParameterError(
            f"{name} = {value!r} cannot change by small steps, as a linear response or the "
            "fallback for large shocks needs."
        )
    return value


def scenario(model: Model, paths: Any, final: Any, T: Any, default_T: int) -> Scenario:
    for label, given in (("paths", paths), ("final", final)):
        if given is not None and not isinstance(given, Mapping):
            raise ParameterError(f"{label} must be a dictionary of parameters, not {given!r}.")
        for name in given or {}:
            if name not in model.par._table:
                raise unknown_name(name, model.par._table)
            check_can_move(name, along_path=label == "paths")
    dated = {name: _path(model, name, values) for name, values in (paths or {}).items()}
    longest = max(map(len, dated.values()), default=0)
    T = max(default_T, longest) if T is None else checked_horizon(T)
    for name, path in dated.items():
        if len(path) > T:
            raise ParameterError(f"The path of {name} has {len(path)} dates, more than T = {T}.")
    table = model.par._table
    lasting = {name: converted(table[name], value) for name, value in (final or {}).items()}
    return Scenario(T, dated, {k: _by_age(model, k, v) for k, v in lasting.items()}, None)


def check_can_move(name: str, along_path: bool) -> None:
    if name in _STRUCTURE or (along_path and name in _CONSTANT):
        raise ParameterError(
            f"{name} cannot change from date to date, as it defines the households or how they are "
            "solved. Set it in par, before the steady state."
        )


def checked_horizon(T: Any) -> int:
    if not isinstance(T, int | np.integer) or T < 2:
        raise ParameterError(f"T = {T!r} must be a whole number of dates, at least 2.")
    return int(T)


def _by_age(model: Model, name: str, values: Any) -> Any:
    """A profile that leaves out the last ages, padded to all of them."""
    if f"{name}_by_age" in vars(model.par) and isinstance(values, np.ndarray) and values.ndim:
        J = model.par.J
        if values.shape[-1] == (J - 1 if name == "survival" else model.par.J_work):
            return np.concatenate(
                [values, np.zeros((*values.shape[:-1], J - values.shape[-1]))], -1
            )
    return values


def _path(model: Model, name: str, values: Any) -> Array:
    parameter = model.par._table[name]
    shape = np.shape(value_of(model, name))
    try:
        path = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(f"The path of {name} must be an array of numbers.") from None
    path = _by_age(model, name, path) if path.ndim > 1 else path
    if path.ndim == 0 or path.shape[1:] != shape or not len(path):
        raise ParameterError(
            f"The path of {name} has shape {path.shape}, but needs "
            f"({', '.join(['dates', *map(str, shape)])}). A change that lasts goes in final."
        )
    for t in (
        range(len(path)) if kind_of(parameter) is not float else (path.argmin(), path.argmax())
    ):
        check(f"{name} at date {t}", parameter, converted(parameter, path[t]))
    return path
