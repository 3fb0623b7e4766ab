"""The checks on a path: that it is the only one, and that its horizon is long enough."""

import functools
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...household.errors import NoEquilibriumError, warn
from ...household.numerics.compiling import Array
from ..economy import Economy
from ..linear.determinacy import CLEARLY, INSIDE, echoes, has_many_paths, winding_number
from ..open_markets import PREFIX
from ..variables import Variables
from .transition import SHORT_HORIZON, Transition


class Posed(Protocol):
    """A path's unknowns and targets, around the steady state ``end``."""

    economy: Economy
    end: Variables
    unknowns: tuple[str, ...]
    targets: tuple[str, ...]


class ReturnsTooSlowly(NoEquilibriumError):
    """The path explodes only because the last date holds it to a steady state that is far off."""


def check_determinacy(transition: Transition, jacobian: Array, is_exact: bool) -> bool:
    """Refuse an economy with many bounded paths. Return whether it may have none.

    Some shocks may still leave it one, which only their path shows. ``jacobian`` is the search's.
    """
    if not np.isfinite(jacobian).all():
        return False  # the search says why
    check_everything_counts(transition, jacobian)
    count, targets = len(transition.unknowns), with_the_asset_market(transition)
    households, T = transition.population, transition.T
    horizon = households.long_horizon if households else SHORT_HORIZON
    if transition.is_linearised_at_rest and horizon <= T and targets == transition.targets:
        blocks = jacobian.reshape(count, T, count, T)[:, :horizon, :, :horizon]
        slopes = blocks.reshape(count * horizon, -1)
    else:
        slopes = transition.steady_slopes(horizon, targets, exact=is_exact)
    growth = echoes(slopes, count)
    if households:
        if growth.rule_out_many_paths():
            return growth.forward > CLEARLY
        # A Jacobian that only guides the search can acquit, but not convict.
        slopes = transition.steady_slopes(horizon, targets)
        growth = echoes(slopes, count)
    turns = functools.cache(functools.partial(winding_number, slopes, count))
    if has_many_paths(growth, turns, count, households is not None):
        raise many_paths(transition)
    return growth.forward > CLEARLY or (not households and turns(INSIDE) > 0)


def many_paths(posed: Posed) -> NoEquilibriumError:
    return NoEquilibriumError(
        f"The path is not determinate: many bounded paths meet {', '.join(posed.targets)}. "
        + _causes_of_indeterminacy(posed)
    )


def singular() -> NoEquilibriumError:
    return NoEquilibriumError(
        "The path is not determinate: the targets' Jacobian is singular. Check that no target "
        "follows from the others, as the last market does by Walras's law."
    )


def check_is_bounded(transition: Transition, path: Mapping[str, Array], end: Variables) -> None:
    """Refuse a path that is still far from the steady state ``end`` in its last dates."""
    for name in transition.unknowns:
        distance = np.abs(path[name] - getattr(end, name))
        late = distance[-1 - len(distance) // 5 :].max()
        is_far = late > max(0.5 * distance.max(), 1e-7 * max(abs(getattr(end, name)), 0.01))
        if is_far and not _has_shifted_for_good(path[name], late):
            raise no_bounded_path(transition)


def no_bounded_path(transition: Transition) -> NoEquilibriumError:
    if not transition.population:  # then the count is sharp
        slopes = transition.steady_slopes(SHORT_HORIZON, with_the_asset_market(transition))
        if winding_number(slopes, len(transition.unknowns)) == 0:
            return ReturnsTooSlowly(
                f"The economy has one bounded path, but is not back in its steady state by T = "
                f"{transition.T}, where x.lead assumes it to be. Raise T. If it never returns, as "
                "an open economy with a fixed interest rate, add a force that brings it back."
            )
    return explosion(transition)


def explosion(posed: Posed) -> NoEquilibriumError:
    return NoEquilibriumError(
        f"There is no bounded path: {', '.join(posed.targets)} can be met only by an "
        "explosion. A rule may leave debt to grow, or a variable that must jump at date 0 may be "
        f"read only with x.lag.{_walras(posed)}"
    )


def with_the_asset_market(posed: Posed) -> tuple[str, ...]:
    """The targets, with the asset market in place of the goods market if there are both.

    The two give the same paths. But a gap in the asset market earns interest, so the goods market
    has one more explosive root, which could hide a missing one.
    """
    assets, goods, targets = f"{PREFIX}A", f"{PREFIX}Y", posed.targets
    if assets in targets or assets not in vars(posed.end):
        return targets
    return tuple(assets if name == goods else name for name in targets)


def check_everything_counts(posed: Posed, jacobian: Array) -> None:
    unknowns, targets, T = posed.unknowns, posed.targets, len(jacobian) // len(posed.targets)
    for name, moves in zip(unknowns, jacobian.any(axis=0).reshape(-1, T), strict=True):
        if not moves.any():
            raise NoEquilibriumError(
                f"The path is not determinate: the unknown {name} moves no target. No "
                "equation may read it from x, or no household respond to it, as when all are at "
                "their borrowing limit."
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


def _causes_of_indeterminacy(posed: Posed) -> str:
    trace = posed.economy.trace(posed.end)
    ahead = [name for name in posed.unknowns if name in trace.led and name not in trace.lagged]
    if (supply := posed.economy.equations.supply) in ahead:
        return _unpinned(str(supply))
    cause = "A policy rule may respond too weakly, as a Taylor rule below 1 does."
    cause += _walras(posed)
    if not ahead:
        return cause
    return (
        f"{cause} Or, if {' or '.join(ahead)} is a stock, nothing pins it at date 0: date it by "
        "when it is chosen, and read the inherited one with x.lag."
    )


def _walras(posed: Posed) -> str:
    if not {f"{PREFIX}A", f"{PREFIX}Y"} <= {*posed.targets}:
        return ""
    return " Or one target follows from the others, by Walras's law: leave the goods market out."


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
    path: dict[str, Array],
    end: Mapping[str, Any],
    income: float,
    parameters: Collection[str],
    noise: float,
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
    if size > 2e-3 or (size > noise and share > 0.05):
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
