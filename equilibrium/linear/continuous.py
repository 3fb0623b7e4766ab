"""The news behind the Jacobians of households in continuous time; see `fake_news`.

A date's aggregates are taken after its implicit step ``P``. With ``dD[s]`` and ``dY[s]`` the
effects of a change ``s`` dates ahead on the distribution and on an aggregate of ``y``::

    F[0, s] = dY[s],    F[t, s] = (P^t y) . dD[s]
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...household.continuous.forward import TimeStep, regridded
from ...household.numerics.compiling import Array
from ..continuous import ContinuousHouseholds, Stationary
from ..variables import Variables
from .fake_news import Jacobians, jacobian_from_news


def jacobians(
    households: ContinuousHouseholds,
    rest: Stationary,
    bumps: Mapping[str, tuple[Variables, float]],
    outputs: Sequence[str],
    T: int,
) -> Jacobians:
    """``bumps`` holds, for each input, the variables with it a little higher, and by how much."""
    x, flow, plan, D = rest
    step = TimeStep(x.dt, flow.r)
    quantities = households.quantities(x, flow, plan.c, plan.s)
    factors = step.factors(flow, plan.s)
    expected = {name: np.empty((T - 1, *D.shape)) for name in outputs}
    for name in outputs:
        values = np.array(quantities[name])
        for t in range(T - 1):
            expected[name][t] = values = factors.backward(step.pace * values)

    result = {}
    for cause, (moved, size) in bumps.items():
        dY, dD = _responses(households, rest, moved, outputs, T)
        for n, name in enumerate(outputs):
            later = expected[name].reshape(T - 1, -1) @ dD.reshape(T, -1).T
            news = np.vstack([dY[:, n], later]) / size
            result[name, cause] = jacobian_from_news(news, echo=0, T=T)
    return result


def _responses(
    households: ContinuousHouseholds,
    rest: Stationary,
    moved: Variables,
    outputs: Sequence[str],
    T: int,
) -> tuple[Array, Array]:
    """``dY`` and ``dD``, backwards from the date of the change."""
    x, flow, plan, D = rest
    step, steady = TimeStep(x.dt, flow.r), households.totals(x, flow, plan.c, plan.s, D)
    dY, dD = np.empty((T, len(outputs))), np.empty((T, *D.shape))
    for s, (date, faced) in enumerate(
        [(moved, households.in_step(x, moved))] + [(x, flow)] * (T - 1)
    ):
        plan = households.newton.step_back(faced, plan, x.dt)
        after = step.distribution(faced, plan.s, D, flow.grid)
        totals = households.totals(date, faced, plan.c, plan.s, after, "U_hh" in outputs)
        dY[s] = [totals[name] - steady[name] for name in outputs]
        dD[s] = regridded(after, faced.next_grid, flow.grid) - D
    return dY, dD
