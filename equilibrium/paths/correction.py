"""Sparing passes on a fine distribution, by correcting those on a coarse one.

What the fine grid adds to a life's totals is small, and hardly changes with prices. So it is found
once, close to the solution, and added to all later coarse passes. A sample of the cohorts then
checks the result on the fine grid.
"""

import numpy as np

from ...household.numerics.compiling import Array
from .lives import HouseholdPaths

Totals = dict[str, Array]  # by (date, type or age, income state)

_SETTLED = 1e-5  # prices this close to the final steady state's leave the same gap
_STRIDE = 12  # between the cohorts of the sample


def gaps_to_fine(fine: HouseholdPaths, coarse: Totals) -> Totals:
    """The ``fine`` totals less the ``coarse`` ones, at the same prices."""
    if not fine.end.finite:
        return {name: totals - coarse[name] for name, totals in fine.totals(True).items()}
    # Cohorts born far from the shock all live alike, so the first of them stands for the rest.
    birth, ages = min(fine.settled_from(_SETTLED), fine.T - 1), np.arange(fine.n)
    found = fine.totals(True, slice(birth + fine.n))
    dates = np.minimum(np.arange(fine.T)[:, None], birth + ages)
    return {name: (totals - coarse[name])[dates, ages] for name, totals in found.items()}


def error_in(fine: HouseholdPaths, corrected: Totals) -> float:
    """The most by which an aggregate of ``corrected`` may miss that on the ``fine`` grid."""
    if not fine.end.finite:  # a few types make no sample
        return np.inf
    worst = 0.0
    for name, totals in fine.totals(False, slice(_STRIDE // 2, None, _STRIDE)).items():
        errors = fine.shares * np.abs((totals - corrected[name]).sum(axis=2))
        worst = max(worst, np.nansum(errors, axis=1).max())
    return float(_STRIDE * worst)
