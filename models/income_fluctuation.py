"""Saving against income risk at given prices."""

import numpy as np

from ..equilibrium import Variables
from ..household import Budget
from ..household.errors import ParameterError
from .base import tables
from .base.households.household_model import HouseholdModel
from .base.households.income_process import newborn_states
from .base.sizes import check_memory, checked_profile
from .parameters import Parameter


class IncomeFluctuationModel(HouseholdModel):
    """The income fluctuation problem, for ever or over a life of ``J`` periods.

    ::

        max E sum_j beta^j u(c_j)   subject to   c + a' = (1 + r) a + w efficiency[j] z,

    with ``a' >= a_min``. In a finite life nobody dies in debt.

    Examples
    --------
    >>> model = IncomeFluctuationModel(par={"J": 3, "Nz": 1, "beta": 1, "r": 0, "a_initial": 3})
    >>> round(model.consumption(3.0), 10)
    2.0
    """

    parameters = {
        "beta": Parameter(0.96, "discount factor", tables.POSITIVE),
        "r": Parameter(0.02, "interest rate", "(-1, inf)"),
        "w": Parameter(1.0, "wage", tables.NOT_NEGATIVE),
        "J": Parameter(None, "length of life; None is for ever", tables.COUNT, int),
        "efficiency": Parameter(None, "income by age; None is 1", tables.NOT_NEGATIVE, np.ndarray),
        "a_initial": Parameter(0.0, "assets at the start"),
        **tables.NEWBORNS,
    }

    def derive_parameters(self) -> None:
        super().derive_parameters()
        par = self.par
        check_memory(par, par.z_grid.shape[-1], par.J or 1, are_ages=par.J is not None)
        if par.efficiency is not None:
            if par.J is None:
                raise ParameterError("efficiency is a profile by age, so it needs a finite life J.")
            checked_profile("efficiency", par.efficiency, par.J, "of the J ages")
        par.z_newborn, par.beta_grid = newborn_states(par), np.array([par.beta])

    def budget(self, x: Variables) -> Budget:
        efficiency = 1.0 if x.efficiency is None else x.efficiency[:, None]
        y = x.w * efficiency * x.z_grid
        return Budget(x.beta, 1 + x.r, y, J=x.J, a_initial=x.a_initial, z_initial=x.z_newborn)
