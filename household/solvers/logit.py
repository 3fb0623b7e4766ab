"""The discrete choice itself, given each option's value.

A grid point stands for the households in the cell around it, so it gets their mean chances. That
hardly differs from the chances at the point, unless taste shocks are small against the grid. Then
it keeps aggregates continuous in prices, and gives those who switch their due weight.
"""

import numpy as np

from ..margins import RULED_OUT
from ..numerics.compiling import Array, helper, kernel
from ..numerics.power import exponential, logarithm

_LEAST_TASTE = 1e-100  # stands in for none


@kernel
def choose(v: Array, taste: float, for_cells: bool, V: Array, P: Array) -> None:
    """Set ``V = taste log sum_d exp(v_d / taste)`` and the chances ``P``, by (option, assets)."""
    (options, n), taste = v.shape, max(taste, _LEAST_TASTE)
    total, logs = np.zeros(n), np.empty(n)
    for i in range(n):
        V[i] = v[0, i]
    for d in range(1, options):
        for i in range(n):
            V[i] = max(V[i], v[d, i])
    for d in range(options):
        for i in range(n):
            P[d, i] = max(v[d, i] - V[i], -1e3 * taste)
        exponential(1.0 / taste, P[d])
        for i in range(n):
            P[d, i] *= P[d, i] > 1e-250
            total[i] += P[d, i]
    logarithm(total, logs)
    for i in range(n):
        V[i] += taste * logs[i]
    for d in range(options):
        for i in range(n):
            P[d, i] /= total[i]
    if for_cells and options > 1:
        _average_over_cells(v, taste, P)


@helper
def _average_over_cells(v: Array, taste: float, P: Array) -> None:
    """From the odds within each pair of options, as ``P_d = 1 / sum_e (P_e / P_d)``.

    The ends keep their chances, as those on the first point really are at the limit.
    """
    options, n = v.shape
    odds, total = np.ones((options, n)), np.zeros(n)
    for d in range(options):
        for e in range(d):
            wins, loses = _mean_chances(v[d], v[e], taste)
            for i in range(1, n - 1):
                if min(v[d, i], v[e, i]) > RULED_OUT:
                    odds[d, i] += loses[i] / wins[i]
                    odds[e, i] += wins[i] / loses[i]
    for d in range(options):
        for i in range(1, n - 1):
            odds[d, i] = (v[d, i] > RULED_OUT) / odds[d, i]
            total[i] += odds[d, i]
    for d in range(options):
        for i in range(1, n - 1):
            if total[i] > 0.0:
                P[d, i] = odds[d, i] / total[i]


@helper
def _mean_chances(one: Array, other: Array, taste: float) -> tuple[Array, Array]:
    """Of each of two options in each cell, across which the gap in their values is linear.

    The logistic function has the integral ``max(x, 0) + log(1 + exp(-|x|))``.
    """
    n = one.size
    edges, tails, logs = np.empty(n - 1), np.empty(n - 1), np.empty(n - 1)
    for i in range(n - 1):
        gap = one[i + 1] - other[i + 1]
        if min(one[i], other[i]) > RULED_OUT:  # or else one comes within reach only here
            gap = 0.5 * gap + 0.5 * (one[i] - other[i])
        edges[i] = min(max(gap, -1e100), 1e100) / taste
        tails[i] = abs(edges[i])
    exponential(-1.0, tails)
    for i in range(n - 1):
        logs[i] = 1.0 + tails[i]
    logarithm(logs.copy(), logs)
    wins, loses = np.empty(n), np.empty(n)
    for i in range(1, n - 1):
        low, high = edges[i - 1], edges[i]
        if abs(high - low) > 1e-4:
            bend = logs[i] - logs[i - 1]
            wins[i] = max((max(high, 0.0) - max(low, 0.0) + bend) / (high - low), 0.0)
            loses[i] = max((min(high, 0.0) - min(low, 0.0) - bend) / (high - low), 0.0)
        else:  # too flat for a difference: take the mean at the two edges
            wins[i] = loses[i] = 0.0
            for k in (i - 1, i):
                less = 0.5 * tails[k] / (1.0 + tails[k]) * (tails[k] > 1e-250)
                wins[i] += 0.5 - less if edges[k] > 0.0 else less
                loses[i] += less if edges[k] > 0.0 else 0.5 - less
    return wins, loses
