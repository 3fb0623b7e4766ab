"""Solve ``x = b + L x``, where ``L`` is a lottery followed by the income chain.

The stationary distribution, the value of a policy and Newton's step for the policy itself all
have this form. Within one income state assets move one way towards a target, so a Gauss-Seidel
sweep in that order covers a whole spell in the state at once. BiCGSTAB (van der Vorst 1992)
accelerates the sweeps. The cost is linear in the number of asset points. A lottery with branches
has no such order, so its sweep is one plain step.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .compiling import Array, Indices, helper, kernel, summing_kernel
from .lottery import (
    LARGE_CHAIN,
    ONE,
    Lottery,
    expect_branches,
    forward_branches,
    four_weights,
    in_blocks,
    scatter,
    sparse_matrix,
)

_MAX_ITERATIONS = 1500
_MANY_STATES = 20
_LEAST_PIVOT = 1e-5  # a point that is left less often would drown out the others
_WHOLE = np.ones(1)  # the weights within a block of one state
_ANCHOR_WEIGHT = 0.05  # small, as the sweeps do not allow for it


class _System(NamedTuple):
    lottery: Lottery
    chain: Array  # z_trans, transposed for a forward system
    scale: Array  # for a forward system, the anchor
    order: Indices  # of a sweep's visits to each income state's points; with branches, its label
    inverse_pivot: Array
    is_forward: bool
    blocks: tuple[Array, Array, Array]  # chain = kron(first, outer(second, third))


def solve_backward(
    lottery: Lottery, z_trans: Array, b: Array, rtol: float, scale: Array | None = None
) -> Array:
    """Solve ``x = b + expect(lottery, z_trans, scale x)``, cutting the residual by ``rtol``."""
    scale = np.ones(b.shape) if scale is None else scale
    if _is_worth_pooling(z_trans, b):
        return _solve_through_mean(lottery, z_trans[0][:, None] * scale, b)
    return _solve(lottery, z_trans, scale, False, b, rtol)


def _is_worth_pooling(z_trans: Array, b: Array) -> bool:
    """Whether there are many states and they are iid. A sweep's cost grows with their square."""
    Nz, Na = b.shape
    return Nz >= _MANY_STATES and Na <= 25 * Nz and bool((z_trans == z_trans[0]).all())


@kernel
def _solve_through_mean(lottery: Lottery, weights: Array, b: Array) -> Array:
    """Tomorrow's mean ``m(a')`` is the same from every state, so one small system gives it."""
    (left, lower, upper), (Nz, Na) = lottery, b.shape
    x, mean_of_b, below, above = np.empty((Nz, Na)), np.zeros(Na), 0, 0
    for z in range(Nz):
        for i in range(Na):
            mean_of_b[i] += weights[z, i] * b[z, i]
            below, above = max(below, i - left[z, i]), max(above, left[z, i] + 1 - i)
    mean = _solve_band(_pooled(lottery, weights, below, above), below, mean_of_b)
    for z in range(Nz):
        for i in range(Na):
            k = left[z, i]
            x[z, i] = b[z, i] + lower[z, i] * mean[k] + upper[z, i] * mean[k + ONE]
    return x


@kernel
def _pooled(lottery: Lottery, weights: Array, below: int, above: int) -> Array:
    """The identity less the weighted sum of the income states' lotteries, from assets to assets.

    Only a band around the diagonal is kept: row ``i`` begins at column ``max(i - below, 0)``.
    """
    (left, lower, upper), n = lottery, weights.shape[1]
    band = np.zeros((n, min(below + 1 + above, n)))
    for i in range(n):
        row, first = band[i], max(i - below, 0)
        row[i - first] = 1.0
        for z in range(len(left)):
            row[left[z, i] - first] -= weights[z, i] * lower[z, i]
            row[left[z, i] - first + 1] -= weights[z, i] * upper[z, i]
    return band


@kernel
def _solve_band(band: Array, below: int, b: Array) -> Array:
    """Gaussian elimination in place, which skips the zeros at the end of each row.

    The lotteries' weights are positive and shrink what they move, so no pivot needs changing.
    """
    n, x = b.size, b.copy()
    lengths = np.empty(n, np.int64)  # of each row's part to the right of the diagonal
    for i in range(n):
        row, first, end = band[i], max(i - below, 0), band.shape[1]
        while end > i - first + 1 and row[end - 1] == 0.0:
            end -= 1
        for k in range(first, i):
            factor = row[k - first]
            if factor != 0.0:
                source, target = band[k][min(k, below) + 1 :], row[k - first + 1 :]
                for step in range(lengths[k]):
                    target[step] -= factor * source[step]
                x[i], end = x[i] - factor * x[k], max(end, k - first + 1 + lengths[k])
        pivot, lengths[i] = row[i - first], end - (i - first + 1)
        for column in range(i - first + 1, end):
            row[column] /= pivot
        x[i] /= pivot
    for i in range(n - 1, -1, -1):
        for step in range(lengths[i]):
            x[i] -= band[i, min(i, below) + 1 + step] * x[i + 1 + step]
    return x


def solve_forward(lottery: Lottery, z_trans: Array, b: Array, rtol: float, anchor: Array) -> Array:
    """Solve ``x = b + forward(lottery, z_trans, x)`` for ``b`` and ``x`` whose rows sum to zero.

    The system is singular, as it keeps mass, and nearly so again for each income state that is
    hardly ever left. Subtracting each row's sum times that row of ``anchor``, any distribution,
    makes it regular and leaves this solution as it is.
    """
    if _is_worth_pooling(z_trans, b):
        # The mass that is saved is spread over the states in the same way, wherever it comes from.
        saved, chances = np.empty(b.shape), z_trans[0][:, None]
        scatter(lottery, b, saved)
        whole = _pooled(lottery, chances * np.ones(b.shape), b.shape[1], b.shape[1])
        matrix = whole.T + anchor.sum(axis=0)[:, None]
        with suppress(np.linalg.LinAlgError):
            return b + chances * np.linalg.solve(matrix, saved.sum(axis=0))
    anchor = _ANCHOR_WEIGHT * anchor / np.maximum(anchor.sum(axis=1, keepdims=True), 1e-300)
    return _solve(lottery, z_trans.T.copy(), anchor, True, b, rtol)


def solve_branches(
    lottery: Lottery,
    chain: Array,
    b: Array,
    rtol: float,
    anchor: tuple[Array, Indices] | None = None,
) -> Array:
    """`solve_backward` for a lottery with branches or, with an ``anchor``, `solve_forward`.

    The anchor's second part labels the income states. The rows of each label sum to zero together.
    """
    ones, x = np.ones(b.shape), np.zeros(b.shape)
    scale, labels = anchor or (ones, np.zeros(len(b), int))
    scale = (
        _ANCHOR_WEIGHT
        * scale
        / np.maximum(np.bincount(labels, scale.sum(axis=1)), 1e-300)[labels, None]
    )
    system = _System(
        lottery,
        chain,
        scale,
        labels[None].astype(np.uint32),
        ones,
        bool(anchor),
        (chain, _WHOLE, _WHOLE),
    )
    if _bicgstab(system, True, b, rtol, x) <= max(rtol, 0.1):
        return x
    return _solve_by_elimination(system._replace(chain=chain.T if anchor else chain, scale=ones), b)


def _solve(
    lottery: Lottery, chain: Array, scale: Array, is_forward: bool, b: Array, rtol: float
) -> Array:
    order, inverse_pivot = _plan_sweeps(lottery, chain, scale, is_forward)
    blocks = in_blocks(chain) if len(chain) >= LARGE_CHAIN else (chain, _WHOLE, _WHOLE)
    if blocks[1].size == 1:
        blocks = chain, _WHOLE, _WHOLE
    system = _System(lottery, chain, scale, order, inverse_pivot, is_forward, blocks)
    x = np.zeros(b.shape)
    if _bicgstab(system, None, b, rtol, x) <= max(rtol, 1e-2):
        return x
    return _solve_by_elimination(system, b)


def _solve_by_elimination(system: _System, b: Array) -> Array:
    """Sparse LU, for the chains that mix too slowly for an iteration."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if system.is_forward:
        L = sparse_matrix(system.lottery, system.chain.T).T
    else:
        L = sparse_matrix(system.lottery, system.chain) @ sparse.diags_array(system.scale.ravel())
    # Ordered by assets the matrix is banded. The shift makes a singular system solvable.
    by_assets = np.arange(b.size).reshape(b.shape).T.ravel()
    matrix = sparse.csr_array((1 + 1e-13) * sparse.identity(b.size) - L)[by_assets][:, by_assets]
    x = np.empty(b.size)
    x[by_assets] = splu(matrix.tocsc(), permc_spec="NATURAL").solve(b.ravel()[by_assets])
    return x.reshape(b.shape)


@kernel
def _plan_sweeps(
    lottery: Lottery, chain: Array, scale: Array, is_forward: bool
) -> tuple[Indices, Array]:
    """Visit a point after those it moves to; forwards, before them."""
    left, lower, upper = lottery
    Nz, Na = left.shape
    order, inverse_pivot = np.empty((Nz, Na), np.uint32), np.empty((Nz, Na))
    for z in range(Nz):
        dissavers, savers = 0, Na - 1
        for i in range(Na):
            if left[z, i] < i:
                place, dissavers = dissavers, dissavers + 1
            else:
                place, savers = savers, savers - 1
            order[z, Na - 1 - place if is_forward else place] = i
            stays = lower[z, i] * (left[z, i] == i) + upper[z, i] * (left[z, i] + 1 == i)
            pivot = 1.0 - chain[z, z] * stays * (1.0 if is_forward else scale[z, i])
            inverse_pivot[z, i] = 1.0 / pivot if abs(pivot) > _LEAST_PIVOT else 1.0
    return order, inverse_pivot


@kernel
def _sweep(system: _System, b: Array, x: Array, change: Array, work: Array, mean: Array) -> None:
    """Set ``change`` to minus what one Gauss-Seidel sweep would add to ``x``.

    States that differ only in a transitory shock are one block, and share a row of ``work`` and
    the ``mean`` that the chain makes of it.
    """
    (left, lower, upper), _, scale, order, inverse_pivot, is_forward, (chain, down, across) = system
    (Nz, Na), size = x.shape, down.size
    if is_forward:
        scatter(system.lottery, x, work)
    else:
        for z in range(Nz):
            for i in range(Na):
                work[z, i] = scale[z, i] * x[z, i]
    for z in range(Nz if size > 1 else 0):
        block, weight, kept = z // size, across[z % size], 1.0 if z % size else 0.0
        for i in range(Na):
            work[block, i] = kept * work[block, i] + weight * work[z, i]
    for z in range(Nz):
        block, entering, leaving = z // size, down[z % size], across[z % size]
        if z % size == 0:
            _mix_row(chain, block, work, mean)
        stay = chain[block, block]
        if is_forward:
            total = _sum(x[z])
            for n in range(Na):
                i = order[z, n]
                k, rest = left[z, i], b[z, i] - x[z, i] - total * scale[z, i]
                step = (entering * mean[i] + rest) * inverse_pivot[z, i]
                change[z, i] = -step
                below, above = leaving * lower[z, i], leaving * upper[z, i]
                mean[k] += (stay * below) * step
                mean[k + ONE] += (stay * above) * step
                work[block, k] += below * step
                work[block, k + ONE] += above * step
        else:
            for n in range(Na):
                i = order[z, n]
                k, below, above = left[z, i], entering * lower[z, i], entering * upper[z, i]
                gap = b[z, i] - x[z, i] + below * mean[k] + above * mean[k + ONE]
                change[z, i], passed = (
                    -gap * inverse_pivot[z, i],
                    leaving * scale[z, i] * inverse_pivot[z, i],
                )
                mean[i] += (stay * passed) * gap
                work[block, i] += passed * gap


@kernel
def _mix_row(weights: Array, z: int, rows: Array, out: Array) -> None:
    """Set ``out = weights[z] @ rows``. A sweep changes ``rows`` after each, so cannot use `mix`."""
    last = len(weights) - 1
    for i in range(out.size):
        out[i] = 0.0
    for y in range(0, last + 1, 4):
        y1, y2, y3 = min(y + 1, last), min(y + 2, last), min(y + 3, last)
        w0, w1, w2, w3 = four_weights(weights, z, y)
        if w0 or w1 or w2 or w3:
            for i in range(out.size):
                out[i] += w0 * rows[y, i] + w1 * rows[y1, i] + w2 * rows[y2, i] + w3 * rows[y3, i]


@helper
def _apply(
    system: _System,
    has_branches: bool | None,  # None keeps their code from compiling
    b: Array,
    x: Array,
    change: Array,
    work: Array,
    mean: Array,
) -> None:
    if has_branches is None:
        _sweep(system, b, x, change, work, mean)
        return
    labels, totals = system.order[0], np.zeros(len(x))
    if system.is_forward:
        forward_branches(system.lottery, system.chain, x, work)
        for z in range(len(x)):
            totals[labels[z]] += _sum(x[z])
    else:
        expect_branches(system.lottery, system.chain, x, work)
    for z in range(x.shape[0]):
        total, anchor = totals[labels[z]], system.scale[z]
        for i in range(x.shape[1]):
            change[z, i] = x[z, i] - work[z, i] - b[z, i] + total * anchor[i]


@kernel
def _bicgstab(system: _System, has_branches: bool | None, b: Array, rtol: float, x: Array) -> float:
    """Improve ``x`` from zero, and return the share of the residual that is left."""
    shape = b.shape
    zero, work, mean = np.zeros(shape), np.empty(shape), np.empty(shape[1])
    residual, shadow, direction = np.empty(shape), np.empty(shape), np.zeros(shape)
    v, t = np.zeros(shape), np.empty(shape)

    _apply(system, has_branches, b, zero, t, work, mean)
    _combine(residual, zero, -1.0, t)
    start = left_over = _dot(residual, residual)
    rho = alpha = omega = 0.0
    for _ in range(_MAX_ITERATIONS):
        if not left_over > rtol**2 * start:
            break
        previous, rho = rho, _dot(shadow, residual) if omega != 0.0 else 0.0
        if abs(rho) <= 1e-14 * left_over:  # the first round, or a breakdown: start afresh
            _combine(shadow, residual, 0.0, zero)
            _combine(direction, residual, 0.0, zero)
            rho = left_over
        else:
            _combine(t, direction, -omega, v)
            _combine(direction, residual, rho / previous * alpha / omega, t)
        _apply(system, has_branches, zero, direction, v, work, mean)
        alpha = rho / _dot(shadow, v)
        _add(x, alpha, direction)
        _add(residual, -alpha, v)
        left_over = _dot(residual, residual)
        if not left_over > rtol**2 * start:
            break
        _apply(system, has_branches, zero, residual, t, work, mean)
        omega = _dot(t, residual) / _dot(t, t)
        _add(x, omega, residual)
        _add(residual, -omega, t)
        left_over = _dot(residual, residual)
    return 0.0 if start == 0.0 else np.sqrt(left_over / start)


@summing_kernel
def _dot(u: Array, v: Array) -> float:
    total = 0.0
    for z in range(u.shape[0]):
        for i in range(u.shape[1]):
            total += u[z, i] * v[z, i]
    return total


@summing_kernel
def _sum(u: Array) -> float:
    total = 0.0
    for i in range(u.size):
        total += u[i]
    return total


@kernel
def _combine(out: Array, u: Array, factor: float, v: Array) -> None:
    for z in range(u.shape[0]):
        for i in range(u.shape[1]):
            out[z, i] = u[z, i] + factor * v[z, i]


@kernel
def _add(out: Array, factor: float, v: Array) -> None:
    for z in range(v.shape[0]):
        for i in range(v.shape[1]):
            out[z, i] += factor * v[z, i]
