"""A heterogeneous-agent New Keynesian economy with two assets and investment."""

from typing import Any

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household.errors import NoEquilibriumError
from .base import tables
from .parameters import Parameter
from .two_asset import TwoAssetModel


class TwoAssetHANKModel(TwoAssetModel):
    """The two-asset economy of Auclert, Bardóczy, Rognlie and Straub (2021), in quarters.

    Its households are those of `TwoAssetModel`. With ``g = K(+1) / K``::

        firms     Y = Gamma K^alpha L^(1-alpha),   mc = w L / ((1-alpha) Y),   d = Y - w L - I - Phi
        capital   I = S(g) K,   S(g) = g - 1 + delta + (g-1)^2 / (2 delta eps_I)
                  Q = 1 + (g-1) / (delta eps_I),   (1 + r(+1)) Q = [alpha mc Y/K - S(g) + g Q](+1)
        equity    (1 + r(+1)) p = d(+1) + p(+1)
        prices    log(1+pi) = kappa (mc - 1/mu) + Y(+1)/Y log(1+pi(+1)) / (1 + r(+1))
        wages     log(1+pi_w) = kappa_w (varphi L^(1+1/frisch) - y UZ_hh / mu_w)
                                + beta log(1+pi_w(+1)),   1 + pi_w = (1+pi) w / w(-1)
        policy    i = max(r_target + phi_pi pi + epsilon, i_min),   1 + r = (1 + i(-1)) / (1 + pi)
                  tau w L = r B + G,   y = (1-tau) w L
        returns   rb = r - omega,   1 + ra = s(-1) (d + p) / p(-1) + (1 - s(-1)) (1 + r)
        markets   A_hh + B_hh = p + B,   Y = C_hh + I + G + Psi_hh + Phi + omega B_hh(-1)

    ``s`` is equity's share of illiquid assets, so ``ra = r`` except after a surprise. In the steady
    state ``Y = L = 1``, and the three targets choose ``mu``, ``alpha``, ``Gamma``, ``beta`` and
    ``chi1``. The wage curve gives ``varphi``.

    Examples
    --------
    >>> model = TwoAssetHANKModel(par={"Nb": 10, "Na": 60}).solve_ss()
    >>> round(model.ss.alpha, 4), round(model.ss.B_hh, 6)
    (0.3299, 1.04)
    """

    parameters = {
        **dict.fromkeys(("ra", "rb", "y")),
        "varphi": Parameter(1.7, "weight on hours; the steady state chooses it", tables.POSITIVE),
        "mu": Parameter(1.015, "gross markup; the steady state chooses it", "(1, inf)"),
        "alpha": Parameter(0.33, "capital share; the steady state chooses it", "(0, 1)"),
        "Gamma": Parameter(0.468, "productivity; the steady state chooses it", tables.POSITIVE),
        "r_target": Parameter(0.0125, "real interest rate in the steady state", tables.POSITIVE),
        "K_target": Parameter(10.0, "capital in the steady state", tables.POSITIVE),
        "wealth_target": Parameter(
            14.0, "equity and public debt in the steady state", tables.POSITIVE
        ),
        "liquid_target": Parameter(1.04, "liquid assets in the steady state", tables.POSITIVE),
        "delta": Parameter(0.02, "depreciation rate", "(0, 1]"),
        "eps_I": Parameter(4.0, "elasticity of investment to Q", tables.POSITIVE),
        "omega": Parameter(0.005, "spread between the two returns", tables.POSITIVE),
        **tables.NEW_KEYNESIAN,
        "kappa_w": Parameter(0.1, "slope of the wage curve", tables.POSITIVE),
        "mu_w": Parameter(1.1, "gross markup on wages", "[1, inf)"),
        "frisch": Parameter(1.0, "Frisch elasticity of hours", tables.POSITIVE),
        "B": Parameter(2.8, "government debt"),
        "G": Parameter(0.2, "government spending"),
    }
    meanings = tables.NOMINAL_MEANINGS | {
        "chi1": "scale of the cost of adjusting illiquid assets",
        "varphi": "weight on hours",
        "mu": "gross markup",
        "alpha": "capital share",
        "Gamma": "productivity",
        "K_next": "capital that is carried into the next period",
        "p": "value of equity",
        "s": "equity's share of illiquid assets",
        "mc": "real marginal cost",
        "Q": "price of installed capital",
        "Phi": "cost of changing prices",
        "d": "dividends",
        "tau": "tax rate on earnings",
        "y": "earnings after tax",
        "pi_w": "wage inflation",
        "wage_curve": "residual of the wage curve",
        "valuation": "residual of the equation for Q",
        "equity": "residual of the equation for p",
        "clearing_A": "supply of both assets less households' demand",
        "wealth_gap": "supply of both assets less households' demand, in logs",
        "liquid_gap": "liquid_target less liquid assets, in logs",
    }
    rates = ("i", "pi", "pi_w", "r_target", "tau")
    given = ("beta", "chi1")
    targets = ("wealth_gap", "liquid_gap", "wage_curve")
    constant_parameters = ("K_target", "wealth_target", "liquid_target")
    path_unknowns = ("pi", "Y", "K_next", "p")
    path_targets = ("clearing_A", "wage_curve", "valuation", "equity")

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        most = 1 / (1 + x.r_target)  # any more patience, and saving has no bound
        return {
            "beta": Unknown(0.989 * most, 0.0, most),
            "chi1": Unknown(6.5, low=0),
            "varphi": Unknown(1.7, low=0),
        }

    def steady_state(self, x: Variables) -> None:
        x.pi, x.Y, x.K_next, x.p = 0.0, 1.0, x.K_target, x.wealth_target - x.B
        x.mu = 1 / (1 - x.r_target * (x.p - x.K_target))
        x.alpha = (x.r_target + x.delta) * x.K_target * x.mu
        x.Gamma = x.K_target**-x.alpha

    def prices(self, x: Variables) -> None:
        x.i = np.maximum(x.r_target + x.phi_pi * x.pi + x.epsilon, x.i_min)
        x.r = (1 + x.lag("i")) / (1 + x.pi) - 1
        x.K = x.lag("K_next")
        x.L = (x.Y / (x.Gamma * x.K**x.alpha)) ** (1 / (1 - x.alpha))
        expected = x.lead("Y") / x.Y * np.log1p(x.lead("pi")) / (1 + x.lead("r"))
        x.mc = 1 / x.mu + (np.log1p(x.pi) - expected) / x.kappa
        x.w = (1 - x.alpha) * x.mc * x.Y / x.L
        x.Q = 1 + (x.K_next / x.K - 1) / (x.delta * x.eps_I)
        x.I = x.K_next - (1 - x.delta) * x.K + (x.Q - 1) * (x.K_next - x.K) / 2
        x.Phi = x.mu / (x.mu - 1) * np.log1p(x.pi) ** 2 * x.Y / (2 * x.kappa)
        x.d = x.Y - x.w * x.L - x.I - x.Phi
        x.tau = ((1 + x.r) * x.lag("B") - x.B + x.G) / (x.w * x.L)  # r B + G, unless B has a path
        x.y, x.rb = (1 - x.tau) * x.w * x.L, x.r - x.omega
        x.s = x.p / (x.p + x.B - x.liquid_target)  # it matters only before a surprise
        x.ra = x.r + x.lag("s") * ((x.d + x.p) / x.lag("p") - 1 - x.r)

    def markets(self, x: Variables) -> None:
        x._payoff = (x.alpha * x.mc * x.Y - x.I + x.K_next * x.Q) / x.K
        x.valuation = x.lead("_payoff") - (1 + x.lead("r")) * x.Q
        x.equity = x.lead("d") + x.lead("p") - (1 + x.lead("r")) * x.p
        x.pi_w = (1 + x.pi) * x.w / x.lag("w") - 1
        gap = x.varphi * x.L ** (1 + 1 / x.frisch) - x.y * x.UZ_hh / x.mu_w
        x.wage_curve = x.kappa_w * gap + x.beta * np.log1p(x.lead("pi_w")) - np.log1p(x.pi_w)
        x.wealth_gap = np.log((x.p + x.B) / (x.A_hh + x.B_hh))  # nearly linear in the unknowns
        x.liquid_gap = np.log(x.liquid_target / x.B_hh)
        x.clearing_A = x.p + x.B - x.A_hh - x.B_hh
        uses: Any = x.C_hh + x.I + x.G + x.Psi_hh + x.Phi + x.omega * x.lag("B_hh")
        x.clearing_Y = x.Y - uses

    def check_existence(self) -> None:
        par = self.par
        equity, r = par.wealth_target - par.B, par.r_target
        mc = 1 - r * (equity - par.K_target)
        wage = mc - (r + par.delta) * par.K_target
        causes = {
            f"equity, wealth_target - B = {equity:g}, must be above K_target = {par.K_target:g}, "
            "or firms would have no markup": equity <= par.K_target,
            f"liquid_target = {par.liquid_target:g} must be below wealth_target": (
                par.liquid_target >= par.wealth_target
            ),
            f"these targets leave a wage of {wage:g}, which must be above the taxes r B + G = "
            f"{r * par.B + par.G:g}": wage <= max(r * par.B + par.G, 0),
            f"r_target = {r:g} is below i_min = {par.i_min:g}": r < par.i_min,
        }
        for cause in filter(causes.get, causes):
            raise NoEquilibriumError(f"There is no steady state: {cause}.")
