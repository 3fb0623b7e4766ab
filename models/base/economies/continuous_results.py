"""Reading households in continuous time back from ``sol`` and ``sim``."""

from typing import Any

import numpy as np

from ....equilibrium.continuous import ContinuousHouseholds, Stationary
from ....equilibrium.variables import Variables
from ....household.continuous.hjb import Plan, Value
from ....household.continuous.measures import observe
from ....household.continuous.problem import Flow
from ....household.measures.statistics import Households
from ....household.numerics.compiling import Array
from ....household.utility import utility_offset
from ..core import refresh
from ..households.continuous import continuous_households_of
from .results import ensure_current, priced_variables


def stationary_of(model: Any) -> Stationary:
    for results in (model.sol, model.sim):
        ensure_current(model, results)
    refresh(model)
    x, sol = priced_variables(model), model.sol
    flow = continuous_households_of(model).at_rest(x)
    v = sol.v[0] - utility_offset(flow.sigma) / flow.rho
    return Stationary(
        x, flow, Plan(Value(v, np.diff(v), flow.grid), sol.c[0], sol.s[0]), model.sim.D[0]
    )


def observed(
    households: ContinuousHouseholds,
    x: Variables,
    flow: Flow,
    c: Array,
    s: Array,
    D: Array,
    with_outputs: bool,
) -> Households:
    """What the statistics are taken of."""
    group = observe(flow, c, s, D)
    if with_outputs:
        quantities = households.own_outputs(x, flow, c, s)
        group.on_grid |= {name: np.array(values) for name, values in quantities.items()}
    return group
