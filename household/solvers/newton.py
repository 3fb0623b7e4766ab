"""Newton's method for a backward step whose derivative is a lottery."""

from abc import abstractmethod
from contextlib import suppress
from typing import ClassVar

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array, kernel
from ..numerics.linear import solve_backward
from ..numerics.lottery import Lottery
from ..problem import Period, Policy
from .solver import Solver

_COARSE_POINTS = 24
_ROUNDING = 2e-15
_MOST_STALLS = 8  # then plain steps take over, as when wealth grows off the top of the grid


class NewtonSolver(Solver):
    """Finds the fixed point in relative changes of a positive level that rises with assets.

    The size of a Newton step is the distance to the solution, however slowly plain steps would
    close it. Plain steps in between smooth the iterate, and take over where Newton stalls.
    """

    cold_steps: ClassVar[int] = 24
    starts_coarse: ClassVar[bool] = False  # whether those are taken on a few of the points
    smoothing_steps: ClassVar[int] = 2
    least_tol: ClassVar[float] = 0.0  # below this the step's own noise would never let it stop

    @abstractmethod
    def level(self, period: Period, policy: Policy) -> Array:
        """The level, by (income state, assets)."""

    @abstractmethod
    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        """``lottery`` and ``scale`` with ``x_now = expect(lottery, z_trans, scale x_then)``."""

    @abstractmethod
    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        """Make the carry that goes with ``level``."""

    def derivative_is_exact(self, period: Period) -> bool:
        return False

    def rounding(self, period: Period) -> float:
        """A distance this small that no longer shrinks is rounding, magnified by patience."""
        return 1e-9

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        Nz, Na = period.y.size, period.a_grid.size
        if guess is None and self.starts_coarse and Na > 3 * _COARSE_POINTS and Nz * Na > 2000:
            few = period.a_next[np.linspace(0, period.a_next.size - 1, _COARSE_POINTS).astype(int)]
            with suppress(ConvergenceError):
                rough = self._iterate(period._replace(a_grid=few, a_next=few), None, 1e-2)
                guess = self.empty(period)
                self.step(period._replace(a_next=few), rough.carry, guess)
        return self._iterate(period, guess, tol)

    def _iterate(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        now, then = self.first_guess(period, guess), self.empty(period)
        np.abs(now.carry, out=now.carry)  # an extrapolated guess can overshoot zero
        steps, tol = 0, max(tol, self.least_tol)
        plain_steps = self.cold_steps if guess is None else max(self.smoothing_steps, 2)
        distance, best, stalls, share = np.inf, np.inf, 0, 1.0
        while steps < self.max_iter:
            for _ in range(1 if distance < tol else min(plain_steps, self.max_iter - steps)):
                now, then = then, now
                self.step(period, then.carry, now)
                steps += 1
            if distance < tol:
                return now
            distance = self._newton_step(period, then, now, tol, share) if steps > 1 else np.inf
            if guess is not None and distance == np.inf:  # from a cold start, steps only descend
                return self._iterate(period, None, tol)
            stalled = not distance < 0.9 * best
            if stalled and distance < self.rounding(period):
                distance = 0.0
                continue
            if (stalls := stalls + stalled) > _MOST_STALLS:
                return super().stationary(period, None, tol)
            plain_steps = min(2 * plain_steps, 500) if stalled else self.smoothing_steps
            # Whole steps can jump to and fro over a kink, such as where hours reach zero.
            share = 0.5 if stalled and distance < np.inf else 1.0
            best = distance
        raise self.not_converged(distance)

    def _newton_step(
        self, period: Period, then: Policy, now: Policy, tol: float, share: float
    ) -> float:
        """Move ``now``, a step on from ``then``, a ``share`` of the way to Newton's estimate.

        Returns the distance left.
        """
        old, level = self.level(period, then), self.level(period, now).copy()
        residual = np.empty(level.shape)
        size = _relative_change(old, level, residual)
        if size < _ROUNDING:
            return 0.0
        lottery, scale = self.linearised(period, then, now)
        accuracy = min(max(size, 1e-5, 1e-3 * tol / size), 1e-2)
        change = solve_backward(lottery, period.z_trans, residual, accuracy, scale)
        distance = float(np.abs(change).max())
        if not distance < 1:  # too far for a linear estimate, which would leave nothing to consume
            return np.inf
        _apply_change(old, change if share == 1 else share * change, level)
        self.set_level(period, level, now)
        if share == 1 and self.derivative_is_exact(period):  # then only a sliver is left
            return distance * min(100 * max(accuracy, distance), 1.0)
        return distance


@kernel
def _relative_change(old: Array, new: Array, out: Array) -> float:
    size = 0.0
    for z in range(old.shape[0]):
        for i in range(old.shape[1]):
            out[z, i] = new[z, i] / old[z, i] - 1.0 if old[z, i] > 0.0 else 0.0
            size = max(size, abs(out[z, i]))
    return size


@kernel
def _apply_change(old: Array, change: Array, level: Array) -> None:
    """Change the level by a bounded factor, and let no large change leave it falling in assets."""
    for z in range(old.shape[0]):
        floor = 0.0
        for i in range(old.shape[1]):
            if old[z, i] > 0.0:
                level[z, i] = old[z, i] * min(max(1.0 + change[z, i], 0.1), 2.0)
                if abs(change[z, i]) > 1e-6:
                    level[z, i] = max(level[z, i], floor)
                floor = level[z, i]
