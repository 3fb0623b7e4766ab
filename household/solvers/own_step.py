"""A solver around a user's own backward step."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..errors import ParameterError
from ..hours import net_earnings
from ..numerics.compiling import Array
from ..problem import Period, Periods, Policy, Problem, chooses_hours, tastes_in
from ..terms import GHH, named_features
from ..within_period.marginals import effort
from .egm import EGM
from .solver import Solver

Step = Callable[..., tuple[Array, ...]]

_AS_GOOD_AS_EQUAL = 3e-4  # the relative gap that another way to interpolate can leave


class OwnStep(Solver):
    """``function(period, Va_next)`` returns ``(a, c, Va)``, or ``(a, c, h, Va)`` with hours.

    If the periods hold their variables, it takes those as a third argument.
    """

    name = "backward_step"
    interpolates = False
    chooses_hours = takes_terms = True

    def __init__(self, function: Step, max_iter: int, interpolation: str) -> None:
        super().__init__(max_iter, interpolation)
        self.function = function

    def check(self, problem: Problem) -> None:
        stated = named_features(problem.periods.terms)
        for name in {"EpsteinZin", "R_debt", "R_risky", "income_tax", "bequest"}.intersection(
            stated
        ):
            raise ParameterError(
                f"backward_step cannot be used with {name}, of which its period says nothing. "
                "Leave the step to the library."
            )

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        if period.beta == 0:
            self._last_step(period, out)
        else:
            self._checked_step(period, carry, out)

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        is_usable = guess is not None and guess.carry.min() > 0  # it may be extrapolated
        return EGM().first_guess(period._replace(variables=None), guess if is_usable else None)

    def life(
        self,
        periods: Periods,
        riskless_from: int,
        out: Policy | None = None,
        pooled: bool = False,
        is_alone: bool = False,
    ) -> Policy:
        """Solve all income states at all ages, as the step may tell them apart by itself."""
        policy = super().life(periods, len(periods.beta), out)
        old = policy.a[riskless_from:]
        if not np.allclose(old, old[:, :1], rtol=1e-9, atol=1e-12):
            raise ParameterError(
                f"backward_step saves differently by income state from age index {riskless_from} "
                "on, where the budget is the same in all states and they are simulated as one. "
                "Let y or R differ by state at the last age, however little."
            )
        return policy

    def follows_preferences(self, problem: Problem, policy: Policy) -> bool:
        """Whether the stated preferences would give the same choices and marginal values."""
        for j in range(len(problem)):
            period, own = problem.period(j), policy.at(j)
            stated = self.empty(period)
            EGM().step(period._replace(variables=None), policy.carry[problem.after(j)], stated)
            with np.errstate(all="ignore"):
                gaps = np.fmax(np.abs(own.c / stated.c - 1), np.abs(own.carry / stated.carry - 1))
                if own.h.size:
                    gaps = np.fmax(gaps, np.abs(own.h - stated.h) / (stated.h.mean() or 1.0))
            # The kink at the limit and the top of the grid are where methods differ most.
            if np.quantile(np.nan_to_num(gaps), 0.75) > _AS_GOOD_AS_EQUAL:
                return False
        return True

    def _last_step(self, period: Period, out: Policy) -> None:
        """A step that cannot take ``beta = 0`` is given a future that is worth next to nothing."""
        falling = np.tile(1 / (1 + period.a_next - period.a_next[0]), (period.y.size, 1))
        with np.errstate(all="ignore"):
            with suppress(Exception):  # whatever is wrong with the step itself comes again below
                self._checked_step(period, 0 * falling, out)
                if out.c.min() >= 0 and not np.isnan(out.carry).any():
                    return
            previous = np.nan * out.a
            for worth in (1e-12, 1e-24, 1e-48, 1e-96):
                self._checked_step(period._replace(beta=0.5), worth * falling, out)
                if out.a.max() <= period.a_next[0] or np.allclose(out.a, previous, rtol=1e-10):
                    return
                previous = out.a.copy()
        raise ParameterError(
            "backward_step gives no choices for the last period of a life. Let it return a, c and "
            "Va for period.beta == 0."
        )

    def _checked_step(self, period: Period, carry: Array, out: Policy) -> None:
        stated, cash = _as_stated(period), period.R[:, None] * period.a_grid
        result = self.function(stated, carry, *filter(None, [period.variables]))
        fields = (*(getattr(out, name) for name in out.choices()), out.carry)
        if len(result) != len(fields) or any(np.shape(array) != out.a.shape for array in result):
            names = "a, c, h and Va" if out.h.size else "a, c and Va"
            raise ParameterError(
                f"backward_step must return {names}, each shaped {out.a.shape}. It returns hours "
                "if, and only if, preferences states a family in which they are chosen."
            )
        for field, array in zip(fields, result, strict=True):
            field[:] = array
        cash += stated.y[:, None]
        if out.h.size:
            cash += net_earnings(period.wage[:, None] * out.h, period.tax)
        size = np.abs(cash) + np.abs(period.y).max() + 1e-300
        gap = np.abs(out.c + period.p * out.a - cash) / size
        if gap.max() > 1e-9 or out.a.min() < period.a_next[0] - 1e-9:
            income = "y + wage h, after tax" if out.h.size else "y"
            raise ParameterError(
                f"backward_step must keep to the budget c + p a' = R a + {income}, and to the "
                "limit a' >= period.a_next[0]."
            )


def _as_stated(period: Period) -> Period:
    """The period that the step sees. Where it chooses hours, ``y`` counts no earnings."""
    if period.terms is None and not chooses_hours(period):
        return period if period.variables is None else period._replace(variables=None)
    tastes, y = tastes_in(period), period.y + tastes_in(period).c_min
    if chooses_hours(period):
        hours = period.terms.hours if period.terms else np.full(y.size, tastes.h_bar)
        y = y - net_earnings(period.wage * hours, period.tax)
        if tastes.family == GHH:
            y += [effort(tastes, h) for h in hours]
    return period._replace(y=y, terms=None, variables=None)


def require_known_utility(solver: Solver, problem: Problem, policy: Policy, what: str) -> None:
    """Refuse ``what`` unless ``policy`` maximises the utility that the problem states."""
    if not solver.follows_preferences(problem, policy):
        raise ParameterError(
            f"{what} needs households' utility, but backward_step maximises another one than "
            "preferences states (by default CRRA in sigma), and which is not known."
        )
