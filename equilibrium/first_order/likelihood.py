"""The Gaussian likelihood of observed series, and the shocks that they point to.

Stack the ``n`` observations in ``x``, with covariance ``V = L L'``. Then::

    log likelihood = -(n log(2 pi) + log det V + x' V^-1 x) / 2

``L[i, i]`` is the sd of the surprise in observation ``i``, given those before it.
"""

import math

import numpy as np

from ...household.numerics.compiling import Array, Indices, kernel
from .moments import autocovariances

_LEAST_SURPRISE = 1e-5  # relative to a series' sd; less is within the error of the Jacobians
_FEW_MISSING = 0.08  # beyond this share, a dense factor is quicker than dummy variables


class Predictable(Exception):
    """The observation in this ``column`` follows from those before it."""

    def __init__(self, column: int) -> None:
        super().__init__(column)
        self.column = column


def log_likelihood(M: Array, data: Array, error_sd: Array) -> float:
    """``data`` is by (date, variable), with NaN where it is missing."""
    covariances, x = _covariances(M, len(data), error_sd), data.ravel()
    missing, found = np.flatnonzero(np.isnan(x)), None
    if missing.size <= _FEW_MISSING * x.size:
        try:
            found = _by_schur(covariances, x, missing)
        except Predictable:  # perhaps only because of what is not observed
            if not missing.size:
                raise
    log_det, squares = found or _by_cholesky(covariances, x)
    return -0.5 * float((x.size - missing.size) * math.log(2 * math.pi) + log_det + squares)


def _by_schur(covariances: Array, x: Array, missing: Indices) -> tuple[float, float]:
    """``log det V`` and ``x' V^-1 x``. Each missing entry is taken out by a dummy variable."""
    columns, sds = np.zeros((1 + missing.size, x.size)), np.zeros(x.size)
    columns[0], columns[0, missing] = x, 0.0
    columns[1 + np.arange(missing.size), missing] = 1.0
    _schur(covariances.transpose(1, 0, 2).copy().reshape(covariances.shape[1], -1), columns, sds)
    _require_surprises(sds, covariances, np.arange(x.size))
    log_det, surprises = 2 * np.log(sds).sum(), columns[0]
    if missing.size:
        Q, R = np.linalg.qr(columns[1:].T)
        log_det += 2 * np.log(np.abs(np.diag(R))).sum()
        surprises = surprises - Q @ (surprises @ Q)
    return log_det, float(surprises @ surprises)


def _by_cholesky(covariances: Array, x: Array) -> tuple[float, float]:
    from scipy.linalg import solve_triangular

    seen = np.flatnonzero(~np.isnan(x))
    factor = _cholesky(covariances, seen)
    surprises = solve_triangular(factor, x[seen], lower=True, check_finite=False)
    return 2 * np.log(np.diag(factor)).sum(), float(surprises @ surprises)


def expected_innovations(M: Array, data: Array, error_sd: Array) -> Array:
    """``E[e | data] = Cov(e, x) V^-1 x`` by (date, shock), from ``T - 1`` dates before the data."""
    from scipy.linalg import cho_solve

    is_seen, weights = ~np.isnan(data), np.zeros(data.shape)
    factor = _cholesky(_covariances(M, len(data), error_sd), np.flatnonzero(is_seen))
    weights[is_seen] = cho_solve((factor, True), data[is_seen])
    T = len(M)
    expected = np.zeros((T - 1 + len(data), M.shape[2]))
    for s in range(T):
        expected[T - 1 - s :][: len(data)] += weights @ M[s]
    return expected


def _covariances(M: Array, dates: int, error_sd: Array) -> Array:
    covariances = autocovariances(M, dates)
    covariances[0] += np.diag(error_sd**2)
    return covariances


def _cholesky(covariances: Array, seen: Indices) -> Array:
    """``L`` for the observations that are ``seen``. Their gaps spoil the pattern of ``V``."""
    from scipy.linalg import lapack

    dates, m, _ = covariances.shape
    first_rows, V = covariances.transpose(1, 0, 2).reshape(m, -1), np.zeros((dates * m, dates * m))
    for t in range(dates):
        V[t * m : (t + 1) * m, t * m :] = first_rows[:, : (dates - t) * m]
    factor, failed_at = lapack.dpotrf(V[seen].take(seen, axis=1).T, lower=True, overwrite_a=True)
    sds = np.diag(factor).copy()
    if failed_at:
        sds[failed_at - 1 :] = 0.0
    _require_surprises(sds, covariances, seen)
    return factor


def _require_surprises(sds: Array, covariances: Array, seen: Indices) -> None:
    columns = seen % covariances.shape[1]
    is_fine = sds > _LEAST_SURPRISE * np.sqrt(np.abs(np.diag(covariances[0])))[columns]
    if not is_fine.all():
        raise Predictable(int(columns[is_fine.argmin()]))


@kernel
def _schur(plus: Array, x: Array, sds: Array) -> None:
    """Apply ``L^-1`` to each row of ``x``, and put ``diag(L)`` in ``sds``: Schur's algorithm.

    ``V`` is block Toeplitz, with its first ``m`` rows in ``plus``. So ``V``, less itself moved down
    a block, is ``plus' plus - minus' minus`` for two arrays of only ``m`` rows. Rotations that keep
    this difference clear the first block of ``minus``, and ``plus`` then holds the next ``m``
    columns of ``L``. The time grows with the square of the dates, and not with their cube.
    """
    m, n = plus.shape
    for j in range(m):  # an ordinary Cholesky step for the first block
        if not plus[j, j] > 0.0:
            return
        plus[j] /= math.sqrt(plus[j, j])
        for k in range(j + 1, m):
            plus[k] -= plus[j, k] * plus[j]
        sds[j] = plus[j, j]
    minus = plus.copy()
    for start in range(0, n, m):
        for j in range(m):
            # In this block, plus is read from its beginning and minus from the block's.
            column = plus[j, j : n - start]
            if start:
                lead = minus[0, start + j :]
                for k in range(1, m):
                    _rotate(lead, minus[k, start + j :])
                if not _rotate_hyperbolically(column, lead):
                    return
            sds[start + j] = column[0]
            for row in range(len(x)):
                rest = x[row, start + j :]
                surprise = rest[0] / column[0]
                for i in range(rest.size if surprise else 0):
                    rest[i] -= surprise * column[i]
                rest[0] = surprise


@kernel
def _rotate(u: Array, v: Array) -> None:
    """Make ``v[0]`` zero, and keep ``u u' + v v'``."""
    length = math.sqrt(u[0] * u[0] + v[0] * v[0])
    if length > 0.0:
        cos, sin = u[0] / length, v[0] / length
        for i in range(u.size):
            u[i], v[i] = cos * u[i] + sin * v[i], cos * v[i] - sin * u[i]


@kernel
def _rotate_hyperbolically(u: Array, v: Array) -> bool:
    """Make ``v[0]`` zero, and keep ``u u' - v v'``. Updating ``v`` from the new ``u`` is stable."""
    ratio = v[0] / u[0]
    if not abs(ratio) < 1.0:
        return False
    shrink = math.sqrt((1.0 - ratio) * (1.0 + ratio))
    stretch = 1.0 / shrink
    for i in range(u.size):
        u[i] = stretch * (u[i] - ratio * v[i])
        v[i] = shrink * v[i] - ratio * u[i]
    return True
