"""Clearing several markets at once."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...household.errors import NoEquilibriumError
from ...household.numerics.compiling import Array
from ..unknowns import Unknown, stretched, unstretched

_LONGEST_STEP = 1.0  # in stretched units


class Broyden:
    """Broyden's method in stretched unknowns, with backtracking.

    The point and the Jacobian stay, so a later call on a similar problem starts close by.
    """

    def __init__(self, unknowns: Sequence[Unknown], bump: float = 1e-5) -> None:
        self.unknowns, self.bump = list(unknowns), bump
        self.s = np.array([stretched(unknown, unknown.guess) for unknown in unknowns])
        self.jacobian: Array | None = None
        self.trials = 0

    @property
    def values(self) -> list[float]:
        return self._unstretched(self.s)

    def solve(
        self, residuals: Callable[[list[float]], Sequence[float]], tol: float, max_iter: int
    ) -> float:
        """Move to the best point within reach, and return its largest residual.

        ``residuals`` raises NoEquilibriumError where the values are not feasible.
        """
        self.trials = 0

        def at(s: Array) -> Array:
            self.trials += 1
            return np.arcsinh(residuals(self._unstretched(s)))

        f, is_fresh = at(self.s), False
        while np.abs(f).max() > tol and self.trials < max_iter:
            if self.jacobian is None:
                steps = self.bump * np.eye(len(f))
                self.jacobian = np.column_stack([(at(self.s + e) - f) / self.bump for e in steps])
                is_fresh = True
            step = -np.linalg.lstsq(self.jacobian, f, rcond=1e-13)[0]
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
            for _ in range(6 if is_fresh else 2):
                try:
                    f_new = at(self.s + step)
                    if np.linalg.norm(f_new) < (1 - 1e-4) * np.linalg.norm(f):
                        break
                except NoEquilibriumError:
                    pass
                step /= 3
            else:
                if is_fresh:
                    break
                self.jacobian = None
                continue
            self.jacobian += np.outer(f_new - f - self.jacobian @ step, step) / (step @ step)
            self.s, f, is_fresh = self.s + step, f_new, False
            if np.abs(self.s).max() > 60:  # running off to an end of an interval
                break
        return math.sinh(np.abs(f).max())

    def _unstretched(self, s: Array) -> list[float]:
        return [unstretched(unknown, float(v)) for unknown, v in zip(self.unknowns, s, strict=True)]
