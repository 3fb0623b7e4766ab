"""Consumption and the choice of when to retire."""

from typing import Any

import numpy as np

from ..equilibrium import Variables
from ..household import Budget, Chain, Option
from ..household.errors import ParameterError
from ..household.income import quantile_quadrature
from .base import tables
from .base.households.household_model import HouseholdModel
from .parameters import Parameter


class RetirementModel(HouseholdModel):
    """The model of Iskhakov, Jørgensen, Rust and Schjerning (2017), in cash on hand ``m``.

    Work costs ``chi`` now and pays next period. Retirement is final, and has no income::

        v_work[j](m)   = max u(c) - chi + beta E V[j+1](R (m - c) + y[j+1])
        v_retire[j](m) = max u(c) + beta v_retire[j+1](R (m - c))
        V = taste log(exp(v_work / taste) + exp(v_retire / taste))

    Income is ``y exp(eta)`` or, with ``b``, ``exp(b0 + b1 x + b2 x^2 + eta)`` at ``x = 20 + j``.
    The last income state is that of the retired, and the others are the nodes of ``eta``. Life
    starts as after a period of work.

    Examples
    --------
    >>> model = RetirementModel()
    >>> round(model.consumption_at_cash(25.0), 4), round(model.choices_at(m=400).P_work.item())
    (21.857, 0)
    """

    parameters = {
        "J": Parameter(20, "length of life", tables.COUNT),
        "beta": Parameter(0.98, "discount factor", tables.POSITIVE),
        "r": Parameter(0.0, "interest rate", "(-1, inf)"),
        "chi": Parameter(1.0, "utility cost of work"),
        "taste": Parameter(0.0, "scale of the taste shocks", tables.NOT_NEGATIVE),
        "y": Parameter(20.0, "income after a period of work, unless b is given", tables.POSITIVE),
        "b": Parameter(None, "b0, b1 and b2 of log income by age", "(-inf, inf)", np.ndarray),
        "sigma_eta": Parameter(0.0, "scale of the shock to log income", tables.NOT_NEGATIVE),
        "N_eta": Parameter(5, "number of its nodes, if sigma_eta > 0", "[1, 100]"),
        "a_initial": Parameter(0.0, "assets at the start"),
        **dict.fromkeys(tables.INCOME),
    }
    defaults = {"sigma": 1.0, "Na": 2000, "grid": "power", "grid_power": 1.5}
    shock_nodes = ("N_eta",)

    def income(self, x: Variables | None = None) -> Chain:
        """Those who work draw ``eta`` at Gauss-Legendre quantiles, and the retired stay so."""
        nodes, weights = quantile_quadrature(self.par.N_eta if self.par.sigma_eta else 1)
        values = np.append(np.exp(self.par.sigma_eta * nodes), 0.0)
        working = np.append(weights, 0.0)
        return Chain(values, np.vstack([*[working] * nodes.size, values == 0]), working)

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        if par.b is not None and par.b.shape != (3,):
            raise ParameterError(f"b = {par.b} must be the three numbers b0, b1 and b2.")
        par.y_by_age = np.full(par.J, par.y)
        if par.b is not None:
            par.y_by_age = np.exp(np.polyval(par.b[::-1], 20 + np.arange(par.J)))

    def budget(self, x: Variables) -> Budget:
        is_retired: Any = x.z_grid == 0
        options = {
            "work": Option(utility=-x.chi, available=~is_retired),
            "retire": Option(z_trans=np.tile(is_retired, (is_retired.size, 1))),
        }
        y = x.y_by_age[:, None] * x.z_grid
        return Budget(
            x.beta, 1 + x.r, y, J=x.J, a_initial=x.a_initial, options=options, taste=x.taste
        )
