"""Richardson's extrapolation: where figures tend, from how they move as a grid is refined."""

from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array

_SLOWEST = 1.35  # errors that shrink by less than this from grid to grid cannot be extrapolated


class Estimate(NamedTuple):
    """Figures' signed errors, and by how much each of those may itself be off."""

    error: Array
    doubt: Array


def extrapolate(value: Array, levels: list[Array], expected: float | Array) -> Estimate:
    """The error of ``value``, from the figures on three grids that are finer by a common factor.

    If the error shrinks by a ``ratio`` each time, so do the changes, and what is left after the
    last change is ``change / (ratio - 1)``. Theory gives the ``expected`` ratio. Where the figures
    show a very different one, or change direction, the finest grid stands for the limit.
    """
    coarse, middle, fine = levels
    first, last = coarse - middle, middle - fine
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = first / last
        by_theory, by_figures = last / (expected - 1), last / (ratio - 1)
    is_regular = (ratio > _SLOWEST) & (ratio < 2.5 * expected)
    is_slow = (ratio > 0) & (ratio <= _SLOWEST)
    left = np.select([is_regular, is_slow], [by_figures, by_theory], 0.0)
    doubt = np.select(
        [is_regular, is_slow],
        [np.abs(by_figures - by_theory), 2 * np.abs(last)],
        np.maximum(np.abs(last), np.abs(first) / expected**2),
    )
    return Estimate(value - fine + left, doubt)
