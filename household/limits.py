"""Borrowing limits."""

import numpy as np

from .compiling import Array


def natural_limit(R: float, p: float, y_min: float) -> float:
    """Minus the present value of ``y_min`` for ever: ``-y_min / r`` when ``p = 1``."""
    if y_min == 0:
        return 0.0
    if p >= R:  # income is not discounted
        return -np.inf if y_min > 0 else np.inf
    return -y_min / (R - p)


def limits_by_age(a_min: float, R: Array, p: Array, y_min: Array) -> Array:
    """The least assets that can be brought into each age, and last the zero left at death."""
    limits = np.zeros(len(p) + 1)
    if a_min == 0 and y_min.min() >= 0:
        return limits
    for j in reversed(range(len(p))):
        limits[j] = max(a_min, (p[j] * limits[j + 1] - y_min[j]) / R[j])
    return limits
