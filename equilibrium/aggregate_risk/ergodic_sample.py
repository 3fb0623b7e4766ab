"""The states at which policies are solved: those that the economy reaches, and close to them.

A Smolyak grid's own points lie on the faces of its box, where the young may be unable to repay. So
its polynomials are fitted to simulated states instead (Judd, Maliar, Maliar and Valero 2014).
"""

from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices
from .portfolios import Box
from .smolyak import SmolyakGrid

POINTS_PER_TERM, _LEAST_POINTS = 2, 100
_WIDEST = 0.7  # the half-width in logs from which an axis is penalised no less


class Sample(NamedTuple):
    grid: SmolyakGrid
    box: Box
    points: Array  # by (point, age after the first)
    to_coefficients: Array  # from the values there


def sample_of(states: Array, grid: SmolyakGrid, box: Box, ridge: float, seed: int) -> Sample:
    """Half of the points are spread over the ``states``, and half are as dense as those."""
    x, draws = box.to_unit(states), np.random.default_rng(seed)
    count = max(POINTS_PER_TERM * len(grid.points), _LEAST_POINTS)
    spread = _far_apart(x, min(count, len(x)) // 2)
    chosen = np.append(spread, draws.integers(len(x), size=count - spread.size))
    # A few shocks keep the states on a thin sheet. Noise as wide as the box's margin thickens it.
    noise = (1 - np.abs(x).max(axis=0)) * draws.uniform(-1, 1, (count, x.shape[1]))
    # The mean state gets so much weight that it is met exactly, as a steady state must be.
    x, weights = np.vstack([x[chosen] + noise, x.mean(axis=0)]), np.append(np.ones(count), 1e4)
    terms, penalties = grid.basis(x), np.diag(ridge * count * _penalties(grid, box))
    regression = np.linalg.solve(weights * terms.T @ terms + penalties, weights * terms.T)
    return Sample(grid, box, box.from_unit(x), regression.astype(float))


def _far_apart(x: Array, count: int) -> Indices:
    """Rows of which each is the farthest from those before it."""
    distances, chosen = ((x - x.mean(axis=0)) ** 2).sum(axis=1), np.empty(count, int)
    for k in range(count):
        chosen[k] = distances.argmax()
        distances = np.minimum(distances, ((x - x[chosen[k]]) ** 2).sum(axis=1))
    return chosen


def _penalties(grid: SmolyakGrid, box: Box) -> Array:
    """On each term's squared coefficient, or the fit would swing wildly just beyond the sample.

    Over a range ``h``, a smooth function's term of degree ``d`` has about the size ``h^d``.
    """
    axes, degrees = np.divmod(grid.factors, grid.order)
    sizes = np.minimum((box.end - box.start) / 2, _WIDEST)[axes] ** degrees
    return (degrees.sum(axis=1) > 1) / sizes.prod(axis=1) ** 2
