"""The neoclassical growth model."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..equilibrium import Unknown, Variables, capital_demand, firm
from ..household import CRRA
from ..household.errors import ParameterError
from .base.economies.aggregate_model import AggregateModel
from .parameters import Parameter

_MOST_DATES = 8770


class RamseyModel(AggregateModel):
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
        "sigma": Parameter(2.0, "relative risk aversion", "(0, inf)"),
        "alpha": Parameter(0.36, "capital share", "(0, 1)"),
        "Gamma": Parameter(1.082, "total factor productivity", "(0, inf)"),
        "delta": Parameter(0.193, "depreciation rate", "[0, 1]"),
    }
    meanings = {"euler": "residual of the Euler equation"}
    supply = "A"
    targets = ("euler",)
    path_unknowns = ("A",)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        return {"r": Unknown(1 / x.beta - 1, low=-x.delta)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x)

    def prices(self, x: Variables) -> None:
        x.K, x.L = x.lag("A"), 1.0
        x.Y, x.r, x.w = firm(x)

    def markets(self, x: Variables) -> None:
        x.A_hh = x.A
        x.C_hh = (1 + x.r) * x.K + x.w - x.A_hh
        x.U_hh = CRRA(x.sigma).utility(x.C_hh)
        x.I, x.K_over_Y = x.A - (1 - x.delta) * x.K, x.K / x.Y
        x.euler = x.lead("C_hh") - (x.beta * (1 + x.lead("r"))) ** (1 / x.sigma) * x.C_hh
        x.clearing_A = x.A - x.A_hh
        x.clearing_Y = x.Y - x.C_hh - x.I

    def guess_path(self, start: Variables, dates: Sequence[Variables]) -> dict[str, list[float]]:
        """Saving a fixed share of resources keeps consumption positive from any start."""
        final, capital = dates[0].ss, [start.A]
        saving_rate = final.A / (final.A + final.C_hh)
        for x in dates:
            resources = x.Gamma * capital[-1] ** x.alpha + (1 - x.delta) * capital[-1]
            capital.append(saving_rate * resources)
        return {"A": capital[1:]}

    def jacobian(self, T: int) -> dict[tuple[str, str], NDArray[np.float64]]:
        """Return the household's Jacobians ``J[output, input][t, s]``, in closed form.

        Consumption is flat at the annuity value of a change in income, except that a higher
        ``r`` at date ``s > 0`` lifts it from then on by ``beta C / sigma``.
        """
        if not (isinstance(T, int | np.integer) and 2 <= T <= _MOST_DATES):
            raise ParameterError(
                f"T = {T!r} must be a whole number of dates, at least 2 and at most {_MOST_DATES}. "
                "More would need over 4 GB of memory."
            )
        self.solve_ss()
        steady = vars(self.par) | vars(self.ss)  # which may have calibrated a parameter
        beta, sigma, (t, s) = steady["beta"], steady["sigma"], np.indices((T, T), sparse=True)
        if abs(beta * (1 + self.ss.r) - 1) > 1e-8:
            raise ParameterError(
                "These Jacobians are those of RamseyModel's own household, for which beta (1 + r) "
                "= 1. Use solve_transition(linear=True)."
            )
        ahead, result = beta ** np.maximum(s - t, 1), {}
        for name, income, tilt in (
            ("r", self.ss.K, beta * self.ss.C_hh / sigma),
            ("w", 1, 0),
        ):
            lift = tilt * (s > 0)
            first = beta**s * ((1 - beta) * income - lift)
            result["C_hh", name] = first + lift * (t >= s)
            result["A_hh", name] = (beta * first + ahead * lift) / (1 - beta) - ahead * income * (
                s > t
            )
        return result
