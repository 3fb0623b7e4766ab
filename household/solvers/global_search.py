"""Value function iteration where tomorrow's value is not concave. It uses no Euler equation."""

import math

import numpy as np

from ..margins import RULED_OUT
from ..numerics.compiling import Array, kernel
from ..numerics.power import HUGE, power
from ..problem import spendable
from .upper_envelope import utilities


@kernel
def global_search(W: Array, cost: Array, cash: Array, sigma: float, c: Array, v: Array) -> None:
    """Maximise ``u(cash - x) + W(x)``, with ``W`` linear between the points ``cost``.

    Within a cell the best ``x`` has a closed form. Savings never fall with cash, whatever ``W``
    is, so the best cell of a point in the middle halves the search for those on either side.
    """
    last = cost.size - 2
    slopes, wanted = np.empty(last + 1), np.empty(last + 1)
    for k in range(last + 1):
        slopes[k] = min(max((W[k + 1] - W[k]) / (cost[k + 1] - cost[k]), 0.0), HUGE)
    power(slopes, -1.0 / sigma, wanted)
    offers, values = np.empty(last + 1), np.empty(last + 1)
    pending, waiting = np.empty((64, 4), np.int64), 1  # points, and the cells that they can pick
    pending[0] = 0, cash.size - 1, 0, last
    while waiting:
        waiting -= 1
        first, final, low, high = pending[waiting]
        i = (first + final) // 2
        count = 0
        for k in range(low, high + 1):
            if cash[i] < cost[k] - 1e-12 * abs(cost[k]):
                break
            least = cash[i] - cost[k + 1] if k < last else -math.inf  # the last cell goes on
            offers[count] = min(max(wanted[k], least), spendable(cash[i], cost[k]))
            count += 1
        utilities(offers[:count], sigma, values[:count])
        c[i], v[i], best = 0.0, RULED_OUT, low
        for n in range(count):
            k = low + n
            share = (cash[i] - offers[n] - cost[k]) / (cost[k + 1] - cost[k])
            later = W[k + 1] if abs(share - 1.0) < 1e-12 else W[k] + share * (W[k + 1] - W[k])
            value = max(values[n] + later, -HUGE)
            if value > v[i]:
                c[i], v[i], best = offers[n], value, k
        if first < i:
            pending[waiting] = first, i - 1, low, best
            waiting += 1
        if i < final:
            pending[waiting] = i + 1, final, best, high
            waiting += 1
