"""Households with `Margins`: which step is theirs, and how its fixed point is found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..margins import Accounts, Options, TwoAssets
from ..numerics.anderson import fixed_point
from ..numerics.compiling import Array
from ..problem import Period, Policy, patience
from .account_step import account_step
from .options_step import options_step
from .two_asset_step import two_asset_step

Step = Callable[[Period, Array, Policy], object]
_AT_ONCE = 14  # steps between two accelerations, each of which costs as much as several


def egm_with_margins(period: Period, carry: Array, out: Policy) -> None:
    if isinstance(period.margins, Options):
        options_step(period, carry, out)
    elif isinstance(period.margins, TwoAssets):
        two_asset_step(period, carry, out)
    else:
        account_step(period, carry, out)


def at_points(period: Period, assets: Array) -> Period:
    """The period for households with exactly these ``assets``, which stand for no cells."""
    margins = period.margins
    if isinstance(margins, Options):
        margins = replace(margins, for_cells=False)
    return period._replace(a_grid=assets, margins=margins)


def first_carry(step: Step, period: Period, out: Policy) -> Array:
    """That of households with no tomorrow or, with two assets, who live off their interest."""
    if not isinstance(period.margins, TwoAssets):
        step(period._replace(beta=0.0), np.zeros(out.carry.shape), out)
        return out.carry.copy()
    liquid, rate = period.margins, 1 - patience(period)
    b, a = liquid.grid[:, None] - liquid.grid[0], period.a_grid
    income = (period.y + liquid.extra_income())[:, None, None]
    marginal = (income + rate * (a + 2 * b)) ** -period.preferences.sigma
    return np.tile(marginal.reshape(len(income), -1), 2)


def iterate(
    step: Step, period: Period, carry: Array, out: Policy, tol: float, max_iter: int
) -> float | None:
    """Leave the fixed point in ``out``, or return the distance from it if that fails."""
    fading = min(patience(period), 0.9999) ** _AT_ONCE
    spare = out._replace(carry=np.empty(carry.shape))

    def steps(carry: Array) -> Array:
        for _ in range(_AT_ONCE // 2):
            step(period, carry, spare)
            step(period, spare.carry, out)
            carry = out.carry
        return carry

    def improved(carry: Array, tol: float) -> float | None:
        size = _sizes(period, carry, out.c)
        allowed, rounds = max(tol * (1 - fading), 1e-13), max(max_iter // _AT_ONCE, 1)
        return fixed_point(lambda x: steps(x * size) / size, carry / size, allowed, rounds, 2)

    steps(carry)
    if isinstance(period.margins, Options):  # whose sizes are first known near the solution
        improved(out.carry.copy(), 0.1)
    change = improved(out.carry.copy(), tol)
    return change and change / (1 - fading)


def _sizes(period: Period, carry: Array, c: Array) -> Array:
    """What each entry of the carry is measured against, as some are zero or change sign."""
    size, margins = np.abs(carry), period.margins
    Va, other = np.split(size, 2, axis=1)
    if isinstance(margins, Options):
        Va += 1e-3 * np.median(Va[Va > 0])
        other += np.median(c[c > 0]) ** (1 - period.preferences.sigma) / (1 - patience(period))
    elif isinstance(margins, Accounts):
        other += Va * (np.ptp(margins.y) / np.ptp(margins.grid) or 1.0)
    return size
