"""Young's (2010) lottery: savings are split between two grid points so that the mean is kept.

With the income chain it makes one linear operator. Applied forwards it moves a distribution;
applied backwards it takes expectations.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .compiling import Array, Indices, inlined, kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Unsigned indices spare the kernels a check for negative ones.
ONE = np.uint32(1)


class Lottery(NamedTuple):
    """State ``(z, i)`` puts weights ``lower`` and ``upper`` on points ``left`` and ``left + 1``."""

    left: Indices
    lower: Array
    upper: Array


@inlined
def advance(grid: Array, x: float, k: int) -> int:
    """The cell of ``grid`` that holds ``x``, walking from cell ``k``; the end cells are open."""
    while k < grid.size - 2 and x >= grid[np.uint32(k + 1)]:
        k += 1
    while k > 0 and x < grid[np.uint32(k)]:
        k -= 1
    return k


@kernel
def make_lottery(a: Array, a_next: Array) -> Lottery:
    """Split savings ``a`` between their neighbours; what is off the grid goes to its end."""
    lottery = Lottery(np.empty(a.shape, np.uint32), np.empty(a.shape), np.empty(a.shape))
    for z in range(a.shape[0]):
        k = 0
        for i in range(a.shape[1]):
            k = advance(a_next, a[z, i], k)
            share = min(max((a[z, i] - a_next[k]) / (a_next[k + 1] - a_next[k]), 0.0), 1.0)
            lottery.left[z, i] = k
            lottery.lower[z, i] = 1.0 - share
            lottery.upper[z, i] = share
    return lottery


@kernel
def mix(weights: Array, rows: Array, out: Array) -> None:
    """Set ``out = weights @ rows``: one row of the income chain applied to a function."""
    n, last = out.size, weights.size - 1
    for i in range(n):
        out[i] = 0.0
    for z in range(0, last + 1, 4):  # four rows at a time, to load and store `out` less often
        w0, r0 = weights[z], rows[z]
        w1, r1 = weights[z + 1] if z + 1 <= last else 0.0, rows[min(z + 1, last)]
        w2, r2 = weights[z + 2] if z + 2 <= last else 0.0, rows[min(z + 2, last)]
        w3, r3 = weights[z + 3] if z + 3 <= last else 0.0, rows[min(z + 3, last)]
        if w0 != 0.0 or w1 != 0.0 or w2 != 0.0 or w3 != 0.0:
            for i in range(n):
                out[i] += (w0 * r0[i] + w1 * r1[i]) + (w2 * r2[i] + w3 * r3[i])


@kernel
def scatter(lottery: Lottery, D: Array, saved: Array) -> None:
    """Set ``saved`` to the mass over (today's income state, savings)."""
    left, lower, upper = lottery
    for z in range(saved.shape[0]):
        for k in range(saved.shape[1]):
            saved[z, k] = 0.0
    for i in range(
        left.shape[1]
    ):  # income states innermost: their updates never wait on each other
        for z in range(D.shape[0]):
            saved[z, left[z, i]] += lower[z, i] * D[z, i]
            saved[z, left[z, i] + ONE] += upper[z, i] * D[z, i]


@kernel
def forward(lottery: Lottery, z_trans: Array, D: Array, D_next: Array) -> None:
    """The histogram's forward step: save, then draw tomorrow's income state."""
    saved = np.empty(D_next.shape)
    scatter(lottery, D, saved)
    weights = np.empty(len(z_trans))
    for z_next in range(len(z_trans)):
        for z in range(len(z_trans)):
            weights[z] = z_trans[z, z_next]
        mix(weights, saved, D_next[z_next])


@kernel
def expect(lottery: Lottery, z_trans: Array, f_next: Array, out: Array) -> None:
    """The transpose of `forward`: ``out(z, a) = E[f_next(z', a'(z, a)) | z]``."""
    left, lower, upper = lottery
    mean = np.empty(f_next.shape[1])
    for z in range(out.shape[0]):
        mix(z_trans[z], f_next, mean)
        for i in range(out.shape[1]):
            out[z, i] = lower[z, i] * mean[left[z, i]] + upper[z, i] * mean[left[z, i] + ONE]


def point_mass(a: float, grid: Array) -> Array:
    """The distribution on ``grid`` of households who all hold ``a``."""
    left, lower, upper = make_lottery(np.array([[a]], dtype=float), grid)
    mass = np.zeros(grid.size)
    mass[left[0, 0] : left[0, 0] + 2] = lower[0, 0], upper[0, 0]
    return mass


def sparse_matrix(lottery: Lottery, z_trans: Array) -> "csr_array":
    """The operator as a matrix from state to state; state ``(z, i)`` is number ``z Na + i``."""
    from scipy import sparse

    Nz, Na = lottery.left.shape
    first = (lottery.left + Na * np.arange(Nz)[:, None]).ravel()
    columns = np.column_stack([first, first + 1]).ravel()
    weights = np.column_stack([lottery.lower.ravel(), lottery.upper.ravel()]).ravel()
    saving = sparse.csr_array(
        (weights, columns, np.arange(0, columns.size + 1, 2)), shape=(Nz * Na, Nz * Na)
    )
    return sparse.csr_array(saving @ sparse.kron(z_trans, sparse.identity(Na), format="csr"))
