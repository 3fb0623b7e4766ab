import numpy as np
import pytest
from scipy.linalg import expm

from hetmacro.equilibrium import Unknown, capital_demand, firm
from hetmacro.household import Budget
from hetmacro.models import EquilibriumModel, Parameter


class ShortPeriods(EquilibriumModel):
    """Huggett's economy in periods of length h, with r and income per unit of time."""

    parameters = {"h": Parameter(1.0, "length of a period"), "rho": Parameter(0.05, "impatience")}

    def unknowns(self, x):
        return {"r": Unknown(0.7 * x.rho, -0.04, x.rho)}

    def prices(self, x):
        x.w = 1.0

    def budget(self, x):
        return Budget(beta=np.exp(-x.rho * x.h), R=1 + x.r * x.h, y=x.w * x.h * x.z_grid)

    def markets(self, x):
        x.clearing_A = -x.A_hh


class ShortPeriodsWithFirms(ShortPeriods):
    parameters = {name: Parameter(0.1, name) for name in ("alpha", "delta", "Gamma")}
    supply = "A"

    def steady_state(self, x):
        x.A = capital_demand(x) * x.z_mean

    def prices(self, x):
        x.K, x.L = x.lag("A"), x.z_mean
        x.Y, x.r, x.w = firm(x)

    def markets(self, x):
        x.clearing_A = x.A - x.A_hh


@pytest.fixture
def in_periods():
    """The same economy in discrete time, which is solved by EGM and a histogram."""

    def twin(model, h, Na=3000):
        par = model.par
        names = {"rho", "sigma", "a_min", "a_max", "alpha", "delta", "Gamma"} & vars(par).keys()
        own = {name: getattr(par, name) for name in names}
        own |= {"h": h, "z_values": par.z_grid, "z_matrix": expm(h * par.z_generator).clip(0, 1)}
        cls = ShortPeriodsWithFirms if "alpha" in own else ShortPeriods
        return cls(par=own | {"Na": Na, "grid": "power", "grid_power": 3.0})

    return twin
