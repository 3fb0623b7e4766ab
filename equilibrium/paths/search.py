"""The search for the path that clears a model's markets, and the checks on it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
    warn,
)
from ...household.numerics.compiling import Array
from ...models.base.economies.scenarios import Scenario
from ..variables import PathVariables, over_time
from .newton import PathSearch
from .transition import Transition

if TYPE_CHECKING:
    from ...models.base.economies.economy_model import Economy

_LINEAR_SIZE = 1e-6  # the relative size of the shock whose response is scaled up


def solve_linear(model: "Economy", scenario: Scenario) -> tuple[Transition, dict[str, Array]]:
    """One Newton step for a tiny version of the scenario, scaled back up."""
    D_ss = None if scenario.D0 is None else model._initial_state()
    still = Transition(model, Scenario(scenario.T, {}, {}, None))
    size = 10 * _LINEAR_SIZE if scenario.final else _LINEAR_SIZE  # a steady state is less exact
    if still.households:  # the response must stand out from the solver's rounding
        size = max(size, still.households.solver.resolution**0.5)
    share = size / (scenario.relative_size(model, D_ss) or 1.0)
    tiny = Transition(model, scenario.scaled(model, share, D_ss))
    flat = still.guess()
    search = PathSearch(flat, still.jacobian(flat, exact=True))
    if still.households and tiny.households:
        tiny.households.spare = still.households.spare
    before = still.evaluate(flat, full=True)
    shock = tiny.residuals(tiny.evaluate(flat, full=False)) - still.residuals(before)
    after = tiny.evaluate(flat + search.step(shock), full=True)
    old, new = series(before), series(after)
    levels = {name: getattr(still.start, name) for name in new}
    still.passes += tiny.passes
    return still, {k: v + (new[k] - old.get(k, v)) / share for k, v in levels.items()}


def solve_nonlinear(
    model: "Economy", scenario: Scenario, bar: Any
) -> tuple[Transition, dict[str, Array]]:
    """Quasi-Newton steps; if they stall, the same for a shock that grows to its full size."""
    whole = Transition(model, scenario)
    search, x = _search(whole, whole.guess(), bar)
    if x is not None:
        return whole, series(x)
    failure = _failure(whole, search)
    reached, stride, shift = 0.0, 0.5, np.zeros(search.best.shape)
    while stride > 0.005 and whole.passes < model.par.max_iter_path:
        share = min(reached + stride, 1.0)
        try:
            with collected_warnings():
                part = (
                    whole
                    if share == 1
                    else Transition(model, scenario.scaled(model, share, model._initial_state()))
                )
        except (ParameterError, NoEquilibriumError):
            break
        part.passes = whole.passes
        search, x = _search(part, part.guess() + shift * (share / (reached or 1)), bar)
        whole.passes = part.passes
        if x is None:
            stride /= 2
        elif share == 1:
            return whole, series(x)
        else:
            reached, shift, stride = share, search.best - part.guess(), 1.5 * stride
    if reached:
        raise type(failure)(f"{failure} A path was found for {reached:.0%} of the shock.")
    raise failure


def _search(
    transition: Transition, guess: Array, bar: Any
) -> tuple[PathSearch, PathVariables | None]:
    par, scenario = transition.model.par, transition.scenario
    last: list[Any] = []
    tol = max(par.tol_path, transition.households.noise if transition.households else 0.0)
    sizes = np.where(transition.logged, 1.0, np.maximum(np.abs(guess).max(axis=1), 0.01))
    search = PathSearch(guess, transition.jacobian(guess), sizes[:, None])

    def residuals(unknowns: Array, coarse: bool) -> Array:
        is_likely_last = not coarse and np.abs(search.residual).max() < 200 * tol
        last[:] = [transition.evaluate(unknowns, is_likely_last, coarse), is_likely_last]
        found = transition.residuals(last[0])
        bar.set_postfix(residual=f"{np.abs(found).max():.1e}", refresh=False)
        bar.update()
        return found

    def run(tolerance: float, coarse: bool) -> bool:
        return any(
            method(
                lambda unknowns: residuals(unknowns, coarse),
                tolerance,
                min(par.max_iter_path - transition.passes, 120),
            )
            for method in (search.run, search.run_carefully)
        )

    if (
        transition.households
        and not scenario.final
        and scenario.D0 is None
        and search.run(transition.estimate, 1e-5, 15)
    ):
        search.residual = np.full(guess.shape, np.inf)
    else:
        search.restart(guess)
    has_coarse_grid = transition.households and transition.households.has_coarse_grid
    if (has_coarse_grid and not run(max(tol, 1e-5), coarse=True)) or not run(tol, coarse=False):
        return search, None
    x, is_full = last
    return search, x if is_full else transition.evaluate(search.best, full=True)


def _failure(transition: Transition, search: PathSearch) -> Exception:
    size = np.abs(search.residual)
    if not np.isfinite(size).all():
        return search.refusal or ConvergenceError(
            "The targets are not finite on the first guess of the path. Make the shock smaller."
        )
    market, date = np.unravel_index(size.argmax(), size.shape)
    limit = transition.model.par.max_iter_path
    cause = (
        f"reached max_iter_path = {limit} passes" if transition.passes + 8 >= limit else "stalled"
    )
    refused = f" Some trials failed: {search.refusal}" if search.refusal else ""
    return ConvergenceError(
        f"The search for the path {cause}. The worst market is {transition.targets[market]} at "
        f"date {date}, off by {size.max() * transition.scale:.2g}. Try a smaller shock, a longer T "
        f"or a higher max_iter_path.{refused}"
    )


def series(x: PathVariables) -> dict[str, Array]:
    """The variables that are one number at each date, and the parameters that have a path."""
    table = x._final._parameters
    names = [*vars(x), *(name for name in x._dated if name in table and name not in vars(x))]
    return {
        name: over_time(x, name).astype(float)
        for name in names
        if isinstance(getattr(x._final, name, None), int | float) and name[0] != "_"
    }


def end_gap(
    path: dict[str, Array], end: Mapping[str, Any], scale: float
) -> tuple[str, float, float]:
    """The variable that ends farthest from ``end``: name, relative gap, share of its peak."""
    gaps = []
    for name, values in path.items():
        if not name.startswith("clearing_") and name != "U_hh" and name in end:
            distance = np.abs(values - end[name])
            unit = max(abs(end[name]), scale if name.endswith("_hh") else 0.05)
            gaps.append((distance[-1] / unit, distance[-1] / (distance.max() or 1.0), name))
    gap, share, name = max(gaps)
    return name, float(gap), float(share)


def warn_if_short(path: dict[str, Array], end: Mapping[str, Any], scale: float) -> float:
    name, gap, share = end_gap(path, end, scale)
    if gap > 2e-3 or (gap > 1e-6 and share > 0.05):
        warn(
            f"The horizon T = {len(path[name])} is too short: {name} ends at {path[name][-1]:.6g}, "
            f"a gap of {path[name][-1] - end[name]:.2g} to its final steady state. Raise T; a "
            "change that lasts goes in final.",
            UserWarning,
        )
    return gap
