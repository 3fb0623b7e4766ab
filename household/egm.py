"""The endogenous grid method (Carroll 2006)."""

import numpy as np

from .compiling import Array, kernel
from .errors import ParameterError
from .interpolation import LINEAR, evaluate, fit, locate
from .lottery import Lottery, advance, make_lottery, mix
from .newton import NewtonSolver
from .power import power
from .problem import Period, Periods, Policy, Problem, period_at, spendable
from .utility import marginal_value


class EGM(NewtonSolver):
    """Invert the Euler equation on the grid of savings, then interpolate back to assets.

    The carry is the marginal value of assets.
    """

    name = "egm"
    income_is_iid = False

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        egm_step(period, carry, *out, self.income_is_iid, self._curve())

    def walk(self, periods: Periods, carry: Array, out: Policy) -> None:
        _egm_walk(periods, carry, *out, self.income_is_iid, self._curve())

    def _curve(self) -> int | None:
        return None if self.kind == LINEAR else self.kind  # None keeps splines from compiling

    def level(self, policy: Policy) -> Array:
        return policy.c

    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        return egm_derivative(period, then.carry, now.a, now.c), then.carry

    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        out.c[:] = level
        marginal_value(period, out.c, out.h, out.carry)

    def derivative_is_exact(self) -> bool:
        return self.kind == LINEAR


class CashEGM(EGM):
    """With iid income one consumption function of cash on hand serves all income states."""

    name = "egm_cash"
    income_is_iid = True

    def check(self, problem: Problem) -> None:
        if np.ptp(problem.periods.z_trans, axis=1).max() > 1e-12:
            raise ParameterError(
                "solver = 'egm_cash' needs iid income: when today's income says something about "
                "tomorrow's, cash on hand is not the only state. Set rho_z = 0, or use 'egm'."
            )

    def extras(self, problem: Problem, policy: Policy) -> dict[str, Array]:
        """The knots of that function: consumption ``c_cash`` at cash on hand ``cash``."""
        shape = (len(problem), policy.a.shape[2] + 1)
        c, cash = np.zeros(shape), np.empty(shape)
        for j in range(len(problem)):
            period = problem.period(j)
            _invert_euler(
                period, 0, policy.carry[problem.after(j)], np.empty(shape[1] - 1), c[j, 1:]
            )
            a = np.concatenate([period.a_next[:1], period.a_next])
            if period.beta == 0:
                c[j], a = np.linspace(0, a[-1], shape[1]), a[0]
            cash[j] = c[j] + period.p * a
        return {"cash": cash, "c_cash": c}


@kernel
def egm_step(
    period: Period, Va_next: Array, a: Array, c: Array, h: Array, Va: Array,
    income_is_iid: bool, curve: int | None,
) -> None:  # fmt: skip
    """One backward step, from tomorrow's marginal value of assets to today's."""
    q, c_endogenous = np.empty(period.a_next.size), np.empty(period.a_next.size)
    for z in range(period.y.size):
        if z == 0 or not income_is_iid:
            _invert_euler(period, z, Va_next, q, c_endogenous)
        _interpolate_spending(period, z, c_endogenous, a[z], c[z], curve)
    marginal_value(period, c, h, Va)


@kernel
def _egm_walk(
    periods: Periods, Va_next: Array, a: Array, c: Array, h: Array, Va: Array,
    income_is_iid: bool, curve: int | None,
) -> None:  # fmt: skip
    for j in range(periods.beta.size - 1, -1, -1):
        egm_step(period_at(periods, j), Va_next, a[j], c[j], h[j], Va[j], income_is_iid, curve)
        Va_next = Va[j]


@kernel
def _invert_euler(period: Period, z: int, Va_next: Array, q: Array, c: Array) -> None:
    """For each saving, the consumption at which ``u'(c) = q = beta E[Va'] / p``."""
    mix(period.z_trans[z], Va_next, q)
    discount = period.beta / period.p
    for k in range(q.size):
        q[k] *= discount
    power(q, -1.0 / period.preferences.sigma, c)


@kernel
def _interpolate_spending(
    period: Period, z: int, spending: Array, a: Array, c: Array, curve: int | None
) -> None:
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
    if curve is not None:
        pieces = fit(cash_at, spending, curve)
        for i in range(a_grid.size):
            if a[i] > limit:
                cash = R * a_grid[i] + y
                k = locate(cash_at, cash)
                curved = evaluate(pieces, k, cash - cash_at[k])
                if 0.0 < curved < cash - p * limit:
                    a[i], c[i] = (cash - curved) / p, curved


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
