"""The search for a stationary equilibrium, with households of any kind or none."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Generic

from ...household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from ..economy import Economy
from ..unknowns import Unknown
from ..variables import Variables
from .broyden import Broyden
from .continuous_trials import ContinuousTrials
from .household_trials import HouseholdTrials
from .roots import Search
from .trials import AggregateTrials, Result, Trials, Values

_NEAR, _SLACK = 1e-3, 1e-3  # the residual from which trials are exact, and the first one's error


class SteadyStateSearch(Generic[Result]):
    """Chooses the values to try; ``trials`` evaluates them."""

    def __init__(self, trials: Trials[Result]) -> None:
        self.trials, self.economy = trials, trials.economy
        self.unknowns = dict(self.economy.unknowns)
        self.by_sign: dict[bool, Result] = {}  # the latest trial on each side of the root
        self.first_step = 0.5
        self.inner: Broyden | None = None
        self.tol = max(self.economy.steady.tol, trials.resolution)  # where no jump is enclosed
        self.bump = 0.02 if trials.is_discrete else max(trials.resolution**0.5, 1e-5)

    def run(self, method: str = "direct") -> Result:
        if not self.unknowns:
            return self.trials.completed(self.trials.evaluate({}))
        if known := self.trials.known_solution():
            return known
        if population := self.trials.without_noise():
            with suppress(NoEquilibriumError, ConvergenceError):
                self.start_close_to(vars(SteadyStateSearch(population).run().x))
        result = self._search(method)
        while self.trials.must_search_again(result):
            self.start_from(vars(result.x))
            result = self._search(method)
        return result

    def start_from(self, values: Mapping[str, float]) -> None:
        """Take guesses from a similar economy, where they are within bounds."""
        for name, unknown in self.unknowns.items():
            # Hard against a bound, as without risk, a price is a poor start.
            margin = 1e-3 * min(unknown.guess - unknown.low, unknown.high - unknown.guess, 1.0)
            value = float(values.get(name, math.nan))
            # Without bounds the guess also sets the size of the steps, which rounding must not.
            is_zero = abs(value) <= 1e-4 * (abs(unknown.guess) or 1.0) and unknown.low < 0
            if unknown.low + margin < value < unknown.high - margin and not is_zero:
                self.unknowns[name] = unknown._replace(guess=value)

    def start_close_to(self, values: Mapping[str, float]) -> None:
        """The same for an economy whose parameters are close by."""
        if self.unknowns.keys() & values.keys():
            self.start_from(values)
            self.first_step = 0.01

    def at_price(self, fixed: Values) -> Result:
        """The economy at a price or supply of the asset, with its other markets cleared."""
        free = [name for name in list(self.unknowns)[1:] if name not in fixed]
        if not free:
            return self.trials.evaluate(fixed)
        places = [list(self.unknowns).index(name) for name in free]
        self.inner = self.inner or Broyden([self.unknowns[name] for name in free], self.bump)

        def residuals(values: list[float]) -> list[float]:
            result = self.trials.evaluate(fixed | dict(zip(free, values, strict=True)))
            return [self.trials.residuals(result)[place] for place in places]

        residual = self.inner.solve(residuals, 0.1 * self.tol, 40)
        values, self.inner = self.inner.values, self.inner if residual <= self.tol else None
        if residual > self.tol and not self.trials.is_discrete:
            raise NoEquilibriumError(f"No {' and '.join(free)} clear their markets at {fixed}.")
        return self.trials.evaluate(fixed | dict(zip(free, values, strict=True)))

    def _search(self, method: str) -> Result:
        if method == "direct" and len(self.unknowns) > 1 and (result := self._all_at_once()):
            return self.trials.completed(result)
        name, unknown = next(iter(self.unknowns.items()))
        if method in ("direct_K", "damped"):
            name, unknown = self._supply(method)

        def residual(value: float) -> float:
            if self._is_rough:
                nearest = min((abs(trial.residual) for trial in search.trials), default=1.0)
                result = self._roughly({name: value}, nearest)
            else:
                result = self.at_price({name: value})
            excess = self.trials.residuals(result)[0]
            self.by_sign[excess > 0] = result
            return excess

        tol, max_iter = self.economy.steady
        search = Search(residual, name, unknown, tol, max_iter)
        search.resolution, search.first_step = self.trials.resolution, self.first_step
        try:
            if method == "damped":
                found = search.damp(lambda trial: -trial.residual * self.trials.units[0])
            else:
                found = search.bisect() if method == "bisection" else search.interpolate()
        except NoEquilibriumError as error:
            if self._is_rough:  # close to a pole, that may miss the wealth that piles up
                return self._search_exactly(method)
            cause = self.trials.cause_of_no_root(search.trials[0].residual) if search.trials else ""
            raise type(error)(f"{error} {cause}".rstrip()) from None
        if len(found) == 1:
            return self.trials.completed(self.by_sign[found[0].residual > 0])
        if self._is_rough:  # the jump may be no more than a rough trial's wrong sign
            return self._search_exactly(method)
        nearer, farther = sorted(
            self.by_sign.values(), key=lambda side: abs(self.trials.residuals(side)[0])
        )
        return self.trials.across_jump(nearer, farther)

    @property
    def _is_rough(self) -> bool:
        return self.trials.can_be_rough and len(self.unknowns) == 1

    def _search_exactly(self, method: str) -> Result:
        self.trials.can_be_rough = False
        return self._search(method)

    def _roughly(self, fixed: Values, nearest: float) -> Result:
        """Far from the root a few digits do. ``nearest`` is the least residual so far.

        Each trial about squares that, so the slack goes with its square.
        """
        while True:
            is_far = nearest > max(_NEAR, 10 * self.economy.steady.tol)
            slack = _SLACK * min(nearest, 1.0) ** 2 if is_far else 0.0
            result = self.trials.evaluate(fixed, slack)
            nearest = abs(self.trials.residuals(result)[0])
            if not self.trials.slack or nearest > max(30 * slack, 1e4 * self.economy.steady.tol):
                return result
            nearest = min(nearest, 0.1 * (slack / _SLACK) ** 0.5)

    def _all_at_once(self) -> Result | None:
        """Broyden's method, first on coarse grids. If it stalls, the markets are taken in turn."""
        search, names = Broyden(list(self.unknowns.values()), self.bump), list(self.unknowns)
        max_iter = self.economy.steady.max_iter

        def solve(trials: Trials[Result] | None, tol: float) -> float:
            if trials is None:
                return math.inf

            def residuals(values: list[float]) -> list[float]:
                return trials.residuals(trials.evaluate(dict(zip(names, values, strict=True))))

            trials.keep_only_latest(True)
            try:
                return search.solve(residuals, tol, min(max_iter, 80))
            finally:
                trials.keep_only_latest(False)

        try:
            solve(self.trials.coarse(0), 1e-2)
            search.jacobian = None  # differences close to the root are worth many fine trials
            is_near = solve(self.trials.coarse(1), 2e-4) < 1e-3
            residual = solve(self.trials, self.tol)
        except NoEquilibriumError:
            return None
        if residual <= self.tol or (is_near and self.trials.is_discrete):
            return self.trials.evaluate(dict(zip(names, search.values, strict=True)))
        if search.trials >= max_iter:
            raise ConvergenceError(
                f"The search for {', '.join(names)} reached max_iter_ss = {max_iter} trials with a "
                f"relative residual of {residual:.1e}. Raise max_iter_ss or tol_ss."
            )
        return None

    def _supply(self, method: str) -> tuple[str, Unknown]:
        """The search for the price, in terms of the supply of assets."""
        supply, price = self.economy.equations.supply, next(iter(self.unknowns))
        if supply is None:
            raise ParameterError(
                f"method = {method!r} varies the supply of assets, which is fixed in this economy. "
                "Use 'direct' or 'bisection'."
            )
        guesses = {name: unknown.guess for name, unknown in self.unknowns.items()}
        at_guess = self.economy.variables(guesses)
        if calibrated := self.economy.calibrated(at_guess):
            raise ParameterError(
                f"method = {method!r} varies {supply} and skips steady_state, so it cannot choose "
                f"{' and '.join(calibrated)}. Use 'direct' or 'bisection'."
            )
        self._check_needs_no_steady_state(method, supply, at_guess)
        ends = [
            float(getattr(self.economy.variables(guesses | {price: end}), supply))
            for end in (self.unknowns[price].low, self.unknowns[price].high)
        ]
        return supply, Unknown(float(getattr(at_guess, supply)), *sorted(ends))

    def _check_needs_no_steady_state(self, method: str, supply: str, at_guess: Variables) -> None:
        fixed = {name: getattr(at_guess, name) for name in (supply, *list(self.unknowns)[1:])}
        try:
            with suppress(NoEquilibriumError):
                self.trials.evaluate(fixed)
        except AttributeError as error:
            if error.name not in vars(at_guess):
                raise
            raise ParameterError(
                f"method = {method!r} varies {supply} and skips steady_state, which is where "
                f"{error.name} is assigned. Use 'direct' or 'bisection'."
            ) from None


def search_for(economy: Economy, do_print: bool = False) -> SteadyStateSearch[Any]:
    if economy.continuous:
        return SteadyStateSearch(ContinuousTrials(economy, economy.continuous, do_print))
    if economy.households is None:
        return SteadyStateSearch(AggregateTrials(economy, do_print))
    return SteadyStateSearch(HouseholdTrials(economy, economy.households, do_print))
