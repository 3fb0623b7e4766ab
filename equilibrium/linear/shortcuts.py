"""Two ways to spare most of the fake-news algorithm's largest product, ``effects @ savings'``."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, kernel

_SKETCH = 160  # sums of states, on which the dates are compared
_TOLERANCE = 1e-9  # which leaves up to 1e-7 of its peak in a Jacobian


class Skeleton(NamedTuple):
    """A matrix by (date, state), as ``weights @ rows`` with a few of its own rows.

    Expectations smooth a function, so that those far ahead are combinations of a few others.
    """

    weights: Array | None  # None if the rows are all there are
    rows: Array

    def times(self, other: "Skeleton") -> Array:
        """The matrix times the transpose of ``other``."""
        product = self.rows @ other.rows.T
        product = product if other.weights is None else product @ other.weights.T
        return product if self.weights is None else self.weights @ product


def skeleton(matrix: Array) -> Skeleton:
    """An interpolative decomposition, by pivoted QR on a sketch (Halko, Martinsson and Tropp)."""
    from scipy.linalg import qr, solve_triangular

    T, states = matrix.shape
    if T < _SKETCH or states < 4 * _SKETCH or not np.isfinite(matrix[0]).all():
        return Skeleton(None, matrix)
    sketch = _folded(matrix, np.cos(np.arange(states) ** 2.0))
    R, order = qr(sketch.T, mode="r", pivoting=True, overwrite_a=True, check_finite=False)
    rank = np.count_nonzero(np.abs(np.diag(R)) > _TOLERANCE * abs(R[0, 0]))
    if not 0 < rank < _SKETCH - 30:  # the sketch may have missed a direction
        return Skeleton(None, matrix)
    weights = np.empty((T, rank))
    weights[order] = solve_triangular(R[:rank, :rank], R[:rank], check_finite=False).T
    return Skeleton(weights, matrix[order[:rank]])


@kernel
def _folded(matrix: Array, factors: Array) -> Array:
    sketch = np.zeros((len(matrix), _SKETCH))
    for t in range(len(matrix)):
        for first in range(0, factors.size, _SKETCH):
            row, weights = matrix[t, first : first + _SKETCH], factors[first : first + _SKETCH]
            for k in range(row.size):
                sketch[t, k] += weights[k] * row[k]
    return sketch


class Combination(NamedTuple):
    """An outcome that is linear in others and in assets, as consumption is by the budget."""

    of_outcomes: dict[str, float]
    of_assets: float  # those that are brought in


def combinations(outcomes: Mapping[str, Array], assets: Array) -> dict[str, Combination]:
    """Those of the ``outcomes``, by (income state, assets), that follow from the rest.

    A term that depends on the income state alone does not count, as saving cannot move it.
    """
    slopes = {name: np.diff(values).ravel() for name, values in outcomes.items()}
    basis, found = [name for name in outcomes if name == "A_hh"], {}
    # Last period's savings are today's assets.
    of_assets = np.tile(np.diff(assets), len(next(iter(outcomes.values())))) * len(basis)
    for name in sorted(outcomes.keys() - {*basis}, key=lambda name: (name == "C_hh", name)):
        columns = np.column_stack([of_assets, *(slopes[other] for other in basis)])
        if basis and np.isfinite(slopes[name]).all() and np.isfinite(columns).all():
            weights = np.linalg.lstsq(columns, slopes[name], rcond=1e-12)[0]
            missed = np.abs(columns @ weights - slopes[name]).max()
            if missed <= 1e-11 * np.median(np.abs(outcomes[name])):
                found[name] = Combination(dict(zip(basis, weights[1:], strict=True)), weights[0])
                continue
        basis.append(name)
    return found
