"""Epstein and Zin's (1989) preferences in the endogenous grid method.

With ``V`` the steady consumption that is as good, and ``H`` the sum of the discount factors,
``H u(V) = u(c) + beta H' u(CE)``. ``CE`` is the certainty equivalent of ``growth V'`` at the risk
aversion ``gamma``. The Euler equation is then the usual one, with more weight on bad states::

    u'(c) = beta E[(growth V' / CE)^(sigma - gamma) Va'] / p

The carry holds ``Va``, then ``V``, and ``H`` as a last column.
"""

import numpy as np

from ..numerics.compiling import Array, kernel
from ..numerics.lottery import advance
from ..numerics.power import HUGE, exponential, logarithm
from ..problem import Period
from ..terms import EPSTEIN_ZIN
from ..utility import crra, inverse_crra
from .egm_step import egm_step

_NOTHING = 1e-100  # a value of zero, kept positive for logs


def is_recursive(period: Period) -> bool:
    return period.terms is not None and period.terms.tastes.family == EPSTEIN_ZIN


def value_in(carry: Array, points: int) -> Array:
    """``V`` from the carry of ``egm`` or ``vfi``, on a grid of so many points."""
    V = carry[..., -1 - points : -1]
    return np.where(V > _NOTHING, V, 0.0)


@kernel
def recursive_step(
    period: Period, carry_next: Array, a: Array, c: Array, carry: Array, curve: int | None
) -> None:
    a_next, sigma, Na = period.a_next, period.preferences.sigma, period.a_grid.size
    V_next = carry_next[:, a_next.size : 2 * a_next.size]
    certain, q = certainty_equivalent(period, V_next, carry_next)
    egm_step(period, period.terms, q, a, c, None, carry, False, curve)
    future = period.beta * carry_next[0, -1]
    for z in range(len(a)):
        k = 0
        for i in range(Na):
            k = advance(a_next, a[z, i], k)
            share = (a[z, i] - a_next[k]) / (a_next[k + 1] - a_next[k])
            tomorrow = certain[z, k] + share * (certain[z, k + 1] - certain[z, k])
            total = crra(c[z, i], sigma) + (future * crra(tomorrow, sigma) if future else 0.0)
            carry[z, Na + i] = max(inverse_crra(total / (1.0 + future), sigma), _NOTHING)
        carry[z, -1] = 1.0 + future


@kernel
def certainty_equivalent(period: Period, V_next: Array, Va_next: Array) -> tuple[Array, Array]:
    """``CE`` and ``q``, by (income state, savings).

    Powers are taken relative to the worst state that can follow, so that none overflows.
    """
    growth, sigma, gamma = period.terms.growth, period.preferences.sigma, period.terms.tastes.gamma
    Nz, n = period.y.size, period.a_next.size
    logs, certain, q = np.empty((Nz, n)), np.zeros((Nz, n)), np.zeros((Nz, n))
    worst, work = np.empty(n), np.empty(n)
    for z in range(Nz):
        for k in range(n):
            work[k] = growth[z] * max(V_next[z, k], _NOTHING)
        logarithm(work, logs[z])
    for z in range(Nz):
        if z and np.array_equal(period.z_trans[z], period.z_trans[z - 1]):
            certain[z], q[z] = certain[z - 1], q[z - 1]
            continue
        reached, mean = np.flatnonzero(period.z_trans[z]), certain[z]
        worst[:] = np.inf if gamma > 1.0 else -np.inf
        for y in reached:
            for k in range(n):
                worst[k] = min(worst[k], logs[y, k]) if gamma > 1.0 else max(worst[k], logs[y, k])
        is_log = abs(gamma - 1.0) < 1e-7
        for y in reached:
            chance = period.z_trans[z, y] / growth[y] ** (1.0 - sigma)
            for k in range(n):
                work[k] = logs[y, k] - worst[k]
            if not is_log:
                exponential(1.0 - gamma, work)
            for k in range(n):
                mean[k] += chance * work[k]
        for k in range(n):
            mean[k] = worst[k] + (mean[k] if is_log else np.log(mean[k]) / (1.0 - gamma))
        for y in reached:
            for k in range(n):
                work[k] = logs[y, k] - mean[k]
            exponential(sigma - gamma, work)
            weight = period.beta / period.p * period.z_trans[z, y]
            for k in range(n):
                is_ruin = Va_next[y, k] > 1e-40 * HUGE
                q[z, k] += weight * (HUGE if is_ruin else min(work[k] * Va_next[y, k], HUGE))
        exponential(1.0, mean)
    return certain, q
