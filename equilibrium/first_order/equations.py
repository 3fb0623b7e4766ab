"""An economy's aggregate equations, differentiated in its steady state."""

import functools
from collections.abc import Sequence

import numpy as np

from ...household.numerics.compiling import Array, Indices
from ...household.outputs import STANDARD_SUMS
from ..economy import Economy
from ..linear.banded import Banded
from ..linear.chain_rule import Slopes
from ..linear.differences import Equations, derivatives, repeating_derivatives, step_for, widened
from ..open_markets import PREFIX
from ..paths.scenario import Scenario
from ..paths.transition import Transition
from ..steady import SteadyState
from ..variables import PathVariables, Span, Variables, changed, parameters_of, stacked

# Marks a parameter among the causes, as an equation may assign a variable of the same name.
PARAMETER = "par."
_LARGE = 100.0  # a level whose rounding could spoil the usual step


class LinearEquations:
    """The slopes of all variables in the unknowns, in households' totals and in the parameters.

    ``economy`` is that of a path, which may have one more unknown than the ``steady`` state's.
    ``is_plain`` remembers the parameters from which nothing is derived.
    """

    def __init__(
        self,
        steady: SteadyState,
        economy: Economy,
        T: int,
        inputs: Sequence[str],
        is_plain: dict[str, bool],
    ) -> None:
        self.steady, self.economy, self.end, self.T = steady, economy, steady.x, T
        self.unknowns, self.targets = economy.path_unknowns, economy.path_targets
        self.is_plain, self.totals = is_plain, _totals(steady, self.end)
        self.point = {k: np.full(T, getattr(self.end, k)) for k in (*self.unknowns, *self.totals)}
        self.span = Span(T, self.end, self.end, {})
        at_rest = self._path(self.span, self.point)
        self.variables = [
            name
            for name in vars(at_rest)
            if name[0] != "_" and isinstance(getattr(self.end, name, None), int | float)
        ]
        self.names = list(dict.fromkeys([*self.variables, *self.targets, *self.point, *inputs]))
        self.base = stacked(at_rest, self.names)
        self.is_large = np.abs(self.base[:, 0]).max() > _LARGE
        self._slopes: dict[str, Slopes] = {}
        self._steps: dict[str, float] = {}

    def over(self, T: int) -> "LinearEquations":
        if T == self.T:
            return self
        return LinearEquations(self.steady, self.economy, T, self.names, self.is_plain)

    def is_as_much_at_rest_as(self, other: "LinearEquations") -> bool:
        """Whether no path's target, and no gap between a path and the steady state, differs."""
        if self.names != other.names:
            return False
        gaps = [
            one.base[:, 0] - [0.0 if k in one.targets else getattr(one.end, k) for k in one.names]
            for one in (self, other)
        ]
        return bool(np.all(np.abs(gaps[0] - gaps[1]) <= 1e-9 * (1 + np.abs(self.base[:, 0]))))

    def is_residual(self, name: str) -> bool:
        return name in self.targets or name.startswith(PREFIX)

    def find_together(self, causes: Sequence[str]) -> None:
        """Find the slopes in several causes with a few evaluations, if the equations allow it."""
        names = {k: k.removeprefix(PARAMETER) for k in causes if k not in self._slopes}
        names = {
            k: name for k, name in names.items() if k == name or self.has_nothing_derived(name)
        }
        if not names:
            return
        levels = np.array([[self._level(cause)] for cause in names])
        steps = np.array([self.step(cause) for cause in names])

        def equations(changes: Array) -> Array:
            paths = dict(zip(names, levels + changes, strict=True))
            dated = {name: paths.pop(cause) for cause, name in names.items() if cause != name}
            x = self._path(self.span._replace(dated=dated), self.point | paths)
            return stacked(x, self.names)

        found = repeating_derivatives(equations, self.base, steps)
        for cause, rows in zip(names, found or (), strict=False):
            self._slopes[cause] = {self.names[row]: slope for row, slope in rows.items()}

    def known_causes(self) -> list[str]:
        return list(self._slopes)

    def slopes(self, cause: str) -> Slopes:
        if cause not in self._slopes:
            self.find_together([cause])
        if cause not in self._slopes:
            found = self._one_by_one(cause)
            self._slopes[cause] = {self.names[row]: slope for row, slope in found.items()}
        return self._slopes[cause]

    def step(self, cause: str) -> float:
        """That of its differences: about a millionth of the cause's typical size."""
        if cause not in self._steps:
            name, step = cause.removeprefix(PARAMETER), step_for(self._level(cause))
            if self.is_large and (name == cause or self.has_nothing_derived(name)):
                step = widened(self._moved(cause), self.base, step, self._is_exposed)
            self._steps[cause] = step
        return self._steps[cause]

    def has_nothing_derived(self, name: str) -> bool:
        if name not in self.is_plain:
            level = self.steady.input_level(name)
            above, below = level + step_for(level), level - step_for(level)
            nearby = above if self.steady.allows(name, above) else below
            self.is_plain[name] = not self.steady.derives_from(name, nearby)
        return self.is_plain[name]

    @functools.cached_property
    def _is_exposed(self) -> Indices:
        """By name, whether it is computed from a large number: making those NaN shows that."""
        values = {**parameters_of(self.end), **vars(self.end)}
        large = [k for k, v in values.items() if isinstance(v, float) and _LARGE < abs(v) < np.inf]
        lost = dict.fromkeys(large, np.nan)
        end = changed(self.end, **lost)
        point = {name: path * lost.get(name, 1.0) for name, path in self.point.items()}
        dated = {name: np.nan for name in large if name in parameters_of(end)}
        return np.isnan(stacked(self._path(Span(self.T, end, end, dated), point), self.names)[:, 1])

    def _one_by_one(self, cause: str) -> dict[int, Banded]:
        """A step that is long for a small level looks like a kink, which a shorter one tells."""
        level, tried = abs(self._level(cause)), []
        shorter = [1e-6 * level, 3e-8 * level] if level > 1e-10 else []
        for step in (self.step(cause), *(one for one in shorter if one < 0.5 * self.step(cause))):
            with np.errstate(all="ignore"):
                tried.append(derivatives(self._moved(cause), self.base, step, finds_kinks=True))
            if all(np.isfinite(slope.diagonals).all() for slope in tried[-1].values()):
                self._steps[cause] = step
                return tried[-1]
        return tried[0]

    def _level(self, cause: str) -> float:
        name = cause.removeprefix(PARAMETER)
        return getattr(self.end, name) if name == cause else self.steady.input_level(name)

    def _moved(self, cause: str) -> Equations:
        name = cause.removeprefix(PARAMETER)
        equations = self._with_variable if name == cause else self._with_parameter
        return functools.partial(equations, name, self._level(cause))

    def _with_variable(self, name: str, level: float, change: Array) -> Array:
        return stacked(self._path(self.span, self.point | {name: level + change}), self.names)

    def _with_parameter(self, name: str, level: float, change: Array) -> Array:
        if self.has_nothing_derived(name):
            span = self.span._replace(dated={name: level + change})
            return stacked(self._path(span, self.point), self.names)
        if all(self.steady.allows(name, level + v) for v in (change.min(), change.max())):
            return self._with_derived(name, level + change)
        # At the end of its range a parameter can move only one way, so the other is mirrored.
        inwards = 1.0 if self.steady.allows(name, level + np.abs(change).max()) else -1.0
        kept, mirrored = (inwards * np.maximum(s * inwards * change, 0.0) for s in (1, -1))
        forth, back = (self._with_derived(name, level + part) for part in (kept, mirrored))
        return self.base + forth - back

    def _with_derived(self, name: str, path: Array) -> Array:
        span = Transition(self.steady, Scenario(self.T, {name: path})).span
        return stacked(self._path(span, self.point), self.names)

    def _path(self, span: Span, fixed: dict[str, Array]) -> PathVariables:
        x = PathVariables(span, fixed)
        self.economy.prices_and_markets(x)
        return x


def _totals(steady: SteadyState, x: Variables) -> list[str]:
    if steady.economy.households is None:
        return []
    own = steady.outcome().problem.outputs
    return [
        name for name in (*STANDARD_SUMS, *(own.sums if own else ()), "_z_hh") if name in vars(x)
    ]
