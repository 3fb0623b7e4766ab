"""The neoclassical economy in which households work full time or not at all."""

from typing import Any

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..household import Budget, Option
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .parameters import Parameter


class IndivisibleLabourModel(EquilibriumModel):
    """After Chang and Kim (2007), in quarters. Having seen ``z``, a household works or rests.

    ::

        v_d(z, a) = max u(c) - chi d + beta E V(z', a'),   c + a' = (1 + r) a + w h_bar z d
        V = taste log(exp(v_0 / taste) + exp(v_1 / taste)),   P_1 = exp((v_1 - V) / taste)
        Y = Gamma K^alpha L^(1 - alpha),   K = A_hh,   L = h_bar E[z P_1],   employment = E[P_1]

    Examples
    --------
    >>> model = IndivisibleLabourModel().solve_ss()
    >>> round(model.ss.r, 5), round(model.ss.employment, 3)
    (0.01067, 0.609)
    """

    parameters = {
        "beta": Parameter(0.98267, "discount factor", "(0, 1)"),
        "chi": Parameter(1.016, "utility cost of work"),
        "h_bar": Parameter(1 / 3, "hours of those who work", tables.POSITIVE),
        "taste": Parameter(0.05, "scale of the taste shocks", tables.NOT_NEGATIVE),
        **tables.FIRM,
    }
    defaults = {
        **{"sigma": 1.0, "rho_z": 0.929, "sigma_psi": 0.227},
        **{"alpha": 0.36, "delta": 0.025, "Gamma": 1.0},
        **{"a_min": -2.0, "a_max": 400.0, "Na": 1000, "tol_simulate": 1e-13},
    }
    meanings = {
        "employment": "share of households who work",
        "N_hh": "share of households who work",
        "L_hh": "effective labour that households supply",
        "clearing_L": "labour used less that supplied",
    }
    rates = ("employment",)
    given = ("r", "w")
    supply = "A"
    targets = ("clearing_A", "clearing_L")

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        r = Unknown(0.6 * (1 / x.beta - 1), low=-x.delta, high=1 / x.beta - 1)
        return {"r": r, "L": Unknown(0.75 * x.h_bar, low=0)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x) * x.L

    def prices(self, x: Variables) -> None:
        x.K = x.lag("A")
        x.Y, x.r, x.w = firm(x)

    def budget(self, x: Variables) -> Budget:
        work = Option(y=x.w * x.h_bar * x.z_grid, utility=-x.chi)
        return Budget(x.beta, 1 + x.r, 0.0, options={"rest": Option(), "work": work}, taste=x.taste)

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        return {"L": x.h_bar * hh.z * hh.chooses("work"), "N": hh.chooses("work")}

    def markets(self, x: Variables) -> None:
        x.employment = x.N_hh
        x.I = x.A - (1 - x.delta) * x.K
        x.K_over_Y = x.K / x.Y
        x.clearing_A = x.A - x.A_hh
        x.clearing_L = x.L - x.L_hh
        x.clearing_Y = x.Y - x.C_hh - x.I
