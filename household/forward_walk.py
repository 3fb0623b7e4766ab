"""The histogram's forward step, walked through ages or dates."""

from typing import NamedTuple

import numpy as np

from .compiling import Array, Indices, kernel, summing_kernel
from .lottery import ONE, Lottery, forward, make_lottery
from .problem import Periods, Policy, entry, first_state_only, window


class Walk(NamedTuple):
    totals: Array  # by (choice: a, c, h; period; income state)
    kept: Array  # the distributions of the periods that were asked for
    last: Array  # the distribution after the last period, as far up the grid as it has mass


def walk_forward(
    periods: Periods,
    dist_grids: Array,
    policy: Policy,
    D: Array,
    keep: Indices | None = None,
    entrants: Array | None = None,
) -> Walk:
    """Move ``D`` through all ``periods``, storing only the periods listed in ``keep``.

    ``entrants[j]`` is mass added after period ``j``, in place of as much that dies.
    """
    n, (Nz, Na_dist) = len(periods.beta), (len(D), dist_grids.shape[1])
    places = np.full(n, -1)
    if keep is not None:
        places[keep] = np.arange(len(keep))
    totals, kept = np.zeros((3, n, Nz)), np.zeros((places.max(initial=-1) + 1, Nz, Na_dist))
    entrants = np.zeros((1, Nz, 0)) if entrants is None else entrants
    last = _walk(periods, dist_grids, *policy[:3], D.copy(), entrants, places, totals, kept)
    return Walk(totals, kept, last)


def life_totals(
    periods: Periods, dist_grids: Array, policy: Policy, D: Array, riskless_from: int
) -> Array:
    """`Walk.totals` of a life, pooling the income states once they no longer matter."""
    J = len(periods.beta)
    young = walk_forward(window(periods, 0, riskless_from), dist_grids, policy, D)
    if riskless_from == J:
        return young.totals
    old = walk_forward(
        first_state_only(window(periods, riskless_from, J)),
        dist_grids[min(riskless_from, len(dist_grids) - 1) :],
        Policy(*(field[riskless_from:, :1].copy() for field in policy)),
        young.last.sum(axis=0, keepdims=True),
    )
    return np.concatenate([young.totals, old.totals * young.last.sum(axis=1)], axis=1)


@kernel
def _walk(
    periods: Periods, dist_grids: Array, a: Array, c: Array, h: Array, D: Array,
    entrants: Array, places: Indices, totals: Array, kept: Array,
) -> Array:  # fmt: skip
    Nz, is_finer = D.shape[0], dist_grids.shape[1] != a.shape[2]
    between = make_lottery(dist_grids[:1], periods.a_grids[0])
    for j in range(periods.beta.size):
        if is_finer and 0 < j < len(dist_grids):
            between = make_lottery(dist_grids[j : j + 1], entry(periods.a_grids, j))
        top = _points_with_mass(D)
        savings, other = np.empty((Nz, top)), np.empty(top)
        for z in range(Nz):
            totals[0, j, z] = _look_up(between, is_finer, entry(a, j)[z], D[z], savings[z])
            totals[1, j, z] = _look_up(between, is_finer, entry(c, j)[z], D[z], other)
            if h.shape[2]:
                totals[2, j, z] = _look_up(between, is_finer, entry(h, j)[z], D[z], other)
            if places[j] >= 0:
                for i in range(top):
                    kept[places[j], z, i] = D[z, i]
        lottery = make_lottery(savings, entry(dist_grids, j + 1))
        born = entry(entrants, j)
        D_next = np.empty((Nz, max(_highest(lottery.left) + 2, born.shape[1])))
        forward(lottery, entry(periods.z_trans, j), D, D_next)
        D = D_next
        if born.size:
            _replace_the_dead(D, born)
    return D


@summing_kernel
def _look_up(between: Lottery, is_finer: bool, values: Array, mass: Array, out: Array) -> float:
    """Put a policy on the distribution's grid in ``out``, and return its total."""
    left, lower, upper = between
    total = 0.0
    if is_finer:
        for i in range(out.size):
            out[i] = lower[0, i] * values[left[0, i]] + upper[0, i] * values[left[0, i] + ONE]
            total += mass[i] * out[i]
    else:
        for i in range(out.size):
            out[i] = values[i]
            total += mass[i] * values[i]
    return total


@kernel
def _points_with_mass(D: Array) -> int:
    for i in range(D.shape[1] - 1, 0, -1):
        for z in range(D.shape[0]):
            if D[z, i] != 0.0:
                return i + 1
    return 1


@kernel
def _highest(left: Indices) -> int:
    highest = np.uint32(0)
    for z in range(left.shape[0]):
        for i in range(left.shape[1]):
            highest = max(highest, left[z, i])
    return int(highest)


@kernel
def _replace_the_dead(D: Array, born: Array) -> None:
    survival = 1.0 - born.sum()
    for z in range(D.shape[0]):
        for i in range(D.shape[1]):
            D[z, i] = survival * D[z, i] + (born[z, i] if i < born.shape[1] else 0.0)
