"""Piecewise polynomials through a function's values: linear, cubic or shape-preserving."""

import numpy as np

from .compiling import Array, inlined, kernel

LINEAR, CUBIC, SHAPE_PRESERVING = range(3)
INTERPOLATIONS = {"linear": LINEAR, "cubic": CUBIC, "shape_preserving": SHAPE_PRESERVING}


@kernel
def fit(x: Array, y: Array, kind: int) -> Array:
    """Row ``k`` holds the cubic in ``x - x[k]`` on cell ``k``; the last continues as a line."""
    n = x.size
    secant, pieces = np.empty(n - 1), np.zeros((n, 4))
    for k in range(n - 1):
        secant[k] = (y[k + 1] - y[k]) / (x[k + 1] - x[k])
        pieces[k, 0], pieces[k, 1] = y[k], secant[k]
    pieces[n - 1, 0], pieces[n - 1, 1] = y[n - 1], secant[n - 2]
    if kind != LINEAR:
        slope = _spline_slopes(x, secant) if kind == CUBIC else _monotone_slopes(x, secant)
        for k in range(n - 1):
            width = x[k + 1] - x[k]
            pieces[k, 1] = slope[k]
            pieces[k, 2] = (3 * secant[k] - 2 * slope[k] - slope[k + 1]) / width
            pieces[k, 3] = (slope[k] + slope[k + 1] - 2 * secant[k]) / width**2
    return pieces


@inlined
def locate(x: Array, point: float) -> int:
    """The row of `fit` that covers ``point``, by bisection."""
    low, count = 0, x.size
    while count > 1:
        half = count >> 1
        low += half * (x[np.uint32(low + half)] <= point)
        count -= half
    return low


@inlined
def evaluate(pieces: Array, k: int, offset: float) -> float:
    """The value at ``x[k] + offset``."""
    return pieces[k, 0] + offset * (pieces[k, 1] + offset * (pieces[k, 2] + offset * pieces[k, 3]))


@inlined
def derivative(pieces: Array, k: int, offset: float) -> float:
    return pieces[k, 1] + offset * (2 * pieces[k, 2] + 3 * offset * pieces[k, 3])


@kernel
def _spline_slopes(x: Array, secant: Array) -> Array:
    """A continuous second derivative, with parabolas in the end cells: a tridiagonal system."""
    n = x.size
    slope, above = np.empty(n), np.ones(n)
    if n == 2:
        slope[0] = slope[1] = secant[0]
        return slope
    slope[0] = 2 * secant[0]
    for k in range(1, n - 1):
        before, after = x[k] - x[k - 1], x[k + 1] - x[k]
        pivot = 2 * (before + after) - after * above[k - 1]
        above[k] = before / pivot
        slope[k] = (3 * (after * secant[k - 1] + before * secant[k]) - after * slope[k - 1]) / pivot
    slope[n - 1] = (2 * secant[n - 2] - slope[n - 2]) / (1 - above[n - 2])
    for k in range(n - 2, -1, -1):
        slope[k] -= above[k] * slope[k + 1]
    return slope


@kernel
def _monotone_slopes(x: Array, secant: Array) -> Array:
    """Weighted harmonic means of the secants (Fritsch and Butland 1984), which never overshoot."""
    slope = np.zeros(x.size)
    slope[0], slope[-1] = secant[0], secant[-1]
    for k in range(1, x.size - 1):
        if secant[k - 1] * secant[k] > 0:
            before, after = x[k] - x[k - 1], x[k + 1] - x[k]
            one, two = 2 * after + before, after + 2 * before
            slope[k] = (one + two) / (one / secant[k - 1] + two / secant[k])
    return slope
