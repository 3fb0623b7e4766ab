"""Sparing work in a pass, by leaving out grid points and cohorts.

What the fine grid adds to a life's totals is small, and hardly changes with prices. So it is found
once, close to the solution, and added to all later coarse passes. A sample of the cohorts then
checks the result on the fine grid.
"""

import numpy as np

from ...household.numerics.compiling import Array
from .lives import HouseholdPaths
from .totals import Totals, totals_on

# Between the cohorts that give a rough pass, the gaps far from the shock, and the check.
_ROUGH_STRIDE, _GAP_STRIDE, _CHECK_STRIDE = 4, 8, 13
_UTILITY_TOL = 5e-8  # relative; no market depends on it
LEAST_DATES = 12 * _GAP_STRIDE  # for leaving out cohorts to pay


def rough_totals(paths: HouseholdPaths) -> Totals:
    """From some of the cohorts: right to about 1e-3, which will do for a search's first steps."""
    some = range(0, paths.T + paths.n - 1, _ROUGH_STRIDE)
    return _interpolated(totals_on(paths, False, some))


def gaps_to_fine(fine: HouseholdPaths, coarse: Totals, allowed: float) -> Totals:
    """The ``fine`` totals less the ``coarse`` ones at the same prices, to an error ``allowed``."""

    def gaps_of(some: range | list[int] | None) -> Totals:
        return {name: totals - coarse[name] for name, totals in totals_on(fine, True, some).items()}

    if not fine.end.finite or fine.T < LEAST_DATES:
        return gaps_of(None)
    # Far from the shock, the gap moves so smoothly from cohort to cohort that a few will do.
    first_born = fine.n - 1
    knots = range(first_born, first_born + fine.T, _GAP_STRIDE)
    at_knots = gaps_of(knots)
    allowed_in = {"a": allowed, "u": _UTILITY_TOL * np.nanmedian(np.abs(coarse["u"].sum(axis=2)))}
    early = range(
        first_born + max(_smooth_from(fine, at_knots[k], v) for k, v in allowed_in.items())
    )
    others = gaps_of([index for index in early if index not in knots])
    gaps = {k: np.where(np.isnan(gap), others[k], gap) for k, gap in at_knots.items()}
    return _interpolated(gaps)


def error_in(fine: HouseholdPaths, corrected: Totals) -> float:
    """An estimate of how far an aggregate of ``corrected`` misses that on the ``fine`` grid."""
    if not fine.end.finite or fine.n < 2 * _CHECK_STRIDE:  # too few lives at a date for a sample
        return np.inf
    worst, some = 0.0, range(_CHECK_STRIDE // 2, fine.T + fine.n - 1, _CHECK_STRIDE)
    for name, totals in totals_on(fine, False, some).items():
        errors = fine.shares * (totals - corrected[name]).sum(axis=2)
        worst = max(worst, np.abs(np.nansum(errors, axis=1)).max())
    return float(_CHECK_STRIDE * worst)


def _smooth_from(paths: HouseholdPaths, gaps: Array, allowed: float) -> int:
    """The date of birth from which a cubic spline through the knots' ``gaps`` is close enough."""
    ages = np.arange(paths.n)
    dates = np.arange(0, paths.T, _GAP_STRIDE)[:, None] + ages
    by_cohort = (paths.shares * gaps.sum(axis=2))[dates.clip(max=paths.T - 1), ages]
    by_cohort[dates >= paths.T] = np.nan
    # A spline's error is a fortieth of the fourth difference, which is centred two knots on.
    errors = np.nansum(np.abs(np.diff(by_cohort, 4, axis=0)), axis=1) / 40
    rough = np.flatnonzero(errors > allowed)
    return int(min((rough.max(initial=-3) + 3) * _GAP_STRIDE, paths.T))


def _interpolated(totals: Totals) -> Totals:
    """Fill in the dates that are NaN, age by age, with a cubic spline."""
    from scipy.interpolate import make_interp_spline

    stacked, dates = np.stack(list(totals.values()), axis=2), np.arange(len(totals["a"]))
    for j in range(stacked.shape[1]):
        is_known = ~np.isnan(totals["a"][:, j, 0])
        known = np.nan_to_num(stacked[is_known, j], posinf=0.0, neginf=0.0)
        curve = make_interp_spline(dates[is_known], known)
        stacked[~is_known, j] = curve(dates[~is_known])
    return {name: stacked[:, :, k] for k, name in enumerate(totals)}
