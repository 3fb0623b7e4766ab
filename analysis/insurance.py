"""How much of a shock to income households keep away from their consumption."""

from typing import TYPE_CHECKING

import numpy as np

from ..household.errors import ParameterError
from ..household.numerics.compiling import Array
from ..household.numerics.lottery import make_lottery, scatter
from ..household.problem import Problem
from ..household.simulators.simulation import grid_points, on_dist_grid
from ..household.terms import entry
from ..models import HouseholdModel, LifeCycleOLGModel
from ..models.base.households.results import results_of
from ..models.base.risk.simulated import has_dynamics

if TYPE_CHECKING:
    from pandas import DataFrame, Index


def consumption_insurance(model: HouseholdModel) -> "DataFrame":
    """Return the share of a persistent and of a transitory shock that does not reach consumption.

    For the innovation ``shock`` to ``log z`` that arrives at each age, this is the coefficient of
    Blundell, Pistaferri and Preston (2008), with the true shocks as in Kaplan and Violante (2010)::

        1 - cov(change in log c, shock) / var(shock)

    It is 1 if consumption does not move, and 0 if it moves as much as ``z``. The shocks are to
    productivity before tax, so taxes and hours count as insurance.

    Returns
    -------
    DataFrame
        The columns ``persistent`` and ``transitory``, by age or else by type. An entry is NaN
        where there is no such shock: at birth, in retirement, or with ``sigma_xi = 0``. Each of
        ``attrs["persistent"]`` and ``attrs["transitory"]`` is the coefficient over all households.

    Examples
    --------
    >>> from hetmacro.models import LifeCycleOLGModel
    >>> model = LifeCycleOLGModel(par={"sigma_xi": 0.2, "Na_dist": 500}).solve_ss()
    >>> consumption_insurance(model).loc[45].round(1).tolist()
    [0.4, 0.9]
    """
    import pandas as pd

    results = results_of(model)
    if has_dynamics(model):
        raise ParameterError("consumption_insurance is for constant prices: call solve_ss().")
    x, problem, policy, simulation = results.outcome()
    if problem.margins and problem.margins.name != "c_floor":
        raise ParameterError(
            f"consumption_insurance cannot be used with the budget's {problem.margins.name}."
        )
    z = np.atleast_2d(x.z_grid)
    if problem.unweighted or z.min() <= 0:
        raise ParameterError(
            "consumption_insurance needs all income risk in log z, which the budget's growth or an "
            "income state of 0 rules out."
        )
    nodes = model.par.Nxi if getattr(model.par, "sigma_xi", 0) else 1
    moments = np.zeros((len(problem), 2, 2))  # covariance and variance, for each shock
    for j in range(problem.finite, len(problem)):
        before, period = j - problem.finite, problem.period(j)
        if not any(np.ptp(field) for field in (period.y, period.wage)):
            continue
        grid = entry(problem.dist_grids, j)
        saved, savings = (
            np.empty((problem.Nz, grid.size)),
            on_dist_grid(problem, before, policy.a[before]),
        )
        scatter(make_lottery(savings, grid), simulation.D[before], saved)
        log_c = np.log(on_dist_grid(problem, j, grid_points(problem, policy, j).c))
        # Last period's consumption is known before the shock, so it drops out of the covariance.
        by_move, chances = saved @ log_c.T, problem.chain(before)
        for k, shock in enumerate(_innovations(np.log(entry(z, j)), chances, nodes)):
            moments[j, k] = (
                (chances * shock * by_move).sum(),
                saved.sum(1) @ (chances * shock**2).sum(1),
            )

    names = ["persistent", "transitory"]
    table = pd.DataFrame(_coefficients(moments), _index(model, problem), names)
    overall = _coefficients(np.tensordot(problem.shares, moments, 1))
    table.attrs.update(zip(names, overall.tolist(), strict=True))
    return table


def _innovations(log_z: Array, chances: Array, nodes: int) -> tuple[Array, Array]:
    """By (last period's state, today's). The transitory shock is the fastest index of a state."""
    chances, states = chances / chances.sum(axis=1, keepdims=True), len(log_z)
    if states % nodes:
        raise _not_separable(nodes)
    blocks, logs = chances.reshape(states, -1, nodes), log_z.reshape(-1, nodes)
    weights = blocks[0].sum(axis=0)
    transitory = logs - (logs @ weights)[:, None]
    is_independent = np.allclose(blocks, blocks.sum(axis=2, keepdims=True) * weights, 0, 1e-12)
    if not (is_independent and np.allclose(transitory, transitory[0], 0, 1e-10)):
        raise _not_separable(nodes)
    lasting = log_z - transitory.ravel()
    return lasting - (chances @ lasting)[:, None], np.tile(transitory.ravel(), (states, 1))


def _not_separable(nodes: int) -> ParameterError:
    return ParameterError(
        f"The chain from income() does not end in an independent shock with Nxi = {nodes} nodes, "
        "so the transitory part cannot be told from the rest. Put it last in product(...)."
    )


def _coefficients(moments: Array) -> Array:
    covariance, variance = moments[..., 0], moments[..., 1]
    return 1 - covariance / np.where(variance > 1e-20, variance, np.nan)


def _index(model: HouseholdModel, problem: Problem) -> "Index":
    import pandas as pd

    first = model.par.age_min if isinstance(model, LifeCycleOLGModel) else 0
    return pd.RangeIndex(first, first + len(problem), name="age" if problem.finite else "type")
