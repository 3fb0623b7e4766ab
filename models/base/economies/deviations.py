"""Deviations from a steady state, in percent."""

from collections.abc import Mapping
from typing import Any

from ....equilibrium.open_markets import PREFIX
from ..core import ModelCore, declared

_ZERO = 1e-8  # a level below this is what a tolerance left of zero


def is_rate(model: ModelCore, name: str) -> bool:
    return any(isinstance(names, tuple) and name in names for names in declared(model, "rates"))


def _is_in_points(model: ModelCore, name: str, level: float) -> bool:
    """Whether a variable is shown in percentage points: a rate, or one whose level is zero."""
    return is_rate(model, name) or name.startswith(PREFIX) or abs(level) < _ZERO


def to_percent(model: ModelCore, name: str, level: float) -> float:
    """The factor on a deviation from ``level``."""
    return 100.0 if _is_in_points(model, name, level) else 100.0 / abs(level)


def in_units(model: ModelCore, table: Any, levels: Mapping[str, float], percent: bool) -> Any:
    """A DataFrame of deviations from ``levels``, with each column's unit in its ``attrs``."""
    units = dict.fromkeys(table, "deviation")
    if percent:
        table = table * [to_percent(model, name, levels[name]) for name in table]
        for name in units:
            is_points = _is_in_points(model, name, levels[name])
            units[name] = "percentage points" if is_points else "percent"
    table.attrs["units"] = units
    return table
