"""The endogenous grid method (Carroll 2006)."""

import numpy as np

from .compiling import Array, kernel
from .linear import solve_backward
from .lottery import Lottery, advance, make_lottery, mix
from .power import power
from .problem import Period, Policy, spendable
from .solver import Solver, empty_policy
from .utility import marginal_value

_COLD_STEPS = 24  # plain steps that bring a cold start within reach of Newton's method
_SMOOTHING_STEPS = 2
_ROUNDING = 2e-15


class EGM(Solver):
    """Invert the Euler equation on the grid of savings, then interpolate back to assets."""

    name = "egm"

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        egm_step(period, carry, *out)

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        """Newton's method on the step, in relative changes of consumption.

        The size of a Newton step is the distance to the solution, however slowly plain steps
        would close it.
        """
        now, then = empty_policy(period), empty_policy(period)
        if guess is None:
            self.last_period(period, now)
        else:
            now.carry[:] = np.abs(guess.carry)  # an extrapolated guess can overshoot zero
        steps = 0
        plain_steps = _COLD_STEPS if guess is None else _SMOOTHING_STEPS
        distance = best = np.inf
        while steps < self.max_iter:
            for _ in range(min(plain_steps, self.max_iter - steps)):
                now, then = then, now
                self.step(period, then.carry, now)
            steps += plain_steps
            if distance < tol:
                return now
            distance = _newton_update(period, then, now, tol)
            stalled = distance > 0.9 * best
            plain_steps = min(2 * plain_steps, 500) if stalled else _SMOOTHING_STEPS
            best = distance if stalled else min(best, distance)
        raise self.not_converged(distance)


def _newton_update(period: Period, then: Policy, now: Policy, tol: float) -> float:
    """Move ``now``, one step on from ``then``, to Newton's estimate; return the distance left."""
    residual = np.empty(now.c.shape)
    size = _relative_change(then.c, now.c, residual)
    if size < _ROUNDING:
        return 0.0
    slope = egm_derivative(period, then.carry, now.a, now.c)
    accuracy = min(max(size, 1e-5, 1e-3 * tol / size), 1e-2)
    change = solve_backward(slope, period.z_trans, residual, accuracy, then.carry)
    distance = _apply_change(period, then.c, change, now.c, now.carry)
    return distance * min(100 * max(accuracy, distance), 1.0) if np.isfinite(distance) else np.inf


@kernel
def _relative_change(old: Array, new: Array, out: Array) -> float:
    size = 0.0
    for z in range(old.shape[0]):
        for i in range(old.shape[1]):
            out[z, i] = new[z, i] / old[z, i] - 1.0 if old[z, i] > 0.0 else 0.0
            size = max(size, abs(out[z, i]))
    return size


@kernel
def _apply_change(period: Period, old: Array, change: Array, c: Array, Va: Array) -> float:
    """Change consumption by a bounded factor, and keep it rising in assets."""
    size = 0.0
    for z in range(old.shape[0]):
        floor = 0.0
        for i in range(old.shape[1]):
            if not abs(change[z, i]) <= size:
                size = abs(change[z, i])
            factor = min(max(1.0 + change[z, i], 0.1), 2.0) if np.isfinite(change[z, i]) else 1.0
            if old[z, i] > 0.0:
                c[z, i] = floor = max(old[z, i] * factor, floor)
        marginal_value(period, z, c[z], Va[z])
    return size


@kernel
def egm_step(period: Period, Va_next: Array, a: Array, c: Array, h: Array, Va: Array) -> None:
    """One backward step, from tomorrow's marginal value of assets to today's."""
    q, c_endogenous = np.empty(period.a_next.size), np.empty(period.a_next.size)
    for z in range(period.y.size):
        _invert_euler(period, z, Va_next, q, c_endogenous)
        _interpolate_spending(period, z, c_endogenous, a[z], c[z])
        marginal_value(period, z, c[z], Va[z])


@kernel
def _invert_euler(period: Period, z: int, Va_next: Array, q: Array, c: Array) -> None:
    """For each saving, the consumption at which ``u'(c) = q = beta E[Va'] / p``."""
    mix(period.z_trans[z], Va_next, q)
    discount = period.beta / period.p
    for k in range(q.size):
        q[k] *= discount
    power(q, -1.0 / period.preferences.sigma, c)


@kernel
def _interpolate_spending(period: Period, z: int, spending: Array, a: Array, c: Array) -> None:
    """From spending by saving to spending by assets, merging two rising sequences of cash."""
    a_grid, a_next, p, R, y = period.a_grid, period.a_next, period.p, period.R[z], period.y[z]
    cash_at, slope = np.empty(a_next.size), np.empty(a_next.size)
    for k in range(a_next.size):
        cash_at[k] = spending[k] + p * a_next[k]
    for k in range(a_next.size - 1):
        slope[k] = (spending[k + 1] - spending[k]) / (cash_at[k + 1] - cash_at[k])
    kink, limit, k = np.inf if period.beta == 0.0 else cash_at[0], a_next[0], 0
    for i in range(a_grid.size):
        cash = R * a_grid[i] + y
        most = spendable(cash, p * limit)
        if cash <= kink or most == 0.0:
            a[i], c[i] = limit, most
        else:
            k = advance(cash_at, cash, k)
            cell = np.uint32(k)
            c[i] = spending[cell] + slope[cell] * (cash - cash_at[cell])
            a[i] = max((cash - c[i]) * (1.0 / p), limit)


@kernel
def egm_derivative(period: Period, Va_next: Array, a: Array, c: Array) -> Lottery:
    """Linearise the step: ``dc / c = expect(lottery, z_trans, Va_next dc_next / c_next)``."""
    a_next, p = period.a_next, period.p
    lottery = make_lottery(a, a_next)
    left, lower, upper = lottery
    q, c_at = np.empty(a_next.size), np.empty(a_next.size)
    for z in range(a.shape[0]):
        _invert_euler(period, z, Va_next, q, c_at)
        for k in range(a_next.size):
            q[k] = period.beta * c_at[k] / q[k]
        for i in range(a.shape[1]):
            k = left[z, i]
            width = a_next[k + 1] - a_next[k]
            if a[z, i] > a_next[0] and c[z, i] > 0.0:
                common = 1.0 / ((c_at[k + 1] - c_at[k] + p * width) * c[z, i])
                lower[z, i] = common * (a_next[k + 1] - a[z, i]) * q[k]
                upper[z, i] = common * (a[z, i] - a_next[k]) * q[k + 1]
            else:
                lower[z, i] = upper[z, i] = 0.0
    return lottery
