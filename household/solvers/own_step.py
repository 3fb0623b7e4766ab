"""A solver around a user's own backward step."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..errors import ParameterError
from ..numerics.compiling import Array
from ..problem import Period, Periods, Policy, Problem
from .egm import EGM
from .solver import Solver

Step = Callable[[Period, Array], tuple[Array, Array, Array]]

_AS_GOOD_AS_EQUAL = 3e-4  # the relative gap that another way to interpolate can leave


class OwnStep(Solver):
    """``function(period, Va_next)`` returns ``(a, c, Va)``."""

    name = "backward_step"
    interpolates = False

    def __init__(self, function: Step, max_iter: int, interpolation: str) -> None:
        super().__init__(max_iter, interpolation)
        self.function = function

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        if period.beta == 0:
            self._last_step(period, out)
        else:
            self._checked_step(period, carry, out)

    def first_guess(self, period: Period, guess: Policy | None) -> Policy:
        is_usable = guess is not None and guess.carry.min() > 0  # it may be extrapolated
        return EGM().first_guess(period, guess if is_usable else None)

    def life(
        self, periods: Periods, riskless_from: int, out: Policy | None = None, pooled: bool = False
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
            EGM().step(period, policy.carry[problem.after(j)], stated)
            with np.errstate(all="ignore"):
                gaps = np.fmax(np.abs(own.c / stated.c - 1), np.abs(own.carry / stated.carry - 1))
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
        result = self.function(period, carry)
        if len(result) != 3 or any(np.shape(array) != out.a.shape for array in result):
            raise ParameterError(
                f"backward_step must return a, c and Va, each shaped {out.a.shape}."
            )
        out.a[:], out.c[:], out.carry[:] = result
        cash = period.R[:, None] * period.a_grid + period.y[:, None]
        size = np.abs(cash) + np.abs(period.y).max() + 1e-300
        gap = np.abs(out.c + period.p * out.a - cash) / size
        if gap.max() > 1e-9 or out.a.min() < period.a_next[0] - 1e-9:
            raise ParameterError(
                "backward_step must keep to the budget c + p a' = R a + y, and to the limit "
                "a' >= period.a_next[0]."
            )


def require_known_utility(solver: Solver, problem: Problem, policy: Policy, what: str) -> None:
    """Refuse ``what`` unless ``policy`` maximises the utility that the problem states."""
    if not solver.follows_preferences(problem, policy):
        raise ParameterError(
            f"{what} needs households' utility, but backward_step maximises another one than "
            "preferences states (by default CRRA in sigma), and which is not known."
        )
