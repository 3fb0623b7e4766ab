"""The distribution of a variable over households, and its statistics."""

import numpy as np

from ..numerics.compiling import Array, kernel
from ..numerics.lottery import advance, upper_share

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
TOP_SHARES = (1, 5, 10, 20)

# Where debts cancel all but this share of what is held, the total may be only a market's residual
# or a sample's noise, and the Gini coefficient would be near 50 or more.
_LEAST_NET_SHARE = 0.01


class Tally:
    """Households counted on rising ``levels`` of a variable, so that they need no sorting.

    For moments and the Lorenz curve, a value between two levels is split so that its mean is
    kept. For percentiles, the households on an asset point are spread evenly over its cell, or
    these would jump from point to point. Those on the first point really are at the limit.
    """

    def __init__(self, levels: Array) -> None:
        self.levels = np.unique(levels)
        if self.levels.size == 1:
            self.levels = np.append(self.levels, np.nextafter(self.levels, np.inf))
        self.mass = np.zeros(self.levels.size)
        self.spread = np.zeros((self.levels.size, 2))  # on each level, and between it and the next

    def add(self, values: Array, mass: Array) -> None:
        """Count households by (income state, asset point)."""
        _count(values, mass, self.levels, self.mass, self.spread)

    def describe(self) -> dict[str, float | Array]:
        """Mean, sd, percentiles, Gini, top shares, and the Lorenz curve at 0%, 1%, ..., 100%.

        Shares of a total that is not clearly positive mean nothing, and are NaN.
        """
        values, weights = self.levels, self.mass / self.mass.sum()
        people = np.concatenate([[0.0], np.cumsum(weights)])
        held = np.concatenate([[0.0], np.cumsum(weights * values)])
        mean = held[-1]
        is_positive = mean > _LEAST_NET_SHARE * (weights @ np.abs(values))
        lorenz = held / mean if is_positive else held * np.nan
        curve = np.interp(np.linspace(0, 1, 101), people, lorenz)
        return {
            "mean": float(mean),
            "sd": float(np.sqrt(weights @ (values - mean) ** 2)),
            **{f"p{p}": float(v) for p, v in zip(PERCENTILES, self._percentiles(), strict=True)},
            "gini": float(1 - weights @ (lorenz[1:] + lorenz[:-1])),
            **{f"top{top}": float(1 - curve[100 - top]) for top in TOP_SHARES},
            "lorenz": curve,
        }

    def _percentiles(self) -> Array:
        """Invert the cumulative distribution, which jumps on levels and is linear between them."""
        pieces = self.spread.ravel() / self.spread.sum()
        ends, reached = np.repeat(self.levels, 2), np.cumsum(pieces)
        wanted = np.array(PERCENTILES) / 100
        k = np.searchsorted(reached, wanted - 1e-12)  # at a gap in the values, take its lower end
        share = np.minimum(1 - (reached[k] - wanted) / pieces[k], 1.0)
        return ends[k] + share * (ends[k + 1] - ends[k])


@kernel
def _count(values: Array, mass: Array, levels: Array, split: Array, spread: Array) -> None:
    """Add to a `Tally`. Values change little from point to point, so each search is short."""
    last = values.shape[1] - 1
    for z in range(values.shape[0]):
        k = m = 0
        for i in range(last + 1):
            value, weight = values[z, i], mass[z, i]
            if weight == 0.0:
                continue
            k = advance(levels, value, k)
            upper = weight * upper_share(levels, value, k)
            split[k] += weight - upper
            split[k + 1] += upper

            # The first point has no cell, so the second's reaches down to it.
            start = (values[z, i - 1] + value) / 2 if i > 1 else values[z, 0]
            end = (value + values[z, min(i + 1, last)]) / 2 if i > 0 else value
            low, high = min(start, end), max(start, end)
            if high - low <= 1e-12 * abs(value):
                spread[k, 0] += weight - upper
                spread[k + 1, 0] += upper
                continue
            m, density = advance(levels, low, m), weight / (high - low)
            while m < levels.size - 2 and levels[m + 1] < high:
                spread[m, 1] += density * (levels[m + 1] - low)
                low, m = levels[m + 1], m + 1
            spread[m, 1] += density * (high - low)


def variance_of_logs(values: Array, weights: Array) -> float:
    """Among those with a positive value; NaN if there are none."""
    counted = (values > 0) & (weights > 0)
    if not counted.any():
        return np.nan
    logs, weights = np.log(values[counted]), weights[counted] / weights[counted].sum()
    return float(weights @ (logs - weights @ logs) ** 2)
