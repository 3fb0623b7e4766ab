"""Smolyak's sparse grid with Chebyshev polynomials (Judd, Maliar, Maliar and Valero 2014)."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...household.numerics.compiling import Array


class SmolyakGrid:
    """Collocation on ``[-1, 1]^dimensions``, exact for polynomials of degree up to ``level``."""

    def __init__(self, dimensions: int, level: int) -> None:
        terms = list(_terms(dimensions, level))
        self.order = 2**level + 1
        nodes = _nested_nodes(level)
        self.points = np.zeros((len(terms), dimensions))
        # A term is a product of at most `level` polynomials; entry 0 is the constant.
        self.factors = np.zeros((len(terms), level), dtype=int)
        for row, term in enumerate(terms):
            for column, (dimension, degree) in enumerate(term):
                self.points[row, dimension] = nodes[degree]
                self.factors[row, column] = dimension * self.order + degree
        self.to_coefficients = np.linalg.inv(self.basis(self.points))

    def basis(self, x: Array) -> Array:
        """Each term at each row of ``x``."""
        single = np.polynomial.chebyshev.chebvander(x.T, self.order - 1)
        single = single.transpose(0, 2, 1).reshape(-1, len(x))
        result = single[self.factors[:, 0]]
        for column in self.factors.T[1:]:
            result *= single[column]
        return result.T.astype(float, copy=False)


def count_points(dimensions: int, level: int) -> int:
    """The size of the grid, without making it."""
    sizes = [1] + [len(_degrees(depth)) for depth in range(1, level + 1)]
    counts = [1] + [0] * level
    for _ in range(dimensions):
        counts = [sum(counts[n - k] * sizes[k] for k in range(n + 1)) for n in range(level + 1)]
    return sum(counts)


def _degrees(depth: int) -> range:
    """The degrees, and the numbers of the nodes, that a depth adds to those before it."""
    return range(1, 3) if depth == 1 else range(2 ** (depth - 1) + 1, 2**depth + 1)


def _nested_nodes(level: int) -> list[float]:
    nodes = [0.0, -1.0, 1.0]
    for depth in range(2, level + 1):
        nodes += [math.cos(math.pi * k / 2**depth) for k in range(1, 2**depth, 2)]
    return nodes


def _terms(dimensions: int, budget: int, first: int = 0) -> Iterator[list[tuple[int, int]]]:
    """All lists of (dimension, degree) whose depths sum to at most ``budget``."""
    yield []
    for dimension, depth in itertools.product(range(first, dimensions), range(1, budget + 1)):
        for rest in _terms(dimensions, budget - depth, dimension + 1):
            for degree in _degrees(depth):
                yield [(dimension, degree), *rest]
