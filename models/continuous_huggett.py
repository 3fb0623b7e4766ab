"""A pure credit economy in continuous time."""

from ..equilibrium import Unknown, Variables
from ..household import FlowBudget
from ..household.errors import NoEquilibriumError
from .base.economies.continuous_model import ContinuousModel
from .parameters import Parameter


class ContinuousHuggettModel(ContinuousModel):
    """Huggett's economy in continuous time (Achdou, Han, Lasry, Lions and Moll 2022).

    ::

        da/dt = z + r a - c,   a >= a_min,   A_hh = 0

    With ``a_min = 0`` nobody trades, and ``r`` is the highest rate at which nobody wants to save.

    Examples
    --------
    >>> round(ContinuousHuggettModel().solve_ss().ss.r, 3)
    0.036
    >>> round(ContinuousHuggettModel(par={"grid": "linear", "Na": 1000}).solve_ss().ss.r, 5)
    0.03393
    """

    parameters = {"rho": Parameter(0.05, "discount rate", "(0, inf)")}
    defaults = {
        **{"z_values": [0.1, 0.2], "z_rates": [[-1.2, 1.2], [1.2, -1.2]]},
        **{"theta_z": 1.0, "sigma_z": 0.5, "z_level": 0.15},
        **{"a_min": -0.15, "a_max": 5.0, "dt": 0.1, "horizon": 100.0},
    }
    given = ("r",)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        # Without trade c = z. Nobody saves if r <= rho - (expected growth of marginal utility).
        z = x.z_grid / x.z_mean
        autarky = x.rho - (z**x.sigma * (x.z_generator @ z**-x.sigma))[x.z_ergodic > 0].max()
        guess = autarky if x.a_min == 0 else 0.7 * x.rho
        return {"r": Unknown(guess, high=x.rho)}

    def budget(self, x: Variables) -> FlowBudget:
        return FlowBudget(rho=x.rho, r=x.r, y=x.z_grid)

    def markets(self, x: Variables) -> None:
        x.Y = x.z_mean
        x.clearing_A = -x.A_hh
        x.clearing_Y = x.Y - x.C_hh

    def check_existence(self) -> None:
        if self.par.a_min > 0 or self.par.z_grid.min() == 0:
            raise NoEquilibriumError(
                f"With a_min = {self.par.a_min:g} and a lowest income of {self.par.z_grid.min():g},"
                " some households save at any rate, and the natural borrowing limit lets nobody "
                "borrow. Both a_min <= 0 and a positive income in every state are needed."
            )
