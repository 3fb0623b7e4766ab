"""Projection: Chebyshev collocation on the Euler equation."""

import functools
import math

import numpy as np

from ..numerics.compiling import Array, kernel
from ..numerics.power import power
from ..problem import Period, Policy, spendable
from ..utility import marginal_value
from .solver import Solver

# The polynomial's variable is log(a - limit + shift), with this share of the range as the shift.
SHIFT = 5e-4
LOG_RANGE = math.log1p(1 / SHIFT)


class Projection(Solver):
    """For each income state, a polynomial in savings for the ``c`` that the Euler equation implies.

    Its coefficients come from a zero Euler residual at the Chebyshev extrema. The borrowing limit
    stays outside the polynomial: households with less than ``c(limit)`` to spend consume it all.
    The carry is the marginal value of assets at the nodes.
    """

    name = "projection"
    interpolates = False
    noise = 1e-11
    resolution = 1e-11

    def __init__(self, max_iter: int, interpolation: str, nodes: int) -> None:
        super().__init__(max_iter, interpolation)
        self.position, self.to_coefficients = _collocation(nodes)

    def carry_size(self, period: Period) -> int:
        return self.position.size

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        limit, width = period.a_next[0], period.a_next[-1] - period.a_next[0]
        implied = np.zeros(carry.shape)
        if period.beta > 0:
            q = period.beta / period.p * period.z_trans @ carry
            power(q.ravel(), -1 / period.preferences.sigma, implied.ravel())
            # At a natural limit c drops to zero in a layer too thin for any polynomial.
            (first, second), (near, far) = self.position[1:3], implied[:, 1:3].T
            outer = np.maximum(near - (far - near) * first / (second - first), 0.0)
            starves = (carry[:, 1] / carry[:, 0]) ** (1 / period.preferences.sigma) < 1e-8
            implied[:, 0] = np.where(period.z_trans @ starves > 0, outer, implied[:, 0])
        # Relative to wealth, consumption is bounded, so errors are relative ones everywhere.
        coefficients = implied / (width * (self.position + SHIFT)) @ self.to_coefficients
        kink = implied[:, 0].copy() if period.beta > 0 else np.full(len(carry), np.inf)
        nodes = period.a_grid[0] + (period.a_grid[-1] - period.a_grid[0]) * self.position
        a, c = np.empty(carry.shape), np.empty(carry.shape)
        _choose(period, coefficients, kink, limit, width, period.a_grid, out.a, out.c)
        _choose(period, coefficients, kink, limit, width, nodes, a, c)
        marginal_value(period, c, None, out.carry)

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        ends = period._replace(a_grid=period.a_grid[[0, -1]])  # the iteration needs only the nodes
        out = self.empty(period)
        self.step(period, super().stationary(ends, guess, tol).carry, out)
        return out


def share_of_range(x: Array) -> Array:
    """Where on the grid a polynomial's variable, from -1 to 1, lies."""
    return SHIFT * np.expm1((x + 1) / 2 * LOG_RANGE)


def taper(count: int) -> Array:
    """Weights on the coefficients, as the highest would ripple on and grow from step to step."""
    return 1 - np.maximum(np.linspace(-1, 1, count), 0) ** 2


@functools.cache
def _collocation(nodes: int) -> tuple[Array, Array]:
    """The nodes as shares of the range, and the map from values there to coefficients."""
    x = np.polynomial.chebyshev.chebpts2(nodes)
    position = share_of_range(x)
    return position, taper(nodes) * np.linalg.inv(
        np.polynomial.chebyshev.chebvander(x, nodes - 1)
    ).T


@kernel
def _choose(
    period: Period,
    coefficients: Array,
    kink: Array,
    limit: float,
    width: float,
    assets: Array,
    a: Array,
    c: Array,
) -> None:
    """Where the polynomial meets the budget, by Newton's method inside a bracket."""
    p = period.p
    for z in range(period.y.size):
        extra = 0.0
        for i in range(assets.size):
            most = spendable(period.R[z] * assets[i] + period.y[z], p * limit)
            a[z, i], c[z, i] = limit, most
            if most <= kink[z]:
                continue
            low, high = 0.0, most / p
            for _ in range(100):
                implied, slope = _implied(coefficients[z], width, extra)
                excess = implied + p * extra - most
                step = excess / (slope + p)
                if abs(step) * p <= 1e-9 * implied:
                    c[z, i] = implied - slope * step
                    break
                low, high = (low, extra) if excess > 0.0 else (extra, high)
                extra = extra - step if low < extra - step < high else 0.5 * (low + high)
                c[z, i] = most - p * extra
            a[z, i] = limit + max(most - c[z, i], 0.0) / p


@kernel
def _implied(coefficients: Array, width: float, extra: float) -> tuple[float, float]:
    """Consumption at savings ``limit + extra`` and its derivative; a line beyond the range."""
    wealth = min(extra, width) + SHIFT * width
    x = 2 * math.log(wealth / (SHIFT * width)) / LOG_RANGE - 1
    before, now, slope_before, slope_now = 1.0, x, 0.0, 1.0
    ratio, ratio_slope = coefficients[0] + coefficients[1] * x, coefficients[1]
    for n in range(2, coefficients.size):
        slope_before, slope_now = slope_now, 2 * now + 2 * x * slope_now - slope_before
        before, now = now, 2 * x * now - before
        ratio += coefficients[n] * now
        ratio_slope += coefficients[n] * slope_now
    slope = ratio + 2 * ratio_slope / LOG_RANGE
    if extra > width:  # the end slope of a polynomial is too noisy to extrapolate with
        slope = ratio
    return ratio * wealth + slope * max(extra - width, 0.0), slope
