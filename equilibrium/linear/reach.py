"""Which of an economy's variables reach its households."""

import functools
from typing import Generic, TypeVar

import numpy as np

from ..continuous import ContinuousHouseholds
from ..economy import Economy
from ..households import Households
from ..tracing import Trace, traced
from ..variables import PathVariables, Span, Variables, over_time

Savers = TypeVar("Savers", bound=Households | ContinuousHouseholds)


class Reach(Generic[Savers]):
    """Households read some variables directly, and others through steps in between.

    Such a step is an array or a name with an underscore, as in ``x._R = 1 + x.r``. It cannot be
    an input of its own, so it follows the variables that it is computed from.
    """

    def __init__(self, economy: Economy, households: Savers, x: Variables) -> None:
        self.economy = economy
        self.households: Savers = households
        self.x = x
        self.trace = households.trace(x)
        self.numbers = {name: value for name, value in vars(x).items() if np.ndim(value) == 0}
        self.causes = {
            name: value
            for name, value in self.numbers.items()
            if name[0] != "_" or name in economy.path_unknowns
        }

    @functools.cached_property
    def steps(self) -> list[str]:
        """The steps in between that households read."""
        steps = [name for name in self.trace.read if name in vars(self.x).keys() - self.causes]
        return [name for name in steps if name in self.in_prices.assigned]

    @functools.cached_property
    def indirect(self) -> list[str]:
        """The variables that move one of them."""
        if not (steps := self.steps):
            return []
        used = self.in_prices
        names = dict.fromkeys([*used.read, *used.assigned, *used.lagged, *used.led])
        before = self._steps(steps, {})
        return [
            name
            for name in names
            if name in self.causes
            and not np.array_equal(self._steps(steps, {name: 1e-4}), before, equal_nan=True)
        ]

    def direct(self) -> list[str]:
        return [name for name in self.trace.read if name in self.causes]

    def variables(self) -> list[str]:
        """All that reach households, each one number."""
        return list(dict.fromkeys([*self.direct(), *self.indirect]))

    def names(self) -> list[str]:
        """The same, and the parameters that households read."""
        return [*self.trace.read, *self.indirect]

    @functools.cached_property
    def in_prices(self) -> Trace:
        with np.errstate(all="ignore"):
            return traced(self.economy.equations.prices, self.x)

    def _steps(self, steps: list[str], nudges: dict[str, float]) -> np.ndarray:
        """The steps along a short path, with some variables a little higher in its middle."""
        middle = np.arange(5) == 2
        moved = {
            k: self.causes[k] + v * (abs(self.causes[k]) + 1) * middle for k, v in nudges.items()
        }
        x = PathVariables(Span(middle.size, self.x, self.x, {}), self.causes | moved)
        with np.errstate(all="ignore"):
            self.economy.equations.prices(x)
        return np.concatenate([[], *(np.ravel(over_time(x, name)) for name in steps)])
