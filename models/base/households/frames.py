"""Simulation results as pandas tables."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ....equilibrium.households import Outcome
from ....household.errors import NotSolvedError
from ....household.measures.inequality import variance_of_logs
from ....household.measures.statistics import Households, tally
from ....household.numerics.compiling import Array
from ....household.problem import Problem
from ....household.simulators.simulation import on_dist_grid

if TYPE_CHECKING:
    from pandas import DataFrame


def panel(problem: Problem, sim: dict[str, Any], z_grid: Array) -> "DataFrame":
    import pandas as pd

    if "i_z" not in sim:
        raise NotSolvedError("There is no sample: set simulator = 'monte_carlo' and simulate.")
    period, i_fix, household = np.indices(sim["i_z"].shape, dtype=np.int32).reshape(3, -1)
    if "assets_profile" in sim:  # the periods kept are the last ones
        period += len(sim["assets_profile"]) - len(sim["i_z"])
    columns = {"i_age": period} if problem.finite else {"t": period, "i_fix": i_fix}
    values = np.broadcast_to(z_grid, (len(problem), problem.Nz))
    z = values[period if problem.finite else i_fix, sim["i_z"].ravel()]
    columns |= {"household": household, "z": z}
    names = ["i_z", "assets", "second_state", "a", "b", "c", "h"]
    columns |= {name: sim[name].ravel() for name in names if name in sim}
    if "i_option" in sim and (names := list(getattr(problem.margins, "names", ()))):
        columns["option"] = pd.Categorical.from_codes(sim["i_option"].ravel(), pd.Index(names))
    return pd.DataFrame(columns)


def profiles_by_date(sim: dict[str, Any]) -> "DataFrame":
    import pandas as pd

    if not (means := _simulated_means(sim)):
        raise NotSolvedError(
            "A stationary distribution has no profiles. Set a finite life J, or simulate(T=...)."
        )
    return pd.DataFrame(means).rename_axis("t")


def profiles_by_age(
    ages: list[Households], counted_alike: list[Households], sim: dict[str, Any], has_wages: bool
) -> "DataFrame":
    """The simulator's own means where it has them, as a sample's are more exact than its bins'.

    Means are of ``ages``, and inequality of ``counted_alike``. They differ with permanent shocks.
    """
    import pandas as pd

    columns = _simulated_means(sim)
    for name in ["assets", "savings", "consumption", "earnings"] + ["hours"] * has_wages:
        if name not in columns:
            samples = (age.sample("wealth" if name == "assets" else name) for age in ages)
            columns[name] = [np.average(values, weights=mass) for values, mass in samples]
    two_assets = ["wealth", "liquid", "illiquid"] * ("liquid" in ages[0].on_grid)
    for name in [*two_assets, *(name for name in ages[0].on_grid if name.endswith("_hh"))]:
        samples = (age.sample(name) for age in ages)
        columns[name] = [np.average(values, weights=mass) for values, mass in samples]
    for name in (name for name in ages[0].means if name.startswith("share_") or "hand" in name):
        columns[name] = [age.means[name] for age in ages]
    for name in ("consumption", "earnings", "wealth"):
        columns[f"gini_{name}"] = [
            tally([age], np.ones(1), name).describe()["gini"] for age in counted_alike
        ]
        if name != "wealth":
            columns[f"var_log_{name}"] = [
                variance_of_logs(*age.sample(name)) for age in counted_alike
            ]
    return pd.DataFrame(columns, pd.RangeIndex(len(ages), name="age"))


def mean_shares(outcome: Outcome, shares: Array) -> list[float]:
    """Of the risky asset, by age. The last age chooses none."""
    masses = enumerate(outcome.simulation.D[:-1])
    return [*((D * on_dist_grid(outcome.problem, j, shares[j])).sum() for j, D in masses), np.nan]


def with_permanent_income(table: "DataFrame", problem: Problem) -> "DataFrame":
    """Add its mean by age, which is the unit of the other means."""
    growth = problem.periods.growth
    weighted = problem.periods.z_trans[:, 0] / growth  # the chances, divided by mean growth
    steps = np.append(1.0, 1 / weighted.sum(axis=1)[:-1])
    table["assets"] /= steps  # they were saved in the unit of the age before
    table["permanent_income"] = steps.cumprod()
    inequality = [name for name in table if name.startswith(("gini_", "var_log_"))]
    is_risky = np.ptp(growth, axis=1).any()
    return table.rename(columns={name: f"{name}_ratio" for name in inequality if is_risky})


def _simulated_means(sim: dict[str, Any]) -> dict[str, Any]:
    return {name.replace("_profile", ""): v for name, v in sim.items() if "_profile" in name}
