"""Asking a model what it would derive from other parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....household.income import AR1, Chain, discretised_as
from ..core import ModelCore, record_of, refresh, update
from ..namespaces import table_of
from ..snapshots import without_arrays


class Derived(NamedTuple):
    values: dict[str, Any]
    processes: list[AR1]  # those that the model discretised, in order


class Probe:
    """Works on a copy, so the model stays as it is."""

    def __init__(self, model: ModelCore) -> None:
        self.model, self.copy = model, without_arrays(model)
        self.known: dict[Any, Derived] = {}
        self.base = self.derive({})

    def derive(self, changes: Mapping[str, Any], chains: Sequence[Chain] = ()) -> Derived:
        """``chains`` stand in for the stationary ones, however deep in ``income()`` those arise."""
        key = tuple((name, np.asarray(value).tobytes()) for name, value in changes.items())
        if not chains and key in self.known:
            return self.known[key]
        par = self.copy.par
        update(self.copy, {"par": changes})
        record_of(self.copy).allocated_for = None
        try:
            with discretised_as(chains) as processes:
                refresh(self.copy)
        finally:
            update(self.copy, {"par": {name: getattr(self.model.par, name) for name in changes}})
        left_out = {*table_of(par), "a_grid", "a_grid_dist"}
        derived = Derived({k: v for k, v in vars(par).items() if k not in left_out}, processes)
        if not chains:
            self.known[key] = derived
        return derived

    def moved(self, derived: Derived) -> dict[str, Any]:
        """The derived values that differ from the model's own."""
        base = self.base.values
        return {
            name: value
            for name, value in derived.values.items()
            if name in base and not np.array_equal(value, base[name])
        }
