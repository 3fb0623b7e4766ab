"""Quasi-Newton steps towards a path on which all markets clear."""

import warnings
from collections.abc import Callable

import numpy as np

from ..household.anderson import Anderson
from ..household.compiling import Array
from ..household.errors import NoEquilibriumError

_PATIENCE = 6  # passes without a new best


class PathSearch:
    """Newton's method with a fixed Jacobian, corrected by Anderson's combination of past steps.

    Unknowns and residuals are arrays by (variable, date); ``scale`` is the unknowns' typical size.
    """

    def __init__(self, guess: Array, jacobian: Array, scale: Array | float = 1.0) -> None:
        self.scale = scale
        self.restart(guess)
        self.refusal: NoEquilibriumError | None = None
        self.use(jacobian)

    def restart(self, guess: Array) -> None:
        self.best = self.proposal = guess
        self.residual, self.anderson = np.full(guess.shape, np.inf), Anderson(20)

    def use(self, jacobian: Array) -> None:
        from scipy.linalg import LinAlgWarning, lu_factor

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LinAlgWarning)  # the check below says it better
            self.factors = lu_factor(jacobian, check_finite=False)
        pivots = np.abs(np.diag(self.factors[0]))
        if not np.all(pivots > 0):
            raise NoEquilibriumError(
                "The targets do not determine the path: their Jacobian is singular. Check that "
                "each unknown moves a target."
            )
        self.anderson, self.proposal = Anderson(20), self.best

    def step(self, residual: Array) -> Array:
        from scipy.linalg import lu_solve

        return -lu_solve(self.factors, residual.ravel(), check_finite=False).reshape(residual.shape)

    def run(self, residuals: Callable[[Array], Array], tol: float, max_passes: int) -> bool:
        """Go on until ``tol`` is met, or return False. Later runs may use similar ``residuals``."""
        self.anderson.skip_a_step()
        least, idle = np.inf, 0
        for _ in range(max_passes):
            point = self.proposal
            try:
                with np.errstate(all="ignore"):
                    residual = residuals(point)
                size = float(np.linalg.norm(residual))
            except NoEquilibriumError as refusal:
                self.refusal, size = refusal, np.nan
            if size < least:
                least, idle, self.best, self.residual = size, 0, point, residual
            elif (idle := idle + 1) > _PATIENCE or least == np.inf:
                return False
            if size < 3 * least or size == 0:
                step = self.step(residual)
                move = self.anderson.propose(point + step, step / self.scale) - point
                self.proposal = point + move / max(np.abs(move / self.scale).max(), 1.0)
            else:
                self.proposal = self.best + (point - self.best) / 3
            if point is self.best and np.abs(residual).max() <= tol:
                return True
        return False
