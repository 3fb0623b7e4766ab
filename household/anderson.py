"""Anderson's (1965) acceleration of a fixed-point iteration."""

from collections.abc import Callable

import numpy as np

from .compiling import Array

_PLAIN_STEPS = 30


class Anderson:
    """Proposes the combination of recent iterates whose residuals cancel best."""

    def __init__(self, memory: int) -> None:
        self.memory = memory
        self.images: list[Array] = []
        self.residuals: list[Array] = []

    def propose(self, image: Array, residual: Array) -> Array:
        """The next iterate, given the map's value at the last one and the change it made."""
        self.images = [*self.images[-self.memory :], image.ravel()]
        self.residuals = [*self.residuals[-self.memory :], residual.ravel()]
        if len(self.images) == 1:
            return image
        changes = np.diff(self.residuals, axis=0)
        lengths = np.linalg.norm(changes, axis=1) + 1e-300
        changes /= lengths[:, None]
        gram = changes @ changes.T + 1e-12 * np.eye(len(changes))
        weights = np.linalg.solve(gram, changes @ residual.ravel()) / lengths
        return image - (weights @ np.diff(self.images, axis=0)).reshape(image.shape)


def fixed_point(
    step: Callable[[Array], Array], x: Array, tol: float, max_iter: int
) -> float | None:
    """Iterate until no entry changes by a share ``tol``; return the last change if that fails.

    An accelerated run that goes astray is dropped for plain steps from its best point.
    """
    anderson, plain_until, plain_steps = Anderson(12), _PLAIN_STEPS, _PLAIN_STEPS
    best, best_image, best_at, size = np.inf, x, 0, np.inf
    for iteration in range(max_iter):
        image = step(x)
        with np.errstate(all="ignore"):
            positive = x.min() > 0 and image.min() > 0  # then logs keep it so
            change = np.log(image / x) if positive else (image - x) / (np.abs(image).max() or 1.0)
        size = np.abs(change).max()
        if size <= tol:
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
