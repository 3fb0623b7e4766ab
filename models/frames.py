"""Simulation results as pandas tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..household.compiling import Array
from ..household.errors import NotSolvedError
from ..household.inequality import describe, variance_of_logs
from ..household.problem import Problem
from . import diagnostics

if TYPE_CHECKING:
    from pandas import DataFrame

    from .household_model import Outcome


def panel(problem: Problem, sim: dict[str, Any], z_grid: Array) -> "DataFrame":
    import pandas as pd

    if "i_z" not in sim:
        raise NotSolvedError("There is no sample: set simulator = 'monte_carlo' and simulate.")
    period, i_fix, household = np.indices(sim["i_z"].shape, dtype=np.int32).reshape(3, -1)
    if "assets_profile" in sim:  # the periods kept are the last ones
        period += len(sim["assets_profile"]) - len(sim["i_z"])
    columns = {"i_age": period} if problem.finite else {"t": period, "i_fix": i_fix}
    columns |= {"household": household, "z": z_grid[sim["i_z"].ravel()]}
    columns |= {name: sim[name].ravel() for name in ("i_z", "assets", "a", "c", "h") if name in sim}
    return pd.DataFrame(columns)


def profiles(outcome: "Outcome", sim: dict[str, Any], first_age: int) -> "DataFrame":
    import pandas as pd

    columns = {name.replace("_profile", ""): v for name, v in sim.items() if "_profile" in name}
    if not columns:
        raise NotSolvedError(
            "A stationary distribution has no profiles. Set a finite life J, or simulate(T=...)."
        )
    if not outcome.problem.finite:
        return pd.DataFrame(columns).rename_axis("t")
    rows = []
    for group in diagnostics.groups(outcome):
        row: dict[str, Any] = {"earnings": np.average(group.earnings, weights=group.weight)}
        if "hours" not in columns and outcome.problem.periods.wage.any():
            row["hours"] = np.average(group.hours, weights=group.weight)
        for name in ("consumption", "earnings", "wealth"):
            row[f"gini_{name}"] = describe(getattr(group, name), group.weight)["gini"]
            row[f"var_log_{name}"] = variance_of_logs(getattr(group, name), group.weight)
        del row["var_log_wealth"]
        rows.append(row)
    table = pd.concat([pd.DataFrame(columns), pd.DataFrame(rows)], axis=1)
    return table.set_axis(pd.RangeIndex(first_age, first_age + len(table), name="age"))
