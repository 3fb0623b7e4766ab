"""Inequality and marginal propensities to consume, by group and overall."""

from typing import NamedTuple

import numpy as np

from .compiling import Array
from .inequality import describe
from .problem import Period, Policy

_MOST_POINTS = 1000


class Households(NamedTuple):
    """A weighted sample of households and what they do."""

    weight: Array
    wealth: Array
    income: Array
    earnings: Array  # before tax where there is a wage; otherwise all income not from assets
    hours: Array
    consumption: Array
    mpc: Array
    constrained: Array


def observe(
    period: Period, policy: Policy, D: Array, dist_grid: Array, has_wages: bool
) -> Households:
    """The households of one type or age, with their choices linear between grid points."""
    mass, where = _merged(D, dist_grid)
    z, points = np.nonzero(mass)
    weight, assets = mass[z, points], where[z, points]
    grid = period.a_grid
    i = np.clip(np.searchsorted(grid, assets, side="right") - 1, 0, grid.size - 2)
    width, offset = grid[i + 1] - grid[i], assets - grid[i]
    slope = (policy.c[z, i + 1] - policy.c[z, i]) / width
    c = policy.c[z, i] + slope * offset
    a = policy.a[z, i] + (policy.a[z, i + 1] - policy.a[z, i]) / width * offset
    limit = period.a_next[0]
    at_limit = a <= limit + 1e-9 * (period.a_next[1] - limit)
    income = c + period.p * a - assets
    hours = np.full(c.shape, period.preferences.h_bar * period.wage.any())
    if policy.h.size:
        hours = policy.h[z, i] + (policy.h[z, i + 1] - policy.h[z, i]) / width * offset
    earnings = period.wage[z] * hours if has_wages else period.y[z]
    return Households(weight, assets, income, earnings, hours, c, slope / period.R[z], at_limit)


def _merged(D: Array, grid: Array) -> tuple[Array, Array]:
    """Mass and assets, with a very fine grid's neighbours merged at their mean to save memory."""
    if grid.size < 2 * _MOST_POINTS:
        return D, np.broadcast_to(grid, D.shape)
    starts = np.append(0, np.arange(1, grid.size, grid.size // _MOST_POINTS))  # the limit alone
    mass = np.add.reduceat(D, starts, axis=1)
    mean = np.add.reduceat(D * grid, starts, axis=1) / np.where(mass > 0, mass, 1.0)
    return mass, np.clip(mean, grid[starts], grid[-1])


def pooled(groups: list[Households], shares: Array) -> Households:
    """One sample from groups with the given population shares."""
    weighted = [g._replace(weight=g.weight * s) for g, s in zip(groups, shares, strict=True)]
    return Households(*(np.concatenate(field) for field in zip(*weighted, strict=True)))


def statistics(households: Households) -> dict[str, float | Array]:
    """Flat names such as ``gini_wealth``, so that each can be a calibration target."""
    weight = households.weight
    result = {
        f"{measure}_{variable}": value
        for variable in ("wealth", "income", "consumption")
        for measure, value in describe(getattr(households, variable), weight).items()
    }
    result["constrained_share"] = float(np.average(households.constrained, weights=weight))
    result["mean_mpc"] = float(np.average(households.mpc, weights=weight))
    return result
