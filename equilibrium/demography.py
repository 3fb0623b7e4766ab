"""Cohorts and mortality."""

import numpy as np
from numpy.typing import ArrayLike

from ..household.compiling import Array
from ..household.errors import ParameterError

# Makeham's law, fitted to Japan's complete life tables for both sexes and ages 20 to 100.
_JAPAN = {1980: (5.92e-4, 1.18e-5, 0.1105), 2020: (5.89e-4, 2.86e-6, 0.11718)}


def japan_survival(ages: ArrayLike, year: int = 2020) -> Array:
    """Return the chance of living one more year in Japan, ``exp(-(A + B exp(c age)))``.

    The law is fitted to the Ministry of Health, Labour and Welfare's complete life tables for
    ``year`` 1980 or 2020. Its survival curve from 20 to 100 is within 0.009 of theirs.

    Examples
    --------
    >>> japan_survival([20, 80]).round(4).tolist()
    [0.9994, 0.9663]
    """
    if year not in _JAPAN:
        raise ParameterError(f"year = {year!r} has no fitted law; choose 1980 or 2020.")
    A, B, c = _JAPAN[year]
    return np.exp(-(A + B * np.exp(c * np.asarray(ages, dtype=float))))


def stable_shares(survival: Array, n: float) -> Array:
    """Cohort shares when each cohort is born ``1 + n`` times as large as the one before."""
    sizes = np.concatenate([[1.0], np.cumprod(survival[:-1] / (1 + n))])
    return sizes / sizes.sum()
