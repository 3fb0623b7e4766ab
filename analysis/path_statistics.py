"""Inequality and marginal propensities to consume along a solved transition."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..equilibrium.paths.lives import HouseholdPaths, Life
from ..equilibrium.variables import by_date
from ..household.measures.statistics import Households, add_outputs, observe, statistics
from ..household.numerics.compiling import Indices
from ..household.numerics.threads import in_threads
from ..models import ContinuousModel, EquilibriumModel
from ..models.base.sizes import checked_dates
from . import continuous
from .transitions import along_path, refuse_growth, walk_life

if TYPE_CHECKING:
    from pandas import DataFrame


def path_inequality(
    model: EquilibriumModel | ContinuousModel,
    dates: Sequence[int] | None = None,
    outputs: bool = False,
) -> "DataFrame":
    """Return the numbers of ``statistics()`` at ``dates`` of the transition, by default all.

    ``outputs`` is as there. A long calculation shows its progress. In continuous time the
    index is the time of each date, and there is no ``mean_mpc``.

    Examples
    --------
    >>> from hetmacro.models import HANCGovModel
    >>> model = HANCGovModel().solve_transition({"G": [0.11]})
    >>> round(float(path_inequality(model, [0]).gini_wealth[0] - model.statistics().gini_wealth), 9)
    0.0
    """
    import pandas as pd
    from tqdm import tqdm

    if isinstance(model, ContinuousModel):
        return continuous.path_inequality(model, dates, outputs)
    households, x = along_path(model)
    refuse_growth(households, "path_inequality")
    variables = by_date(x)
    paths, growth = households.paths(variables), [model.trend_growth(date) for date in variables]
    wanted, _ = checked_dates(range(paths.T) if dates is None else dates, paths.T)
    bytes_per_date = 8 * (paths.D0.size + 6 * households.last.policy.c.size)
    at_once = max(int(0.25e9 * min(model.par.max_memory_gb, 4) / bytes_per_date), 1)
    rows: list[dict[str, float]] = []
    with tqdm(total=wanted.size, desc="inequality", unit="date", delay=2, leave=False) as bar:
        for first in range(0, wanted.size, at_once):
            rows += _statistics(paths, wanted[first : first + at_once], growth, outputs)
            bar.update(len(rows) - first)
    return pd.DataFrame(rows, pd.Index(wanted, name="t"))


def _statistics(
    paths: HouseholdPaths, dates: Indices, trend_growth: list[float], with_outputs: bool
) -> list[dict[str, float]]:
    groups: dict[tuple[int, int], Households] = {}

    def visit(life: Life) -> None:
        keep = np.flatnonzero(np.isin(life.dates, dates))
        if not keep.size:
            return
        for k, D in zip(keep.tolist(), walk_life(life, keep[-1] + 1, keep=keep).kept, strict=True):
            t, j = life.dates[k], life.groups[k]
            groups[t, j] = observe(paths.solver, life.problem, life.policy, k, D, trend_growth[t])
            if with_outputs and (outputs := paths.dated[t].outputs):
                period = life.problem.period(k)
                points = paths.points(life, life.valued(), k, period)
                add_outputs(groups[t, j], outputs, period, j, points, paths.place(t, j))

    def at_date(t: int) -> dict[str, float]:
        found = statistics([groups.pop((t, j)) for j in range(paths.n)], paths.shares[t])
        return {name: value for name, value in found.items() if isinstance(value, float)}

    paths.each(visit)
    return in_threads(at_date, dates)
