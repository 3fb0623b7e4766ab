"""Young's (2010) lottery: savings are split between two grid points so that the mean is kept.

With the income chain it makes one linear operator. Applied forwards it moves a distribution;
applied backwards it takes expectations.

A lottery may have several *branches*, each a block with a row for every income state: one for each
option of a discrete choice, or for each neighbour on the grid of a second state. The chain then
has a block of rows for each branch, or one for all.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .compiling import Array, Indices, helper, inlined, kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Unsigned indices spare the kernels a check for negative ones.
ONE = np.uint32(1)
_BLOCK = 512  # asset points whose income states fit in the cache together
LARGE_CHAIN, _LARGEST_BLOCK = 20, 15  # states from which blocks pay, and the most in one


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


@inlined
def share_between(low: float, high: float, x: float) -> float:
    """The weight on ``high`` that keeps the mean at ``x``; what lies outside goes to an end."""
    return min(max((x - low) / (high - low), 0.0), 1.0)


@inlined
def upper_share(grid: Array, x: float, k: int) -> float:
    """The weight on the upper end of cell ``k``."""
    return share_between(grid[np.uint32(k)], grid[np.uint32(k + 1)], x)


@kernel
def make_lottery(a: Array, a_next: Array) -> Lottery:
    """Split savings ``a`` between their neighbours."""
    left, lower, upper = np.empty(a.shape, np.uint32), np.empty(a.shape), np.empty(a.shape)
    for z in range(a.shape[0]):
        k = 0
        for i in range(a.shape[1]):
            k = advance(a_next, a[z, i], k)
            share = upper_share(a_next, a[z, i], k)
            left[z, i], lower[z, i], upper[z, i] = k, 1.0 - share, share
    return Lottery(left, lower, upper)


@kernel
def mix(weights: Array, rows: Array, out: Array, top: int) -> None:
    """Set ``out = weights @ rows`` on the first ``top`` points: the income chain's step.

    With a transitory shock as the fastest index, ``weights`` is made of blocks of rank one. The
    rows of each block are then added up first, mixed as one, and spread out again.
    """
    size = _block_size(weights) if len(weights) == len(rows) >= LARGE_CHAIN else 1
    if size == 1:
        _mix_all(weights, rows, out, top)
        return
    count = len(weights) // size
    blocks, down, across = _factors(weights, size)
    merged, mixed = np.zeros((count, top)), np.empty((count, top))
    for y in range(len(rows)):
        target, weight = merged[y // size], across[y % size]
        for i in range(top):
            target[i] += weight * rows[y, i]
    _mix_all(blocks, merged, mixed, top)
    for z in range(len(weights)):
        source, weight = mixed[z // size], down[z % size]
        for i in range(top):
            out[z, i] = weight * source[i]


@kernel
def in_blocks(weights: Array) -> tuple[Array, Array, Array]:
    """`_factors` for the largest blocks that a chain has."""
    return _factors(weights, _block_size(weights))


@helper
def _block_size(weights: Array) -> int:
    """The largest size for which `_factors` give ``weights`` to rounding; or else 1."""
    n = len(weights)
    for size in range(min(n, _LARGEST_BLOCK), 1, -1):
        if n % size == 0 and _has_blocks(weights, size):
            return size
    return 1


@helper
def _has_blocks(weights: Array, size: int) -> bool:
    """Within a block, all rows must be multiples of the first, and so must all columns."""
    n, corner, misses = len(weights), weights[0, 0], 0
    for z in range(n):
        first, down = z - z % size, weights[z % size, 0] / corner
        for y in range(n):
            misses += _differ(weights[z, y], down * weights[first, y])
        for k in range(1, size if z == first else 0):
            across = weights[0, k] / corner
            for y in range(0, n, size):
                misses += _differ(weights[z, y + k], across * weights[z, y])
        if misses:
            return False
    return True


@inlined
def _differ(one: float, other: float) -> bool:
    return not abs(one - other) <= 2e-15 * abs(one) + 1e-100


@helper
def _factors(weights: Array, size: int) -> tuple[Array, Array, Array]:
    """Such that ``weights = kron(blocks, outer(down, across))``, if it has that form."""
    count = len(weights) // size
    blocks, down, across = np.empty((count, count)), np.empty(size), np.empty(size)
    for z in range(count):
        for y in range(count):
            blocks[z, y] = weights[z * size, y * size]
    for k in range(size):
        down[k], across[k] = weights[k, 0] / weights[0, 0], weights[0, k] / weights[0, 0]
    return blocks, down, across


@kernel
def _mix_all(weights: Array, rows: Array, out: Array, top: int) -> None:
    """BLAS would start threads of its own and could not skip the zeros of a sparse chain.

    Two rows of ``out`` take four of ``rows`` at a time, in blocks that stay in the cache.
    """
    last, last_row = len(weights) - 1, len(rows) - 1
    spare = np.empty((1, top if len(weights) % 2 else 0))
    for start in range(0, top, _BLOCK):
        first, stop = np.uint64(start), np.uint64(min(start + _BLOCK, top))
        for z in range(0, last + 1, 2):
            one, two = out[z], out[z + 1] if z < last else spare[0]
            for i in range(first, stop):
                one[i] = two[i] = 0.0
            for y in range(0, last_row + 1, 4):
                y1, y2, y3 = min(y + 1, last_row), min(y + 2, last_row), min(y + 3, last_row)
                u0, u1, u2, u3 = four_weights(weights, z, y)
                v0, v1, v2, v3 = four_weights(weights, min(z + 1, last), y)
                if u0 or u1 or u2 or u3 or v0 or v1 or v2 or v3:
                    for i in range(first, stop):
                        r0, r1, r2, r3 = rows[y, i], rows[y1, i], rows[y2, i], rows[y3, i]
                        one[i] = one[i] + u0 * r0 + u1 * r1 + u2 * r2 + u3 * r3
                        two[i] = two[i] + v0 * r0 + v1 * r1 + v2 * r2 + v3 * r3


@inlined
def four_weights(weights: Array, z: int, y: int) -> tuple[float, float, float, float]:
    """Row ``z`` from column ``y`` on, with zeros past its end."""
    n = weights.shape[1]
    second = weights[z, y + 1] if y + 1 < n else 0.0
    third = weights[z, y + 2] if y + 2 < n else 0.0
    return weights[z, y], second, third, weights[z, y + 3] if y + 3 < n else 0.0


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
    mix(z_trans.T.copy(), saved, D_next, D_next.shape[1])


@kernel
def expect(lottery: Lottery, z_trans: Array, f_next: Array, out: Array) -> None:
    """The transpose of `forward`: ``out(z, a) = E[f_next(z', a'(z, a)) | z]``."""
    left, lower, upper = lottery
    mean = np.empty(f_next.shape)
    mix(z_trans, f_next, mean, f_next.shape[1])
    for z in range(out.shape[0]):
        for i in range(out.shape[1]):
            k = left[z, i]
            out[z, i] = lower[z, i] * mean[z, k] + upper[z, i] * mean[z, k + ONE]


@kernel
def forward_branches(lottery: Lottery, z_trans: Array, D: Array, D_next: Array) -> None:
    """`forward` for a lottery with branches."""
    (left, lower, upper), Nz = lottery, len(D)
    saved = np.zeros((len(z_trans), D_next.shape[1]))
    for row in range(len(left)):
        target, mass = saved[row % len(z_trans)], D[row % Nz]
        for i in range(mass.size):
            if mass[i] != 0.0:
                target[left[row, i]] += lower[row, i] * mass[i]
                target[left[row, i] + ONE] += upper[row, i] * mass[i]
    mix(z_trans.T.copy(), saved, D_next, D_next.shape[1])


@kernel
def expect_branches(lottery: Lottery, z_trans: Array, f_next: Array, out: Array) -> None:
    """The transpose of `forward_branches`."""
    (left, lower, upper), Nz = lottery, len(out)
    means = np.empty((len(z_trans), f_next.shape[1]))
    mix(z_trans, f_next, means, f_next.shape[1])
    for row in range(len(left)):
        mean, total, keeps = means[row % len(z_trans)], out[row % Nz], row >= Nz
        for i in range(total.size):
            k = left[row, i]
            part = lower[row, i] * mean[k] + upper[row, i] * mean[k + ONE]
            total[i] = total[i] + part if keeps else part


def point_mass(a: float, grid: Array) -> Array:
    """The distribution on ``grid`` of households who all hold ``a``."""
    left, lower, upper = make_lottery(np.array([[a]], dtype=float), grid)
    mass = np.zeros(grid.size)
    mass[left[0, 0] : left[0, 0] + 2] = lower[0, 0], upper[0, 0]
    return mass


def sparse_matrix(lottery: Lottery, z_trans: Array) -> "csr_array":
    """The operator as a matrix from state to state; state ``(z, i)`` is number ``z Na + i``."""
    from scipy import sparse

    (rows, Na), Nz = lottery.left.shape, z_trans.shape[1]
    first = (lottery.left + Na * (np.arange(rows) % len(z_trans))[:, None]).ravel()
    columns = np.column_stack([first, first + 1]).ravel()
    weights = np.column_stack([lottery.lower.ravel(), lottery.upper.ravel()]).ravel()
    states = np.repeat(np.arange(rows * Na) % (Nz * Na), 2)
    saving = sparse.csr_array((weights, (states, columns)), shape=(Nz * Na, len(z_trans) * Na))
    return sparse.csr_array(saving @ sparse.kron(z_trans, sparse.identity(Na), format="csr"))
