"""Second moments of a moving average.

``M[s, j, q]`` is the effect on variable ``j`` of an innovation of one sd in shock ``q``, ``s``
dates ago::

    x_j[t] = sum_q sum_s M[s, j, q] e_q[t - s]
    Cov(x_j[t], x_k[t + l]) = sum_q sum_s M[s, j, q] M[s + l, k, q]
"""

import numpy as np
from numpy.typing import NDArray

from ...household.numerics.compiling import Array


def autocovariances(M: Array, count: int, hp_lambda: float | None = None) -> Array:
    """By (lag, ``j``, ``k``) for ``count`` lags. A sum over ``s`` is a product of transforms."""
    transform, size = _transform(M, count, hp_lambda)
    spectrum = np.einsum("wjq,wkq->wjk", transform.conj(), transform)
    found = np.fft.irfft(spectrum, size, axis=0)[:count]
    if hp_lambda is None:
        found[len(M) :] = 0.0
    return found


def variances_by_shock(M: Array, hp_lambda: float | None = None) -> Array:
    """By (``j``, ``q``)."""
    transform, size = _transform(M, 1, hp_lambda)
    return np.fft.irfft(np.abs(transform) ** 2, size, axis=0)[0]


def series_from(M: Array, innovations: Array) -> Array:
    """Each shock's part by (date, ``j``, ``q``), from innovations by (date, ``q``).

    These start ``T - 1`` dates before the series, so that its first date has a full history.
    """
    T, size = len(M), len(innovations)
    product = np.fft.rfft(M, size, axis=0) * np.fft.rfft(innovations, axis=0)[:, None]
    return np.fft.irfft(product, size, axis=0)[T - 1 :]


def _transform(M: Array, lags: int, hp_lambda: float | None) -> tuple[NDArray[np.complex128], int]:
    """With enough zeros that no sum wraps round, and times the HP filter's gain for the cycle."""
    reach = 0 if hp_lambda is None else int(100 * hp_lambda**0.25) + 100
    size = 1 << (len(M) + lags + reach - 1).bit_length()
    transform = np.fft.rfft(M, size, axis=0)
    if hp_lambda is not None:
        penalty = 4 * hp_lambda * (1 - np.cos(2 * np.pi * np.fft.rfftfreq(size))) ** 2
        transform *= (penalty / (1 + penalty))[:, None, None]
    return transform, size
