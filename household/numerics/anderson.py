"""Anderson's (1965) acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from .compiling import Array

_PLAIN_STEPS = 30


class Anderson:
    """Proposes the combination of recent iterates whose residuals cancel best."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.image_changes: list[Array] = []
        self.residual_changes: list[Array] = []
        self.last: tuple[Array, Array] | None = None

    def skip_a_step(self) -> None:
        """The map is about to shift a little: keep what was learnt, but not that jump."""
        self.last = None

    def propose(self, image: Array, residual: Array) -> Array:
        """The next iterate, given the map's value at the last one and the change it made."""
        if self.last:
            length = np.linalg.norm(residual - self.last[1]) + 1e-300
            self.image_changes.append((image - self.last[0]).ravel() / length)
            self.residual_changes.append((residual - self.last[1]).ravel() / length)
            del self.image_changes[: -self.memory], self.residual_changes[: -self.memory]
        self.last = image, residual
        if not self.image_changes:
            return image
        changes = np.array(self.residual_changes)
        gram = changes @ changes.T + 1e-12 * np.eye(len(changes))
        weights = np.linalg.solve(gram, changes @ residual.ravel())
        return image - (weights @ self.image_changes).reshape(image.shape)


def fixed_point(
    step: Callable[[Array], Array], x: Array, tol: float, max_iter: int, wait: int = _PLAIN_STEPS
) -> float | None:
    """Iterate until no entry changes by a share ``tol``; return the last change if that fails.

    Acceleration starts after ``wait`` plain steps. An accelerated run that goes astray is dropped for plain steps from its best point.
    """
    anderson, plain_until, plain_steps = Anderson(12), wait, _PLAIN_STEPS
    best, best_image, best_at, size = np.inf, x, 0, np.inf
    for iteration in range(max_iter):
        image = step(x)
        with np.errstate(all="ignore"):
            positive = x.min() > 0 and image.min() > 0  # then logs keep it so
            change = np.log(image / x) if positive else (image - x) / (np.abs(image).max() or 1.0)
        size = np.abs(change).max()
        if size <= tol or (size <= 3 * best < 1e-11 and iteration > best_at + 30):  # or rounding
            return None
        if iteration < plain_until or size < best:
            best, best_image, best_at = size, image, iteration
        if iteration < plain_until:
            x = image
        elif size < 30 * best and iteration < best_at + 60:
            proposal = anderson.propose(np.log(image) if positive else image, change)
            x = np.exp(np.minimum(proposal, 700.0)) if positive else proposal
        else:
            plain_steps = min(2 * plain_steps, 1000)
            x, anderson, plain_until = best_image, Anderson(12), iteration + plain_steps
    return float(size)
