"""The endogenous grid method (Carroll 2006)."""

import numpy as np

from ..errors import ParameterError
from ..hours import spending_at, split_spending
from ..numerics.compiling import Array, kernel
from ..numerics.interpolation import LINEAR, evaluate, fit, locate
from ..numerics.lottery import ONE, Lottery, make_lottery, mix
from ..numerics.power import power
from ..problem import Period, Periods, Policy, Problem, period_at, spendable
from ..utility import marginal_value
from .newton import NewtonSolver
from .solver import Solver


class EGM(NewtonSolver):
    """Invert the Euler equation on the grid of savings, then interpolate back to assets.

    The carry is the marginal value of assets.
    """

    name = "egm"
    chooses_hours = True
    income_is_iid = False

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        egm_step(
            period, carry, out.a, out.c, out.hours, out.carry, self.income_is_iid, self._curve()
        )

    def walk(self, periods: Periods, carry: Array, out: Policy) -> None:
        _egm_walk(
            periods, carry, out.a, out.c, out.hours, out.carry, self.income_is_iid, self._curve()
        )

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        if period.preferences.nu < 1:  # egm_derivative holds hours fixed
            return Solver.stationary(self, period, guess, tol)
        return super().stationary(period, guess, tol)

    def _curve(self) -> int | None:
        return None if self.kind == LINEAR else self.kind  # None keeps splines from compiling

    def level(self, policy: Policy) -> Array:
        return policy.c

    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        return egm_derivative(period, then.carry, now.a, now.c), then.carry

    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        out.c[:] = level
        marginal_value(period, out.c, None, out.carry)

    def derivative_is_exact(self) -> bool:
        return self.kind == LINEAR


class CashEGM(EGM):
    """With iid income one consumption function of cash on hand serves all income states."""

    name = "egm_cash"
    chooses_hours = False
    income_is_iid = True

    def check(self, problem: Problem) -> None:
        super().check(problem)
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
            q = _marginal_value_of_saving(period, policy.carry[problem.after(j)], 1)
            power(q[0], -1 / period.preferences.sigma, c[j, 1:])
            a = np.concatenate([period.a_next[:1], period.a_next])
            if period.beta == 0:
                c[j], a = np.linspace(0, a[-1], shape[1]), a[0]
            cash[j] = c[j] + period.p * a
        return {"cash": cash, "c_cash": c}


@kernel
def egm_step(
    period: Period,
    Va_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    Va: Array,
    income_is_iid: bool,
    curve: int | None,
) -> None:
    """One backward step, from tomorrow's marginal value of assets to today's."""
    q = _marginal_value_of_saving(period, Va_next, 1 if income_is_iid else period.y.size)
    spending = np.empty(period.a_next.size)
    for z in range(period.y.size):
        if h is not None:
            spending_at(period, z, q[z], spending)
        elif z < len(q):
            power(q[z], -1.0 / period.preferences.sigma, spending)
        _interpolate_spending(period, z, spending, a[z], c[z], curve)
        if h is not None:
            hours, wage, preferences, tax = 0.0, period.wage[z], period.preferences, period.tax
            for i in range(c.shape[1]):
                c[z, i], hours = split_spending(c[z, i], wage, preferences, tax, hours)
                h[z, i] = hours
    marginal_value(period, c, h, Va)


@kernel
def _egm_walk(
    periods: Periods,
    Va_next: Array,
    a: Array,
    c: Array,
    h: Array | None,
    Va: Array,
    income_is_iid: bool,
    curve: int | None,
) -> None:
    for j in range(periods.beta.size - 1, -1, -1):
        period = period_at(periods, j)
        if h is None:
            egm_step(period, Va_next, a[j], c[j], None, Va[j], income_is_iid, curve)
        else:
            egm_step(period, Va_next, a[j], c[j], h[j], Va[j], income_is_iid, curve)
        Va_next = Va[j]


@kernel
def _marginal_value_of_saving(period: Period, Va_next: Array, states: int) -> Array:
    """``q = beta E[Va'] / p`` for the first ``states``; the Euler equation is ``u_c = q``."""
    weights, q = np.empty((states, period.y.size)), np.empty((states, period.a_next.size))
    for z in range(states):
        for z_next in range(period.y.size):
            weights[z, z_next] = period.beta / period.p * period.z_trans[z, z_next]
    mix(weights, Va_next, q, q.shape[1])
    return q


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
    kink, limit = np.inf if period.beta == 0.0 else cash_at[0], a_next[0]
    constrained = 0
    for i in range(a_grid.size):
        cash = R * a_grid[i] + y
        most = spendable(cash, p * limit)
        if cash > kink and most > 0.0:
            break
        a[i], c[i], constrained = limit, most, i + 1
    last, cell = np.uint32(a_next.size - 2), np.uint32(0)
    for i in range(np.uint64(constrained), np.uint64(a_grid.size)):
        cash = R * a_grid[i] + y
        while cell < last and cash >= cash_at[cell + ONE]:
            cell = np.uint32(cell + ONE)
        c[i] = spending[cell] + slope[cell] * (cash - cash_at[cell])
    for i in range(np.uint64(constrained), np.uint64(a_grid.size)):
        a[i] = max((R * a_grid[i] + y - c[i]) * (1.0 / p), limit)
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
    marginal, c_at = _marginal_value_of_saving(period, Va_next, len(a)), np.empty(a_next.size)
    for z in range(a.shape[0]):
        q = marginal[z]
        power(q, -1.0 / period.preferences.sigma, c_at)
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
