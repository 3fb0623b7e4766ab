"""The value of a life, exact enough to say what sum of money makes up for a change in it.

Values that are linear between grid points are off by about 1e-3 of consumption, which is the size
of an efficiency gain. Here a value is first turned into the constant consumption that is worth as
much, which is nearly linear in assets. It is then interpolated by a cubic that also has the right
slope, which the envelope condition gives.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.compiling import Array, inlined, kernel
from ..numerics.lottery import advance, mix
from ..numerics.power import HUGE, exponential, logarithm, power
from ..problem import Periods, Policy
from ..solvers.value import all_utility
from ..terms import entry
from ..utility import utility_offset


class Worth(NamedTuple):
    """A value ``horizon u(level)`` by (income state, point of ``grid``), for CRRA ``u``."""

    grid: Array
    level: Array
    slope: Array  # of the level
    horizon: Array  # by income state: the sum of the weights on all utility to come
    sigma: float

    def level_at(self, points: Array) -> Array:
        """``points`` are by income state too."""
        out = np.empty(points.shape)
        _interpolate(self.grid, self.level, self.slope, points, out)
        return out

    def value_at(self, points: Array) -> Array:
        out = np.empty(points.shape)
        _to_values(self.level_at(points), self.horizon, self.sigma, out)
        return out

    def points_with(self, levels: Array) -> Array:
        """The inverse of `level_at`. It is below the grid where the level there is too high."""
        cells = np.array([np.searchsorted(*pair) for pair in zip(self.level, levels, strict=True)])
        low = np.clip(cells - 1, 0, self.grid.size - 2)
        at_low, at_high = (np.take_along_axis(self.level, k, axis=1) for k in (low, low + 1))
        secant = (at_high - at_low) / np.diff(self.grid)[low]
        points = self.grid[low] + (levels - at_low) / secant
        for _ in range(6):  # the cubic is close to its secant, so each step gains two digits
            points += (levels - self.level_at(points)) / secant
        return points


def worth_of_life(periods: Periods, policy: Policy) -> Worth:
    """In its first period, under CRRA or Cobb-Douglas utility. The carry must be ``Va``."""
    sigma = float(periods.preferences[0, 0])
    u = np.maximum(all_utility(periods, policy) + utility_offset(sigma), -HUGE)
    weights = np.ones(u.shape[:2]) + (periods.terms.bequest[: len(u)] if periods.terms else 0.0)
    parts = _walk_back(
        periods.beta, periods.weights, periods.a_grids, policy.a, policy.carry, u, weights, sigma
    )
    return Worth(periods.a_grids[0], *parts, sigma)


@kernel
def _walk_back(
    beta: Array,
    chances: Array,
    a_grids: Array,
    a: Array,
    Va: Array,
    u: Array,
    weights: Array,
    sigma: float,
) -> tuple[Array, Array, Array]:
    """``V = u + beta E V'(a')``, from the last period to the first."""
    last, (Nz, Na) = beta.size - 1, u.shape[1:]
    V, horizon = u[last].copy(), weights[last].copy().reshape(Nz, 1)
    EV, EVa, later = np.empty((Nz, Na)), np.empty((Nz, Na)), np.empty((Nz, 1))
    level, slope, at_savings = np.empty((Nz, Na)), np.empty((Nz, Na)), np.empty((Nz, Na))
    for j in range(last - 1, -1, -1):
        mix(entry(chances, j), V, EV, Na)
        mix(entry(chances, j), Va[j + 1], EVa, Na)
        mix(entry(chances, j), horizon, later, 1)
        _to_levels(EV, EVa, later.ravel(), sigma, level, slope)
        _interpolate(entry(a_grids, j + 1), level, slope, a[j], at_savings)
        _to_values(at_savings, later.ravel(), sigma, V)
        for z in range(Nz):
            horizon[z, 0] = weights[j, z] + beta[j] * later[z, 0]
            for i in range(Na):
                V[z, i] = max(u[j, z, i] + beta[j] * V[z, i], -HUGE)
    _to_levels(V, Va[0], horizon.ravel(), sigma, level, slope)
    return level, slope, horizon.ravel()


@kernel
def _to_levels(
    V: Array, Va: Array, horizon: Array, sigma: float, level: Array, slope: Array
) -> None:
    for z in range(len(V)):
        for i in range(V.shape[1]):
            level[z, i] = slope[z, i] = (
                V[z, i] / horizon[z] * (1.0 if sigma == 1.0 else 1.0 - sigma)
            )
        if sigma == 1.0:
            exponential(1.0, level[z])
        else:
            power(slope[z], 1.0 / (1.0 - sigma), level[z])
        for i in range(V.shape[1]):  # u'(level) is (1 - sigma) u / level
            slope[z, i] = (
                Va[z, i] / horizon[z] * level[z, i] / (1.0 if sigma == 1.0 else slope[z, i])
            )


@kernel
def _to_values(level: Array, horizon: Array, sigma: float, V: Array) -> None:
    for z in range(len(V)):
        if sigma == 1.0:
            logarithm(level[z], V[z])
        else:
            power(level[z], 1.0 - sigma, V[z])
        for i in range(V.shape[1]):
            V[z, i] *= horizon[z] if sigma == 1.0 else horizon[z] / (1.0 - sigma)


@kernel
def _interpolate(grid: Array, level: Array, slope: Array, points: Array, out: Array) -> None:
    """Hermite's cubic, and a line beyond the grid."""
    for z in range(len(points)):
        k = 0
        for i in range(points.shape[1]):
            k = advance(grid, points[z, i], k)
            width, rise = grid[k + 1] - grid[k], level[z, k + 1] - level[z, k]
            t = (points[z, i] - grid[k]) / width
            out[z, i] = level[z, k] + t * rise
            if 0.0 < t < 1.0:
                low, high = _bend(slope[z, k] * width, rise), _bend(slope[z, k + 1] * width, rise)
                out[z, i] += t * (1.0 - t) * ((1.0 - t) * low - t * high)


@inlined
def _bend(along_slope: float, rise: float) -> float:
    """None where the slope is not to be trusted, as with nothing to consume."""
    return along_slope - rise if 0.0 < along_slope < 3.0 * rise else 0.0
