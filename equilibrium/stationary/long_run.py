"""The point at which an economy's path equations hold for ever.

A model's own steady state can miss it after a lasting change. A calibration turns the economy
round: it fixes ``r``, say, and finds ``beta``. Afterwards ``beta`` stays, and ``r`` must move. And
a steady state that is stated outright, such as zero inflation, holds for some parameters only.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import NoEquilibriumError
from ..economy import Economy, Equations
from ..open_markets import largest_quantity
from ..tracing import traced
from ..unknowns import Unknown, stretched, unstretched
from ..variables import Variables, reported
from .search import search_for
from .trials import Trials


@dataclass(frozen=True)
class _Restated:
    """An economy's ``equations``, with other unknowns and targets in the steady state."""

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
    held = f", with {' and '.join(economy.held)} kept as calibrated" * bool(economy.held)
    try:
        result = _with_path_equations(economy, start) or _turned_round(economy, start)
    except NoEquilibriumError as error:
        raise type(error)(f"No final steady state was found{held}. {error}") from None
    if result is None and (open_names := _provisional(economy, start)):
        raise NoEquilibriumError(
            f"The final steady state cannot be found{held}: the model's own is no point of rest, "
            f"and the equations read x.ss.{open_names[0]}, which then depends on itself. Write a "
            "parameter in its place; steady_state may calibrate that."
        )
    if result is None:
        raise NoEquilibriumError(
            f"{', '.join(economy.path_targets)} do not determine the final steady state's "
            f"{', '.join(economy.path_unknowns)}{held}. A term such as x.B - x.ss.B is zero in "
            "every steady state: write a parameter in place of x.ss."
        )
    return result


def _with_path_equations(economy: Economy, start: Variables) -> Any:
    """Vary the path's unknowns until its targets are zero; None if that leaves them open."""
    if _provisional(economy, start):
        return None
    unknowns = {
        name: _unknown(economy, name, getattr(start, name)) for name in economy.path_unknowns
    }
    # steady_state may read its own unknowns before prices gives them their new values.
    earlier = {name: getattr(start, name) for name in economy.unknowns}
    at_rest = replace(
        economy,
        equations=_Restated(economy.equations, unknowns, economy.path_targets),
        parameters={**earlier, **economy.parameters},
    )
    search = search_for(at_rest)
    search.first_step = 0.01
    guesses = _feasible_guesses(search.trials, unknowns)
    if not _is_isolated(search.trials, guesses):
        return None
    search.start_from(guesses)
    return search.run()


def _provisional(economy: Economy, start: Variables) -> list[str]:
    """The names for which ``x.ss`` would show what ``steady_state`` assigns, and not ``prices``."""
    used, stated = economy.trace(start), traced(economy.equations.steady_state, start)
    early = {*stated.assigned, *economy.unknowns} - {*economy.path_unknowns, *economy.held}
    return sorted(early.intersection(used.steady, used.assigned))


def _turned_round(economy: Economy, start: Variables) -> Any:
    """The model's own steady state, with the calibration's targets as unknowns again.

    None if it is not clear which those are, or if no path could rest there.
    """
    targets = _calibration_targets(economy, start)
    calibrated = economy.held.keys() & economy.unknowns
    if not targets or len(targets) != len(calibrated):
        return None
    free = [*targets, *(name for name in economy.unknowns if name not in calibrated)]
    unknowns = {name: _unknown(economy, name, getattr(start, name)) for name in free}
    search = search_for(
        replace(economy, equations=_Restated(economy.equations, unknowns, economy.targets))
    )
    search.first_step = 0.01
    result = search.run()
    ss, tol = reported(result.x), 100 * economy.steady.tol
    is_unmet = economy.unmet_path_targets(ss, tol * largest_quantity(ss))
    return None if is_unmet or economy.drift(economy.steady_variables(ss), tol) else result


def _calibration_targets(economy: Economy, x: Variables) -> list[str]:
    """The variables that ``steady_state`` sets outright, though along a path ``prices`` does."""
    stated = traced(economy.equations.steady_state, x).assigned
    in_prices = traced(economy.equations.prices, x).assigned
    found = []
    for name in (name for name in stated if name in in_prices):
        others = {k: 1.01 * getattr(x, k) + 0.01 for k in (*stated, *economy.unknowns) if k != name}
        moved = Variables(economy.parameters, others)
        with np.errstate(all="ignore"):
            economy.equations.steady_state(moved)
        again = Variables(economy.parameters, {k: getattr(x, k) for k in others})
        economy.equations.steady_state(again)
        if np.array_equal(getattr(moved, name), getattr(again, name)):
            found.append(name)
    return found


def _unknown(economy: Economy, name: str, level: float) -> Unknown:
    stated = economy.unknowns.get(name)
    if stated and stated.low < level < stated.high:
        return stated._replace(guess=level)
    if name == economy.equations.supply and level > 0:
        return Unknown(level, low=0.0)
    return Unknown(level if abs(level) > 1e-4 else 0.0)  # see start_from


def _feasible_guesses(trials: Trials[Any], unknowns: Mapping[str, Unknown]) -> dict[str, float]:
    """The old values may not do: at the old capital, higher productivity can lift r too far."""
    guesses, refusals = {name: unknown.guess for name, unknown in unknowns.items()}, []
    for offset in (0.0, 0.1, -0.1, 0.3, -0.3, 1.0, -1.0, 3.0, -3.0):
        for name, unknown in unknowns.items():
            moved = {name: unstretched(unknown, stretched(unknown, unknown.guess) + offset)}
            try:
                trials.evaluate(values := guesses | moved if offset else guesses)
            except NoEquilibriumError as refusal:
                refusals.append(refusal)
            else:
                return values
    raise refusals[0]


def _is_isolated(trials: Trials[Any], values: dict[str, float]) -> bool:
    """Whether every small move of the unknowns disturbs some target."""
    level, slopes = np.array(trials.residuals(trials.evaluate(values))), []
    for name, value in values.items():
        moved = values | {name: value - 1e-5 * max(abs(value), 0.01)}
        slopes.append((trials.residuals(trials.evaluate(moved)) - level) / 1e-5)
    return bool(np.linalg.svd(slopes, compute_uv=False)[-1] > 1e-6)
