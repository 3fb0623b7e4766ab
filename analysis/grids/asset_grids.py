"""Refining and extending the grid for assets, in periods or in continuous time."""

from collections.abc import Sequence
from typing import Any

from ...household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from ...household.numerics.compiling import Array
from ...models.base.households import grid_top
from ...models.base.record import Kind
from .extrapolation import Estimate, extrapolate
from .reruns import Changes, Reruns

FAILURES = (ParameterError, NoEquilibriumError, ConvergenceError)

# By how much an error shrinks when the points are doubled. Linear interpolation and the lottery
# are of second order. Rouwenhorst's chain misses the normal's kurtosis by about 1 / Nz.
SECOND_ORDER, FIRST_ORDER = 4.0, 2.0


def difference(reruns: Reruns, base: Changes, better: Changes) -> Estimate:
    """For what converges so fast that one step leaves no error to speak of."""
    error = reruns(base).figures - reruns(base | better).figures
    return Estimate(error, 0 * error)


def points(count: int, factor: float) -> int:
    """The number of points that makes ``factor`` times as many cells."""
    return max(round((count - 1) * factor), 1) + 1


class AssetGridErrors:
    """``base`` picks the method on which errors are measured, and ``cheap`` a quicker version."""

    def __init__(self, reruns: Reruns, method: Changes) -> None:
        self.reruns, self.par, self.Na = reruns, reruns.par, reruns.par.Na
        self.base = self.cheap = method

    def top(self) -> Estimate:
        value = self.reruns(self.cheap)
        if value.at_top == 0 and not self.reruns.scenario and self.reruns.kind is not Kind.DYNAMICS:
            return Estimate(0 * value.figures, 0 * value.figures)  # nobody gets there
        higher = self.reruns(self._extended(1))
        if higher.at_top < 1e-16:
            return difference(self.reruns, self.cheap, self._extended(1))
        levels = [value.figures, higher.figures, self.reruns(self._extended(2)).figures]
        # In a Pareto tail what is cut off shrinks geometrically, at a rate of its own for each sum.
        return extrapolate(value.figures, levels, expected=5.0)

    def _refined(
        self,
        base: Changes,
        sizes: dict[str, int],
        finest: Sequence[int] = (4, 2, 1),
        order: Any = SECOND_ORDER,
    ) -> Estimate:
        """Extrapolate from three doublings, which end at the first of ``finest`` that fits."""

        def at(factor: float) -> Array:
            scaled = {name: points(size, factor) for name, size in sizes.items()}
            return self.reruns(base | (scaled if factor != 1 else {})).figures

        for factor in finest:
            try:
                fine, middle, coarse = at(factor), at(factor / 2), at(factor / 4)
            except FAILURES:
                if factor == finest[-1]:
                    raise
            else:
                break
        return extrapolate(at(1), [coarse, middle, fine], order)

    def _extended(self, steps: int) -> Changes:
        """A longer grid that keeps its points, as moving those has an error of its own."""
        if steps == 0:
            return self.cheap
        par, low, top = self.par, self.par.a_grid.min(), grid_top.top(self.reruns.model)
        power = {"log": None, "power": par.grid_power, "linear": 1.0}[par.grid]
        Na = points(self.Na, 2 ** (steps / power) if power else 1 + steps / 3)
        factor = (Na - 1) / (self.Na - 1)
        if power:
            a_max = low + (top - low) * factor**power
        else:
            shift = abs(low) + 0.25
            a_max = (low + shift) * ((top + shift) / (low + shift)) ** factor - shift
        return self.cheap | {"a_max": a_max, "Na": Na}
