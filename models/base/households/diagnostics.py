"""The reports behind ``statistics()``, ``accuracy()`` and ``summary()``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....equilibrium.households import Outcome
from ....equilibrium.linear.choices import AtRest
from ....equilibrium.linear.household_jacobians import check_can_differentiate
from ....equilibrium.linear.windfalls import windfall_jacobians
from ....equilibrium.open_markets import PREFIX
from ....household.measures import margins
from ....household.measures import statistics as measures
from ....household.measures.euler_errors import euler_errors, mass_by_cell
from ....household.measures.mpc import share_spent
from ....household.numerics.compiling import Array
from ....household.problem import Policy, Problem
from ....household.simulators.histogram import Histogram
from ....household.simulators.simulation import Request, on_solution_grid
from ....household.solvers.egm import EGM
from ....household.solvers.solver import Solver
from ....household.solvers.vfi import VFI
from ....household.terms import entry
from ...report import Report, Table

# Where a model's own backward step follows a utility that it has not stated.
UNKNOWN_ERRORS = {"euler_error_mean": np.nan, "euler_error_max": np.nan}
_ERRORS = {
    "euler_error_mean": "in consumption, off the grid",
    "euler_error_max": "the worst where there is mass",
    "mass_at_top": "share of households at a_max",
}
_SHARES = {
    "poor_hand_to_mouth": "share that carries over neither asset",
    "wealthy_hand_to_mouth": "share that carries over only the illiquid one",
}


def groups(outcome: Outcome, solver: Solver, trend_growth: float) -> list[measures.Households]:
    """The households of each type or age."""
    problem, policy, simulation = outcome.problem, outcome.policy, outcome.simulation
    found = [
        measures.observe(solver, problem, policy, j, D, trend_growth)
        for j, D in enumerate(simulation.D)
    ]
    if margins.value_jumps(problem, policy):  # and consumption has no slope
        for group in found:
            group.means["mean_mpc"] = np.nan
    elif solver.is_discrete or (problem.margins and isinstance(solver, VFI)):
        solver, policy = _by_egm(problem)
        for j, (group, D) in enumerate(zip(found, simulation.D, strict=True)):
            by_egm = measures.observe(solver, problem, policy, j, D, trend_growth)
            group.means["mean_mpc"] = by_egm.means["mean_mpc"]
    return found


def _by_egm(problem: Problem) -> tuple[Solver, Policy]:
    """A policy for MPCs: where savings stick to grid points, consumption is a saw blade."""
    return EGM(), EGM().solve(problem, 1e-10)


def statistics(groups: list[measures.Households], problem: Problem) -> Report:
    label = "age" if problem.finite else "type"
    by_group = [
        Report(f"{label} {j}", measures.statistics([group], np.ones(1)))
        for j, group in enumerate(groups)
    ]
    overall = measures.statistics(groups, problem.shares)
    return Report("Statistics", {**overall, f"by_{label}": by_group})


def mpc(outcome: Outcome, solver: Solver, size: float) -> float:
    problem, policy, simulation = outcome.problem, outcome.policy, outcome.simulation
    if solver.is_discrete or isinstance(solver, VFI):
        solver, policy = _by_egm(problem)
    if problem.margins:
        masses = (on_solution_grid(problem, j, D) for j, D in enumerate(simulation.D))
        spent = [
            margins.share_spent(solver, problem, policy, *at, size) for at in enumerate(masses)
        ]
        return float(problem.shares @ spent)
    by_group = [
        share_spent(
            solver, problem, policy, j, *measures.populated(entry(problem.dist_grids, j), D), size
        )
        for j, D in enumerate(simulation.D)
    ]
    return float(problem.shares @ by_group)


def intertemporal_mpcs(outcome: Outcome, solver: Solver, T: int, incidence: Any) -> Array:
    """``sim.D`` may be a sample, or that of one date, so the distribution is found again."""
    problem, policy = outcome.problem, outcome.policy
    check_can_differentiate(problem, policy)
    if solver.is_discrete or isinstance(solver, VFI):
        solver, policy = _by_egm(problem)
    rest = AtRest(solver, problem, policy, Histogram().run(problem, policy, Request()).D)
    return windfall_jacobians(rest, ["C_hh"], T, incidence)["C_hh"]


def accuracy(outcome: Outcome, solver: Solver, ss: dict[str, float]) -> Report:
    problem, policy = outcome.problem, outcome.policy
    errors = UNKNOWN_ERRORS
    if solver.follows_preferences(problem, policy):
        by_group = [euler_errors(solver, problem, policy, j) for j in range(len(problem))]
        errors = weighted_errors(np.array(by_group), outcome)
    residuals = {name: value for name, value in ss.items() if name.startswith(PREFIX)}
    return Report("Accuracy", errors | residuals | {"mass_at_top": outcome.mass_at_top()})


def weighted_errors(errors: Array, outcome: Outcome) -> dict[str, float]:
    """The mean and the largest Euler error where there is mass."""
    problem = outcome.problem
    mass = np.array([share * _by_cell(outcome, j) for j, share in enumerate(problem.shares)])
    counted = ~np.isnan(errors) & (mass > 1e-12)
    errors, mass = errors[counted], mass[counted]
    mean = float(errors @ mass / mass.sum()) if errors.size else 0.0
    return {"euler_error_mean": mean, "euler_error_max": float(errors.max(initial=0.0))}


def _by_cell(outcome: Outcome, j: int) -> Array:
    problem, D, grid = outcome.problem, outcome.simulation.D[j], outcome.problem.period(j).a_grid
    if not problem.margins:
        return mass_by_cell(D, entry(problem.dist_grids, j), grid)
    states, P = on_solution_grid(problem, j, D).reshape(len(D), -1, grid.size), outcome.policy.P[j]
    mass = (states[..., 1:] + states[..., :-1]) / 2
    if P.size:  # an option counts in a cell as far as it is picked at both ends
        P = P.reshape(len(D), -1, grid.size)
        mass = mass * np.minimum(P[..., 1:], P[..., :-1])
    return mass.reshape(len(D), -1)


def summary_tables(
    stats: Mapping[str, Any], checks: Report, mpc_is: str = "marginal propensity to consume"
) -> list[Table]:
    columns = {"mean": "mean", "sd": "sd", "p10": "p10", "p50": "median", "p90": "p90"}
    columns |= {"gini": "Gini", "top10": "top 10%", "top1": "top 1%"}
    inequality = [["", *columns.values()]] + [
        [variable, *(round(stats[f"{measure}_{variable}"], 4) for measure in columns)]
        for variable in ("wealth", "liquid", "illiquid", "income", "consumption")
        if f"mean_{variable}" in stats
    ]
    behaviour = [
        ("mean_mpc", stats["mean_mpc"], mpc_is),
        ("constrained_share", stats["constrained_share"], "share held back by the borrowing limit"),
    ]
    behaviour += [(name, stats[name], words) for name, words in _SHARES.items() if name in stats]
    behaviour += [(k, v, "who pick this option") for k, v in stats.items() if k[:6] == "share_"]
    errors = [(k, f"{checks[k]:.1e}", words) for k, words in _ERRORS.items() if k in checks]
    if "innovation_sd_error" in checks:
        error = f"{round(checks.innovation_sd_error, 3) + 0.0:+.1%}"
        errors.append(("innovation_sd_error", error, "of the income chain, against sigma_psi"))
    if "R2" in checks:
        errors += [
            ("R2", ", ".join(f"{R2:.7f}" for R2 in checks.R2), "of the forecast rule, by state"),
            ("den_haan_max_pct", f"{checks.den_haan_max_pct:.3f}", "worst error of the rule alone"),
        ]
    return [("Inequality", inequality), ("Behaviour", behaviour), ("Accuracy", errors)]
