"""The heterogeneous-agent neoclassical economy in continuous time."""

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..household import FlowBudget
from ..household.errors import NoEquilibriumError
from .base import tables
from .base.economies.continuous_model import ContinuousModel
from .parameters import Parameter


class ContinuousAiyagariModel(ContinuousModel):
    """Aiyagari's economy in continuous time (Achdou, Han, Lasry, Lions and Moll 2022).

    ::

        da/dt = w z + r a - c,   a >= a_min
        Y = Gamma K^alpha L^(1 - alpha),   r = alpha Y / K - delta,   w = (1 - alpha) Y / L
        K = A_hh,   L = E[z],   Y = C_hh + I,   I = dK/dt + delta K

    Examples
    --------
    >>> model = ContinuousAiyagariModel().solve_ss()
    >>> round(model.ss.r, 4), round(model.statistics().constrained_share, 2)
    (0.0466, 0.05)
    """

    parameters = {
        "rho": Parameter(0.05, "discount rate", "(0, inf)"),
        **tables.FIRM,
        "delta": Parameter(0.05, "depreciation rate", "[0, inf)"),
    }
    defaults = {"sigma": 1.0, "alpha": 0.33, "Gamma": 0.1}
    given = ("r", "w")
    supply = "A"

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return {"r": Unknown(0.9 * x.rho, low=-x.delta, high=x.rho)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x) * x.z_mean

    def prices(self, x: Variables) -> None:
        x.K, x.L = x.lag("A"), x.z_mean
        x.Y, x.r, x.w = firm(x)

    def budget(self, x: Variables) -> FlowBudget:
        return FlowBudget(rho=x.rho, r=x.r, y=x.w * x.z_grid)

    def markets(self, x: Variables) -> None:
        x.I = (x.A - x.K) / x.dt + x.delta * x.K
        x.K_over_Y = x.K / x.Y
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I

    def check_existence(self) -> None:
        if self.par.z_mean == 0:
            raise NoEquilibriumError("z has a mean of 0, so there is no labour to produce with.")
