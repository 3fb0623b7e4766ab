"""Iteration on the Euler equation (time iteration), with a root finder at each point."""

import numpy as np

from ..numerics.compiling import Array, helper, kernel
from ..numerics.interpolation import derivative, evaluate, fit, locate
from ..numerics.power import HUGE, power
from ..problem import Period, Periods, Policy, spendable
from ..utility import marginal_value
from .egm import EGM
from .solver import Solver


class EulerIteration(EGM):
    """Solve ``u'(c) = beta E[R' u'(c(z', a'))] / p`` for ``a'``, interpolating tomorrow's ``c``.

    It shares EGM's carry, and EGM's derivative is close enough to speed up the fixed point.
    """

    name = "euler"
    chooses_hours = takes_terms = starts_coarse = False
    takes_margins = ()
    least_tol = 1e-11

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        euler_step(period, carry, out.a, out.c, out.carry, self.kind)

    def walk(self, periods: Periods, carry: Array, out: Policy) -> None:
        Solver.walk(self, periods, carry, out)

    def steps(self, period: Period, carries: Array, out: Policy) -> None:
        Solver.steps(self, period, carries, out)

    def derivative_is_exact(self, period: Period) -> bool:
        return False


@kernel
def euler_step(period: Period, Va_next: Array, a: Array, c: Array, Va: Array, kind: int) -> None:
    Nz, limit, p = period.y.size, period.a_next[0], period.p
    pieces = tomorrows_consumption(period, Va_next, kind)
    for z in range(Nz):
        kink = np.inf if period.beta == 0.0 else implied_consumption(period, pieces, z, limit)[0]
        guess = limit
        for i in range(period.a_grid.size):
            cash = period.R[z] * period.a_grid[i] + period.y[z]
            most = spendable(cash, p * limit)
            if most <= kink:  # even at the limit, households would rather borrow more
                a[z, i], c[z, i] = limit, most
            else:
                guess, c[z, i] = _root(period, pieces, z, cash, guess)
                a[z, i] = max((cash - c[z, i]) / p, limit)
    marginal_value(period, c, None, Va)


@helper
def tomorrows_consumption(period: Period, Va_next: Array, kind: int) -> Array:
    """The pieces of ``Va^(-1/sigma)``, which is that consumption adjusted for its return."""
    c_next, pieces = np.empty(period.a_next.size), np.empty((len(Va_next), period.a_next.size, 4))
    for z in range(len(Va_next)):
        power(Va_next[z], -1.0 / period.preferences.sigma, c_next)
        pieces[z] = fit(period.a_next, c_next, kind)
    return pieces


@kernel
def _root(period: Period, pieces: Array, z: int, cash: float, a: float) -> tuple[float, float]:
    """Savings and consumption that meet the budget and the Euler equation: bracketed Newton."""
    low, high, p = period.a_next[0], cash / period.p, period.p
    c = 0.0
    for _ in range(100):
        c, slope = implied_consumption(period, pieces, z, a)
        excess = c + p * a - cash
        step = excess / (slope + p)
        # Beside a natural limit the slope is so steep that a short step alone proves nothing.
        if abs(step) * p <= 1e-9 * c and abs(excess) <= 1e-3 * c and slope + p > 0.0:
            return a - step, c - slope * step
        low, high = (low, a) if excess > 0.0 else (a, high)
        a = a - step if low < a - step < high else 0.5 * (low + high)
    return a, cash - p * a


@kernel
def implied_consumption(period: Period, pieces: Array, z: int, a: float) -> tuple[float, float]:
    """The consumption that the Euler equation implies at savings ``a``, and its derivative."""
    sigma, k = period.preferences.sigma, locate(period.a_next, a)
    offset, q, growth = a - period.a_next[k], 0.0, 0.0
    for z_next in range(pieces.shape[0]):
        chance = period.z_trans[z, z_next]
        if chance > 0.0:
            c = max(evaluate(pieces[z_next], k, offset), 1e-100)
            marginal = chance * min(1.0 / (c * c) if sigma == 2.0 else c**-sigma, 1e-110 * HUGE)
            q += marginal
            growth += marginal * derivative(pieces[z_next], k, offset) / c
    c = (period.beta / period.p * q) ** (-1.0 / sigma)
    return c, c * (growth / q)
