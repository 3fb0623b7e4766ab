"""Quasi-Newton steps towards a path on which all markets clear."""

import warnings
from collections.abc import Callable

import numpy as np

from ...household.errors import NoEquilibriumError
from ...household.numerics.anderson import Anderson
from ...household.numerics.compiling import Array
from .checks import singular

_PATIENCE = 6  # passes without a new best
RESERVE = 8  # passes that a careful step keeps for its line search


class PathSearch:
    """Newton's method with a fixed Jacobian, corrected by Anderson's combination of past steps.

    Unknowns and residuals are arrays by (variable, date); ``scale`` is the unknowns' typical size.
    """

    def __init__(self, guess: Array, jacobian: Array, scale: Array | float = 1.0) -> None:
        self.scale = scale
        self.restart(guess)
        self.refusal: NoEquilibriumError | None = None
        from scipy.linalg import LinAlgWarning, lu_factor

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LinAlgWarning)  # the check below says it better
            self.factors = lu_factor(jacobian, check_finite=False)
        pivots = np.abs(np.diag(self.factors[0]))
        if not np.all(pivots > 0):
            raise singular()

    def restart(self, guess: Array) -> None:
        self.best = self.proposal = guess
        self.residual, self.anderson = np.full(guess.shape, np.inf), Anderson(20)

    def forget_residual(self) -> None:
        """Keep the point and the past steps, for residuals that are only similar."""
        self.residual = np.full(self.best.shape, np.inf)

    def step(self, residual: Array) -> Array:
        from scipy.linalg import lu_solve

        return -lu_solve(self.factors, residual.ravel(), check_finite=False).reshape(residual.shape)

    def run(self, residuals: Callable[[Array], Array], tol: float, max_passes: int) -> bool:
        """Go on until ``tol`` is met, or return False. Later runs may use similar ``residuals``."""
        self.anderson.skip_a_step()
        least, idle = np.inf, 0
        for _ in range(max_passes):
            point = self.proposal
            residual, size = self._tried(residuals, point)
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

    def run_carefully(
        self, residuals: Callable[[Array], Array], tol: float, max_passes: int
    ) -> bool:
        """Newton's method with a line search, where the fixed Jacobian is far from the true one.

        GMRES finds each step from differences of ``residuals``; the Jacobian only preconditions.
        """
        from scipy.sparse.linalg import LinearOperator, gmres

        shape, size, passes = self.best.shape, float(np.linalg.norm(self.residual)), 0

        def effect(target: Array) -> Array:
            nonlocal passes
            passes, direction = passes + 1, -self.step(target.reshape(shape))
            length = 1e-6 / (np.abs(direction / self.scale).max() or 1.0)
            moved = self._tried(residuals, self.best + length * direction)[0]
            return np.nan_to_num(moved - self.residual).ravel() / length

        slope = LinearOperator((self.best.size,) * 2, effect, dtype=float)
        while np.isfinite(size) and (room := max_passes - passes - RESERVE) > 0:
            found = gmres(
                slope, self.residual.ravel(), rtol=0.03, restart=min(room, 40), maxiter=1
            )[0]
            move = self.step(found.reshape(shape))
            move /= max(np.abs(move / self.scale).max(), 1.0)
            for share in 0.4 ** np.arange(7):
                passes += 1
                residual, new_size = self._tried(residuals, self.best + share * move)
                if new_size < (1 - 0.1 * share) * size:
                    break
            else:
                return False
            self.restart(self.best + share * move)
            self.residual, size = residual, new_size
            if np.abs(residual).max() <= tol:
                return True
        return False

    def _tried(self, residuals: Callable[[Array], Array], point: Array) -> tuple[Array, float]:
        """The residuals and their norm, which are NaN where the point is not feasible."""
        try:
            with np.errstate(all="ignore"):
                residual = residuals(point)
                return residual, float(np.linalg.norm(residual))
        except NoEquilibriumError as refusal:
            self.refusal = refusal
            return np.full(point.shape, np.nan), np.nan
