"""The finite-element method (McGrattan 1996).

Consumption is ``c(a) = sum_i c_i N_i(a)``, with a tent ``N_i`` on each grid point. The ``c_i`` make
the Euler residual zero on average under each tent, which is Galerkin's choice of weights::

    F_i = int (c(a) - implied(a'(a))) N_i(a) da = 0,   implied = (beta E[R' u'(c')] / p)^(-1/sigma)

Where that would take ``c_i`` past what the borrowing limit allows, it stays there, and ``F_i < 0``.
A tent overlaps only its neighbours, so Newton's method meets a tridiagonal matrix.
"""

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array, helper, kernel
from ..numerics.interpolation import LINEAR
from ..problem import Period, Policy, spendable
from ..utility import marginal_value
from .euler import EulerIteration, euler_step, implied_consumption, tomorrows_consumption
from .solver import Solver

# Gauss-Legendre points within an element, as shares of its width, and their weights.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(2)
_SHARES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_BELOW, _DIAGONAL, _ABOVE, _RESIDUAL = range(4)  # the rows of the linearised equations


class FiniteElements(EulerIteration):
    """The elements are the cells of the asset grid. The carry is the marginal value of assets."""

    name = "finite_elements"
    interpolates = False

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        euler_step(period, carry, out.a, out.c, out.carry, LINEAR)  # no residual at the points
        if period.beta > 0 and not _galerkin_step(period, carry, out.a, out.c, out.carry):
            raise ConvergenceError(
                "solver = 'finite_elements' finds no weighted residual of zero. Raise Na, or use "
                "'egm'."
            )

    def with_sharp_kinks(self) -> Solver:
        """An element's line cuts off the kink at the limit, and with it the MPC of 1."""
        return EulerIteration()

    def choices_at(self, period: Period, carry: Array, assets: Array) -> Policy:
        """On the elements' own lines. Off the grid there are none, and the residual is zero."""
        nodal, grid = self.empty(period), period.a_grid
        self.step(period, carry, nodal)
        out = EulerIteration().choices_at(period, carry, assets)
        is_on = (grid[0] <= assets) & (assets <= grid[-1])
        for z in range(len(out.c)):
            out.a[z, is_on] = np.interp(assets[is_on], grid, nodal.a[z])
            out.c[z, is_on] = np.interp(assets[is_on], grid, nodal.c[z])
        marginal_value(period, np.ascontiguousarray(out.c), None, Va := np.empty(out.c.shape))
        return out._replace(carry=Va[:, np.argsort(assets)])


@kernel
def _galerkin_step(period: Period, Va_next: Array, a: Array, c: Array, Va: Array) -> bool:
    """Improve the first guess in ``c`` by Newton's method, and return whether that worked."""
    pieces, grid, limit = (
        tomorrows_consumption(period, Va_next, LINEAR),
        period.a_grid,
        period.a_next[0],
    )
    for z in range(len(c)):
        cash, most = period.R[z] * grid + period.y[z], np.empty(grid.size)
        for i in range(grid.size):
            most[i] = spendable(cash[i], period.p * limit)
        for attempt in range(101):
            equations = _linearised(period, pieces, z, cash, c[z])
            # Whole steps can jump to and fro over a kink in tomorrow's consumption.
            if _newton_step(equations, most, 1.0 if attempt < 10 else 0.5, c[z]) < 1e-11:
                break
            if attempt == 100:
                return False
        for i in range(grid.size):
            a[z, i] = limit + (most[i] - c[z, i]) / period.p
    marginal_value(period, c, None, Va)
    return True


@helper
def _linearised(period: Period, pieces: Array, z: int, cash: Array, c: Array) -> Array:
    """Each ``F_i``, and its derivatives in the three ``c`` that it depends on."""
    grid, equations = period.a_grid, np.zeros((4, c.size))
    for i in range(grid.size - 1):
        for k in range(_SHARES.size):
            left, right, weight = (
                1.0 - _SHARES[k],
                _SHARES[k],
                _WEIGHTS[k] * (grid[i + 1] - grid[i]),
            )
            spent = left * c[i] + right * c[i + 1]
            savings = max(
                (left * cash[i] + right * cash[i + 1] - spent) / period.p, period.a_next[0]
            )
            implied, slope = implied_consumption(period, pieces, z, savings)
            residual, steepness = (
                weight * (spent - implied),
                weight * (1.0 + max(slope, 0.0) / period.p),
            )
            equations[_RESIDUAL, i] += left * residual
            equations[_RESIDUAL, i + 1] += right * residual
            equations[_DIAGONAL, i] += left * left * steepness
            equations[_DIAGONAL, i + 1] += right * right * steepness
            equations[_ABOVE, i] += left * right * steepness
            equations[_BELOW, i + 1] += left * right * steepness
    return equations


@helper
def _newton_step(equations: Array, most: Array, share: float, c: Array) -> float:
    """Move ``c`` a ``share`` of the way to their solution, and return its relative distance.

    Gauss-Seidel sweeps can respect the bounds, and the strong diagonal makes them quick.
    """
    change, size = np.zeros(c.size + 2), 0.0  # with a zero at each end
    for _ in range(12):
        for i in range(c.size):
            beside = equations[_BELOW, i] * change[i] + equations[_ABOVE, i] * change[i + 2]
            wanted = -(equations[_RESIDUAL, i] + beside) / equations[_DIAGONAL, i]
            change[i + 1] = min(max(wanted, -0.5 * c[i]), most[i] - c[i])
    for i in range(c.size):
        if c[i] > 1e-10 * c[min(i + 1, c.size - 1)]:
            size = max(size, abs(change[i + 1]) / c[i])
        is_at_limit = change[i + 1] == most[i] - c[i]
        c[i] = most[i] if is_at_limit else c[i] + share * change[i + 1]
    return size
