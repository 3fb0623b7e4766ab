"""The overlapping-generations economy with pensions that depend on past earnings."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..equilibrium import Unknown, Variables, firm
from ..equilibrium.demography import stable_shares
from ..household import Account, Budget
from ..household.errors import ParameterError
from .base import tables
from .base.sizes import check_memory
from .life_cycle import LifeCycleOLGModel, assign_population, chooses_labour
from .parameters import Parameter


class PensionAccountsOLGModel(LifeCycleOLGModel):
    """`LifeCycleOLGModel` with average earnings so far, ``e_bar``, as a second state.

    They are indexed to wages, and so counted in units of the wage. At working age ``j``::

        e_bar' = (j e_bar + efficiency[j] z h) / (j + 1)
        pension = flat w L + f(w e_bar),   tau_ss w L = the mean pension per head

    ``f`` is piecewise linear, and rises by ``link slopes[k]`` up to ``bends[k]`` times the mean
    earnings of those of working age. After the last bend it is flat. Hours take the link into
    account. With ``link = 0`` this is `LifeCycleOLGModel` at ``replacement = flat``.

    A path that changes efficiency, income risk or ``h_bar`` needs a number for ``e_max``, as the
    grid cannot move.

    Examples
    --------
    >>> small = {"J": 8, "J_work": 5, "Nz": 3, "rho_z": 0.5, "beta": 1.2, "Na_dist": 200}
    >>> model = PensionAccountsOLGModel(par=small | {"link": 0, "flat": 0.2}).solve_ss()
    >>> round(model.ss.tau_ss, 3)
    0.075
    """

    parameters = {
        "replacement": None,
        "flat": Parameter(0.1, "pension for all, relative to earnings per head", "[0, inf)"),
        "link": Parameter(0.6, "factor on the pension that is earned", tables.NOT_NEGATIVE),
        "slopes": Parameter(
            np.array([0.9, 0.32, 0.15]), "of that pension in earnings", "[0, inf)", np.ndarray
        ),
        "bends": Parameter(
            np.array([0.2, 1.24, 2.47]), "where each slope ends", "(0, inf]", np.ndarray
        ),
        "Ne": Parameter(20, "number of points for average earnings", "[2, inf)"),
        "e_max": Parameter(
            None,
            "the highest of them, in wages; None is the most that can be earned",
            "(0, inf)",
            float,
        ),
    }
    defaults = {"Na_dist": None}
    meanings = {
        "pension": "pension for all",
        "mean_earnings": "of those of working age",
        "B_hh": "average earnings so far, in wages",
        "P_hh": "pensions per head",
        "clearing_ss": "contributions less pensions",
    }
    rates = ("flat",)
    given = ("r", "w", "b", "L", "tau_ss")
    second_points, second_top = ("Ne",), "e_max"
    constant_parameters = ("Ne", "e_max")

    @property
    def targets(self) -> tuple[str, ...]:  # type: ignore[override]
        return (
            "clearing_A",
            "clearing_b",
            *["clearing_L"] * chooses_labour(self, self.par),
            "clearing_ss",
        )

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        check_memory(par, par.z_grid.shape[-1], par.J, are_ages=True, layers=par.Ne)
        bends, slopes = par.bends, par.slopes
        if bends.ndim != 1 or bends.shape != slopes.shape or any(np.diff(bends) <= 0):
            raise ParameterError(
                f"bends = {bends} must rise, and have an entry for each of slopes = {slopes}."
            )
        par.years = np.where(par.working, 1 + np.arange(par.J), np.inf)  # that share an average
        most = (par.efficiency_by_age[:, None] * par.z_grid).max() * par.h_bar
        # A balance that falls between points is spread over both, so they are close where many are.
        top, usual = (par.e_max, par.e_max / 4) if par.e_max else (most, min(par.h_bar, most))
        par.e_grid = usual * np.tan(np.linspace(0, np.arctan(top / usual), par.Ne))

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        retired = stable_shares(x.survival_by_age, x.n) @ (1 - x.working)
        earned = x.link * _earned_pension(x, np.ones(1), 1.0).item() / (1 - retired)
        return super().unknowns(x) | {"tau_ss": Unknown((x.flat + earned) * retired)}

    def prices(self, x: Variables) -> None:
        assign_population(x, self.has_work_options)
        x.K = x.lag("A") / x.growth
        x.Y, x.r, x.w = firm(x)
        x.pension = x.flat * x.w * x.L
        x.mean_earnings = x.w * x.L / (x.mu * x.working).sum(axis=-1)

    def budget(self, x: Variables) -> Budget:
        account = Account(
            grid=x.e_grid,
            y=(1 - x.working)[:, None, None] * _on_grid(x),
            keep=(1 - 1 / x.years)[:, None],
            per_hour=(x.efficiency_by_age / x.years)[:, None] * x.z_grid,
        )
        return replace(super().budget(x), account=account)

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        pension = x.pension + np.interp(hh.b, x.e_grid, _on_grid(x))
        return super().outputs(x, hh) | {"P": (1 - x.working[hh.group]) * pension}

    def markets(self, x: Variables) -> None:
        super().markets(x)
        x.clearing_ss = x.tau_ss * x.w * x.L - x.P_hh


def _on_grid(x: Variables) -> Any:
    return x.link * _earned_pension(x, x.w * x.e_grid, x.mean_earnings)


def _earned_pension(x: Variables, earnings: Any, mean_earnings: float) -> Any:
    below_bends = np.minimum(earnings[:, None], mean_earnings * x.bends)
    return np.diff(below_bends, prepend=0.0) @ x.slopes
