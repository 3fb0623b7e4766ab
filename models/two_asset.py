"""Households with a liquid and an illiquid asset, at given prices."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..equilibrium import Unknown, Variables
from ..household import Budget, LiquidAsset, asset_grid
from ..household.second_state import usual_multipliers
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .base.sizes import check_memory
from .parameters import Parameter


class TwoAssetModel(EquilibriumModel):
    """The household of Auclert, Bardóczy, Rognlie and Straub (2021), in quarters.

    Liquid ``b`` and illiquid ``a`` are both at least 0. With ``x = (1 + ra) a``::

        c + a' + b' + Psi = y z + x + (1 + rb) b
        Psi = chi1 / chi2 |a' - x|^chi2 / (x + chi0)^(chi2 - 1)
        A_hh = E[a'],   B_hh = E[b'],   Psi_hh = E[Psi],   UZ_hh = E[z c^-sigma]

    The prices are parameters, as in a small open economy. They can follow paths.

    A number for ``k_max`` selects the paper's scheme: a log grid of multipliers, and a marginal
    cost that is linear between points. It is far less accurate if ``chi1`` is small or ``chi2``
    is not 2.

    Examples
    --------
    >>> model = TwoAssetModel().solve_ss()
    >>> round(model.ss.A_hh), round(model.statistics().wealthy_hand_to_mouth, 1)
    (11, 0.4)
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "beta": Parameter(0.976, "discount factor", "(0, 1)"),
        "ra": Parameter(0.0125, "return on the illiquid asset", "(-1, inf)"),
        "rb": Parameter(0.0075, "return on the liquid asset", "(-1, inf)"),
        "y": Parameter(0.425, "mean income", tables.POSITIVE),
        "chi0": Parameter(0.25, "shift that keeps the cost finite at a = 0", tables.POSITIVE),
        "chi1": Parameter(6.5, "scale of the cost of adjusting", tables.POSITIVE),
        "chi2": Parameter(2.0, "its curvature", "(1, inf)"),
        "Nb": Parameter(50, "number of liquid points", "[2, inf)"),
        "b_max": Parameter(50.0, "top of the liquid grid", tables.POSITIVE),
        "Nk": Parameter(70, "number of multipliers on the liquid limit", "[2, 10000]"),
        "k_max": Parameter(None, "the highest of them, for the paper's scheme", "(0, inf)", float),
    }
    defaults: ClassVar[dict[str, Any]] = {
        **{"rho_z": 0.966, "sigma_psi": 0.92 * (1 - 0.966**2) ** 0.5, "Nz": 3},
        **{"Na": 220, "a_max": 300.0},
        **{"tol_solve": 1e-9, "tol_simulate": 1e-11, "tol_ss": 1e-8},
    }
    meanings = {
        "A_hh": "illiquid assets that households carry out of the period",
        "B_hh": "liquid assets that households carry out of the period",
        "ra": "return on the illiquid asset",
        "rb": "return on the liquid asset",
        "y": "mean income",
        "UZ_hh": "mean of z times marginal utility",
        "wealth": "both assets together",
        "clearing_A": "wealth less households' demand for it",
    }
    rates: ClassVar[tuple[str, ...]] = ("ra", "rb")
    path_unknowns: ClassVar[tuple[str, ...]] = ("wealth",)
    second_points, second_top = ("Nb", "Nk"), "b_max"
    constant_parameters: ClassVar[tuple[str, ...]] = ("Nb", "b_max", "Nk", "k_max")

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        check_memory(par, par.z_grid.shape[-1], layers=par.Nb)
        par.b_grid = asset_grid(0.0, par.b_max, par.Nb)
        par.k_grid = asset_grid(0.0, par.k_max, par.Nk) if par.k_max else usual_multipliers(par.Nk)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return {}

    def prices(self, x: Variables) -> None:
        x.ra, x.rb, x.y = x.ra, x.rb, x.y  # as variables, they are the inputs of Jacobians

    def budget(self, x: Variables) -> Budget:
        method = {"multipliers": x.k_grid, "exact_cost": x.k_max is None}
        liquid = LiquidAsset(1 + x.rb, x.b_grid, x.chi0, x.chi1, x.chi2, **method)
        return Budget(beta=x.beta, R=1 + x.ra, y=x.y * x.z_grid, liquid=liquid)

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        return {"UZ": hh.z / hh.c**x.sigma}

    def markets(self, x: Variables) -> None:
        x.wealth = x.A_hh + x.B_hh
        x.clearing_A = x.wealth - x.A_hh - x.B_hh
        cash = x.y * x.z_mean + (1 + x.ra) * x.lag("A_hh") + (1 + x.rb) * x.lag("B_hh")
        x.clearing_Y = cash - x.C_hh - x.Psi_hh - x.wealth
