"""The checks on a path: that it is the only one, and that its horizon is long enough."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...household.errors import NoEquilibriumError, warn
from ...household.numerics.compiling import Array
from ..linear.determinacy import winding_number
from ..open_markets import PREFIX
from .transition import SHORT_HORIZON, Transition

_LONG_HORIZON = 400  # by which households' responses have faded


def check_determinacy(transition: Transition, jacobian: Array) -> None:
    """Refuse an economy with many bounded paths, or none. ``jacobian`` is the search's."""
    if not np.isfinite(jacobian).all():
        return  # the search says why
    _check_everything_counts(transition, jacobian)
    count = len(transition.unknowns)
    # A Jacobian that only guides the search may be rough or short, so it can only acquit.
    if transition.households and winding_number(jacobian, count) == 0:
        return
    horizon = _LONG_HORIZON if transition.households else SHORT_HORIZON
    turns = winding_number(transition.steady_slopes(horizon), count)
    if turns < 0:
        raise NoEquilibriumError(
            f"The path is not determinate: many bounded paths meet {', '.join(transition.targets)} "
            f"(the winding number is {turns}). {_causes_of_indeterminacy(transition)}"
        )
    if turns > 0:
        raise NoEquilibriumError(
            f"There is no bounded path: after any shock, {', '.join(transition.targets)} can be "
            f"met only by an explosion (the winding number is {turns}). A rule may leave debt to "
            "grow, or a variable that must jump at date 0 may be read only with x.lag."
        )


def _check_everything_counts(transition: Transition, jacobian: Array) -> None:
    unknowns, targets, T = transition.unknowns, transition.targets, transition.T
    for name, moves in zip(unknowns, jacobian.any(axis=0).reshape(-1, T), strict=True):
        if not moves.any():
            raise NoEquilibriumError(
                f"The path is not determinate: the unknown {name} moves no target. Check "
                "path_unknowns, and that the equations read it from x."
            )
        if not moves[0]:
            raise NoEquilibriumError(f"The path is not determinate. {_unpinned(name)}")
        if not moves[-1]:
            raise NoEquilibriumError(
                f"The path is not determinate: no target depends on {name} at the last date, as it "
                f"is read only with x.lag. Add the equation that sets {name} at its own date."
            )
    for name, is_moved in zip(targets, jacobian.any(axis=1).reshape(-1, T), strict=True):
        if not is_moved.all():
            raise NoEquilibriumError(
                f"The path is not determinate: no unknown moves the target {name} at date "
                f"{is_moved.argmin()}. Check path_targets, and the dates in that equation."
            )


def _causes_of_indeterminacy(transition: Transition) -> str:
    trace = transition.economy.trace(transition.end)
    ahead = [name for name in transition.unknowns if name in trace.led and name not in trace.lagged]
    if (supply := transition.economy.equations.supply) in ahead:
        return _unpinned(str(supply))
    cause = "A policy rule may respond too weakly, as a Taylor rule below 1 does."
    if not ahead:
        return cause
    return (
        f"{cause} Or a stock among {', '.join(ahead)} is free to jump at date 0: date it by when "
        "it is chosen, and read the inherited one with x.lag."
    )


def _unpinned(name: str) -> str:
    return (
        f"Nothing pins {name} at date 0, so it would jump there. Date a stock by when it is "
        f"chosen: write x.{name} in place of x.lead({name!r}), and x.lag({name!r}) for the one "
        "that is inherited."
    )


class Gap(NamedTuple):
    """How far a variable ends from its final steady state."""

    size: float  # relative to its level
    share_of_peak: float
    name: str


def warn_if_short(
    path: dict[str, Array], end: Mapping[str, Any], income: float, parameters: Collection[str]
) -> float:
    """Return the largest relative gap at the last date, and warn if it is not small."""
    gaps = [Gap(0.0, 0.0, "")]
    for name, values in path.items():
        if name.startswith(PREFIX) or name == "U_hh" or name not in end:
            continue
        distance, is_total = np.abs(values - end[name]), name.endswith("_hh")
        if is_total or name in parameters or not _has_shifted_for_good(values, distance[-1]):
            unit = max(abs(end[name]), income if is_total else 0.05)
            gaps.append(Gap(distance[-1] / unit, distance[-1] / (distance.max() or 1.0), name))
    size, share, name = max(gaps)
    if size > 2e-3 or (size > 1e-6 and share > 0.05):
        warn(
            f"The horizon T = {len(path[name])} is too short: {name} ends at {path[name][-1]:.6g}, "
            f"a gap of {path[name][-1] - end[name]:.2g} to its final steady state. Raise T; a "
            "change that lasts goes in final.",
            UserWarning,
        )
    return float(size)


def _has_shifted_for_good(values: Array, gap: float) -> bool:
    """Whether a variable has come to rest elsewhere, as a price level rightly can."""
    last_fifth = values[-1 - max(len(values) // 5, 5) :]
    return bool(np.ptp(last_fifth) < 0.01 * gap)
