"""The questions about paths and welfare, for households in continuous time."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium.continuous import grid_from
from ..equilibrium.paths.continuous_households import ContinuousPath, Moment
from ..equilibrium.variables import Variables, by_date, changed
from ..household.continuous.forward import regridded
from ..household.errors import ParameterError, unknown_name, warn
from ..household.measures.statistics import Households, statistics, tally
from ..household.measures.welfare import Welfare, by_scaling
from ..household.numerics.compiling import Array, Indices
from ..household.problem import Preferences
from ..models import ContinuousModel
from ..models.base.economies.continuous_model import by_time
from ..models.base.economies.continuous_results import observed, stationary_of
from ..models.base.economies.economy_model import solved_path, transition_of
from ..models.base.sizes import checked_dates, require_memory

if TYPE_CHECKING:
    from pandas import DataFrame


def along_path(model: ContinuousModel) -> tuple[ContinuousPath, list[Variables]]:
    """The households, and the prices at each date and in the final steady state."""
    transition, unknowns = transition_of(model), solved_path(model).unknowns
    assert transition.continuous
    x = transition.prices({name: unknowns[name] for name in transition.unknowns})
    return transition.continuous, by_date(x)


def path_distribution(model: ContinuousModel, wanted: Indices) -> Array:
    households, (*variables, _) = along_path(model)
    require_memory(model.par, 2 * wanted.size * households.D0.size, f"{wanted.size} distributions")
    kept = [D for _, D, _ in _at_dates(households, variables, wanted)]
    return np.reshape(kept, (-1, 1, *households.D0.shape))


def path_inequality(
    model: ContinuousModel, dates: Sequence[int] | None, outputs: bool
) -> "DataFrame":
    import pandas as pd

    households, (*variables, _) = along_path(model)
    wanted, _ = checked_dates(range(len(variables)) if dates is None else dates, len(variables))
    rows = []
    for step, D, grid in _at_dates(households, variables, wanted):
        found = statistics([observed(households.block, *step, outputs)], np.ones(1))
        brought_in = Households(grid, D, grid, {"wealth": grid[None]}, {})
        wealth = tally([brought_in], np.ones(1), "wealth").describe()
        found |= {f"{measure}_wealth": value for measure, value in wealth.items()}
        rows.append({name: value for name, value in found.items() if isinstance(value, float)})
    return by_time(pd.DataFrame(rows, pd.Index(wanted)), model.par.dt)


def _at_dates(
    households: ContinuousPath, variables: list[Variables], wanted: Indices
) -> Iterator[tuple[Moment, Array, Array]]:
    """The step of each of those dates, and the distribution that it starts from, with its grid."""
    D, grid, dates = households.D0, households.first.flow.grid, set(wanted.tolist())
    for t, step in enumerate(households.forward(variables)):
        if t in dates:
            yield step, D, grid
        grid = grid_from(step.x.a_min, households.block.grids)
        D = regridded(step.D, step.flow.next_grid, grid)


def decompose(model: ContinuousModel, output: str) -> "DataFrame":
    import pandas as pd

    households, dates = along_path(model)
    if output not in households.outputs:
        raise unknown_name(output, households.outputs, "output")
    first, columns = households.first, {}
    start = first.x
    for cause in households.block.trace(start).read:
        old = getattr(start, cause)
        if isinstance(old, str) or all(
            np.allclose(getattr(x, cause), old, 1e-11, 1e-13) for x in dates
        ):
            continue
        *alone, end = (changed(start, **{cause: getattr(x, cause)}) for x in dates)
        path = ContinuousPath(households.economy, first, households.block.settled(end))
        label = "z_rates" if cause == "z_generator" else cause
        columns[label] = path.totals(alone)[output] - getattr(start, output)
    total = getattr(model.path, output) - getattr(start, output)
    table = pd.DataFrame(columns | {"other": total - sum(columns.values()), "total": total})
    return by_time(table, model.par.dt)


def welfare_gain(base: Any, reform: Any, by_state: bool) -> Any:
    _check_comparable(base, reform)
    old, new = stationary_of(base), stationary_of(reform)
    before: Any
    after: Any
    if not by_state:
        before, after = (np.vdot(one.D, one.plan.value.v) for one in (old, new))
    elif len(old.D) != len(new.D):
        raise ParameterError(
            f"by_state needs the same income states in both models, not {len(old.D)} and "
            f"{len(new.D)}."
        )
    else:
        before = old.plan.value.v[None]
        grids = old.flow.grid, new.flow.grid
        after = np.array([[np.interp(*grids, v, np.nan, np.nan) for v in new.plan.value.v]])
    gain = _gain(
        Welfare(before, 1 / old.flow.rho), Welfare(after, 1 / new.flow.rho), old.flow.sigma
    )
    return gain if by_state else float(gain)


def transition_gains(model: Any, base: Any) -> tuple[Array, float, Array]:
    """The gains by state, that in the mean value, and the distribution at date 0."""
    _check_comparable(model if base is None else base, model)
    households, dates = along_path(model)
    after, first, D0 = _at_date_0(households, dates), households.first, households.D0
    if base is None:
        before = Welfare(first.plan.value.v, 1 / first.flow.rho)
    else:
        others, other_dates = along_path(base)
        is_alike = np.array_equal(others.first.flow.grid, first.flow.grid)
        if not (is_alike and others.D0.shape == D0.shape and np.allclose(others.D0, D0, 0, 1e-9)):
            raise ParameterError("The two paths must start from the same grid and distribution.")
        if (base.par.dt, len(other_dates)) != (model.par.dt, len(dates)):
            raise ParameterError("The two paths must have the same dt and T.")
        before = _at_date_0(others, other_dates)
    old, new = (
        one._replace(value=np.append(np.vdot(D0, one.value), one.value)) for one in (before, after)
    )
    gains = _gain(old, new, first.flow.sigma)
    return gains[1:].reshape(1, *D0.shape), float(gains[0]), D0[None]


def _at_date_0(households: ContinuousPath, dates: list[Variables]) -> Welfare:
    horizon, dt = 1 / households.last.flow.rho, households.step.dt
    for _, flow, plan in households.backward(dates[:-1]):
        value, horizon = plan.value, (dt + horizon) / (1 + flow.rho * dt)
    return Welfare(value.at(households.first.flow.grid).v, horizon)


def _gain(before: Welfare, after: Welfare, sigma: float) -> Any:
    if not math.isclose(before.horizon, after.horizon, rel_tol=1e-9):
        warn(
            "The two differ in rho, so the gain depends on the arbitrary level of utility.",
            UserWarning,
        )
    return by_scaling(before, after, Preferences(sigma))


def _check_comparable(one: Any, other: Any) -> None:
    if not (isinstance(one, ContinuousModel) and isinstance(other, ContinuousModel)):
        raise ParameterError("A model in continuous time can be compared only with another such.")
    old, new = (stationary_of(model).flow.sigma for model in (one, other))
    if old != new:
        raise ParameterError(
            f"Welfare can be compared only under the same preferences, but sigma is {old:g} and "
            f"{new:g}."
        )
