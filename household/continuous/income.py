"""Income that jumps between states at given rates."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import ParameterError
from ..income import stationary_weights
from ..numerics.compiling import Array

_WIDEST = 4.0  # sds to each side, beyond which a normal has a mass of 6e-5


class Jumps(NamedTuple):
    """``rates[j, k]`` is the rate at which ``values[j]`` gives way to ``values[k]``."""

    values: Array
    rates: Array  # each row sums to 0
    weights: Array  # the stationary distribution


def checked_jumps(stated: Any, names: tuple[str, str]) -> Jumps:
    """From a pair of income levels and their generator, which errors call by ``names``."""
    try:
        if len(stated) != 2:
            raise ValueError
        values, rates = (np.array(part, dtype=float) for part in stated)
    except (TypeError, ValueError):
        raise ParameterError(
            "In continuous time, income must return a pair: the levels of income, and the matrix "
            "of rates at which they give way to each other."
        ) from None
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ParameterError(f"{names[0]} must be a list of finite numbers, one for each state.")
    n, name = values.size, names[1]
    if rates.shape != (n, n):
        raise ParameterError(
            f"{name} has shape {rates.shape}, but the {n} states in {names[0]} need ({n}, {n})."
        )
    moves = rates - np.diag(np.diag(rates))
    if not (np.isfinite(rates).all() and moves.min() >= 0):
        raise ParameterError(
            f"{name} must be finite, and not negative off its diagonal: {name}[j, k] is the rate "
            "of moving from state j to state k."
        )
    sums, leaving = rates.sum(axis=1), moves.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums) > 1e-9 * leaving):
        are_chances = np.allclose(sums, 1) and rates.min() >= 0
        raise ParameterError(
            f"Row {row} of {name} sums to {sums[row]:.10g}, but each row of a generator must sum "
            f"to 0: its diagonal entry is minus the rate of leaving, {-leaving[row]:g}."
            + " These look like a period's probabilities, and not like rates."
            * bool(are_chances)
        )
    return Jumps(values, moves - np.diag(leaving), stationary_weights(moves, name))


def ornstein_uhlenbeck(theta: float, sigma: float, n: int, mean: float) -> tuple[Array, Array]:
    """Levels and rates for ``d log z = -theta log z dt + sigma dW``, scaled to a ``mean``.

    ``x = log z`` moves between neighbours on an even grid, where the normal density gives the
    stationary weights ``p``. The flow across each cell, which is the same both ways, is::

        flow[k] = -theta sum_(j<=k) p[j] x[j] / dx

    So the drift is ``-theta x`` at every point, the two ends included, and no rate is negative. The
    variance ``sigma^2 / (2 theta)`` and the autocorrelation ``exp(-theta t)`` are met exactly.
    """
    if n == 1 or sigma == 0:
        return np.array([mean]), np.zeros((1, 1))
    x = min(math.sqrt(n - 1), _WIDEST) * np.linspace(-1, 1, n)
    p = np.exp(-(x**2) / 2)
    p /= p.sum()
    flow = -theta * np.cumsum(p * x)[:-1] / (x[1] - x[0])
    rates = np.diag(flow / p[:-1], 1) + np.diag(flow / p[1:], -1)
    logs = (x - x[-1]) * sigma / math.sqrt(2 * theta * (p @ x**2))
    return mean * np.exp(logs) / (p @ np.exp(logs)), rates - np.diag(rates.sum(axis=1))
