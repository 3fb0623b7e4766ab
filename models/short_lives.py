"""Lives of two and three periods."""

import numpy as np

from ..equilibrium import Variables
from ..household import Budget, Chain
from ..household.income import normal_quadrature
from .base import tables
from .base.households.household_model import HouseholdModel
from .parameters import Parameter


def _parameters(years: int) -> dict[str, Parameter | None]:
    return {
        "beta": Parameter(0.985**years, f"discount factor over {years} years", tables.POSITIVE),
        "r": Parameter(1.025**years - 1, f"interest rate over {years} years", "(-1, inf)"),
        "y": Parameter(1.0, "income when young", tables.NOT_NEGATIVE),
        "pension": Parameter(0.4, "income when old", tables.NOT_NEGATIVE),
        "a_initial": Parameter(0.0, "assets at the start"),
        **dict.fromkeys(tables.INCOME),
    }


class TwoPeriodModel(HouseholdModel):
    """The young save for old age.

    ::

        young:  c + a' = y + a,   a' >= a_min
        old:    c = pension + (1 + r) a

    `hetmacro.household.two_period_savings` is its closed form.

    Examples
    --------
    >>> round(TwoPeriodModel().savings(0.0), 6)
    0.232011
    """

    parameters = _parameters(30)
    defaults = {"a_max": 10.0}

    def income(self, x: Variables | None = None) -> Chain:
        return Chain(np.ones(1), np.ones((1, 1)), np.ones(1))

    def budget(self, x: Variables) -> Budget:
        R, y = [[1], [1 + x.r]], [[x.y], [x.pension]]
        return Budget(x.beta, R, y, J=2, a_initial=x.a_initial)


class ThreePeriodModel(HouseholdModel):
    """The young save against a risky middle age, and the middle-aged for old age.

    ::

        young:   c + a' = y + a
        middle:  c + a' = y_middle + (1 + r) a
        old:     c = pension + (1 + r) a

    ``y_middle`` is ``1 - spread`` in state 0 and ``1 + spread`` in state 1, equally likely. With
    ``shock = "normal"`` it is normal with sd ``spread``, on ``Nxi`` Gauss-Hermite nodes.

    Examples
    --------
    >>> safe, risky = (ThreePeriodModel(par={"spread": s}).savings(0.0) for s in (0, 0.4))
    >>> risky > safe
    True
    """

    parameters = _parameters(20) | {
        "spread": Parameter(0.2, "sd of income in middle age", tables.NOT_NEGATIVE),
        "shock": Parameter("two_point", "shape of that risk", ("two_point", "normal")),
        "Nxi": Parameter(7, "number of nodes of the normal shock", "[1, 100]"),
    }
    defaults = {"a_max": 10.0, "Na": 1000}

    def income(self, x: Variables | None = None) -> Chain:
        # The two nodes of Gauss-Hermite are -1 and 1, equally likely.
        nodes, weights = normal_quadrature(self.par.Nxi if self.par.shock == "normal" else 2)
        return Chain(1 + self.par.spread * nodes, np.tile(weights, (nodes.size, 1)), weights)

    def budget(self, x: Variables) -> Budget:
        R, y = [[1], [1 + x.r], [1 + x.r]], np.broadcast_arrays(x.y, x.z_grid, x.pension)
        return Budget(x.beta, R, np.array(y), J=3, a_initial=x.a_initial)
