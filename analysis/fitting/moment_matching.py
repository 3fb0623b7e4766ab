"""Choosing parameters so that a model's moments come close to given values."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.errors import ConvergenceError, ParameterError, collected_warnings
from ...household.numerics.compiling import Array
from ...models import Model
from ...models.base.model import solved_copy
from .outcomes import Outcome, continuous_range, is_failed_solve, label_of, measure

if TYPE_CHECKING:
    from pandas import DataFrame

Unknowns = str | Sequence[str] | Mapping[str, tuple[float, float] | None]
Targets = Mapping[Any, Any]

_SHORTEST_STEP, _LONGEST_STEP = 2e-5, 1e-2  # for differences, as shares of a parameter
_ROUNDING = 1e-13


class MomentMatching:
    """Minimises ``|root (moments - targets)|^2`` within bounds."""

    def __init__(self, model: Model, unknowns: Unknowns, targets: Targets) -> None:
        self.outcomes, self.targets = _parsed(targets)
        named = [unknowns] if isinstance(unknowns, str) else unknowns
        bounds = dict(named) if isinstance(named, Mapping) else dict.fromkeys(named)
        if not bounds:
            raise ParameterError("Name at least one parameter to vary.")
        self.names = list(bounds)
        self.low, self.high = np.transpose([_bounds(model, *item) for item in bounds.items()])
        start = np.array([getattr(model.par, name) for name in self.names], dtype=float)
        for name in np.array(self.names)[np.isnan(start)]:
            raise ParameterError(f"{name} is None. Set it to a number, at which the search starts.")
        margin = 0.05 * np.minimum(self.high - self.low, np.maximum(np.abs(start), 0.1))
        inside = (self.low < start) & (start < self.high)
        self.start = np.where(inside, start, np.clip(start, self.low + margin, self.high - margin))
        self.model, self.last = model, (np.empty(0), np.empty(0))

    def moments(self, values: Array) -> Array:
        """The moments at these parameters. Each solve starts from the last."""
        if not np.array_equal(values, self.last[0]):
            with collected_warnings():  # only the final model is worth a warning
                model = solved_copy(self.model, dict(zip(self.names, values, strict=True)))
                moments = np.array(list(measure(model, self.outcomes).values()))
            if not np.isfinite(moments).all():
                label = list(self.outcomes)[int(np.argmin(np.isfinite(moments)))]
                raise ParameterError(f"{label} is undefined at {self.described(values)}.")
            self.model, self.last = model, (values.copy(), moments)
        return self.last[1]

    def jacobian(self, values: Array, two_sided: bool = False) -> Array:
        """Differences, taken on the side where the model can be solved.

        If no moment moves, they may be step functions, and a longer step is tried.
        """
        centre, columns = self.moments(values), []
        for i, size in enumerate(np.maximum(np.abs(values), 0.05)):
            for step in size * np.array([_SHORTEST_STEP, 5e-4, _LONGEST_STEP]):
                slopes = self._slopes(values, centre, i, step, two_sided)
                column = np.mean(slopes, axis=0) if slopes else np.zeros(centre.size)
                if np.any(np.abs(column) * step > _ROUNDING * np.abs(centre)):
                    break
            columns.append(column)
        return np.column_stack(columns)

    def jacobian_over_noise(self, values: Array, noise: Array) -> Array:
        """The slopes that matter for standard errors, where the moments' own are ``noise``.

        A moment on a grid can be rough at a fine scale. So each derivative is checked against a
        step that moves the moments by one standard error, which replaces it if they disagree.
        """
        centre, G = self.moments(values), self.jacobian(values, two_sided=True)
        weights = np.divide(1, noise, out=np.zeros(noise.size), where=noise > 0)
        for i, size in enumerate(np.maximum(np.abs(values), 0.05)):
            step = 1 / max(np.linalg.norm(weights * G[:, i]), 1 / (_LONGEST_STEP * size))
            if step < 2 * _SHORTEST_STEP * size:
                continue
            if len(slopes := self._slopes(values, centre, i, step, two_sided=True)) == 2:
                wide = np.mean(slopes, axis=0)
                flatter, steeper = sorted(np.linalg.norm(weights * slope) for slope in slopes)
                if flatter <= 1e-6 * steeper:  # then all values on that side fit as well
                    G[:, i] = 0.0
                elif np.linalg.norm(weights * (wide - G[:, i])) > 0.1 * np.linalg.norm(
                    weights * wide
                ):
                    G[:, i] = wide
        return G

    def _slopes(
        self, values: Array, centre: Array, i: int, step: float, two_sided: bool
    ) -> list[Array]:
        """The secants for a step in parameter ``i``, on the sides where the model can be solved."""
        slopes: list[Array] = []
        for change in (step, -step):
            if (two_sided or not slopes) and self.low[i] <= values[i] + change <= self.high[i]:
                moved = values + change * np.eye(len(values))[i]
                slope = (self._moments_or_nan(moved) - centre) / change
                slopes += [slope] * bool(np.isfinite(slope).all())
        return slopes

    def minimise(self, root: Array, max_iter: int, enough: float = 0.0) -> Array:
        """The best parameters; a distance below ``enough`` ends the search at once."""
        from scipy.optimize import least_squares

        self.moments(self.start)  # an error here is the user's to see
        best = [self.start]

        def jacobian(values: Array) -> Array:
            best[0] = values.copy()
            if np.abs(root @ (self.moments(values) - self.targets)).max() <= enough:
                raise StopIteration
            slopes = root @ self.jacobian(values)
            if not slopes.any():
                raise StopIteration
            return slopes

        try:
            result = least_squares(
                lambda values: root @ (self._moments_or_nan(values) - self.targets),
                self.start,
                jacobian,
                (self.low, self.high),
                x_scale="jac",
                xtol=1e-10,
                ftol=1e-10,
                gtol=None,
                max_nfev=max_iter,
            )
        except StopIteration:
            return best[0]
        if result.status == 0:
            raise ConvergenceError(
                f"The search reached max_iter = {max_iter} at {self.described(result.x)}. Raise "
                "max_iter, or start closer."
            )
        return result.x

    def finish(self, values: Array) -> tuple[Any, "DataFrame"]:
        """The model at ``values``, with its warnings, and its table of fit."""
        import pandas as pd

        model = solved_copy(self.model, dict(zip(self.names, values, strict=True))).copy()
        model.name = self.model.name
        fit = pd.DataFrame(
            {"target": self.targets, "model": measure(model, self.outcomes).values()}
        )
        fit = fit.set_axis(list(self.outcomes))
        return model, fit.assign(difference=fit["model"] - fit["target"])

    def at_bounds(self, values: Array) -> list[str]:
        room = np.minimum(values - self.low, self.high - values) / np.maximum(np.abs(values), 0.05)
        return [name for name, gap in zip(self.names, room, strict=True) if gap < 1e-6]

    def described(self, values: Array) -> str:
        return ", ".join(f"{n} = {v:.6g}" for n, v in zip(self.names, values, strict=True))

    def _moments_or_nan(self, values: Array) -> Array:
        try:
            return self.moments(values)
        except Exception as error:
            if not is_failed_solve(error):
                raise
            return np.full(self.targets.size, np.nan)


def _parsed(targets: Targets) -> tuple[dict[str, Outcome], Array]:
    outcomes: dict[str, Outcome] = {}
    values = []
    for key, value in targets.items():
        label = label_of(key) + "_" * (label_of(key) in outcomes) * len(outcomes)
        outcomes[label], number = value if isinstance(value, tuple) else (key, value)
        values.append(number)
    if not values or not all(
        isinstance(v, int | float | np.number) and np.isfinite(v) for v in values
    ):
        raise ParameterError(f"Give at least one target, each a finite number; got {values}.")
    return outcomes, np.array(values, dtype=float)


def _bounds(model: Model, name: str, given: Any) -> tuple[float, float]:
    low, high = continuous_range(model, name)
    if given is None:
        return low, high
    if np.shape(given) != (2,) or not max(low, given[0]) < min(high, given[1]):
        raise ParameterError(
            f"The bounds of {name} must be a pair (low, high) within ({low:g}, {high:g}), not "
            f"{given!r}. The search starts from the model's own value."
        )
    return max(low, given[0]), min(high, given[1])
