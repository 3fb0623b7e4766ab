"""A heterogeneous-agent New Keynesian economy with sticky wages."""

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household import Budget
from ..household.errors import NoEquilibriumError
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .parameters import Parameter


class StickyWageHANKModel(EquilibriumModel):
    """Households save in government debt, unions set wages, and output is what is demanded.

    ::

        households   c + a' = (1 + r) a + (1 - tau) Y z / E[z]
        wages        pi = kappa (wedge - 1) + beta pi(+1)
                     wedge = Y^(1/frisch) C_hh^sigma / (1 - tau), over its steady value
        policy       i = max(r_ss + phi_pi pi + epsilon, i_min),   1 + r = (1 + i(-1)) / (1 + pi)
        government   B = (1 + r) B(-1) + G - tau Y,   tau = tau_ss + phi_B (B(-1) - debt)
        markets      A_hh = B,   Y = C_hh + G

    In the steady state ``Y = 1`` and ``pi = 0``, and ``beta`` makes households hold the ``debt`` at
    ``r_target``, whose default gives ``beta = 0.96``. With ``r_target = None``, ``r`` does instead.

    Examples
    --------
    >>> model = StickyWageHANKModel().solve_ss()
    >>> round(model.ss.beta, 6)
    0.96
    >>> round(float(model.linearize().fiscal_multipliers("G", rho=0.7).cumulative[0]), 2)
    0.91
    """

    parameters = {
        "beta": Parameter(0.96, "discount factor, if r_target is None", "(0, 1)"),
        "frisch": Parameter(1.0, "Frisch elasticity of labour", tables.POSITIVE),
        "r_target": Parameter(
            0.0241108444, "real interest rate in the steady state", "(-1, inf)", optional=True
        ),
        **tables.NEW_KEYNESIAN,
        "G": Parameter(0.2, "government spending", "(-inf, 1)"),
        "debt": Parameter(1.0, "government debt in the steady state", tables.POSITIVE),
        "phi_B": Parameter(0.1, "response of the tax rate to debt"),
    }
    meanings = tables.NOMINAL_MEANINGS | {
        "B": "government debt",
        "G": "government spending",
        "tau": "tax rate on income",
        "government": "residual of the government's budget",
    }
    rates = ("i", "pi", "tau")
    given = ("r", "beta")
    path_unknowns = ("Y", "pi", "B")
    path_targets = ("clearing_A", "phillips", "government")

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        if x.r_target is None:
            most = min(1 / x.beta - 1, (1 - x.G) / x.debt)
            return {"r": Unknown(0.5 * most, -0.5, most)}
        most = min(1 / (1 + x.r_target), 1.0)  # any more patience, and saving has no bound
        return {"beta": Unknown(0.97 * most, 0.0, most)}

    def steady_state(self, x: Variables) -> None:
        x.Y, x.pi, x.B, x.r = 1.0, 0.0, x.debt, x.r_target
        x.i, x.tau = x.r, x.G + x.r * x.B

    def prices(self, x: Variables) -> None:
        x.i = np.maximum(x.ss.r + x.phi_pi * x.pi + x.epsilon, x.i_min)
        x.r = (1 + x.lag("i")) / (1 + x.pi) - 1
        x.tau = x.ss.tau + x.phi_B * (x.lag("B") - x.debt)

    def budget(self, x: Variables) -> Budget:
        return Budget(beta=x.beta, R=1 + x.r, y=(1 - x.tau) * x.Y * x.z_grid / x.z_mean)

    def markets(self, x: Variables) -> None:
        keep = (1 - x.tau) / (1 - x.ss.tau)
        wedge = x.Y ** (1 / x.frisch) * (x.C_hh / x.ss.C_hh) ** x.sigma / keep
        x.phillips = x.kappa * (wedge - 1) + x.beta * x.lead("pi") - x.pi
        x.government = (1 + x.r) * x.lag("B") + x.G - x.tau * x.Y - x.B
        x.clearing_A = x.B - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.G

    def check_existence(self) -> None:
        par = self.par
        if par.r_target is not None and par.G + par.r_target * par.debt >= 1:
            raise NoEquilibriumError(
                f"G = {par.G:g} and the interest on debt = {par.debt:g} take all of output, which "
                "is 1. Lower one of them, or r_target."
            )
        if par.r_target is not None and par.r_target < par.i_min:
            raise NoEquilibriumError(
                f"r_target = {par.r_target:g} is below i_min = {par.i_min:g}, so there is no "
                "steady state without inflation. Raise r_target, or lower i_min."
            )
