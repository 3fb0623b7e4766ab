"""Mean income along a path, where the chain follows the economy's variables.

Prices may depend on ``z_mean``, the chain on prices, and ``z_mean`` on the chains of all earlier
dates. So it becomes one more unknown of the path, whose target is the mean in the distribution.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...household.errors import ParameterError
from ...household.outputs import States
from ..economy import Economy
from ..tracing import traced
from ..variables import Variables

TARGET = "_z_mean_gap"


@dataclass(frozen=True)
class _WithMeanIncome:
    """A model's equations, with that output and that target."""

    model: Any
    path_unknowns: tuple[str, ...]
    path_targets: tuple[str, ...]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    def outputs(self, x: Variables, hh: States) -> Mapping[str, Any]:
        return {**self.model.outputs(x, hh), "_z": hh.z}

    def markets(self, x: Variables) -> None:
        self.model.markets(x)
        setattr(x, TARGET, x.z_mean - getattr(x, "_z_hh"))  # noqa: B009


def following_mean_income(economy: Economy, steady: Variables, is_finite: bool) -> Economy:
    """``economy``, with ``z_mean`` among its path's unknowns if an equation needs that."""
    households, trace = economy.households, economy.trace(steady)
    assert households
    used = {*trace.read, *trace.lagged, *trace.led}
    by_households = set(households.trace(steady).read) - {*trace.assigned}
    of_chain = {"z_grid", "z_trans", "z_ergodic", "z_newborn"} & used
    for name in sorted(of_chain | ({"z_mean"} & (used | by_households) if is_finite else set())):
        raise ParameterError(
            f"An equation reads x.{name}, but along a path income follows prices, so that comes "
            "too late. Read the variables behind the chain, or sum what you need in outputs."
        )
    is_stated = "z_mean" in (
        *traced(economy.equations.prices, steady).assigned,
        *economy.path_unknowns,
    )
    if is_stated or "z_mean" not in used | by_households:
        return economy
    vars(steady).update({"z_mean": steady.z_mean, "_z_hh": steady.z_mean, TARGET: 0.0})
    names = (*economy.path_unknowns, "z_mean"), (*economy.path_targets, TARGET)
    equations, of_households = (
        _WithMeanIncome(one, *names) for one in (economy.equations, households.equations)
    )
    return replace(
        economy, equations=equations, households=replace(households, equations=of_households)
    )
