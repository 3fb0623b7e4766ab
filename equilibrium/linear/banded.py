"""Square matrices with few diagonals, as the Jacobians of aggregate equations are.

SciPy's sparse arrays would do, but a likelihood takes hundreds of small products, and their
overhead would be most of its time.
"""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from ...household.numerics.compiling import Array, kernel


@dataclass(slots=True)
class Banded:
    """``M[t, t + first + k] = diagonals[k, t]``. Entries that lie outside ``M`` are zero."""

    first: int
    diagonals: Array

    __array_ufunc__ = None  # so that NumPy does not take it for one object in an array

    @property
    def last(self) -> int:
        return self.first + len(self.diagonals) - 1

    @overload
    def __matmul__(self, other: "Banded") -> "Banded": ...
    @overload
    def __matmul__(self, other: Array) -> Array: ...
    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Banded):
            diagonals = _product(self.first, self.diagonals, other.diagonals)
            return Banded(self.first + other.first, diagonals)
        out = np.zeros(other.shape)
        self.add_product(np.ascontiguousarray(other), out)
        return out

    def __rmatmul__(self, dense: Array) -> Array:
        out = np.zeros(dense.shape)
        self.add_right_product(np.ascontiguousarray(dense), out)
        return out

    def __radd__(self, dense: Array) -> Array:
        total = dense.copy()
        self.add_to(total, 0, 0)
        return total

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Banded):
            return other + self
        first, last = min(self.first, other.first), max(self.last, other.last)
        total = np.zeros((last - first + 1, self.diagonals.shape[1]))
        for one in (self, other):
            total[one.first - first : one.last - first + 1] += one.diagonals
        return Banded(first, total)

    def add_product(self, dense: Array, out: Array, row: int = 0, column: int = 0) -> None:
        """Add ``self @ dense`` to the block of ``out`` that starts at this row and column."""
        _add_left_product(self.first, self.diagonals, dense, out, row, column)

    def add_right_product(self, dense: Array, out: Array) -> None:
        """Add ``dense @ self`` to ``out``."""
        _add_right_product(dense, self.first, self.diagonals, out)

    def add_to(self, out: Array, row: int, column: int) -> None:
        """Add the matrix itself to such a block."""
        _add_entries(self.first, self.diagonals, out, row, column)


def diagonal(values: Array) -> Banded:
    return Banded(0, values[None])


def as_dense(matrix: Any) -> Any:
    if not isinstance(matrix, Banded):
        return matrix
    return np.zeros(2 * matrix.diagonals.shape[1:]) + matrix


def from_dense(matrix: Array) -> Banded:
    T = len(matrix)
    padded, dates = np.pad(matrix, [(0, 0), (T - 1, T - 1)]), np.arange(T)
    return trimmed(1 - T, np.array([padded[dates, dates + k] for k in range(2 * T - 1)]))


def trimmed(first: int, diagonals: Array) -> Banded:
    """Without the outer diagonals that are zero; one must not be."""
    if len(diagonals) == 1:
        return Banded(first, diagonals)
    used = np.flatnonzero(diagonals.any(axis=1))
    return Banded(first + int(used[0]), diagonals[used[0] : used[-1] + 1])


@kernel
def _product(first: int, left: Array, right: Array) -> Array:
    T = left.shape[1]
    out = np.zeros((len(left) + len(right) - 1, T))
    for k in range(len(left)):
        for m in range(len(right)):
            for t in range(max(-first - k, 0), min(T - first - k, T)):
                out[k + m, t] += left[k, t] * right[m, t + first + k]
    return out


@kernel
def _add_left_product(
    first: int, diagonals: Array, dense: Array, out: Array, row: int, column: int
) -> None:
    T, width = dense.shape
    for t in range(T):
        into = out[row + t, column : column + width]
        for k in range(max(-first - t, 0), min(T - first - t, len(diagonals))):
            weight, source = diagonals[k, t], dense[t + first + k]
            for s in range(width):
                into[s] += weight * source[s]


@kernel
def _add_right_product(dense: Array, first: int, diagonals: Array, out: Array) -> None:
    T = diagonals.shape[1]
    for t in range(len(dense)):
        for k in range(len(diagonals)):
            start, stop = min(max(-first - k, 0), T), max(min(T - first - k, T), 0)
            into = out[t, start + first + k : stop + first + k]
            weights, source = diagonals[k, start:stop], dense[t, start:stop]
            for s in range(stop - start):
                into[s] += weights[s] * source[s]


@kernel
def _add_entries(first: int, diagonals: Array, out: Array, row: int, column: int) -> None:
    T = diagonals.shape[1]
    for k in range(len(diagonals)):
        for t in range(max(-first - k, 0), min(T - first - k, T)):
            out[row + t, column + t + first + k] += diagonals[k, t]
