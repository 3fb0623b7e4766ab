"""The totals of a path's cohorts, a dozen at a time, where households are plain enough."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from ...household.layout import Fields, periods_of
from ...household.numerics.compiling import Array, Indices
from ...household.numerics.threads import in_threads
from ...household.problem import Policy, first_state_only
from ...household.solvers.cohorts import TOTALS, Cohorts, follow_cohorts

_BATCH, _MOST_NUMBERS = 12, 2_000_000  # cohorts at a time; entries of chains that differ by date


def can_batch(fields: Fields, full: bool) -> bool:
    """Whether utility is CRRA or Cobb-Douglas, taxes flat, and all have something to consume."""
    extras = fields.terms, fields.beta_by_state, fields.selection, fields.growth, fields.variables
    is_plain = all(one is None for one in extras) and not fields.tax[:, 3].any()
    return is_plain and fields.y.min() > 0 and not (full and fields.preferences[0, 0] == 1)


def totals_in_batches(
    fields: Fields,
    births: Sequence[int],
    grids: tuple[Array, Array],
    D0: Array,
    newborns: Array,
    room: Callable[[], AbstractContextManager[Policy]],
    pooled_from: float,
    full: bool,
) -> dict[str, Array]:
    """As `HouseholdPaths.totals`. ``newborns`` is by date, and ``room`` lends a policy."""
    (T, n, Nz), ages = fields.y[:-1].shape, np.arange(fields.y.shape[1])
    is_uneven = np.any([np.ptp(v, axis=2) > 0 for v in (fields.R, fields.y, fields.wage)], axis=0)
    result = np.full((len(TOTALS), T, n, Nz), np.nan)

    def follow(born: Indices) -> None:
        dates = born[:, None] + ages
        t, groups = dates.clip(0, T), np.broadcast_to(ages, dates.shape)
        matters = (dates >= 0) & (is_uneven[t, ages] | (ages < pooled_from))
        is_young = (dates >= 0) & np.logical_or.accumulate(matters[:, ::-1], axis=1)[:, ::-1]
        is_old, is_followed = (dates >= 0) & ~is_young, (dates >= 0) & (dates < T)
        young, old = (periods_of(fields, t[at], groups[at], grids[0]) for at in (is_young, is_old))
        counts = np.column_stack([at.sum(axis=1) for at in (is_young, is_old, is_followed)])
        starts, states = np.where(born > 0, -1, -born), newborns[born.clip(0)]
        cohorts = Cohorts(young, first_state_only(old, 0), counts, starts, states)
        totals = np.empty((len(TOTALS), len(born), n, Nz))
        with room() as policy:
            follow_cohorts(cohorts, D0, grids[1], policy, policy.hours, full, totals)
        result[:, dates[is_followed], groups[is_followed]] = totals[:, ages < counts[:, 2:]]

    size = _BATCH if fields.chains[..., 0, 0].size == 1 else _MOST_NUMBERS // (n * Nz * Nz)
    pairs = -(-len(births) // (2 * np.clip(size, 1, _BATCH)))  # so that two cores finish together
    count = min(2 * pairs, len(births))
    in_threads(follow, [np.array(births[k::count]) for k in range(count)])
    has_hours = fields.preferences[0, 1] < 1
    is_known = (True, True, has_hours, full, full)
    return {name: result[k] for k, name in enumerate(TOTALS) if is_known[k]}
