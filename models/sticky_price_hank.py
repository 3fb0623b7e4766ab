"""A heterogeneous-agent New Keynesian economy with sticky prices."""

from typing import Any

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household import Budget, Separable
from ..household.errors import NoEquilibriumError
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .parameters import Parameter


class StickyPriceHANKModel(EquilibriumModel):
    """The one-asset economy of Auclert, Bardóczy, Rognlie and Straub (2021), in quarters.

    ::

        households   c + a' = (1 + r) a + w z h + d f(div_power) - tax f(tax_power)
                     u(c) - varphi h^(1 + 1/frisch) / (1 + 1/frisch),   f(x) = z^x / E[z^x]
        firms        Y = Gamma L,   mc = w / Gamma,   d = Y - w L - Phi
        prices       log(1+pi) = kappa (mc - 1/mu) + Y(+1)/Y log(1+pi(+1)) / (1 + r(+1))
                     Phi = mu/(mu-1) log(1+pi)^2 Y / (2 kappa)
        policy       i = max(r_target + phi_pi pi + epsilon, i_min),   tax = r B
                     1 + r = (1 + i(-1)) / (1 + pi)
        markets      A_hh = B,   L_hh = E[z h] = L,   Y = C_hh + Phi

    In the steady state ``pi = 0`` and ``L = 1``, and ``beta`` and ``varphi`` clear the markets.

    Examples
    --------
    >>> model = StickyPriceHANKModel().solve_ss()
    >>> round(model.ss.beta, 6), round(model.ss.varphi, 5)
    (0.982244, 0.78643)
    >>> round(float(model.linearize().impulse_response("epsilon", -0.0025, 0.61).Y[0]), 5)
    0.00191
    """

    parameters = {
        "beta": Parameter(0.98, "discount factor; the steady state chooses it", "(0, 1)"),
        "varphi": Parameter(1.0, "weight on hours; the steady state chooses it", tables.POSITIVE),
        "frisch": Parameter(0.5, "Frisch elasticity of hours", tables.POSITIVE),
        "Gamma": Parameter(1.0, "productivity", tables.POSITIVE),
        "mu": Parameter(1.2, "gross markup", "(1, inf)"),
        "r_target": Parameter(0.005, "real interest rate in the steady state", "(-1, inf)"),
        **tables.NEW_KEYNESIAN,
        "B": Parameter(5.6, "government debt"),
        "div_power": Parameter(1.0, "dividends go with this power of z"),
        "tax_power": Parameter(1.0, "taxes go with this power of z"),
    }
    defaults = {"rho_z": 0.966, "sigma_psi": 0.5 * (1 - 0.966**2) ** 0.5, "Na": 500, "a_max": 150.0}
    meanings = tables.NOMINAL_MEANINGS | {
        "varphi": "weight on hours",
        "mc": "real marginal cost",
        "Phi": "cost of changing prices",
        "d": "dividends",
        "tax": "tax revenue",
        "L_hh": "effective labour that households supply",
        "N_hh": "hours",
        "clearing_L": "labour used less that supplied",
    }
    rates = ("i", "pi", "r_target")
    given = ("beta", "varphi")
    targets = ("clearing_A", "clearing_L")
    path_unknowns = ("pi", "w", "Y")
    path_targets = ("clearing_A", "clearing_L", "phillips")

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        most = min(1 / (1 + x.r_target), 1.0)  # any more patience, and saving has no bound
        without_risk = x.Gamma ** (1 - x.sigma) / x.mu
        return {"beta": Unknown(0.985 * most, 0.0, most), "varphi": Unknown(without_risk, low=0)}

    def steady_state(self, x: Variables) -> None:
        x.pi, x.w, x.Y = 0.0, x.Gamma / x.mu, x.Gamma

    def prices(self, x: Variables) -> None:
        x.i = np.maximum(x.r_target + x.phi_pi * x.pi + x.epsilon, x.i_min)
        x.r = (1 + x.lag("i")) / (1 + x.pi) - 1
        x.L, x.mc = x.Y / x.Gamma, x.w / x.Gamma
        x.Phi = x.mu / (x.mu - 1) * np.log1p(x.pi) ** 2 * x.Y / (2 * x.kappa)
        x.d = x.Y - x.w * x.L - x.Phi
        x.tax = (1 + x.r) * x.lag("B") - x.B  # r B, unless B is given a path

    def preferences(self, x: Variables) -> Separable:
        return Separable(x.sigma, x.varphi, x.frisch, interpolate=True)

    def budget(self, x: Variables) -> Budget:
        y = x.d * _incidence(x, x.div_power) - x.tax * _incidence(x, x.tax_power)
        return Budget(beta=x.beta, R=1 + x.r, y=y, wage=x.w * x.z_grid)

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        return {"L": hh.z * hh.h, "N": hh.h}

    def markets(self, x: Variables) -> None:
        expected = x.lead("Y") / x.Y * np.log1p(x.lead("pi")) / (1 + x.lead("r"))
        x.phillips = x.kappa * (x.mc - 1 / x.mu) + expected - np.log1p(x.pi)
        x.clearing_A = x.B - x.A_hh
        x.clearing_L = x.L - x.L_hh
        x.clearing_Y = x.Y - x.C_hh - x.Phi

    def check_existence(self) -> None:
        par = self.par
        if par.a_min >= par.B:
            raise NoEquilibriumError(
                f"B = {par.B:g} must be above a_min = {par.a_min:g}, which all households hold."
            )
        if par.r_target < par.i_min:
            raise NoEquilibriumError(
                f"r_target = {par.r_target:g} is below i_min = {par.i_min:g}, so there is no "
                "steady state without inflation. Raise r_target, or lower i_min."
            )


def _incidence(x: Variables, power: float) -> Any:
    weights = x.z_grid**power
    return weights / (x.z_ergodic @ weights)
