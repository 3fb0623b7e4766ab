"""A solver around a user's own backward step."""

from collections.abc import Callable

import numpy as np

from ..errors import ParameterError
from ..numerics.compiling import Array
from ..problem import Period, Policy
from .egm import EGM
from .solver import Solver


class OwnStep(Solver):
    """``function(period, Va_next)`` returns ``(a, c, Va)``; the last period consumes all."""

    name = "backward_step"
    interpolates = False

    def __init__(
        self, function: Callable[[Period, Array], tuple[Array, Array, Array]], max_iter: int,
        interpolation: str,
    ) -> None:  # fmt: skip
        super().__init__(max_iter, interpolation)
        self.function = function

    def step(self, period: Period, carry: Array, out: Policy) -> None:
        if period.beta == 0:
            EGM().step(period, carry, out)
            return
        result = self.function(period, carry)
        if len(result) != 3 or any(np.shape(array) != out.a.shape for array in result):
            raise ParameterError(
                f"backward_step must return a, c and Va, each shaped {out.a.shape}."
            )
        out.a[:], out.c[:], out.carry[:] = result
        cash = period.R[:, None] * period.a_grid + period.y[:, None]
        gap = np.abs(out.c + period.p * out.a - cash) / (
            np.abs(cash) + np.abs(period.y).max() + 1e-300
        )
        if gap.max() > 1e-9 or out.a.min() < period.a_next[0] - 1e-9:
            raise ParameterError(
                "backward_step must keep to the budget c + p a' = R a + y, and to the limit "
                "a' >= period.a_next[0]."
            )
