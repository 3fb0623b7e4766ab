"""Identities of the households at given prices."""

from typing import Any

import numpy as np

from ...household.errors import NoEquilibriumError
from ...household.hours import net_earnings
from ...household.margins import Accounts, Options, TwoAssets, has_own_hours
from ...household.numerics.compiling import Array
from ...household.outputs import Points, floor_transfer, of_option, points_of
from ...household.problem import Period, Policy, has_selection
from ...household.simulators.simulation import mean_on_dist_grid
from ...household.solvers.egm import EGM
from ...household.terms import entry
from ...household.within_period.cash import (
    has_income_tax,
    nonlinear_taxes,
    returns,
    with_chosen_shares,
)
from ...models import EquilibriumModel, HouseholdModel
from ...models.base.economies.economy_model import steady_state_of
from ...models.base.economies.hooks import economy_of
from ...models.base.households.block import has_own_step, households_of
from ...models.base.households.results import results_of
from .verdicts import Failed, Skipped

_AGENTS, _DATES = 40_000, 200


def budgets(model: HouseholdModel) -> None:
    """``C + p A' = R A + y``, with the aggregates on the left and ``sim.D`` on the right."""
    x, problem, policy, simulation = results_of(model).outcome()
    spent = received = mean_z = 0.0
    for j, (share, D) in enumerate(zip(problem.shares, simulation.D, strict=True)):
        period = problem.period(j)
        cash = _cash_as_stated(period, policy.at(j))
        received += share * (D * mean_on_dist_grid(problem, policy, j, cash)).sum()
        spent += share * period.p * (D * mean_on_dist_grid(problem, policy, j, policy.a[j])).sum()
        mean_z += share * D.sum(axis=1) @ entry(np.atleast_2d(x.z_grid), j)
    gap = model.ss.C_hh + spent - received
    if abs(gap) > 1e-7 * (abs(received) + problem.unit_of_assets()):
        raise Failed(
            f"Households spend {gap:.3g} more than they have. markets may overwrite x.C_hh, or the "
            "budget may differ from one call to the next."
        )
    if abs(problem.shares.sum() - 1) > 1e-8:
        raise Failed(
            f"The budget's shares sum to {problem.shares.sum():.6g}, so the aggregates are not "
            "means. Divide them by their sum."
        )
    if isinstance(model, EquilibriumModel) and not problem.finite and x.z_trans.ndim == 2:
        steady = steady_state_of(model)
        if abs(mean_z - x.z_mean) > 1e-7 and "z_mean" in steady.economy.trace(steady.x).read:
            raise Failed(
                f"The equations read z_mean = {x.z_mean:.6g}, but the households' mean is "
                f"{mean_z:.6g}, as newborns are not drawn from the stationary distribution."
            )


def _cash_as_stated(period: Period, policy: Policy) -> Array:
    """Assets with their return, income and earnings, less taxes, at the hours that are worked."""
    period, terms = with_chosen_shares(period._replace(variables=None), policy), period.terms
    h_bar, wage = period.preferences.h_bar, period.wage[:, None]
    hours = np.full(policy.c.shape, h_bar) if policy.hours is None else policy.h
    R, unearned = period.R[:, None], period.y - net_earnings(period.wage * h_bar, period.tax)
    if terms is not None:
        R = returns(period, period.terms)
        unearned = terms.unearned
    points = points_of(period, policy)
    cash = R * points.a + unearned[:, None] + _from_margins(period, points)
    if has_own_hours(period.margins):  # an option's income already has what they earn
        hours = np.full(policy.c.shape, h_bar)
    if has_income_tax(period):
        taxes = nonlinear_taxes(period, period.a_grid, hours) / period.p_c
        return cash + (1 - period.tax.rate) * wage * hours - taxes
    return cash + net_earnings(wage * hours, period.tax)


def _from_margins(period: Period, points: Points) -> Any:
    """What they add to that, net of what goes into a liquid asset and on adjusting."""
    margins = period.margins
    if isinstance(margins, TwoAssets):
        cost = margins.cost(period.R[:, None] * points.a, points.a_next)
        return margins.R[:, None] * points.b - points.b_next - cost
    if isinstance(margins, Accounts):
        return margins.y.repeat(period.a_grid.size, axis=1)
    if isinstance(margins, Options):
        return of_option(margins.y, points) + margins.has_floor * floor_transfer(period, points)
    return 0.0


def backward_step(model: HouseholdModel) -> None:
    """An own step's ``Va`` is ``R`` times marginal utility. This needs no solution."""
    if not has_own_step(model):
        raise Skipped("the model has none of its own")
    if isinstance(model, EquilibriumModel):
        economy = economy_of(model)
        x = economy.first_guess()
    else:
        x = results_of(model).variables()
    households = households_of(model)
    try:
        problem = households.problem(x)
    except NoEquilibriumError:
        raise Skipped("households have no solution at the first guess") from None
    period = problem.period(0)
    tomorrow = households.solver.first_guess(problem.period(problem.after(0)), None)
    today = households.solver.empty(period)
    households.solver.step(period, tomorrow.carry, today)
    stated = households.solver.empty(period)
    EGM().step(period._replace(variables=None), tomorrow.carry, stated)

    def is_close(one: Array, other: Array) -> bool:
        return bool(np.median(np.abs(one - other) / (np.abs(other) + 1e-12)) < 1e-4)

    if is_close(today.a, stated.c) and is_close(today.c, stated.a):
        raise Failed("backward_step returns consumption first. The order is a, c, Va.")
    marginal_utility = today.c[:, 1:] ** -period.preferences.sigma
    lacks_R = np.allclose(today.carry[:, 1:], marginal_utility, rtol=1e-9, atol=0)
    if lacks_R and not np.allclose(period.R, 1, rtol=1e-6):
        raise Failed("backward_step returns Va = u'(c). It must be period.R times that.")
    if not (is_close(today.c, stated.c) and is_close(today.carry, stated.carry)):
        raise Skipped(
            "its choices are not those of preferences. That is right only if it is meant to "
            "maximise another utility"
        )


def monte_carlo(model: HouseholdModel) -> None:
    """A sample that starts as the histogram does ends with the same means."""
    problem = results_of(model).solution().problem
    if has_selection(problem.periods):
        raise Skipped("a sample cannot follow survival that differs by income state")
    start = {} if problem.finite else {"D0": model.sim.D, "T": _DATES}
    sampled = {"simulator": "monte_carlo", "N_agents": _AGENTS}
    histogram, sample = (model.copy(par=par).simulate(**start) for par in ({}, sampled))
    spread = histogram.statistics()
    for name, variable in (("A_hh", "wealth"), ("C_hh", "consumption")):
        one, other = getattr(histogram.ss, name), getattr(sample.ss, name)
        sd = spread[f"sd_{variable}"]
        # The lottery spreads wealth a little, which the sample does not.
        allowed = 6 * sd / _AGENTS**0.5 + 0.01 * (abs(one) + problem.unit_of_assets())
        if abs(one - other) > allowed:
            raise Failed(
                f"{name} is {one:.5g} in the histogram and {other:.5g} by Monte Carlo. The grid "
                "may be too coarse or too low: see analysis.grid_error."
            )
