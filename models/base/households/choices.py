"""A solved model's choices at any assets or cash, on or off the grid."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ....household.numerics.formulas import Formula
from ....household.problem import Period, chooses_hours, tastes_in
from ....household.within_period.cash import can_overspend, cash_on_hand, has_portfolio
from ..sizes import checked_index
from .results import HouseholdResults, group_index


def choice_at(
    results: HouseholdResults, name: str, a: ArrayLike, i_z: int, i_age: int, i_fix: int
) -> Any:
    _, problem, policy = results.solution()
    j, z = group_index(problem, i_age, i_fix), checked_index("i_z", i_z, problem.Nz)
    assets = np.asarray(a, dtype=float)
    least = _least_assets(problem.period(j), z)
    if not np.all((assets >= least - 1e-12 * abs(least)) & np.isfinite(assets)):
        raise ParameterError(
            f"Assets must be finite and at least {least:.6g}, below which nothing is left to "
            f"consume; got {assets.min():g} to {assets.max():g}."
        )
    chosen = results.households.solver.policy_at(problem, policy, j, assets.ravel())
    return _shaped(getattr(chosen, name)[z], assets)


def choice_at_cash(
    results: HouseholdResults, m: ArrayLike, i_z: int, i_age: int, i_fix: int
) -> Any:
    """Consumption, from a period whose assets are the cash itself."""
    _, problem, policy = results.solution()
    j, z = group_index(problem, i_age, i_fix), checked_index("i_z", i_z, problem.Nz)
    period, cash = problem.period(j), np.asarray(m, dtype=float)
    if chooses_hours(period):
        raise ParameterError(
            "Where hours are chosen, cash on hand is no state. Use consumption(a)."
        )
    c_min, ones, terms = tastes_in(period).c_min, np.ones(problem.Nz), period.terms
    least = period.p_c * (period.p * period.a_next[0] + c_min)
    if not np.all((cash >= least - 1e-12 * abs(least)) & np.isfinite(cash)):
        raise ParameterError(
            f"Cash on hand must be finite and at least {least:.6g}, below which nothing is left to "
            f"consume; got {cash.min():g} to {cash.max():g}."
        )
    if terms is not None:
        R_debt = np.ones(terms.R_debt.size)
        terms = terms._replace(R_debt=R_debt, R_risky=np.empty(0), income_tax=Formula())
    period = period._replace(R=ones, y=-c_min * ones, terms=terms)
    carry = policy.carry[problem.after(j)]
    chosen = results.households.solver.choices_at(period, carry, cash.ravel() / period.p_c)
    return _shaped(chosen.c[z], cash)


def share_at_cash(results: HouseholdResults, m: ArrayLike, i_age: int, i_fix: int) -> Any:
    """With iid states, the share depends only on what is saved."""
    _, problem, policy = results.solution()
    j = group_index(problem, i_age, i_fix)
    if not has_portfolio(period := problem.period(j)):
        raise ParameterError("These households choose no share, as the budget has no R_risky.")
    saved = (np.asarray(m) / period.p_c - choice_at_cash(results, m, 0, i_age, i_fix)) / period.p
    order = np.argsort(policy.a[j], axis=None)
    return np.interp(saved, policy.a[j].ravel()[order], results.model.sol.share[j].ravel()[order])


def _least_assets(period: Period, z: int) -> float:
    """Those that leave nothing to consume."""
    cost = period.p * period.a_next[0]
    if period.terms is None:
        return (cost - period.y[z]) / period.R[z]
    if can_overspend(tastes_in(period), period.wage[z]):
        return -np.inf
    if has_portfolio(period):
        return 0.0
    # Cash is linear below the grid, and with a wedge also between there and zero.
    points = period.a_grid[0] - np.array([1e-3, 0.0]) * max(abs(period.a_grid[0]), 1e-3)
    below, first = cash_on_hand(period._replace(a_grid=points))[z]
    least = points[1] - (first - cost) * (points[1] - points[0]) / (first - below)
    return float(np.fmin(least - 1e-9 * abs(least), points[1]))


def _shaped(values: Array, like: Array) -> Any:
    return values.reshape(like.shape) if like.ndim else float(values[0])
