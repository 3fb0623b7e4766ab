"""The endogenous grid method as a solver. Its step is in `hetmacro.household.solvers.egm_step`."""

import functools
from typing import ClassVar

import numpy as np

from ..errors import ParameterError
from ..income import is_iid
from ..margins import Margins
from ..numerics.compiling import Array
from ..numerics.interpolation import LINEAR
from ..numerics.lottery import Lottery, mix
from ..numerics.power import power
from ..numerics.threads import two_at_a_time
from ..problem import Period, Periods, Policy, Problem, chooses_hours, period_at, tastes_in
from ..terms import BUNDLE, OWN, named_features
from ..utility import marginal_value
from ..within_period.cash import has_income_tax, has_portfolio
from .egm_step import (
    any_derivative,
    egm_derivative,
    egm_step,
    egm_steps,
    egm_walk,
    marginal_value_of_saving,
)
from .margin_steps import egm_with_margins
from .newton import NewtonSolver
from .portfolio import shares_by_first_order_condition
from .recursive import is_recursive, recursive_step
from .solver import Solver

_MANY_POINTS = 6000  # in a step, from which sharing it out gains more than the handover costs


class EGM(NewtonSolver):
    """Invert the Euler equation on the grid of savings, then interpolate back to assets.

    The carry is the marginal value of assets. With `EpsteinZin`, the value itself follows it.
    """

    name = "egm"
    chooses_hours = takes_terms = starts_coarse = True
    takes_margins: ClassVar[tuple[type, ...]] = (Margins,)
    income_is_iid = False

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.kind != LINEAR and "R_debt" in named_features(problem.periods.terms):
            raise ParameterError(
                "With R_debt consumption has kinks, around which a spline would swing. Set "
                "interpolation = 'linear'."
            )

    def releases_gil(self, problem: Problem) -> bool:
        return not _needs_python(problem.period(0))

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        if period.margins:
            egm_with_margins(period, carry, out)
            return
        one_for_all = self.income_is_iid
        if period.terms is not None:
            if is_recursive(period):
                recursive_step(period, carry, out.a, out.c, out.carry, self._curve())
                return
            if has_portfolio(period) and not period.terms.share.size:
                share, one_for_all = shares_by_first_order_condition(period, carry), True
                period = period._replace(terms=period.terms._replace(share=share))
        terms, curve = period.terms, self._curve()
        egm_step(period, terms, carry, out.a, out.c, out.hours, out.carry, one_for_all, curve)

    def walk(self, periods: Periods, carry: Array, out: Policy) -> None:
        if not periods.beta.size:
            return
        if (periods.terms or periods.margins) and _needs_python(period_at(periods, 0)):
            Solver.walk(self, periods, carry, out)
            return
        a, iid = out.a[: len(periods.beta)], self.income_is_iid
        egm_walk(periods, 0, carry, a, out.c, out.hours, out.carry, iid, self._curve())

    def walk_on_two_cores(self, periods: Periods, carry: Array, out: Policy) -> None:
        """Given the expectation, income states are independent. That pays if hours take long."""
        Nz, is_taxed = len(carry), out.h.size and periods.tax[:, 3].any()
        if periods.terms or periods.margins or not is_taxed or carry.size < _MANY_POINTS:
            self.walk(periods, carry, out)
            return
        expected, halves = np.empty(carry.shape), (slice(Nz // 2), slice(Nz // 2, Nz))
        no_risk = [np.eye(len(carry[rows])) for rows in halves]

        def step(j: int, period: Period, half: int) -> None:
            rows = halves[half]
            by_state = {name: getattr(period, name)[rows] for name in ("R", "y", "wage")}
            part = period._replace(**by_state, z_trans=no_risk[half])
            self.step(part, expected[rows], Policy(*(field[j, rows] for field in out)))

        with two_at_a_time() as run:
            for j in reversed(range(len(periods.beta))):
                period = period_at(periods, j)
                mix(period.z_trans, carry, expected, carry.shape[1])
                run(functools.partial(step, j, period), 0, 1)
                carry = out.carry[j]

    def steps(self, period: Period, carries: Array, out: Policy) -> None:
        if _needs_python(period):
            Solver.steps(self, period, carries, out)
            return
        egm_steps(
            period, carries, out.a, out.c, out.hours, out.carry, self.income_is_iid, self._curve()
        )

    def carry_size(self, period: Period) -> int:
        return 2 * period.a_grid.size + 1 if is_recursive(period) else super().carry_size(period)

    def stationary(self, period: Period, guess: Policy | None, tol: float) -> Policy:
        if is_recursive(period):  # the derivative leaves out the value
            return Solver.stationary(self, period, guess, tol)
        return super().stationary(period, guess, tol)

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        out = super().first_guess(period, guess)
        if is_recursive(period):
            np.abs(out.carry, out=out.carry)  # an extrapolated guess can overshoot zero
            out.carry[:, -1] = 1 / (1 - period.beta)
        return out

    def _curve(self) -> int | None:
        return None if self.kind == LINEAR else self.kind  # None keeps splines from compiling

    def level(self, period: Period, policy: Policy) -> Array:
        if is_plain(period):
            return policy.c
        level = np.empty(policy.carry.shape)
        power(policy.carry.ravel(), -1 / period.preferences.sigma, level.ravel())
        return level

    def set_level(self, period: Period, level: Array, out: Policy) -> None:
        if is_plain(period):
            out.c[:] = level
            marginal_value(period, out.c, None, out.carry)
        else:
            power(level.ravel(), -period.preferences.sigma, out.carry.ravel())

    def linearised(self, period: Period, then: Policy, now: Policy) -> tuple[Lottery, Array]:
        if chooses_hours(period) or tastes_in(period).family == OWN:
            return any_derivative(period, then.carry, now.a, now.c, now.hours), then.carry
        one_for_all = self.income_is_iid or has_portfolio(period)
        return egm_derivative(period, then.carry, now.a, now.c, one_for_all), then.carry

    def is_linear_egm(self) -> bool:
        """Whether this is the method that others' derivatives are checked against."""
        return self.name.startswith("egm") and self.kind == LINEAR

    def derivative_is_exact(self, period: Period) -> bool:
        """It holds the portfolio fixed, and with chosen hours the rate of an income tax."""
        is_rough = has_portfolio(period) or (has_income_tax(period) and chooses_hours(period))
        return self.kind == LINEAR and not is_rough


def _needs_python(period: Period) -> bool:
    """Whether a step has a part that is not compiled."""
    return bool(period.margins) or is_recursive(period) or has_portfolio(period)


def is_plain(period: Period) -> bool:
    """Whether utility is CRRA, and the budget linear."""
    return period.terms is None and period.preferences.nu == 1


class CashEGM(EGM):
    """With iid income one consumption function of cash on hand serves all income states."""

    name = "egm_cash"
    chooses_hours = False
    takes_margins = ()
    income_is_iid = True
    cold_steps, smoothing_steps = 12, 1

    def check(self, problem: Problem) -> None:
        super().check(problem)
        terms = problem.periods.terms
        if not is_iid(problem.periods.weights) or (terms and np.ptp(terms.bequest, axis=1).any()):
            raise ParameterError(
                "solver = 'egm_cash' needs iid income: when today's income says something about "
                "tomorrow's, cash on hand is not the only state. Set rho_z = 0, or use 'egm'."
            )

    def extras(self, problem: Problem, policy: Policy) -> dict[str, Array]:
        """The knots of that function: consumption ``c_cash`` at cash on hand ``cash``."""
        if tastes_in(problem.period(0)).family != BUNDLE:
            return {}
        shape = (len(problem), policy.a.shape[2] + 1)
        c, cash = np.zeros(shape), np.empty(shape)
        for j in range(len(problem)):
            period = problem.period(j)
            q = marginal_value_of_saving(period, period.terms, policy.carry[problem.after(j)], 1)
            power(q[0], -1 / period.preferences.sigma, c[j, 1:])
            a = np.concatenate([period.a_next[:1], period.a_next])
            if not q.any():  # nothing is saved
                c[j], a = np.linspace(0, a[-1], shape[1]), a[0]
            cash[j] = c[j] + period.p * a
        return {"cash": cash, "c_cash": c}
