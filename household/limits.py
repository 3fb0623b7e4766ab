"""Borrowing limits."""

from typing import Any

import numpy as np

from .numerics.compiling import Array


def natural_limit(R: float, p: float, y_min: float) -> float:
    """Minus the present value of ``y_min`` for ever: ``-y_min / r`` when ``p = 1``."""
    if y_min == 0:
        return 0.0
    if p >= R:  # income is not discounted
        return -np.inf if y_min > 0 else np.inf
    return -y_min / (R - p)


def limits_by_age(a_min: Any, R: Array, p: Array, y: Array, last: float = 0.0) -> Array:
    """The least assets that can be brought into each period, and then the ``last`` limit.

    ``a_min`` is one number or one for each period; ``R`` and ``y`` are by (period, income state).
    """
    R_max, y_min, wanted = R.max(axis=1), y.min(axis=1), np.append(np.zeros(len(p)) + a_min, last)
    if np.all(p * wanted[1:] - y_min <= R_max * wanted[:-1]) and np.isfinite(wanted).all():
        return wanted
    limits = wanted.copy()
    for j in reversed(range(len(p))):
        limits[j] = max(wanted[j], (p[j] * limits[j + 1] - y_min[j]) / R_max[j])
    rounding = np.abs(limits - wanted) < 1e-10 * np.abs(y).max()  # in an income of zero
    return np.where(rounding, wanted, limits)
