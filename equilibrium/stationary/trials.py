"""Evaluating an economy at trial values of its unknowns.

The search asks `Trials` for residuals, and for the few things that depend on what kind of
households there are. `AggregateTrials` is the case of none.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ...household.errors import NoEquilibriumError
from ..economy import Economy, target_value
from ..variables import Variables

Values = dict[str, float]  # of the unknowns


class Evaluated(Protocol):
    @property
    def x(self) -> Variables: ...


Result = TypeVar("Result", bound=Evaluated)


class Trials(ABC, Generic[Result]):
    resolution = 1e-13  # the relative change in a price that can be told apart
    is_discrete = False  # whether the residuals are step functions
    can_be_rough = False  # whether `solve` heeds the ``slack``

    def __init__(self, economy: Economy, do_print: bool = False) -> None:
        self.economy, self.do_print = economy, do_print
        self.recent: list[tuple[Values, Result]] = []
        self.units = np.full(len(economy.targets), math.nan)  # of the targets
        self.slack = 0.0  # the relative error that households' choices may have in a trial

    @abstractmethod
    def solve(self, fixed: Values) -> Result:
        """The economy at these values, up to its targets."""

    def evaluate(self, fixed: Values, slack: float = 0.0) -> Result:
        is_again = bool(self.recent) and self.recent[-1][0] == fixed
        if is_again and slack >= self.slack:
            return self.recent[-1][1]
        self.slack = slack
        result = self.solve(fixed)
        if is_again:
            del self.recent[-1:]
        if self.do_print:
            targets = [(name, target_value(result.x, name)) for name in self.economy.targets]
            pairs = [*fixed.items(), *targets]
            print("  ".join(f"{name} = {value:< 18.12g}" for name, value in pairs).rstrip())
        self.recent = [*self.recent[-2:], (fixed, result)]
        return result

    def residuals(self, result: Result) -> list[float]:
        """The targets, in their units."""
        targets = self.economy.targets
        values = [float(target_value(result.x, name)) for name in targets]
        if not np.isfinite(values).all():
            raise NoEquilibriumError(f"{', '.join(targets)} must be finite, but are {values}.")
        return (values / self.units).tolist()

    def known_solution(self) -> Result | None:
        """The equilibrium, where it needs no search."""
        return None

    def coarse(self, level: int) -> "Trials[Result] | None":
        """A quick version of the economy, for a first guess; level 0 is the quickest."""
        return None

    def without_noise(self) -> "Trials[Result] | None":
        """For an economy that is a sample: the whole population, which is quicker to solve."""
        return None

    def keep_only_latest(self, is_enough: bool) -> None:
        """Say whether the search will look back at earlier results."""

    def completed(self, result: Result) -> Result:
        """Add what the search had no use for."""
        return result

    @abstractmethod
    def across_jump(self, nearer: Result, farther: Result) -> Result:
        """The equilibrium where the first target changes sign between two neighbouring values."""

    def must_search_again(self, result: Result) -> bool:
        return False

    def cause_of_no_root(self, sign: float) -> str:
        """Why the first target may have this sign everywhere."""
        return ""


class Point(NamedTuple):
    x: Variables


class AggregateTrials(Trials[Point]):
    """An economy without a distribution. A target's unit is how far the unknowns move it."""

    def solve(self, fixed: Values) -> Point:
        if np.isnan(self.units).any():
            self.units = self._sensitivity(fixed)
        return Point(self._variables(fixed))

    def known_solution(self) -> Point | None:
        """The model's own guess, if it is right: such economies often have a closed form."""
        point = self.evaluate({name: v.guess for name, v in self.economy.unknowns.items()})
        with suppress(NoEquilibriumError):
            if np.abs(self.residuals(point)).max() <= 1e-14:
                return point
        return None

    def across_jump(self, nearer: Point, farther: Point) -> Point:
        self.units = self._sensitivity(self._unknowns_in(nearer))
        if abs(self.residuals(nearer)[0]) > 1e-9:
            name, target = next(iter(self.economy.unknowns)), self.economy.targets[0]
            raise NoEquilibriumError(
                f"No equilibrium: {target} jumps across zero at {name} = "
                f"{getattr(nearer.x, name):.6g}. End the Unknown's interval there."
            )
        return nearer

    def must_search_again(self, result: Point) -> bool:
        """Far from the solution, the units may have been much too large."""
        units = self._sensitivity(self._unknowns_in(result))
        was_too_loose = bool(np.any(self.units > 10 * units))
        self.units = np.fmin(self.units, units)
        return was_too_loose

    def _unknowns_in(self, point: Point) -> Values:
        return {name: getattr(point.x, name) for name in self.economy.unknowns}

    def _variables(self, fixed: Mapping[str, float]) -> Variables:
        x = self.economy.variables(fixed)
        with np.errstate(all="ignore"):
            self.economy.equations.markets(x)
        return x

    def _sensitivity(self, fixed: Values) -> np.ndarray:
        def targets(values: Values) -> np.ndarray:
            x = self._variables(values)
            return np.array([target_value(x, name) for name in self.economy.targets], dtype=float)

        level, largest = targets(fixed), np.zeros(len(self.economy.targets))
        if not np.isfinite(level).all():
            return level * math.nan
        for name, value in fixed.items():
            is_quantity = name not in self.economy.unknowns or self.economy.unknowns[name].low >= 0
            size = abs(value) if is_quantity else max(abs(value), 1.0)
            slopes = (targets(fixed | {name: value + 1e-6 * size}) - level) / 1e-6
            largest = np.fmax(largest, np.abs(slopes))
        return np.where((largest > 0) & (largest < np.inf), largest, 1.0)
