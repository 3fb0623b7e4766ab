"""An endowment economy with government bonds."""

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household import Budget
from ..household.errors import NoEquilibriumError
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .parameters import Parameter


class HANCGovModel(EquilibriumModel):
    """Households insure themselves with government bonds, which an income tax services.

    ::

        c + pB a' = a + (1 - tau_t) z,   a' >= a_min
        pB B_t = B_(t-1) + G - tau_t E[z],   tau_t = tau + phi (B_(t-1) - B_ss)
        B = A_hh

    In a steady state ``B = (tau E[z] - G) / (1 - pB)``, with ``pB < 1``.

    Examples
    --------
    >>> ss = HANCGovModel().solve_ss().ss
    >>> round(ss.pB, 6), round(ss.B, 4)
    (0.9784, 0.9259)
    """

    parameters = {
        "beta": Parameter(0.96, "discount factor", "(0, 1)"),
        "G": Parameter(0.10, "government spending", tables.NOT_NEGATIVE),
        "tau": Parameter(0.12, "tax rate on income, in the steady state", "(-inf, 1)"),
        "phi": Parameter(0.10, "response of the tax rate to debt, along a path"),
    }
    meanings = {"B": "government bonds", "tau": "tax rate on income"}
    rates = ("tau",)
    given = ("pB",)
    supply = "B"

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return {"pB": Unknown((1 + x.beta) / 2, x.beta, 1.0)}

    def steady_state(self, x: Variables) -> None:
        x.B = (x.tau * x.z_mean - x.G) / (1 - x.pB)

    def prices(self, x: Variables) -> None:
        # Debt is infinite if a user asks for households at pB = 1.
        x.tau = x.tau + x.phi * np.nan_to_num(x.lag("B") - x.ss.B)
        x.pB = (x.lag("B") + x.G - x.tau * x.z_mean) / x.B
        x.r = 1 / x.pB - 1

    def budget(self, x: Variables) -> Budget:
        return Budget(beta=x.beta, R=1.0, y=(1 - x.tau) * x.z_grid, p=x.pB)

    def markets(self, x: Variables) -> None:
        x.Y = x.z_mean
        x.clearing_A = x.B - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.G

    def check_existence(self) -> None:
        par = self.par
        if par.tau * par.z_mean <= par.G * (1 + 1e-12):
            raise NoEquilibriumError(
                f"tau = {par.tau:g} raises {par.tau * par.z_mean:g}, no more than G = {par.G:g}. "
                "With no surplus to pay interest from, the government issues no bonds at any "
                "pB < 1, and households have nothing to save in. Raise tau above G, or lower G."
            )
