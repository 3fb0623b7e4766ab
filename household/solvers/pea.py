"""Parameterised expectations with an occasionally binding limit (Christiano and Fisher 2000).

In each income state a Chebyshev polynomial ``psi`` in today's assets stands for the expectation
in the Euler equation. The Kuhn-Tucker conditions then give consumption outright::

    psi(a)^-sigma = beta E[R' u'(c')] / p,    c = min(psi(a), R a + y - p limit)

The expectation is a sum over the chain, and no simulation. It is taken at twice as many nodes as
there are coefficients, which come from a regression on it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array, helper, kernel
from ..problem import Period, Policy, spendable
from ..utility import marginal_value
from .projection import LOG_RANGE, SHIFT, share_of_range, taper
from .solver import Solver

_LIFT = 0.1  # is added to the stored values, so that even one of zero has a relative change
_ENDS = np.array([0.5, 1.0])  # the shares of the grid's range that give psi its slope beyond it


class _Basis(NamedTuple):
    """A polynomial is stored by its values at Chebyshev's extrema, which are all of one size."""

    nodes: Array  # of the regression, as shares of the grid's range
    regression: Array  # from what is found there to the stored values
    to_coefficients: Array  # and from those
    at_ends: Array  # each order's values at _ENDS


class _Rule(NamedTuple):
    """Consumption in one period, as a function of the assets above the grid's first point."""

    coefficients: Array  # by (order, income state), of psi over all that can be consumed
    width: float  # of the grid
    end_slope: Array  # with which psi goes on beyond it
    R: Array
    most: Array  # that can be consumed on the first point


class ParameterisedExpectations(Solver):
    """The carry is the polynomial, followed by ``R`` and by ``R`` plus a `_Rule`'s ``most``."""

    name = "pea"
    interpolates = False
    noise = 1e-11
    resolution = 1e-11

    def __init__(self, max_iter: int, interpolation: str, coefficients: int) -> None:
        super().__init__(max_iter, interpolation)
        self.basis = _basis(coefficients)

    def carry_size(self, period: Period) -> int:
        return len(self.basis.to_coefficients) + 2

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        self._fit(period, carry, out.carry)
        self._choose(period, out.carry, period.a_grid, out)

    def choices_at(self, period: Period, carry: Array, assets: Array) -> Policy:
        out = self.empty(period._replace(a_grid=assets))
        self._fit(period, carry, out.carry)
        self._choose(period, out.carry, assets.clip(*period.a_grid[[0, -1]]), out)
        # Off its range a polynomial says nothing, so there the expectation itself is taken.
        is_off, limit = (assets < period.a_grid[0]) | (assets > period.a_grid[-1]), period.a_next[0]
        most = np.maximum(
            period.R[:, None] * assets[is_off] + period.y[:, None] - period.p * limit, 0
        )
        psi = _expectations(period, self._rule(carry, period.a_next), most) if period.beta else most
        out.c[:, is_off] = np.minimum(psi, most)
        out.a[:, is_off] = limit + (most - out.c[:, is_off]) / period.p
        marginal_value(period, out.c, None, Va := np.empty(out.c.shape))
        return out._replace(carry=Va[:, np.argsort(assets)])

    def _fit(self, period: Period, carry: Array, new_carry: Array) -> None:
        first, width = period.a_grid[0], period.a_grid[-1] - period.a_grid[0]
        least = np.maximum(period.R * first + period.y - period.p * period.a_next[0], 0.0)
        new_carry[:, :-2] = 2.0  # without a tomorrow, any psi will do that is above all there is
        new_carry[:, -2], new_carry[:, -1] = period.R, period.R + least
        if period.beta > 0:
            most = least[:, None] + np.outer(period.R, width * self.basis.nodes)
            psi = _expectations(period, self._rule(carry, period.a_next), most)
            new_carry[:, :-2] = psi / (most + SHIFT * width) @ self.basis.regression + _LIFT

    def _choose(self, period: Period, carry: Array, assets: Array, out: Policy) -> None:
        _consume(period, self._rule(carry, period.a_grid), assets, out.a, out.c)
        if (out.c < 0).any() or np.isnan(out.c).any():
            z, i = np.argwhere(~(out.c >= 0))[0]
            raise ConvergenceError(
                f"With solver = 'pea' the fitted expectation of marginal utility stops being "
                f"positive, in income state {z} at assets {assets[i]:.4g}. Raise N_chebyshev from "
                f"{len(self.basis.to_coefficients)}, lower a_max, or use 'egm'."
            )

    def _rule(self, carry: Array, grid: Array) -> _Rule:
        coefficients = self.basis.to_coefficients @ (carry[:, :-2] - _LIFT).T
        R, width = carry[:, -2].copy(), grid[-1] - grid[0]
        most = np.maximum(carry[:, -1] - R, 0.0)
        cash = most + np.outer(width * _ENDS, R) + SHIFT * width
        middle, top = cash * (self.basis.at_ends @ coefficients)
        return _Rule(coefficients, width, np.maximum(top - middle, 0) / (width / 2), R, most)


@functools.cache
def _basis(count: int) -> _Basis:
    chebyshev = np.polynomial.chebyshev
    nodes, ends = chebyshev.chebpts1(2 * count), 2 * np.log1p(_ENDS / SHIFT) / LOG_RANGE - 1
    at_nodes, at_ends, stored = (
        chebyshev.chebvander(x, count - 1) for x in (nodes, ends, chebyshev.chebpts2(count))
    )
    regression = (stored * taper(count)) @ np.linalg.pinv(at_nodes)
    to_coefficients = np.linalg.inv(stored)
    return _Basis(
        share_of_range(nodes), regression.T.copy(), to_coefficients.astype(float), at_ends
    )


@helper
def _polynomials(rule: _Rule, above: float, psi: Array, slope: Array) -> None:
    """``psi`` and its derivative in all income states. Beyond the grid it is a line."""
    shift, inside = SHIFT * rule.width, min(max(above, 0.0), rule.width)
    x = 2 * math.log1p(inside / shift) / LOG_RANGE - 1
    before, now, slope_before, slope_now = x, 1.0, 1.0, 0.0  # so that order 1 comes next
    for z in range(psi.size):
        psi[z] = slope[z] = 0.0
    for n in range(len(rule.coefficients)):
        for z in range(psi.size):
            psi[z] += rule.coefficients[n, z] * now
            slope[z] += rule.coefficients[n, z] * slope_now
        slope_before, slope_now = slope_now, 2 * now + 2 * x * slope_now - slope_before
        before, now = now, 2 * x * now - before
    for z in range(psi.size):
        cash = rule.most[z] + rule.R[z] * inside + shift
        slope[z] = rule.R[z] * psi[z] + cash * slope[z] * 2 / (LOG_RANGE * (inside + shift))
        slope[z] = slope[z] if above < rule.width else rule.end_slope[z]
        psi[z] = psi[z] * cash + slope[z] * max(above - rule.width, 0.0)


@kernel
def _consume(period: Period, rule: _Rule, assets: Array, a: Array, c: Array) -> None:
    psi, slope, limit = np.empty(len(c)), np.empty(len(c)), period.a_next[0]
    for i in range(assets.size):
        _polynomials(rule, assets[i] - period.a_grid[0], psi, slope)
        for z in range(len(c)):
            most = spendable(period.R[z] * assets[i] + period.y[z], period.p * limit)
            c[z, i] = min(psi[z], most) if most > 1e-12 * rule.width else most
            a[z, i] = limit + (most - c[z, i]) / period.p


@helper
def _implied(
    period: Period, tomorrow: _Rule, z: int, extra: float, psi: Array, slope: Array
) -> tuple[float, float]:
    """The expectation, as ``psi``, of those who save ``extra`` above the limit; and its slope."""
    _polynomials(tomorrow, extra, psi, slope)
    sigma, q, growth = period.preferences.sigma, 0.0, 0.0
    for k in range(psi.size):
        most = tomorrow.most[k] + tomorrow.R[k] * extra
        c, rise = (psi[k], slope[k]) if psi[k] < most else (most, tomorrow.R[k])
        c = max(c, 1e-30)
        marginal = period.z_trans[z, k] * tomorrow.R[k] * (1 / (c * c) if sigma == 2 else c**-sigma)
        q, growth = q + marginal, growth + marginal * rise / c
    c = (period.beta / period.p * q) ** (-1.0 / sigma)
    return c, c * growth / q


@kernel
def _expectations(period: Period, tomorrow: _Rule, most: Array) -> Array:
    """At each node, the expectation at the savings that it leads to itself: bracketed Newton."""
    found, p = np.empty(most.shape), period.p
    psi, slopes = np.empty(len(most)), np.empty(len(most))
    for z in range(len(most)):
        at_limit, extra = _implied(period, tomorrow, z, 0.0, psi, slopes)[0], 0.0
        for i in range(most.shape[1]):
            found[z, i], low, high = at_limit, 0.0, most[z, i] / p
            extra = min(extra, high)
            for _ in range(100 if at_limit < most[z, i] else 0):
                implied, slope = _implied(period, tomorrow, z, extra, psi, slopes)
                excess = implied + p * extra - most[z, i]
                step = excess / (max(slope, 0.0) + p)
                if abs(excess) <= 1e-9 * implied:
                    found[z, i] = implied - max(slope, 0.0) * step
                    break
                low, high = (low, extra) if excess > 0.0 else (extra, high)
                extra = extra - step if low < extra - step < high else 0.5 * (low + high)
                found[z, i] = most[z, i] - p * extra
    return found
