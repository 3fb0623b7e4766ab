"""Anderson's (1965) acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from .compiling import Array

_PLAIN_STEPS = 30


class Anderson:
    """Proposes the combination of recent iterates whose residuals cancel best."""

    def __init__(self, memory: int) -> None:
        self.memory, self.count = memory, 0
        self.image_changes = self.residual_changes = np.empty((0, 0))  # rings of `memory` rows
        self.gram = np.zeros((memory, memory))
        self.last: tuple[Array, Array] | None = None

    def skip_a_step(self) -> None:
        """The map is about to shift a little: keep what was learnt, but not that jump."""
        self.last = None

    def propose(self, image: Array, residual: Array) -> Array:
        """The next iterate, given the map's value at the last one and the change it made."""
        if self.last:
            self._remember(image.ravel() - self.last[0], residual.ravel() - self.last[1])
        self.last = image.ravel(), residual.ravel()
        if not (n := min(self.count, self.memory)):
            return image
        gram = self.gram[:n, :n] + 1e-12 * np.eye(n)
        weights = np.linalg.solve(gram, self.residual_changes[:n] @ residual.ravel())
        return image - (weights @ self.image_changes[:n]).reshape(image.shape)

    def _remember(self, image_change: Array, residual_change: Array) -> None:
        if not self.count:
            self.image_changes = np.empty((self.memory, image_change.size))
            self.residual_changes = np.empty((self.memory, residual_change.size))
        k, factor = self.count % self.memory, 1 / (np.linalg.norm(residual_change) + 1e-300)
        np.multiply(image_change, factor, out=self.image_changes[k])
        np.multiply(residual_change, factor, out=self.residual_changes[k])
        self.count += 1
        products = self.residual_changes[: self.count] @ self.residual_changes[k]
        self.gram[k, : products.size] = self.gram[: products.size, k] = products


def fixed_point(
    step: Callable[[Array], Array], x: Array, tol: float, max_iter: int, wait: int = _PLAIN_STEPS
) -> float | None:
    """Iterate until no entry changes by a share ``tol``; return the last change if that fails.

    Acceleration starts after ``wait`` plain steps. An accelerated run that goes astray is dropped
    for plain steps from its best point.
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
        if iteration < plain_until and np.isnan(size):  # no later step can mend it
            break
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
