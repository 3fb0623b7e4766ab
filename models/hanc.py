"""The heterogeneous-agent neoclassical economy."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..household import Budget
from ..household.errors import ConvergenceError, NoEquilibriumError, ParameterError
from .base import tables
from .base.economies.equilibrium_model import EquilibriumModel
from .base.sizes import check_memory
from .parameters import Parameter


class HANCModel(EquilibriumModel):
    """Aiyagari's (1994) economy: households insure themselves by holding the firms' capital.

    ::

        c + a' = (1 + (1 - tau_k) r) a + (1 - tau_l) w z + transfer,   a' >= a_min
        transfer = tau_l w L + tau_k r K
        Y = Gamma K^alpha L^(1 - alpha),   r = alpha Y / K - delta,   w = (1 - alpha) Y / L
        K = A_hh,   L = E[z],   Y = C_hh + I

    ``Nfix`` equally large types have discount factors evenly spaced on ``beta_mean +- beta_delta``.
    With ``d = death_prob``, households discount by ``beta (1 - d)``, annuities divide the gross
    return by ``1 - d``, and the dead are replaced by newborns without assets.

    Examples
    --------
    >>> model = HANCModel().solve_ss()
    >>> round(model.ss.r, 6), round(model.ss.K, 4)
    (0.009992, 2.7686)
    >>> round(model.copy(par={"sigma": 1}).solve_ss().ss.r, 6)
    0.013294
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "beta_mean": Parameter(0.975, "mean discount factor", "(0, 1)"),
        "beta_delta": Parameter(0.01, "half the range of discount factors", "[0, 1)"),
        "Nfix": Parameter(3, "number of patience types", tables.COUNT),
        "death_prob": Parameter(0.0, "chance of dying in a period (perpetual youth)", "[0, 1)"),
        **tables.FIRM,
        **tables.TAXES,
        "r_target": Parameter(0.01, "interest rate for the indirect method", "(-1, inf)"),
        "w_target": Parameter(1.0, "wage for the indirect method", tables.POSITIVE),
    }
    meanings = {"transfer": "tax revenue, paid back to everyone alike"}
    given: ClassVar[tuple[str, ...]] = ("r", "w")
    rates = ("tau_l", "tau_k")
    supply = "A"
    constant_parameters = ("Nfix",)

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        check_memory(par, par.z_grid.shape[-1], par.Nfix)
        spread = np.linspace(-1, 1, par.Nfix) if par.Nfix > 1 else np.zeros(1)
        beta_grid = par.beta_mean + par.beta_delta * spread
        if beta_grid[0] <= 0 or beta_grid[-1] >= 1:
            raise ParameterError(
                f"beta_mean = {par.beta_mean:g} and beta_delta = {par.beta_delta:g} give discount "
                f"factors from {beta_grid[0]:g} to {beta_grid[-1]:g}; all must lie in (0, 1)."
            )
        if par.z_mean == 0:
            raise ParameterError(
                "z_values have a mean of 0, so there is no labour to produce with."
            )
        if par.death_prob and par.a_min > 0:
            raise ParameterError(f"a_min = {par.a_min:g} is above the zero that newborns hold.")
        par.beta_grid = beta_grid

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        # At r_max the most patient would save without bound; risk keeps r somewhat below it.
        r_max = ((1 - x.death_prob) ** -x.sigma / x.beta_grid[-1] - 1) / (1 - x.tau_k)
        r_min = max(-x.delta, -(x.death_prob if x.a_min == -np.inf else 1) / (1 - x.tau_k))
        guess = 0.7 * (1 / x.beta_grid[-1] - 1) / (1 - x.tau_k)
        return {"r": Unknown(guess, r_min, r_max)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x) * x.z_mean

    def prices(self, x: Variables) -> None:
        x.K, x.L = x.lag("A"), x.z_mean
        x.Y, x.r, x.w = firm(x)
        x._deaths = x.lag("death_prob")  # whose assets the survivors inherit
        x.transfer = x.tau_l * x.w * x.L + (x.tau_k * x.r * x.K if np.any(x.tau_k) else 0)

    def budget(self, x: Variables) -> Budget:
        y = (1 - x.tau_l) * x.w * x.z_grid + x.transfer
        deaths = getattr(x, "_deaths", x.death_prob)  # a subclass's prices may leave it out
        R = (1 + (1 - x.tau_k) * x.r) / (1 - deaths)
        return Budget(beta=(1 - x.death_prob) * x.beta_grid, R=R, y=y, death_prob=x.death_prob)

    def markets(self, x: Variables) -> None:
        x.I = x.A - (1 - x.delta) * x.K
        x.K_over_Y = x.K / x.Y
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I

    def indirect_method(
        self, evaluate: Callable[[dict[str, float]], Variables]
    ) -> dict[str, float]:
        """Let households choose K at the target prices, then back out Gamma and delta."""
        par = self.par
        r, w, L = par.r_target, par.w_target, par.z_mean
        K = w * L
        for _ in range(par.max_iter_ss):  # K feeds back through the transfer
            previous, K = K, evaluate({"r": r, "w": w, "A": K}).A_hh
            if abs(K - previous) <= par.tol_ss * w * L:
                break
        else:
            raise ConvergenceError(f"K still moves after max_iter_ss = {par.max_iter_ss} rounds.")
        Y = w * L / (1 - par.alpha)
        if K <= 0 or not 0 <= par.alpha * Y / K - r <= 1:
            raise NoEquilibriumError(
                f"At r_target = {r:g} and w_target = {w:g} households hold K = {K:.6g}, which "
                "firms demand at no delta in [0, 1]. Change r_target or beta_mean."
            )
        par.Gamma = Y / (K**par.alpha * L ** (1 - par.alpha))
        par.delta = par.alpha * Y / K - r
        return {"r": r, "w": w}
