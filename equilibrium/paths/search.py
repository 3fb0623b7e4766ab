"""The search for the path that clears an economy's markets."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ...household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
)
from ...household.numerics.compiling import Array
from ..steady import SteadyState
from ..variables import PathVariables, over_time, parameters_of, span_of
from .checks import check_determinacy, no_bounded_path
from .correction import LEAST_DATES
from .newton import RESERVE, PathSearch
from .population import Grid
from .scenario import Scenario
from .transition import Transition

_LINEAR_SIZE = 1e-6  # the relative size of the shock whose response is scaled up
_FAR = 0.05  # the residual down to which some of the cohorts will do
_NEAR = 1e-3  # the residual at which the next pass takes the fine grid
_LINEAR_TOL = 1e-3  # the share of that shock's effect on the targets that may be left


class Solved(NamedTuple):
    transition: Transition
    path: dict[str, Array]
    moving: Collection[str]  # the parameters that have a path, and what is derived from them
    may_explode: bool  # whether the economy has no bounded path for most shocks


def solve_linear(initial: SteadyState, scenario: Scenario) -> Solved:
    """One Newton step for a tiny version of the scenario, scaled back up.

    The targets are then evaluated again. If the Jacobian has missed a channel, more steps follow.
    """
    still = Transition(initial, Scenario(scenario.T))
    size = 10 * _LINEAR_SIZE if scenario.final else _LINEAR_SIZE  # a steady state is less exact
    if still.population:  # the response must stand out from the solver's rounding
        size = max(size, still.population.resolution**0.5)
    share = size / (scenario.relative_size(initial) or 1.0)
    tiny = Transition(initial, scenario.scaled(initial, share))
    tiny.units, tiny.logged = still.units, still.logged
    if still.households and tiny.households:
        tiny.households.spare = still.households.spare
    flat = still.guess()
    jacobian = still.jacobian(flat, exact=True)
    may_explode = check_determinacy(still, jacobian, is_exact=True)
    search = PathSearch(flat, jacobian)
    before = after = still.evaluate(flat, full=True)

    def residuals(unknowns: Array, full: bool = True) -> Array:
        nonlocal after
        after = tiny.evaluate(unknowns, full)
        return tiny.residuals(after) - still.residuals(before)

    shock = residuals(flat, full=False)
    noise = 10 * still.population.noise if still.population else 1e-12
    tol = _LINEAR_TOL * np.abs(shock).max() + noise
    search.restart(flat + search.step(shock))
    if not search.run(residuals, tol, min(initial.economy.path.max_iter, 60)):
        if may_explode:
            raise no_bounded_path(still)
        raise _linear_failure(tiny, search, np.abs(shock).max())
    tiny.check_mean_income(after, _LINEAR_TOL * size)
    old, new = series(before), series(after)
    still.passes += tiny.passes
    changes = {k: (v - old.get(k, getattr(still.start, k))) / share for k, v in new.items()}
    path = {name: getattr(still.start, name) + change for name, change in changes.items()}
    return Solved(still, path, tiny.dated.keys(), may_explode)


def solve_nonlinear(initial: SteadyState, scenario: Scenario, bar: Any) -> Solved:
    """Quasi-Newton steps; if they stall, the same for a shock that grows to its full size."""
    whole = Transition(initial, scenario)
    guess = whole.guess()
    jacobian = whole.jacobian(guess)
    may_explode = check_determinacy(whole, jacobian, is_exact=False)
    attempt = _Attempt(whole, guess, jacobian, bar)
    del jacobian  # it is large, and the search has its factors
    if x := attempt.run():
        return Solved(whole, series(x), whole.dated.keys(), may_explode)
    if may_explode:
        raise no_bounded_path(whole)
    failure = _failure(whole, attempt.search)
    reached, stride, shift = 0.0, 0.5, np.zeros(attempt.search.best.shape)
    while stride > 0.005 and whole.passes < initial.economy.path.max_iter:
        share = min(reached + stride, 1.0)
        try:
            with collected_warnings():
                part = whole if share == 1 else Transition(initial, scenario.scaled(initial, share))
        except (ParameterError, NoEquilibriumError):
            break
        part.passes = whole.passes
        guess = part.guess() + shift * (share / (reached or 1))
        attempt = _Attempt(part, guess, part.jacobian(guess), bar)
        x = attempt.run()
        whole.passes = part.passes
        if x is None:
            stride /= 2
        elif share == 1:
            return Solved(whole, series(x), whole.dated.keys(), may_explode)
        else:
            reached, shift, stride = share, attempt.search.best - part.guess(), 1.5 * stride
    if reached:
        hint = "A larger one may have none, as when debt or a bound on rates sets off a spiral."
        if scenario.paths and scenario.relative_size(initial) > 0.9:
            hint = "Note that paths hold a parameter's levels, and not its deviations."
        raise type(failure)(f"{failure} A path was found for {reached:.0%} of the shock. {hint}")
    raise failure


class _Attempt:
    """One search from one guess: with linear households, then a coarse grid, then the true one."""

    def __init__(self, transition: Transition, guess: Array, jacobian: Array, bar: Any) -> None:
        self.transition, self.guess, self.bar = transition, guess, bar
        households = transition.population
        self.tol = max(transition.economy.path.tol, households.noise if households else 0.0)
        levels = np.maximum(np.abs(guess).max(axis=1), 0.01)
        sizes = np.where(transition.logged, 1.0, (households.stride if households else 1) * levels)
        self.search = PathSearch(guess, jacobian, sizes[:, None])
        self.latest: PathVariables | None = None  # if its pass also found utility

    def run(self) -> PathVariables | None:
        transition, search = self.transition, self.search
        households, scenario = transition.population, transition.scenario
        is_near_steady_state = households and not scenario.final and scenario.starts_at_rest
        if is_near_steady_state and search.run(transition.estimate, 1e-5, 15):
            search.forget_residual()
        else:
            search.restart(self.guess)
            if households and households.has_lives and transition.T >= LEAST_DATES:
                self._start_roughly()
        x = None
        if households and households.has_coarse_grid:
            if self._reach(_NEAR, Grid.COARSE):
                x = self._with_correction()
            elif np.isfinite(search.residual).all():
                return None
            # Or else its wider lottery may have put some households where they cannot pay.
        if x is None or (households and not households.error_of_last_coarse_pass() <= self.tol):
            if not self._reach(self.tol, Grid.FINE):
                return None
            x = self.latest or transition.evaluate(search.best, full=True)
        transition.check_mean_income(x, 1e-8)
        return x

    def _start_roughly(self) -> None:
        if self.search.run(lambda at: self._residuals(at, Grid.ROUGH), _FAR, 6):
            self.search.forget_residual()
        else:
            self.search.restart(self.guess)

    def _with_correction(self) -> PathVariables | None:
        is_done = self.search.run(lambda at: self._residuals(at, Grid.BOTH), self.tol, 1)
        if not (is_done or self._reach(self.tol, Grid.COARSE)):
            return None
        return self.latest or self.transition.evaluate(self.search.best, True, Grid.COARSE)

    def _reach(self, tol: float, grid: Grid) -> bool:
        for method in (self.search.run, self.search.run_carefully):
            passes = min(self.transition.economy.path.max_iter - self.transition.passes, 120)
            if method(lambda at: self._residuals(at, grid), max(tol, self.tol), passes):
                return True
        return False

    def _residuals(self, unknowns: Array, grid: Grid) -> Array:
        # Finding utility adds a third to a coarse pass, but little to a fine one.
        near = self.tol * (200 if grid is Grid.FINE else 30)
        is_likely_last = grid is Grid.BOTH or np.abs(self.search.residual).max() < near
        is_likely_last = is_likely_last and grid is not Grid.ROUGH
        x = self.transition.evaluate(unknowns, is_likely_last, grid)
        self.latest, found = x if is_likely_last else None, self.transition.residuals(x)
        self.bar.set_postfix(residual=f"{np.abs(found).max():.1e}", refresh=False)
        self.bar.update()
        return found


def _failure(transition: Transition, search: PathSearch) -> Exception:
    size = np.abs(search.residual)
    if not np.isfinite(size).all():
        return search.refusal or ConvergenceError(
            "The targets are not finite on the first guess of the path. Make the shock smaller."
        )
    market, date = np.unravel_index(size.argmax(), size.shape)
    limit = transition.economy.path.max_iter
    is_spent = transition.passes + RESERVE >= limit
    cause = f"reached max_iter_path = {limit} passes" if is_spent else "stalled"
    refused = f" Some trials failed: {search.refusal}" if search.refusal else ""
    return ConvergenceError(
        f"The search for the path {cause}. The worst market is {transition.targets[market]} at "
        f"date {date}, off by {size.max() * transition.units[market, 0]:.2g}. Try a smaller shock, "
        f"a longer T or a higher max_iter_path.{refused}"
    )


def _linear_failure(transition: Transition, search: PathSearch, shock: float) -> Exception:
    size = np.abs(search.residual)
    if not np.isfinite(size).all():
        return _failure(transition, search)
    market, date = np.unravel_index(size.argmax(), size.shape)
    return ConvergenceError(
        f"The linear path leaves {size.max() / shock:.1%} of the shock's effect in "
        f"{transition.targets[market]} at date {date}. The equations or the policies are not "
        "smooth in the steady state. Use linear=False, or solver = 'egm'."
    )


def series(x: PathVariables) -> dict[str, Array]:
    """The variables that are one number at each date, and the parameters that have a path."""
    dated = [k for k, v in span_of(x).dated.items() if k in parameters_of(x.ss) and v.ndim == 1]
    return {
        name: over_time(x, name).astype(float)
        for name in dict.fromkeys([*vars(x), *dated])
        if isinstance(getattr(x.ss, name, None), int | float) and name[0] != "_"
    }
