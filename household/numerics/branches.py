"""Solve ``x = b + L x``, where ``L`` is a lottery with branches, followed by its chain."""

import numpy as np

from .compiling import Array
from .lottery import Lottery, expect_branches, forward_branches, sparse_matrix

_MOST_ITERATIONS = 4000


def solve_branches(
    lottery: Lottery, chain: Array, b: Array, rtol: float, is_forward: bool
) -> Array:
    """Cut the residual by ``rtol``. A forward system that keeps mass needs a ``b`` that sums to 0."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, bicgstab, splu

    apply, size = forward_branches if is_forward else expect_branches, np.abs(b).max()

    def residual(x: Array) -> Array:
        apply(lottery, chain, x.reshape(b.shape), moved := np.empty(b.shape))
        return x - moved.ravel()

    system = LinearOperator((b.size, b.size), residual, dtype=float)
    x, _ = bicgstab(system, b.ravel() / size, rtol=rtol, maxiter=_MOST_ITERATIONS)
    if np.linalg.norm(residual(x) - b.ravel() / size) < 0.1 * np.linalg.norm(b / size):
        return size * x.reshape(b.shape)
    L = sparse_matrix(lottery, chain)
    matrix = (1 + 1e-13) * sparse.identity(b.size) - (L.T if is_forward else L)
    return splu(sparse.csc_array(matrix)).solve(b.ravel()).reshape(b.shape)
