"""Value function iteration with the choice restricted to the grid."""

import numpy as np

from ..numerics.compiling import Array, kernel
from ..numerics.lottery import mix
from ..problem import Period, Policy, patience, spendable
from ..utility import crra
from .solver import Solver
from .value import lasting_value


class DiscreteVFI(Solver):
    """Choose the best grid point, and use Howard's improvement. The carry is the value."""

    name = "vfi_discrete"
    interpolates = False
    is_discrete = True
    resolution = 1e-9

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        discrete_step(period, carry, out.a, out.c, out.carry, np.empty(out.a.shape))

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        """Policy iteration: value the policy as if it were kept for ever, then choose again."""
        out = self.first_guess(period, guess)
        v, u = out.carry.copy(), np.empty(out.a.shape)
        if guess is None:  # as good as living on income and interest
            beta = patience(period)
            steady = period._replace(beta=0.0, R=(1 - beta) * period.R)
            steady = steady._replace(y=period.y + beta * period.R * period.a_next[0])
            discrete_step(steady, v, out.a, out.c, out.carry, u)
            v = out.carry / (1 - beta)
        gain = np.inf
        for _ in range(self.max_iter):
            discrete_step(period, v, out.a, out.c, out.carry, u)
            gain = _largest_gain(v, out.carry, u)
            if gain < 3e-14:
                return out
            v = lasting_value(period, out.a, u, out.carry, tol=max(min(gain, 1) ** 2 * 0.1, 1e-14))
        raise self.not_converged(gain)


@kernel
def _largest_gain(v: Array, improved: Array, u: Array) -> float:
    """The largest change in value, relative to a size that stays positive where ``v`` is zero."""
    (Nz, Na), gain = v.shape, 0.0
    for i in range(Na):
        mean = 0.0
        for z in range(Nz):
            mean += abs(v[z, i]) / Nz
        for z in range(Nz):
            size = abs(v[z, i]) + mean + abs(u[z, i])
            gain = np.maximum(gain, abs(improved[z, i] - v[z, i]) / size)  # which keeps a NaN
    return gain


@kernel
def discrete_step(period: Period, v_next: Array, a: Array, c: Array, v: Array, u: Array) -> None:
    """Savings rise with assets, so each choice bounds those on either side of it.

    Halving the range again and again takes ``Na log Na`` comparisons (Gordon and Qiu 2018).
    """
    a_next, p, sigma, Na = period.a_next, period.p, period.preferences.sigma, period.a_grid.size
    expected, choice = np.empty(v_next.shape), np.empty(Na, np.int64)
    mix(period.z_trans, v_next, expected, a_next.size)
    for z in range(period.y.size):
        stride = 1
        while 2 * stride <= Na:
            stride *= 2
        while stride:
            for i in range(stride - 1, Na, 2 * stride):
                most = spendable(period.R[z] * period.a_grid[i] + period.y[z], p * a_next[0])
                first = choice[i - stride] if i >= stride else 0
                last = choice[i + stride] if i + stride < Na else a_next.size - 1
                # With nothing to spend, the point stands for its cell, as in for_cells.
                least = 0.0 if most else period.R[z] * (a_next[1] - a_next[0]) / 3
                best, choice[i] = -np.inf, first
                for k in range(first, 1 if period.beta == 0.0 or most == 0.0 else last + 1):
                    spending = most - p * (a_next[k] - a_next[0])
                    if spending + least <= 0.0:
                        break
                    value = crra(spending + least, sigma) + period.beta * expected[z, k]
                    if value > best:
                        best, choice[i] = value, k
                a[z, i], v[z, i] = a_next[choice[i]], best
                c[z, i] = most - p * (a[z, i] - a_next[0])
                u[z, i] = crra(c[z, i] + least, sigma)
            stride //= 2
