"""The peak of a log density, and its curvature there."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....household.numerics.compiling import Array, Indices

LogDensity = Callable[[Array], Array]  # of points by (point, coordinate); -inf where there is none

_DROP = 0.02  # in the log density over a step of the Hessian: far above its noise, yet local
_CLOSE = 1e-3  # what Newton's method may still promise at a peak
_NONE = 1e12  # the cost of a point without density; an infinite one would spoil a line search


class Peak(NamedTuple):
    at: Array
    height: float
    covariance: Array  # the inverse of minus the Hessian; NaN for coordinates where it has none
    is_reached: bool
    heights: Array  # where the climb from each start ended


def find_peak(density: LogDensity, starts: Array, is_rough: bool = False) -> Peak:
    """BFGS from each start, and then from the best until Newton's method promises no more.

    Nelder and Mead's method takes over at an edge or a kink. A density that ``is_rough`` has small
    jumps, so its curvature is taken over a whole standard error.
    """
    ends = np.array([_climb(density, start) for start in starts])
    heights, before = density(ends), -np.inf
    point = ends[best := heights.argmax()]
    for attempt in range(6):
        heights[best] = height = float(density(point[None])[0])
        covariance, promised = _curvature(density, point, height, 0.5 if is_rough else _DROP)
        if is_reached := promised < (0.05 if is_rough else _CLOSE) or (
            attempt > 1 and height - before < _CLOSE
        ):
            break
        if attempt < 5:
            point, before = (_crawl if attempt % 2 else _climb)(density, point), height
    return Peak(point, height, covariance, bool(is_reached), heights)


def _cost(density: LogDensity, point: Array) -> float:
    return float(min(-density(point[None])[0], _NONE))


def _climb(density: LogDensity, start: Array) -> Array:
    from scipy.optimize import minimize

    costs = [np.inf] * 3

    def cost_and_slopes(point: Array) -> tuple[float, Array]:
        if (cost := _cost(density, point)) == _NONE:
            return cost, np.zeros(point.size)
        return cost, -_gradient(density, point, -cost)

    def stop_when_level(intermediate_result: Any) -> None:
        costs.append(intermediate_result.fun)
        if costs[-3] - costs[-1] < 0.1 * _CLOSE:  # further steps would only chase rounding
            raise StopIteration

    options = {"gtol": 1e-3, "maxiter": 100 + 20 * start.size}
    found = minimize(
        cost_and_slopes, start, jac=True, method="BFGS", callback=stop_when_level, options=options
    )
    return found.x if found.fun <= _cost(density, start) else start


def _crawl(density: LogDensity, start: Array) -> Array:
    from scipy.optimize import minimize

    simplex = start + 0.05 * np.vstack([np.zeros(start.size), np.eye(start.size)])
    options = {"initial_simplex": simplex, "adaptive": start.size > 2, "xatol": 1e-3, "fatol": 1e-4}
    return minimize(
        functools.partial(_cost, density), start, method="Nelder-Mead", options=options
    ).x


def _gradient(density: LogDensity, point: Array, height: float, step: float = 1e-4) -> Array:
    """By central differences, or by one-sided ones at an edge."""
    up, down = _along_axes(density, point, np.full(point.size, step))
    sides = 1.0 * np.isfinite(up) + np.isfinite(down)
    up, down = (np.where(np.isfinite(side), side, height) for side in (up, down))
    return (up - down) / (step * np.maximum(sides, 1.0))


def _along_axes(density: LogDensity, point: Array, steps: Array) -> tuple[Array, Array]:
    return density(point + np.diag(steps)), density(point - np.diag(steps))


def _curvature(density: LogDensity, point: Array, height: float, aim: float) -> tuple[Array, float]:
    """The covariance, and what a Newton step would gain: infinite if that cannot be told."""
    steps, longest = np.full(point.size, 0.01), np.full(point.size, 2 * aim**0.5)
    for _ in range(6):
        used, (up, down) = steps, _along_axes(density, point, steps)
        drop = height - (up + down) / 2
        longest = np.where(np.isfinite(drop), longest, steps / 4)
        steps = np.minimum(steps * np.sqrt(aim / np.clip(drop, 1e-2 * aim, 16 * aim)), longest)
        if np.allclose(steps, used, rtol=0.5, atol=0):
            break
    # Unless the density falls on both sides, a coordinate is held where it is.
    falls = (height - np.maximum(up, down) > 0.2 * drop) & (drop > 2e-4)
    free = np.flatnonzero(np.isfinite(drop) & falls)
    covariance = np.full((point.size, point.size), np.nan)
    precision = _precision(density, point, height, used, free, drop)
    if not np.isfinite(precision).all() or np.linalg.eigvalsh(precision).min(initial=1.0) <= 0:
        return covariance, np.inf
    covariance[np.ix_(free, free)] = inverse = np.linalg.inv(precision)
    slopes = _gradient(density, point, height)[free]
    return covariance, float(slopes @ inverse @ slopes) / 2 if free.size == point.size else np.inf


def _precision(
    density: LogDensity, point: Array, height: float, steps: Array, free: Indices, drop: Array
) -> Array:
    """Minus the Hessian in the ``free`` coordinates, from the ``drop`` along axes and diagonals."""
    precision, moves = np.diag(2 * drop[free] / steps[free] ** 2), np.diag(steps)
    for (row, j), (column, k) in itertools.combinations(enumerate(free), 2):
        together = moves[j] + moves[k]
        both = height - density(np.array([point + together, point - together])).mean()
        cross = (both - drop[j] - drop[k]) / (steps[j] * steps[k])
        precision[row, column] = precision[column, row] = cross
    return precision
