"""A pure credit economy."""

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household import Budget
from ..household.errors import NoEquilibriumError
from .base.economies.equilibrium_model import EquilibriumModel
from .parameters import Parameter


class HuggettModel(EquilibriumModel):
    """Huggett's (1993) economy: households lend to each other, and bonds are in zero net supply.

    ::

        c + pB a' = a + z,   a' >= a_min,   A_hh = 0

    With ``a_min = 0`` nobody trades, and ``pB`` is the lowest price at which nobody wants to.

    Examples
    --------
    >>> round(HuggettModel().solve_ss().ss.pB, 3)
    1.013
    """

    parameters = {"beta": Parameter(0.99322, "discount factor", "(0, 1)")}
    defaults = {
        **{"sigma": 1.5, "z_values": [0.1, 1.0], "z_matrix": [[0.5, 0.5], [0.075, 0.925]]},
        **{"a_min": -2.0, "a_max": 100.0, "Na": 1000},
    }
    given = ("pB",)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        if x.a_min == -np.inf:  # the natural limit needs a positive interest rate
            return {"pB": Unknown((1 + x.beta) / 2, x.beta, 1.0)}
        if x.a_min == 0 and x.z_grid.min() > 0:
            autarky = x.beta * x.z_grid**x.sigma * (x.z_trans @ x.z_grid**-x.sigma)
            return {"pB": Unknown(autarky[x.z_ergodic > 0].max() * (1 + 1e-15), x.beta)}
        return {"pB": Unknown(1.0, x.beta)}

    def prices(self, x: Variables) -> None:
        x.r = 1 / x.pB - 1

    def budget(self, x: Variables) -> Budget:
        return Budget(beta=x.beta, R=1.0, y=x.z_grid, p=x.pB)

    def markets(self, x: Variables) -> None:
        x.Y = x.z_mean
        x.clearing_A = -x.A_hh
        x.clearing_Y = x.Y - x.C_hh

    def check_existence(self) -> None:
        if self.par.a_min > 0 or self.par.z_grid.min() == 0:
            raise NoEquilibriumError(
                f"With a_min = {self.par.a_min:g} and a lowest income of {self.par.z_grid.min():g},"
                " some households save at any price and nobody can borrow. Both a_min <= 0 and a "
                "positive income in every state are needed."
            )
