"""Clearing one market, with no bracket from the user.

SciPy's root finders need a bracket, cannot step back from prices at which households have no
solution, and stop on the price instead of the residual.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...household.errors import ConvergenceError, NoEquilibriumError
from ..unknowns import Unknown, stretched, unstretched

_FARTHEST = 26.0  # stretched distance from the guess: within 1e-11 of an end of the interval
_RUNAWAY = 10.0  # a residual that has grown this many times is not on its way to zero


class Trial(NamedTuple):
    s: float  # the stretched value
    value: float
    residual: float


def lagrange_weights(points: list[float], x: float) -> list[float]:
    """The weight of each of the distinct ``points`` in the interpolating polynomial at ``x``."""
    return [math.prod((x - q) / (p - q) for q in points if q != p) for p in points]


def interpolation_weights(points: list[float], x: float) -> list[float]:
    """Lagrange weights on as many of the last ``points`` as is safe; all on the last if none is."""
    for skipped in range(len(points) - 1):
        used = points[skipped:]
        weights = lagrange_weights(used, x)
        if len(set(used)) == len(used) and sum(map(abs, weights)) < 2:
            return [0.0] * skipped + weights
    return [0.0] * (len(points) - 1) + [1.0]


@dataclass
class Search:
    """A search for the value of an unknown at which a residual of order 1 is zero.

    ``residual`` raises NoEquilibriumError at a value that is not feasible. Each method returns
    one trial within ``tol`` or, if the residual jumps across zero, the two at the jump.
    """

    residual: Callable[[float], float]
    name: str
    unknown: Unknown
    tol: float
    max_iter: int
    resolution: float = 1e-13  # a jump is located to this relative distance
    first_step: float = 0.5
    trials: list[Trial] = field(default_factory=list)
    refusals: list[NoEquilibriumError] = field(default_factory=list)

    def interpolate(self) -> list[Trial]:
        """Inverse quadratic interpolation, falling back on bisection as Brent's method does."""
        return self._narrow(self._interpolated)

    def bisect(self) -> list[Trial]:
        return self._narrow(lambda: math.nan)

    def damp(self, update: Callable[[Trial], float]) -> list[Trial]:
        """Move part of the way that ``update`` says: less after overshooting, more otherwise."""
        last, weight = self._first(), 0.1
        other = None
        while abs(last.residual) > self.tol:
            if other and self._touch(last, other):
                return [last, other]
            value = last.value + weight * update(last)
            ends = sorted((last.value, other.value)) if other else self.unknown[1:]
            if value == last.value:
                weight *= 2
                continue
            inside = ends[0] < value < ends[1]
            trial = self._try(stretched(self.unknown, value)) if inside else None
            if trial is None:
                weight /= 2
                if weight < 1e-20:
                    return self.interpolate()  # which finds the root, or the reason for none
            elif trial.residual * last.residual < 0:
                other, last, weight = last, trial, weight / 2
            else:
                last, weight = trial, weight * 1.5
                if abs(last.s - self.trials[0].s) > _FARTHEST:
                    raise self._no_root()
        return [last]

    def _narrow(self, propose: Callable[[], float]) -> list[Trial]:
        ends = self._bracket()
        if len(ends) == 1:
            return ends
        one, other = ends
        steps = [math.inf, math.inf]
        while not self._touch(one, other):
            s, last = propose(), self.trials[-1].s
            if not (
                min(one.s, other.s) < s < max(one.s, other.s) and abs(s - last) < steps[-2] / 2
            ):
                s = (one.s + other.s) / 2
            steps.append(abs(s - last))
            trial = self._try(s)
            if trial is None:
                raise self.refusals[-1]
            if abs(trial.residual) <= self.tol:
                return [trial]
            one, other = (trial, other) if trial.residual * one.residual > 0 else (one, trial)
        return [one, other]

    def _touch(self, one: Trial, other: Trial) -> bool:
        middle = unstretched(self.unknown, (one.s + other.s) / 2)
        close = math.isclose(one.value, other.value, rel_tol=self.resolution)
        return close or not min(one.value, other.value) < middle < max(one.value, other.value)

    def _interpolated(self) -> float:
        """The root of the polynomial in the residual through the last three trials."""
        recent = self.trials[-3:]
        residuals = [math.asinh(trial.residual) for trial in recent]
        if len(recent) < 2 or len(set(residuals)) < len(recent):
            return math.nan
        last, weights = recent[-1].s, lagrange_weights(residuals, 0.0)
        return last + sum(w * (trial.s - last) for w, trial in zip(weights, recent, strict=True))

    def _first(self) -> Trial:
        start = stretched(self.unknown, self.unknown.guess)
        for offset in (0, 1, -1, 2, -2, 4, -4, 8, -8):
            if trial := self._try(start + offset):
                return trial
        raise type(self.refusals[0])(  # a parameter that is wrong at all prices stays that
            f"The economy has no solution at any {self.name} that was tried. {self.refusals[0]}"
        )

    def _bracket(self) -> list[Trial]:
        """Walk downhill until the residual changes sign; failing that, walk the other way."""
        first = self._first()
        if abs(first.residual) <= self.tol:
            return [first]
        second = self._try(first.s + self.first_step)
        if second and second.residual * first.residual <= 0:
            return [second] if abs(second.residual) <= self.tol else [first, second]
        downhill = 1 if second and abs(second.residual) < abs(first.residual) else -1
        for direction in (downhill, -downhill):
            start = second if second and direction == 1 else first
            if ends := self._walk(start, direction, first.s + direction * _FARTHEST):
                return ends
        raise self._no_root()

    def _walk(self, last: Trial, direction: int, edge: float) -> list[Trial]:
        step = max(self.first_step, 0.25)
        while (room := (edge - last.s) * direction) > 1e-6:
            step *= 2
            ahead = (self._interpolated() - last.s) * direction
            length = min(ahead if 0 < ahead < step else step, room)
            try:
                trial = self._try(last.s + direction * length)
            except ConvergenceError:
                # Towards a pole households cease to solve, which must not hide the lack of a root.
                is_running_away = abs(last.residual) > _RUNAWAY * abs(self.trials[0].residual)
                if not is_running_away or self._is_spent():
                    raise
                break
            if trial is None:  # close in on the edge of what is feasible
                edge, step = last.s + direction * length, length / 4
            elif abs(trial.residual) <= self.tol:
                return [trial]
            elif trial.residual * last.residual < 0:
                return [last, trial]
            else:
                last = trial
                if self.refusals:
                    step = min(step, abs(edge - last.s) / 4)
        return []

    def _try(self, s: float) -> Trial | None:
        if self._is_spent():
            best = min((abs(trial.residual) for trial in self.trials), default=math.inf)
            raise ConvergenceError(
                f"The search for {self.name} reached max_iter_ss = {self.max_iter} trials with a "
                f"relative residual of {best:.1e}. Raise max_iter_ss or tol_ss."
            )
        value = unstretched(self.unknown, s)
        try:
            self.trials.append(Trial(s, value, self.residual(value)))
        except NoEquilibriumError as refusal:
            self.refusals.append(refusal)
            return None
        return self.trials[-1]

    def _is_spent(self) -> bool:
        return len(self.trials) + len(self.refusals) >= self.max_iter

    def _no_root(self) -> NoEquilibriumError:
        values = [trial.value for trial in self.trials]
        sign = "positive" if self.trials[0].residual > 0 else "negative"
        beyond = f" At other values: {self.refusals[-1]}" if self.refusals else ""
        ends = [end for end in self.unknown[1:] if np.isclose(values, end, 1e-6, 1e-9).any()]
        where = " The interval that unknowns gives ends there, and may be too narrow." * bool(ends)
        return NoEquilibriumError(
            f"No equilibrium: the market's residual is {sign} at every {self.name} tried from "
            f"{min(values):.6g} to {max(values):.6g}.{where}{beyond}"
        )
