"""Economies stated as equations in aggregate variables."""

from typing import ClassVar

import numpy as np

from ..equilibrium import Variables
from ..household.errors import ParameterError
from .base import Model

_METHODS = ("direct", "direct_K", "bisection", "damped", "indirect")


class Economy(Model):
    """What economies with and without a distribution of households have in common."""

    targets: ClassVar[tuple[str, ...]] = ("clearing_A",)
    supply: ClassVar[str | None] = None  # the variable that holds the supply of assets

    def steady_state(self, x: Variables) -> None:
        """Assign what follows from the unknowns in a steady state only, such as ``supply``."""

    def prices(self, x: Variables) -> None:
        """Assign the variables that are known before households choose."""

    def markets(self, x: Variables) -> None:
        """Assign the ``targets``, and any other variable that depends on households' choices."""

    def _variables(self, fixed: dict[str, float]) -> Variables:
        """The steady state's variables up to the households' choices."""
        x = Variables(vars(self.par), {name: np.float64(v) for name, v in fixed.items()})
        with np.errstate(all="ignore"):  # the budget is checked for values that are not finite
            if self.supply not in fixed:
                self.steady_state(x)
            self.prices(x)
        return x


def check_method(method: str) -> None:
    if method not in _METHODS:
        raise ParameterError(f"method = {method!r} is not known; choose from {_METHODS}.")
