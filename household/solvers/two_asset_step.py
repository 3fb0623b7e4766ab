"""The backward step with a liquid and an illiquid asset (Auclert et al. 2021).

With ``Wa, Wb = beta E[Va'], beta E[Vb']`` and a multiplier ``k`` on the liquid limit::

    u'(c) = (1 + k) Wb,    Wa / ((1 + k) Wb) = 1 + dPsi / da'

1. For each ``b'`` with ``k = 0``, and each ``k`` with ``b'`` at its limit, the second equation
   gives ``a'`` at each ``a``. The first then gives ``c``, and the budget the ``b`` they go with.
2. Interpolation turns that round, into ``a'`` and ``b'`` at each point of the grid for ``b``.
3. The budget gives ``c``, and the envelope conditions ``Va`` and ``Vb``, which are the carry.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.compiling import Array, Indices, helper, kernel
from ..numerics.lottery import mix
from ..numerics.power import power
from ..problem import Period, Policy

_ONE = np.uint64(1)  # unsigned indices spare a check for negative ones


class _Assets(NamedTuple):
    """A period with `TwoAssets`, as a kernel can take it."""

    sigma: float
    chi: tuple[float, float, float]
    Ra: Array
    Rb: Array
    y: Array
    weights: Array  # on tomorrow's states, with beta
    a_grid: Array
    a_next: Array
    b_grid: Array
    multipliers: Array
    exact_cost: bool


def two_asset_step(period: Period, carry: Array, out: Policy) -> None:
    liquid = period.margins
    assets = _Assets(
        sigma=period.preferences.sigma,
        chi=tuple(liquid.chi.tolist()),
        Ra=period.R,
        Rb=liquid.R,
        y=period.y,
        weights=period.beta * period.z_trans,
        a_grid=period.a_grid,
        a_next=period.a_next,
        b_grid=liquid.grid,
        multipliers=liquid.multipliers,
        exact_cost=liquid.exact_cost,
    )
    chi2 = None if assets.chi[2] == 2 else assets.chi[2]  # None compiles the quadratic alone
    _step(assets, chi2, carry, out.a, out.b, out.c, out.carry)


@kernel
def _step(
    assets: _Assets,
    chi2: float | None,
    carry: Array,
    a: Array,
    b: Array,
    c: Array,
    new_carry: Array,
) -> None:
    Nz, Nb, Na = assets.y.size, assets.b_grid.size, assets.a_grid.size
    expected = np.empty(carry.shape)
    mix(assets.weights, carry, expected, carry.shape[1])
    knots = np.empty((2, assets.multipliers.size - 1 + Nb, Na))  # a' and b, from the highest k on
    for z in range(Nz):
        a_z, b_z = a[z].reshape(Nb, Na), b[z].reshape(Nb, Na)
        if assets.weights[z].any():
            W = expected[z].reshape(2, Nb, assets.a_next.size)
            lowest = _endogenous_grid(assets, chi2, z, W[0], W[1], knots[0], knots[1])
            _interpolate(assets, knots[0], knots[1], lowest, a_z, b_z)
        else:  # there is no tomorrow
            a_z[:], b_z[:] = -np.inf, assets.b_grid[0]
        _complete(assets, chi2, z, a_z, b_z, c[z], new_carry[z])


@helper
def _marginal_cost(share: float, chi1: float, chi2: float | None) -> float:
    """``dPsi / da'``, where ``share = (a' - x) / (x + chi0)`` is what is paid in."""
    if chi2 is None:
        return chi1 * share
    return chi1 * math.copysign(abs(share) ** (chi2 - 1.0), share)


@helper
def _endogenous_grid(
    assets: _Assets, chi2: float | None, z: int, Wa: Array, Wb: Array, a: Array, b: Array
) -> Indices:
    """Step 1. Returns each ``a``'s first knot: higher multipliers go with no ``b`` on the grid."""
    a_next, b_grid, multipliers = assets.a_next, assets.b_grid, assets.multipliers
    (chi0, chi1, curvature), y, per_b = assets.chi, assets.y[z], 1.0 / assets.Rb[z]
    Na, free, last = assets.a_grid.size, multipliers.size - 1, np.uint64(a_next.size - 1)
    x, scale, marginal, c = np.empty(Na), np.empty(Na), np.ones(Na), np.empty(Na)
    gain, lowest, least = np.empty(a_next.size), np.empty(Na, np.uint64), _least_kept(assets, z)
    for i in range(Na):
        x[i] = assets.Ra[z] * assets.a_grid[i]
        scale[i] = 1.0 / (x[i] + chi0)
    first, stop = np.uint64(0), np.uint64(Na)
    for row in range(len(a) - 1, -1, -1):
        j, factor = max(row - free, 0), 1.0 + multipliers[max(free - row, 0)]
        if row < free:
            while first < stop and b[row + 1, first] < b_grid[0]:
                first += _ONE
            while first < stop and b[row + 1, stop - _ONE] < b_grid[0]:
                stop -= _ONE
            if first == stop:
                break
        for k in range(gain.size):
            gain[k] = Wa[j, k] / (factor * Wb[j, k]) - 1.0
        n, root = np.uint64(0), 0.0
        for i in range(first, stop):  # as a' rises with a, one walk finds all the roots
            above = gain[n] - _marginal_cost((a_next[n] - x[i]) * scale[i], chi1, chi2)
            while above >= 0.0 and n < last:
                n += _ONE
                above = gain[n] - _marginal_cost((a_next[n] - x[i]) * scale[i], chi1, chi2)
            a[row, i], marginal[i] = a_next[n], factor * Wb[j, n]
            if n > 0:
                m = n - _ONE
                below = gain[m] - _marginal_cost((a_next[m] - x[i]) * scale[i], chi1, chi2)
                back = above / (above - below)
                if above >= 0.0:  # beyond the top, a line is trusted for one more cell
                    back = max(back, -1.0) if below > above else -1.0
                    if chi2 is not None and assets.exact_cost:  # but not through a bent cost
                        share = math.copysign((abs(gain[n]) / chi1) ** (1 / (chi2 - 1.0)), gain[n])
                        wanted = x[i] + share / scale[i]
                        back = max((a_next[n] - wanted) / (a_next[n] - a_next[m]), -1.0)
                elif chi2 is not None and assets.exact_cost:
                    shares = (a_next[m] - x[i]) * scale[i], (a_next[n] - x[i]) * scale[i]
                    share, root = _exact_root(shares, (gain[m], gain[n]), chi1, chi2, root)
                    back = (shares[1] - share) / (shares[1] - shares[0])
                a[row, i] -= back * (a_next[n] - a_next[m])
                marginal[i] -= back * factor * (Wb[j, n] - Wb[j, m])
        power(marginal[first:stop], -1.0 / assets.sigma, c[first:stop])
        for i in range(first, stop):
            a[row, i] = max(a[row, i], least[i])  # which can lie beyond the top
            paid_in = a[row, i] - x[i]
            cost = paid_in * _marginal_cost(paid_in * scale[i], chi1, chi2) * (1.0 / curvature)
            b[row, i], lowest[i] = (c[i] + paid_in + cost + b_grid[j] - y) * per_b, row
    return lowest


@helper
def _exact_root(
    shares: tuple[float, float], gains: tuple[float, float], chi1: float, chi2: float, w: float
) -> tuple[float, float]:
    """The share at which the marginal cost itself meets a line through the two ``gains``.

    Newton's method runs on ``w``: the share, or the marginal cost if that is infinitely steep at 0.
    It is returned too, as the next guess.
    """
    slope = (gains[1] - gains[0]) / (shares[1] - shares[0])
    at_zero, (low, high) = gains[0] - slope * shares[0], shares
    linear, curved, order = -slope, chi1, chi2 - 1.0  # at_zero = linear w + curved w^order
    if chi2 < 2.0:
        linear, curved, order = chi1, -slope, 1.0 / order
        low, high = _marginal_cost(low, 1.0, chi2), _marginal_cost(high, 1.0, chi2)
    w = min(max(w, low), high)
    for _ in range(100):
        bend = curved * abs(w) ** (order - 1.0)
        gap = at_zero - (linear + bend) * w
        low, high = (w, high) if gap > 0.0 else (low, w)
        step = gap / (linear + order * bend)
        if abs(step) < 1e-8 * abs(w) + 1e-16:
            w += step
            break
        w = w + step if low < w + step < high else 0.5 * (low + high)
    return math.copysign(abs(w) ** order, w) if chi2 < 2.0 else w, w


@helper
def _least_kept(assets: _Assets, z: int) -> Array:
    """By ``a``, the ``a'`` below which one more unit that is withdrawn would all go on the cost."""
    (chi0, chi1, chi2), least = assets.chi, np.empty(assets.a_grid.size)
    share = chi1 ** (-1.0 / (chi2 - 1.0))
    for i in range(least.size):
        x = assets.Ra[z] * assets.a_grid[i]
        least[i] = max(x - share * (x + chi0), assets.a_next[0])
    return least


@helper
def _interpolate(
    assets: _Assets, a_knots: Array, b_knots: Array, lowest: Indices, a: Array, b: Array
) -> None:
    """Step 2."""
    b_grid, last = assets.b_grid, np.uint64(len(b_knots) - 2)
    free = assets.multipliers.size - 1
    b_next = np.empty(len(b_knots))
    for row in range(b_next.size):
        b_next[row] = b_grid[max(row - free, 0)]
    for i in range(a.shape[1]):
        row = lowest[i]
        for j in range(b_grid.size):
            while row < last and b_knots[row + _ONE, i] <= b_grid[j]:
                row += _ONE
            share = (b_grid[j] - b_knots[row, i]) / (b_knots[row + _ONE, i] - b_knots[row, i])
            a[j, i] = a_knots[row, i] + share * (a_knots[row + _ONE, i] - a_knots[row, i])
            b[j, i] = b_next[row] + share * (b_next[row + _ONE] - b_next[row])


@helper
def _complete(
    assets: _Assets, chi2: float | None, z: int, a: Array, b: Array, c: Array, carry: Array
) -> None:
    """Step 3."""
    (Nb, Na), (chi0, chi1, curvature), Ra, Rb = a.shape, assets.chi, assets.Ra[z], assets.Rb[z]
    Va, Vb, x = carry[: c.size], carry[c.size :], Ra * assets.a_grid
    scale, least = 1.0 / (x + chi0), _least_kept(assets, z)
    for j in range(Nb):
        cash, c_j, returns = assets.y[z] + Rb * assets.b_grid[j], c[j * Na :], Va[j * Na :]
        for i in range(Na):
            a[j, i] = max(a[j, i], least[i])
            share = (a[j, i] - x[i]) * scale[i]
            slope = _marginal_cost(share, chi1, chi2)
            c_j[i] = cash - (a[j, i] - x[i]) * (1.0 + slope * (1.0 / curvature)) - b[j, i]
            returns[i] = Ra * (1.0 + slope * (1.0 + share * (1.0 - 1.0 / curvature)))
    power(c, -assets.sigma, Vb)
    for n in range(c.size):
        Va[n], Vb[n] = Va[n] * Vb[n], Rb * Vb[n]
