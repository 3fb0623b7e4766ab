"""What a transition is asked to do."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ..steady import SteadyState


@dataclass(frozen=True)
class Scenario:
    T: int
    paths: dict[str, Array] = field(default_factory=dict)  # levels for the first dates
    final: dict[str, Any] = field(default_factory=dict)  # what follows; else the old value
    D0: Any = None  # the distribution at date 0 or, without households, the supply of assets
    before: dict[str, Any] | None = None  # variables that differ from the steady state's until 0

    @property
    def starts_at_rest(self) -> bool:
        return self.D0 is None and self.before is None

    def scaled(self, initial: SteadyState, share: float) -> "Scenario":
        """The same changes from ``initial``, at a share of their size."""

        def between(old: Any, new: Any) -> Any:
            return old + share * (new - old)

        paths = {name: between(_level(initial, name), v) for name, v in self.paths.items()}
        final = {name: between(_level(initial, name), v) for name, v in self.final.items()}
        D0 = None if self.D0 is None else between(_steady_start(initial), self.D0)
        before = {k: between(getattr(initial.x, k), v) for k, v in (self.before or {}).items()}
        return replace(self, paths=paths, final=final, D0=D0, before=before or None)

    def relative_size(self, initial: SteadyState) -> float:
        """The largest change, as a share of its level."""
        changes = [*self.paths.items(), *self.final.items()]
        pairs = [(_level(initial, name), value) for name, value in changes]
        if self.D0 is not None:
            pairs.append((_steady_start(initial), self.D0))
        pairs += [(getattr(initial.x, name), v) for name, v in (self.before or {}).items()]
        sizes = [np.abs(new - old).max() / max(np.abs(old).max(), 0.1) for old, new in pairs]
        return float(max(sizes, default=0.0))


def _steady_start(initial: SteadyState) -> Any:
    if initial.economy.households:
        return initial.outcome().simulation.D
    if initial.economy.continuous:
        return initial.stationary().D
    return getattr(initial.x, str(initial.economy.equations.supply))


def _level(initial: SteadyState, name: str) -> Any:
    value = initial.level(name)
    if not isinstance(value, float | np.ndarray) or not np.isfinite(value).all():
        raise ParameterError(
            f"{name} = {value!r} cannot change by small steps, as a linear response or the "
            "fallback for large shocks needs."
        )
    return value
