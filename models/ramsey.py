"""The neoclassical growth model."""

from typing import Self

import numpy as np

from ..equilibrium import Variables, capital_demand, firm
from ..equilibrium.linear.sizes import check_dense_horizon
from ..equilibrium.paths.transition import Transition
from ..equilibrium.variables import PathVariables, by_date
from ..household.errors import ParameterError
from ..household.numerics.compiling import Array
from ..household.problem import Preferences
from ..household.utility import period_utility
from .base import tables
from .base.economies.economy_model import Economy, check_method
from .base.economies.scenarios import checked_horizon
from .parameters import Parameter
from .report import Report


class RamseyModel(Economy):
    """One household that faces no risk, with ``L = 1``.

    ::

        C_t^-sigma = beta (1 + r_(t+1)) C_(t+1)^-sigma
        K_(t+1) = (1 - delta) K_t + Y_t - C_t

    In the steady state ``r = 1 / beta - 1``.

    Examples
    --------
    >>> round(RamseyModel(par={"beta": 0.8}).solve_ss().ss.r, 12)
    0.25
    """

    parameters = {
        "beta": Parameter(0.975, "discount factor", "(0, 1)"),
        **tables.RISK_AVERSION,
        **tables.FIRM,
    }
    meanings = tables.MEANINGS | {"euler": "residual of the Euler equation"}
    supply = "A"
    targets = ("euler",)
    path_unknowns = ("A",)

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x)

    def prices(self, x: Variables) -> None:
        x.K, x.L = x.lag("A"), 1.0
        x.Y, x.r, x.w = firm(x)

    def markets(self, x: Variables) -> None:
        x.A_hh = x.A
        x.C_hh = (1 + x.r) * x.K + x.w - x.A_hh
        x.U_hh = period_utility(x.C_hh, Preferences(self.par.sigma))
        x.I, x.K_over_Y = x.A - (1 - x.delta) * x.K, x.K / x.Y
        x.euler = x.lead("C_hh") - (x.beta * (1 + x.lead("r"))) ** (1 / x.sigma) * x.C_hh
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I

    def solve_ss(self, method: str = "direct", do_print: bool = False) -> Self:
        """Fill ``ss``. The Euler equation gives the interest rate, so no method needs to search."""
        check_method(method)
        if method == "indirect":
            raise ParameterError("RamseyModel has no indirect method: beta alone sets r.")
        with self._solving():
            x = self._variables({"r": 1 / self.par.beta - 1})
            self.markets(x)
            self._store_variables(x, tables.EQUILIBRIUM)
        if do_print:
            print(f"r = {self.ss.r:.12g}")
        return self

    def jacobian(self, T: int) -> dict[tuple[str, str], Array]:
        """Return the household's Jacobians ``J[output, input][t, s]``, in closed form.

        Consumption is flat at the annuity value of a change in income, except that a higher
        ``r`` at date ``s > 0`` lifts it from then on by ``beta C / sigma``.
        """
        T = checked_horizon(T)
        check_dense_horizon(T, matrices=6.5)
        with self._solving():
            self._ensure_equilibrium()
        beta, (t, s) = self.par.beta, np.indices((T, T), sparse=True)
        ahead, result = beta ** np.maximum(s - t, 1), {}
        for name, income, tilt in (
            ("r", self.ss.K, beta * self.ss.C_hh / self.par.sigma),
            ("w", 1, 0),
        ):
            lift = tilt * (s > 0)
            first = beta**s * ((1 - beta) * income - lift)
            result["C_hh", name] = first + lift * (t >= s)
            result["A_hh", name] = (beta * first + ahead * lift) / (1 - beta) - ahead * income * (
                s > t
            )
        return result

    def accuracy(self) -> Report:
        """Return the residuals of the Euler equation and the goods market."""
        self._require_current(self.ss, "solve_ss()")
        residuals = {name: getattr(self.ss, name) for name in ("euler", "clearing_Y")}
        return Report("Accuracy", residuals | self._path_accuracy())

    def _guess_supply(self, transition: Transition) -> list[float]:
        """Saving a fixed share of resources keeps consumption positive from any start."""
        ss, capital = self.ss, [transition.start.A]
        for x in by_date(
            PathVariables(transition.T, transition.start, transition.end, transition.dated, {})
        )[:-1]:
            resources = x.Gamma * capital[-1] ** x.alpha + (1 - x.delta) * capital[-1]
            capital.append(ss.A / (ss.A + ss.C_hh) * resources)
        return capital[1:]

    def _run(self) -> Self:
        return self.solve_ss()
