"""The lottery of households with `Margins`, and their mass at each choice."""

from typing import NamedTuple

import numpy as np

from ..margins import Options, SecondState
from ..numerics.compiling import Array, inlined, kernel
from ..numerics.lottery import (
    ONE,
    Lottery,
    advance,
    expect_branches,
    forward_branches,
    make_lottery,
    upper_share,
)
from ..numerics.saving import NEGLIGIBLE
from ..problem import Period, Policy


class Moves(NamedTuple):
    """One period's step from state to state: a lottery with branches, and then a chain."""

    lottery: Lottery
    chain: Array

    def forward(self, D: Array) -> Array:
        forward_branches(self.lottery, self.chain, D, moved := np.empty(D.shape))
        return moved

    def expect(self, f_next: Array) -> Array:
        mean = np.empty((len(f_next), self.lottery.left.shape[1]))
        expect_branches(self.lottery, self.chain, f_next, mean)
        return mean


def moves(period: Period, policy: Policy, chain: Array, grid: Array, grid_next: Array) -> Moves:
    """From the points ``grid`` to ``grid_next``. An option's own chain replaces ``chain``."""
    margins, points = period.margins, period.a_grid
    if isinstance(margins, SecondState):
        a, b = (finer(choice, points, grid) for choice in (policy.a, policy.b))
        return Moves(_bilinear(a, b, grid_next, margins.grid), chain)
    a, P = policy.a, policy.P
    if grid.size != points.size:  # so that mean savings are linear between the policy's points
        P, saved = finer(P, points, grid), finer(P * a, points, grid)
        a = np.divide(saved, P, out=np.full(P.shape, grid_next[0]), where=P > 0)
    a, P = (by_branch(field, grid.size) for field in (a, P))
    left, lower, upper = make_lottery(a, grid_next)
    return Moves(Lottery(left, P * lower, P * upper), margins.chains(chain))


def by_branch(field: Array, points: int) -> Array:
    """From (income state, (option, assets)) to ((option, income state), assets)."""
    return np.ascontiguousarray(field.reshape(len(field), -1, points).swapaxes(0, 1)).reshape(
        -1, points
    )


@kernel
def _bilinear(a: Array, b: Array, a_next: Array, b_grid: Array) -> Lottery:
    """The lottery over ``a'``, in a branch for each of the two neighbours of ``b'``."""
    (Nz, n), Na = a.shape, a_next.size
    shape, points = (2 * Nz, n), n // b_grid.size
    left, lower, upper = np.empty(shape, np.uint32), np.empty(shape), np.empty(shape)
    for z in range(Nz):
        m = 0
        for layer in range(b_grid.size):
            k = 0
            for i in range(np.uint64(layer * points), np.uint64((layer + 1) * points)):
                k, m = advance(a_next, a[z, i], k), advance(b_grid, b[z, i], m)
                up, above = upper_share(a_next, a[z, i], k), upper_share(b_grid, b[z, i], m)
                left[z, i], left[Nz + z, i] = m * Na + k, (m + 1) * Na + k
                lower[z, i], upper[z, i] = (1.0 - above) * (1.0 - up), (1.0 - above) * up
                lower[Nz + z, i], upper[Nz + z, i] = above * (1.0 - up), above * up
    return Lottery(left, lower, upper)


@kernel
def save_branches(
    between: Lottery,
    chosen: tuple[Array, Array, Array],
    D: Array,
    a_next: Array,
    b_grid: Array | None,
    saved: Array,
    on_grid: Array,
) -> None:
    """Add ``D`` to ``saved`` by the lottery of `moves`, for a policy that is used only once.

    ``between`` places the distribution's points on the grid of the ``chosen`` ``a``, ``b`` and
    ``P``, and ``on_grid`` gets the mass at those choices. Without a ``b_grid`` there are options.
    """
    (a, b, P), left, upper = chosen, between.left[0], between.upper[0]
    (Nz, size), points, Na = a.shape, left.size, left[-1] + 2
    for z in range(Nz):
        for i in range(size):
            on_grid[z, i] = 0.0
        for layer in range(size // Na):
            source = D[z] if b_grid is None else D[z][layer * points :]
            target, k, m = saved[(layer * Nz + z) % len(saved)], 0, 0
            for i in range(np.uint64(points)):
                mass, share, n = source[i], upper[i], np.uint32(layer * Na + left[i])
                if abs(mass) < NEGLIGIBLE:
                    continue
                if b_grid is None:
                    chance = (1.0 - share) * P[z, n] + share * P[z, n + ONE]
                    if chance == 0.0:
                        continue
                    mass, share = mass * chance, share * P[z, n + ONE] / chance
                on_grid[z, n] += (1.0 - share) * mass
                on_grid[z, n + ONE] += share * mass
                savings = (1.0 - share) * a[z, n] + share * a[z, n + ONE]
                k = advance(a_next, savings, k)
                up = upper_share(a_next, savings, k)
                if b_grid is None:
                    _add_to_cell(target, k, up, mass)
                else:
                    balance = (1.0 - share) * b[z, n] + share * b[z, n + ONE]
                    m = advance(b_grid, balance, m)
                    above = upper_share(b_grid, balance, m)
                    _add_to_cell(target, m * a_next.size + k, up, (1.0 - above) * mass)
                    _add_to_cell(target, (m + 1) * a_next.size + k, up, above * mass)


@inlined
def _add_to_cell(target: Array, k: int, up: float, mass: float) -> None:
    target[np.uint32(k)] += (1.0 - up) * mass
    target[np.uint32(k + 1)] += up * mass


def finer(values: Array, grid: Array, points: Array) -> Array:
    """Interpolate each layer of ``values`` from ``grid`` to the distribution's ``points``."""
    if points.size == grid.size:
        return values
    rows = np.ascontiguousarray(values).reshape(-1, grid.size)
    return _interpolated(make_lottery(points[None].copy(), grid), rows).reshape(len(values), -1)


def coarser(mass: Array, points: Array, grid: Array) -> Array:
    """The transpose of `finer`."""
    if points.size == grid.size:
        return mass
    rows, between = mass.reshape(-1, points.size), make_lottery(points[None].copy(), grid)
    return _gathered(between, rows, grid.size).reshape(len(mass), -1)


@kernel
def _interpolated(between: Lottery, rows: Array) -> Array:
    left, lower, upper = between.left[0], between.lower[0], between.upper[0]
    out = np.empty((len(rows), left.size))
    for row in range(len(rows)):
        for i in range(left.size):
            out[row, i] = lower[i] * rows[row, left[i]] + upper[i] * rows[row, left[i] + ONE]
    return out


@kernel
def _gathered(between: Lottery, rows: Array, size: int) -> Array:
    left, lower, upper = between.left[0], between.lower[0], between.upper[0]
    out = np.zeros((len(rows), size))
    for row in range(len(rows)):
        for i in range(left.size):
            if rows[row, i] != 0.0:
                out[row, left[i]] += lower[i] * rows[row, i]
                out[row, left[i] + ONE] += upper[i] * rows[row, i]
    return out


def for_each_option(period: Period, values: Array) -> Array:
    """A function of the state, repeated for each option."""
    return np.tile(values, period.margins.layers) if isinstance(period.margins, Options) else values


def over_options(period: Period, values: Array) -> Array:
    """The sum over options, which is a function of the state."""
    if not isinstance(period.margins, Options):
        return values
    return values.reshape(len(values), period.margins.layers, -1).sum(axis=1)


def times_chances(policy: Policy, values: Array) -> Array:
    return policy.P * values if policy.P.size else values


def choosing(period: Period, policy: Policy, mass: Array) -> Array:
    """From the ``mass`` in each state to that which makes each choice."""
    return times_chances(policy, for_each_option(period, mass))


def mass_beyond_second_grid(period: Period, policy: Policy, mass: Array) -> Array:
    """By income state, that whose second state is cut off at the top of its grid."""
    if not isinstance(period.margins, SecondState):
        return np.zeros(len(mass))
    low, top = period.margins.grid[[0, -1]]
    return (mass * (policy.b > top + 1e-12 * (top - low))).sum(axis=1)
