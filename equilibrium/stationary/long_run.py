"""The steady state that an economy moves to once its calibrated parameters are given.

A calibration turns the economy round: it fixes ``r``, say, and finds ``beta``. After a lasting
change ``beta`` stays, and ``r`` must move. The path's own equations say how, so the new steady
state is the point at which they hold for ever.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import NoEquilibriumError
from ..economy import Economy, Equations
from ..unknowns import Unknown
from ..variables import Variables
from .search import search_for
from .trials import Trials


@dataclass(frozen=True)
class _AtRest:
    """The equations of ``economy``, with its path's unknowns and targets in the steady state."""

    equations: Equations
    stated_unknowns: dict[str, Unknown]
    targets: tuple[str, ...]
    supply: str | None = None
    path_unknowns: tuple[str, ...] = ()
    path_targets: tuple[str, ...] = ()

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return self.stated_unknowns

    def steady_state(self, x: Variables) -> None:
        self.equations.steady_state(x)

    def prices(self, x: Variables) -> None:
        self.equations.prices(x)

    def markets(self, x: Variables) -> None:
        self.equations.markets(x)

    def guess_path(self, start: Variables, dates: Sequence[Variables]) -> Mapping[str, ArrayLike]:
        return {}


def long_run(economy: Economy, start: Variables) -> Any:
    """Solve ``economy``, whose ``held`` parameters stay, from the steady state ``start``."""
    unknowns = {
        name: _unknown(economy, name, getattr(start, name)) for name in economy.path_unknowns
    }
    # steady_state may read its own unknowns before prices gives them their new values.
    earlier = {name: getattr(start, name) for name in economy.unknowns}
    at_rest = replace(
        economy,
        equations=_AtRest(economy.equations, unknowns, economy.path_targets),
        parameters={**earlier, **economy.parameters},
    )
    search = search_for(at_rest)
    search.first_step = 0.01
    held = " and ".join(economy.held)
    try:
        result = search.run()
    except NoEquilibriumError as error:
        raise NoEquilibriumError(
            f"With {held} kept as calibrated, no final steady state was found. {error}"
        ) from None
    if not _is_isolated(search.trials, {name: float(getattr(result.x, name)) for name in unknowns}):
        raise NoEquilibriumError(
            f"With {held} kept as calibrated, {', '.join(economy.path_targets)} do not determine "
            f"the final steady state's {', '.join(unknowns)}. A term such as x.B - x.ss.B is zero "
            "in every steady state: write a parameter in place of x.ss."
        )
    return result


def _unknown(economy: Economy, name: str, level: float) -> Unknown:
    stated = economy.unknowns.get(name)
    if stated and stated.low < level < stated.high:
        return stated._replace(guess=level)
    if name == economy.equations.supply and level > 0:
        return Unknown(level, low=0.0)
    return Unknown(level if abs(level) > 1e-9 else 0.0)


def _is_isolated(trials: Trials[Any], values: dict[str, float]) -> bool:
    """Whether every small move of the unknowns disturbs some target."""
    level, slopes = np.array(trials.residuals(trials.evaluate(values))), []
    for name, value in values.items():
        moved = values | {name: value - 1e-5 * max(abs(value), 0.01)}
        slopes.append((trials.residuals(trials.evaluate(moved)) - level) / 1e-5)
    return bool(np.linalg.svd(slopes, compute_uv=False)[-1] > 1e-6)
