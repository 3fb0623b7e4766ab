"""Households' income states along a path: their first draw, their levels and their mean."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..household.errors import ParameterError
from ..household.layout import by_permanent_income
from ..household.margins import has_own_chains
from ..household.numerics.compiling import Array
from ..household.numerics.lottery import make_lottery, scatter
from ..household.problem import Problem, has_selection
from ..household.simulators.simulation import moves_of, on_dist_grid
from ..household.situation import Situation
from ..household.terms import entry
from .households import Households, Outcome
from .moving_income import MEANS
from .variables import Variables, changed

# Where cohorts drew different fixed effects, a date holds each age's income levels by this name.
GRID_BY_AGE = "_z_grid_by_age"
# What together describes the income process at a date.
INCOME = ("z_grid", "z_trans", "z_ergodic", "z_newborn", *MEANS, GRID_BY_AGE)


def situation_at(households: Households, x: Variables, with_outputs: bool) -> Situation:
    """What households face at one date, at which each age has its own cohort's income levels."""
    situation = households.situation(x, with_outputs)
    if GRID_BY_AGE not in vars(x):
        return situation
    ages = _for_each_age(lambda x: households.situation(x, with_outputs), x)
    fields: dict[str, Any] = {
        name: _spliced([getattr(age.budget, name) for age in ages], x)
        for name in ("R", "y", "wage", "R_debt", "beta_by_state", "selection", "growth")
        if getattr(situation.budget, name) is not None
    }
    if outputs := situation.outputs:
        sums = {
            name: one._replace(
                weights=_spliced([age.outputs.sums[name].weights for age in ages], x)
            )
            for name, one in outputs.sums.items()
        }
        outputs = outputs._replace(
            hook=lambda hh: ages[hh.group.item()].outputs.hook(hh),
            z=getattr(x, GRID_BY_AGE),
            sums=sums,
        )
    return situation._replace(budget=replace(situation.budget, **fields), outputs=outputs)


def _for_each_age(function: Callable[[Variables], Any], x: Variables) -> list[Any]:
    grids = getattr(x, GRID_BY_AGE)
    results: list[Any] = []
    for j, grid in enumerate(grids):
        is_new = j == 0 or (grid != grids[j - 1]).any()
        results.append(function(changed(x, z_grid=grid)) if is_new else results[-1])
    return results


def _spliced(fields: list[Any], x: Variables) -> Array:
    """Row ``j`` of field ``j``, by (age, income state)."""
    rows = np.empty(getattr(x, GRID_BY_AGE).shape)
    for j, field in enumerate(fields):
        if j == 0 or field is not fields[j - 1]:
            rows[j:] = np.broadcast_to(field, rows.shape)[j:]
    return rows


def mean_income(
    households: Households, dates: Sequence[Variables], problem: Problem, D0: Array
) -> dict[str, Array]:
    """Mean ``z`` by date, which takes time to reach the mean of a new or displaced chain."""
    if problem.finite and not households.has_means_by_age:
        return {}
    states, means = D0.sum(axis=2), np.empty((len(dates) - 1, len(problem)))
    with np.errstate(all="ignore"):  # only births and deaths are read
        situations = [households.situation(x, with_outputs=False) for x in dates]
    for t, x in enumerate(dates[:-1]):
        means[t] = (states * vars(x).get(GRID_BY_AGE, x.z_grid)).sum(axis=1)
        if situations[t].has("selection"):
            states = states * situations[t].budget.selection
        states = (states[:, None] @ x.z_trans)[:, 0]
        newborn = situations[t + 1].newborn_states()
        if problem.finite:
            states = np.vstack([newborn, states[:-1]])
        else:
            dying = situations[t].budget.death_prob
            states = (1 - dying) * states + dying * newborn
    return {"z_by_age": means} if problem.finite else {"z_mean": means @ problem.shares}


def redrawn(D0: Array, steady: Outcome, matrix: Array) -> Array:
    """``D0`` with date 0's income drawn by ``matrix``, in place of the steady state's chain.

    Newborns keep their states.
    """
    problem, D, old = steady.problem, D0.copy(), steady.problem.periods.z_trans
    new = matrix.reshape(-1, *old.shape[1:])
    if problem.unweighted:
        new = by_permanent_income(new, problem.periods.growth)
    if has_selection(problem.periods):
        new = old.sum(axis=2, keepdims=True) * new
    if np.abs(new - old).max() < 1e-13:
        return D
    first = 1 if problem.finite else 0
    if has_own_chains(problem.margins):
        raise ParameterError(
            "Income risk cannot change at date 0 where options have a z_trans of their own. Keep "
            "the old value for a date, as in paths={'sigma_psi': [old]}."
        )
    if np.abs(D0 - steady.simulation.D).max() > 1e-13:
        redraws = np.array(
            [_redraw_between(*pair, steady.x) for pair in zip(old, new, strict=True)]
        )
        D[first:] = redraws[: len(D) - first].transpose(0, 2, 1) @ D0[first:]
        if not D[D < 0].sum() > -1e-9 or not np.isfinite(D).all():
            raise ParameterError(
                "D0 cannot be combined with this change of sigma_psi or rho_z at date 0: it does "
                "not show where households were before that date's shock, so the shock cannot be "
                "drawn anew. Keep the old value for a date, as in paths={'sigma_psi': [old]}."
            )
        return np.maximum(D, 0.0, out=D)
    for j in range(first, len(problem)):
        before = j - first  # the same type, or the age before
        if problem.margins:
            change = (1 - problem.death_prob) * entry(new - old, before)
            D[j] += moves_of(problem, steady.policy, before, change).forward(D0[before])
            continue
        savings = on_dist_grid(problem, before, steady.policy.a[before])
        saved = np.empty(D[j].shape)
        scatter(make_lottery(savings, entry(problem.dist_grids, j)), D0[before], saved)
        D[j] += (1 - problem.death_prob) * entry(new - old, before).T @ saved
    return np.maximum(D, 0.0, out=D)


def _redraw_between(old: Array, new: Array, x: Variables) -> Array:
    """The matrix ``M`` with ``old @ M = new``; NaN if ``old`` forgets what ``new`` depends on."""
    # A transitory shock, the fastest index of the state, is left as it was drawn.
    for nodes in (getattr(x, "Nxi", 1), 1):
        if len(old) % nodes:
            continue
        n = len(old) // nodes
        one, other = (P[::nodes].reshape(n, n, nodes).sum(axis=2) for P in (old, new))
        change = np.linalg.pinv(one, rcond=1e-9) @ (other - one)
        M = np.kron(np.eye(n) + change, np.eye(nodes))
        if np.abs(old @ M - new).max() <= 1e-5 * np.abs(new - old).max():
            return M
    return np.full(old.shape, np.nan)
