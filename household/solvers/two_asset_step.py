"""The backward step with a liquid and an illiquid asset (Auclert et al. 2021).

With ``Wa, Wb = beta E[Va'], beta E[Vb']`` and a multiplier ``k`` on the liquid limit::

    u'(c) = (1 + k) Wb,    Wa / ((1 + k) Wb) = 1 + dPsi / da'

1. For each ``b'`` with ``k = 0``, and each ``k`` with ``b'`` at its limit, the second equation gives
   ``a'`` at each ``a``. The first then gives ``c``, and the budget the ``b`` that they go with.
2. Interpolation turns that round, into ``a'`` and ``b'`` at each point of the grid for ``b``.
3. The budget gives ``c``, and the envelope conditions ``Va`` and ``Vb``, which are the carry.
"""

from typing import NamedTuple

import numpy as np

from ..numerics.compiling import Array, helper, inlined, kernel
from ..numerics.lottery import mix
from ..numerics.power import power
from ..problem import Period, Policy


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


def two_asset_step(period: Period, carry: Array, out: Policy) -> Array:
    """Returns, by (income state, ``a``), the least ``b`` at which the endogenous grid bends back."""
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
    )
    return _step(assets, carry, out.a, out.b, out.c, out.carry)


@kernel
def _step(assets: _Assets, carry: Array, a: Array, b: Array, c: Array, new_carry: Array) -> Array:
    Nz, Nb, Na = assets.y.size, assets.b_grid.size, assets.a_grid.size
    expected, bends = np.empty(carry.shape), np.full((Nz, Na), np.inf)
    mix(assets.weights, carry, expected, carry.shape[1])
    knots = np.empty((2, assets.multipliers.size - 1 + Nb, Na))  # a' and b, from the highest k on
    for z in range(Nz):
        a_z, b_z = a[z].reshape(Nb, Na), b[z].reshape(Nb, Na)
        if assets.weights[z].any():
            W = expected[z].reshape(2, Nb, assets.a_next.size)
            lowest = _endogenous_grid(assets, z, W[0], W[1], knots[0], knots[1])
            _interpolate(assets, knots[0], knots[1], lowest, a_z, b_z, bends[z])
        else:
            _without_tomorrow(assets, z, a_z, b_z)
        _complete(assets, z, a_z, b_z, c[z], new_carry[z])
    return bends


@inlined
def _steepness(share: float, chi2: float) -> float:
    """``|share|^(chi2 - 2)``, where ``share = (a' - x) / (x + chi0)`` is what is paid in."""
    return 1.0 if chi2 == 2.0 else (abs(share) + 1e-300) ** (chi2 - 2.0)


@helper
def _endogenous_grid(
    assets: _Assets, z: int, Wa: Array, Wb: Array, a_knots: Array, b_knots: Array
) -> Array:
    """Step 1. Returns each ``a``'s first knot: higher multipliers go with no ``b`` on the grid."""
    Na, free = assets.a_grid.size, assets.multipliers.size - 1
    x, ratio, work = assets.Ra[z] * assets.a_grid, np.empty(Wa.shape[1]), np.empty((3, Na))
    for i in range(Na):
        work[0, i] = 1.0 / (x[i] + assets.chi[0])
    for j in range(len(Wa)):
        for n in range(ratio.size):
            ratio[n] = Wa[j, n] / Wb[j, n]
        spent = assets.b_grid[j] - assets.y[z]
        row = free + j
        _knots(assets, z, x, ratio, Wb[j], 1.0, spent, 0, Na, a_knots[row], b_knots[row], work)
    for n in range(ratio.size):
        ratio[n] = Wa[0, n] / Wb[0, n]
    lowest, first, stop, spent = np.full(Na, free), 0, Na, assets.b_grid[0] - assets.y[z]
    for row in range(free - 1, -1, -1):
        while first < stop and b_knots[row + 1, first] < assets.b_grid[0]:
            first += 1
        while first < stop and b_knots[row + 1, stop - 1] < assets.b_grid[0]:
            stop -= 1
        if first == stop:
            break
        factor, a_row, b_row = 1.0 + assets.multipliers[free - row], a_knots[row], b_knots[row]
        _knots(assets, z, x, ratio, Wb[0], factor, spent, first, stop, a_row, b_row, work)
        for i in range(first, stop):
            lowest[i] = row
    return lowest


@helper
def _knots(
    assets: _Assets,
    z: int,
    x: Array,
    ratio: Array,
    Wb: Array,
    factor: float,
    spent: float,
    first: int,
    stop: int,
    a: Array,
    b: Array,
    work: Array,
) -> None:
    """One ``b'`` and ``factor = 1 + k``. As ``a'`` rises with ``a``, one walk finds all roots."""
    a_next, (_, chi1, chi2), last = assets.a_next, assets.chi, assets.a_next.size - 1
    scale, marginal, c, discount = work[0], work[1], work[2], 1.0 / factor
    n = np.uint64(0)
    one = np.uint64(1)
    for i in range(np.uint64(first), np.uint64(stop)):
        while True:
            share = (a_next[n] - x[i]) * scale[i]
            above = ratio[n] * discount - 1.0 - chi1 * share * _steepness(share, chi2)
            if above < 0.0 or n == last:
                break
            n += one
        if n == 0:
            a[i], marginal[i] = a_next[0], factor * Wb[0]
        else:
            share = (a_next[n - one] - x[i]) * scale[i]
            below = ratio[n - one] * discount - 1.0 - chi1 * share * _steepness(share, chi2)
            back = above / (above - below)
            a[i] = a_next[n] - back * (a_next[n] - a_next[n - one])
            marginal[i] = factor * (Wb[n] - back * (Wb[n] - Wb[n - one]))
    power(marginal[first:stop], -1.0 / assets.sigma, c[first:stop])
    per_b = 1.0 / assets.Rb[z]
    for i in range(np.uint64(first), np.uint64(stop)):
        paid_in = a[i] - x[i]
        cost = chi1 / chi2 * paid_in * paid_in * scale[i] * _steepness(paid_in * scale[i], chi2)
        b[i] = (c[i] + paid_in + cost + spent) * per_b


@helper
def _interpolate(
    assets: _Assets, a_knots: Array, b_knots: Array, lowest: Array, a: Array, b: Array, bends: Array
) -> None:
    """Step 2."""
    b_grid, last, free = assets.b_grid, len(b_knots) - 2, assets.multipliers.size - 1
    rows = lowest.astype(np.uint64)
    one = np.uint64(1)
    for j in range(b_grid.size):
        for i in range(a.shape[1]):
            row = rows[i]
            while row < last and b_knots[row + one, i] <= b_grid[j]:
                if b_knots[row + one, i] < b_knots[row, i] > b_grid[0]:
                    bends[i] = min(bends[i], b_knots[row + one, i])
                row += one
            rows[i] = row
            share = (b_grid[j] - b_knots[row, i]) / (b_knots[row + one, i] - b_knots[row, i])
            saved = a_knots[row, i] + share * (a_knots[row + one, i] - a_knots[row, i])
            a[j, i], b[j, i] = max(saved, assets.a_next[0]), b_grid[0]
            if row >= free:
                k = np.uint64(row - np.uint64(free))
                b[j, i] = b_grid[k] + max(share, 0.0) * (b_grid[k + one] - b_grid[k])


@helper
def _without_tomorrow(assets: _Assets, z: int, a: Array, b: Array) -> None:
    """Households withdraw until one more unit would all go on the cost."""
    chi0, chi1, chi2 = assets.chi
    share = chi1 ** (-1.0 / (chi2 - 1.0))
    for j in range(len(a)):
        for i in range(a.shape[1]):
            x = assets.Ra[z] * assets.a_grid[i]
            a[j, i], b[j, i] = max(x - share * (x + chi0), assets.a_next[0]), assets.b_grid[0]


@helper
def _complete(assets: _Assets, z: int, a: Array, b: Array, c: Array, carry: Array) -> None:
    """Step 3."""
    (Nb, Na), (chi0, chi1, chi2), Ra, Rb = a.shape, assets.chi, assets.Ra[z], assets.Rb[z]
    Va, Vb, x = carry[: c.size], carry[c.size :], Ra * assets.a_grid
    scale = 1.0 / (x + chi0)
    for j in range(Nb):
        cash, c_j, returns = assets.y[z] + Rb * assets.b_grid[j], c[j * Na :], Va[j * Na :]
        for i in range(Na):
            share = (a[j, i] - x[i]) * scale[i]
            slope = chi1 * share * _steepness(share, chi2)  # of the cost, in a'
            c_j[i] = cash - (a[j, i] - x[i]) * (1.0 + slope / chi2) - b[j, i]
            returns[i] = Ra * (1.0 + slope * (1.0 + share * (1.0 - 1.0 / chi2)))
    power(c, -assets.sigma, Vb)
    for n in range(c.size):
        Va[n], Vb[n] = Va[n] * Vb[n], Rb * Vb[n]
