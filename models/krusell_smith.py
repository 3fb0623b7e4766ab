"""Economies with both idiosyncratic and aggregate risk."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..equilibrium.aggregate_risk.forecast_economy import income_flows
from ..household import Budget, Chain
from ..household.errors import ParameterError
from ..household.numerics.compiling import Array
from .base import tables
from .base.risk.forecasting_model import ForecastingModel
from .base.sizes import checked_profile
from .life_cycle import LifeCycleOLGModel
from .parameters import Parameter


class KrusellSmithModel(ForecastingModel):
    """Krusell and Smith's (1998) economy, with TFP and unemployment bad (state 0) or good.

    ::

        c + a' = (1 + r) a + w ((1 - tau) l_bar e + benefit (1 - e)),   a' >= 0
        L = l_bar (1 - u),   tau = benefit u / L
        log K' = forecast[state, 0] + forecast[state, 1] log K

    Income state 0 is unemployed (``e = 0``) and 1 is employed. The chance of losing a job is what
    makes unemployment exactly ``unemployment[state]`` in every period.

    Examples
    --------
    >>> model = KrusellSmithModel(par={"T_sim": 3000, "Na_dist": None}).solve_dynamics()
    >>> model.sol.forecast[:, 1].round(2).tolist()
    [0.96, 0.96]
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "beta": Parameter(0.99, "discount factor", "(0, 1)"),
        **tables.FIRM,
        "l_bar": Parameter(0.3271, "hours of the employed", tables.POSITIVE),
        "benefit": Parameter(
            0.0, "unemployment benefit, relative to the wage", tables.NOT_NEGATIVE
        ),
        "unemployment": Parameter([0.10, 0.04], "unemployment rate by state", "(0, 1)"),
        "spell": Parameter([2.5, 1.5], "mean length of unemployment within each state", "[1, inf)"),
        "stay_ratio": Parameter(
            [1.25, 0.75],
            "chance of staying unemployed on entering a state, relative to within it",
            tables.NOT_NEGATIVE,
        ),
        **dict.fromkeys(tables.INCOME),
    }
    defaults = {
        **{"sigma": 1.0, "delta": 0.025, "Gamma": 1.0, "N_agents": 10_000},
        **{"a_max": 1000.0, "Na": 250, "Na_dist": 1000},
    }
    meanings = {"tau": "tax rate that pays the benefits", "u": "unemployment rate"}
    rates = ("tau",)
    given = ("r", "w")
    supply = "A"

    def income(self, x: Variables | None = None) -> Chain:
        """Employment on average over the aggregate states."""
        flows = income_flows(self, self.par.shock_trans)
        return Chain(np.array([0.0, 1.0]), flows / flows.sum(axis=1)[:, None], flows.sum(axis=1))

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return {"r": Unknown(0.98 * (1 / x.beta - 1), -x.delta, 1 / x.beta - 1)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x) * x.l_bar * x.z_mean

    def prices(self, x: Variables) -> None:
        x.K, x.L = x.lag("A"), x.l_bar * x.z_mean
        x.Y, x.r, x.w = firm(x)
        x.tau = x.benefit * (1 - x.z_mean) / x.L

    def budget(self, x: Variables) -> Budget:
        y = x.w * ((1 - x.tau) * x.l_bar * x.z_grid + x.benefit * (1 - x.z_grid))
        return Budget(beta=x.beta, R=1 + x.r, y=y)

    def markets(self, x: Variables) -> None:
        x.I = x.A - (1 - x.delta) * x.K
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I

    def income_by_state(self) -> Array:
        par, count = self.par, self.par.tfp_values.size
        u, spell, ratio = (
            checked_profile(name, getattr(par, name), count, "aggregate state")
            for name in ("unemployment", "spell", "stay_ratio")
        )
        stay = (1 - 1 / spell) * np.where(np.eye(count), 1.0, ratio)
        lose = (u - u[:, None] * stay) / (1 - u[:, None])
        chains = np.array([[stay, 1 - stay], [lose, 1 - lose]]).transpose(2, 3, 0, 1)
        if chains.min() < 0:
            today, following = np.argwhere(chains < 0)[0, :2]
            raise ParameterError(
                f"From state {today} to {following}, unemployment, spell and stay_ratio need the "
                f"chances {stay[today, following]:.3g} of staying unemployed and "
                f"{lose[today, following]:.3g} of losing a job; both must lie in [0, 1]."
            )
        return np.ascontiguousarray(chains)

    def income_shares(self, state: int) -> Array:
        u = self.par.unemployment[state]
        return np.array([u, 1 - u])

    def measured_series(self, mass: Array) -> dict[str, Array]:
        return {"u": mass[:, 0] @ (self.par.z_grid == 0)}


class KrusellSmithOLGModel(ForecastingModel, LifeCycleOLGModel):
    """`LifeCycleOLGModel` with exogenous labour and a Markov chain for TFP.

    Households forecast tomorrow's capital and today's bequest::

        log K' = forecast[state, 0] + forecast[state, 1] log K
        log b = forecast_b[state, 0] + forecast_b[state, 1] log K

    Examples
    --------
    >>> small = {"J": 20, "J_work": 14, "Nz": 5, "rho_z": 0.6, "T_sim": 600}
    >>> KrusellSmithOLGModel(par=small).solve_dynamics().accuracy().den_haan_max_pct < 1
    True
    """

    defaults = {
        **{"tfp_values": [0.98, 1.02], "tfp_matrix": [[0.9, 0.1], [0.1, 0.9]]},
        **{"T_sim": 2200, "T_burn": 200, "Na_dist": 300, "tol_dynamics": 1e-6},
    }
    bequest = "b"

    def derive_parameters(self) -> None:
        if self.par.nu < 1:
            raise ParameterError(f"nu = {self.par.nu:g} must be 1: here labour is exogenous.")
        super().derive_parameters()
