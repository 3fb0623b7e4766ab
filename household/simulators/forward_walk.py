"""The histogram's forward step, walked through ages or dates."""

from typing import NamedTuple

import numpy as np

from ..numerics.compiling import Array, Indices, kernel, summing_kernel
from ..numerics.lottery import advance, mix, share_between, upper_share
from ..problem import Periods, Policy, all_at_once, first_state_only, window
from ..terms import entry
from ..within_period.marginals import felicity_over, for_cells_over
from .simulation import further_flows


class Walk(NamedTuple):
    totals: dict[str, Array]  # of the choices, by (period, income state)
    mass: Array  # if asked for, each period's distribution moved to the solution's grid
    kept: Array  # the distributions of the periods that were asked for
    last: Array  # the distribution after the last period


class _Kept(NamedTuple):
    """What `_walk` fills in, each with the period as an axis."""

    totals: Array  # by (choice, period, income state)
    mass: Array  # on the solution's grid; empty if it is not wanted
    distributions: Array
    places: Indices  # each period's row in those, or -1


def walk_forward(
    periods: Periods,
    dist_grids: Array,
    policy: Policy,
    D: Array,
    keep: Indices | None = None,
    entrants: Array | None = None,
    with_mass: bool = False,
) -> Walk:
    """Move ``D`` through all ``periods``, storing it in the periods ``keep``.

    ``entrants[j]`` is mass added after period ``j``, in place of as much that dies.
    """
    n, (Nz, Na_dist) = len(periods.beta), (len(D), dist_grids.shape[1])
    places = np.full(n, -1)
    if keep is not None:
        places[keep] = np.arange(len(keep))
    totals, mass = np.zeros((3, n, Nz)), np.zeros((n * with_mass, Nz, policy.a.shape[2]))
    kept = np.zeros((places.max(initial=-1) + 1, Nz, Na_dist))
    entrants = np.zeros((1, Nz, 0)) if entrants is None else entrants
    D = D.copy()
    choices = policy.a, policy.c, policy.h
    out = _Kept(totals, mass, kept, places)
    _walk(periods.z_trans, periods.a_grids, dist_grids, choices, D, entrants, out)
    return Walk(dict(zip(policy.choices(), totals, strict=False)), mass, kept, D)


def life_totals(
    periods: Periods,
    dist_grids: Array,
    policy: Policy,
    D: Array,
    riskless_from: int,
    entrants: Array | None = None,
    full: bool = False,
    taxed: bool = False,
) -> dict[str, Array]:
    """The totals of a life, pooling the income states once they no longer matter.

    In ``full`` they include utility, the progressive tax and the mass at the ``top`` of the grid.
    """

    def walk(part: Periods, grids: Array, choices: Policy, start: Array) -> Walk:
        result = walk_forward(part, grids, choices, start, None, entrants, with_mass=full)
        if full and len(mass := result.mass):
            c, h = choices.c[: len(mass)], choices.h[: len(mass)]
            u = felicity_over(part, *for_cells_over(part, c, h))
            for name, flow in further_flows(all_at_once(part), u, h, taxed).items():
                result.totals[name] = np.einsum("tzi,tzi->tz", mass, flow)
            result.totals["top"] = mass[:, :, -1].copy()
        return result

    J = len(periods.beta)
    young = walk(window(periods, 0, riskless_from), dist_grids, policy, D)
    if riskless_from == J:
        return young.totals
    old = walk(
        first_state_only(window(periods, riskless_from, J)),
        dist_grids[min(riskless_from, len(dist_grids) - 1) :],
        Policy(*(field[riskless_from:J, :1].copy() for field in policy)),
        young.last.sum(axis=0, keepdims=True),
    )
    states, none = young.last.sum(axis=1), np.empty((0, len(D)))
    return {
        k: np.concatenate([young.totals.get(k, none), v * states]) for k, v in old.totals.items()
    }


@kernel
def _walk(
    z_trans: Array,
    a_grids: Array,
    dist_grids: Array,
    choices: tuple[Array, Array, Array],
    D: Array,
    entrants: Array,
    out: _Kept,
) -> None:
    """Repeat ``D[z', a'] = sum_z z_trans[z, z'] sum_a lottery(a' | z, a) D[z, a]``, in place.

    It takes one income state at a time, and only the points below ``top``, which have mass. Where
    the distribution's grid is the finer one, savings are interpolated to it, and the totals are
    taken with the mass moved to the solution's grid, which gives the same sum.
    """
    (a, c, h), (totals, mass, kept, places) = choices, out
    (Nz, Na_dist), Na = D.shape, a.shape[2]
    saved, savings = np.zeros(D.shape), np.empty(Na_dist)
    coarse = np.empty(Na)
    starts, weights = cells_between(dist_grids[0], a_grids[0])
    top = _points_with_mass(D)
    for j in range(places.size):
        if Na_dist != Na and 0 < j < len(dist_grids):
            starts, weights = cells_between(dist_grids[j], entry(a_grids, j))
        top_next = max(entrants.shape[2], 1)
        for z in range(Nz):
            held, chosen = D[z][:top], entry(a, j)[z]
            on_grid = held
            if Na_dist != Na:
                _exchange(starts, weights, chosen, held, savings, coarse)
                chosen, on_grid = savings, coarse
            totals[0, j, z] = _dot(on_grid, entry(a, j)[z])
            totals[1, j, z] = _dot(on_grid, entry(c, j)[z])
            if h.shape[2]:
                totals[2, j, z] = _dot(on_grid, entry(h, j)[z])
            if len(mass):
                _copy(on_grid, mass[j, z])
            top_next = max(top_next, _save(chosen, held, entry(dist_grids, j + 1), saved[z]))
            if places[j] >= 0:
                _copy(held, kept[places[j], z])
        top = max(top, top_next)  # wide enough to clear what was there
        mix(entry(z_trans, j).T.copy(), saved, D, top)
        for z in range(Nz):
            _clear(saved[z][:top])
        top = top_next
        if entrants.size:
            _replace_the_dead(D, entry(entrants, j))


@kernel
def save_on_dist_grid(
    starts: Indices,
    weights: Array,
    a: Array,
    D: Array,
    dist_grid: Array,
    savings: Array,
    on_grid: Array,
    saved: Array,
) -> None:
    """One income state's mass by savings, and in ``on_grid`` its mass on the solution's grid."""
    top = D.size
    while top > 1 and D[top - 1] == 0.0:
        top -= 1
    _exchange(starts, weights, a, D[:top], savings, on_grid)
    _clear(saved)
    _save(savings, D[:top], dist_grid, saved)


@kernel
def _save(a: Array, D: Array, a_next: Array, saved: Array) -> int:
    """Add mass to ``saved`` by a lottery that is used once; return how many points it reaches.

    The mass for the two ends of cell ``k`` is written only on leaving the cell. That is a third
    quicker than having each point wait for the one before it to write to the same place.
    """
    k = highest = 0
    low, high, at_low, at_high = a_next[0], a_next[1], 0.0, 0.0
    for i in range(D.size):
        while a[i] >= high and k < a_next.size - 2:
            saved[np.uint32(k)] += at_low
            k += 1
            low, high, at_low, at_high = high, a_next[np.uint32(k + 1)], at_high, 0.0
        while a[i] < low and k > 0:
            saved[np.uint32(k + 1)] += at_high
            highest, k = max(highest, k), k - 1
            low, high, at_low, at_high = a_next[np.uint32(k)], low, 0.0, at_low
        upper = share_between(low, high, a[i]) * D[i]
        at_low += D[i] - upper
        at_high += upper
    saved[k] += at_low
    saved[k + 1] += at_high
    return max(highest, k) + 2


@kernel
def cells_between(fine: Array, coarse: Array) -> tuple[Indices, Array]:
    """The first fine point in each coarse cell, and each fine point's weight on its cell's top."""
    starts, weights, k = np.full(coarse.size, fine.size), np.empty(fine.size), 0
    starts[0] = 0
    for i in range(fine.size):
        previous, k = k, advance(coarse, fine[i], k)
        for passed in range(previous + 1, k + 1):
            starts[passed] = i
        weights[i] = upper_share(coarse, fine[i], k)
    return starts, weights


@summing_kernel
def _exchange(
    starts: Indices, weights: Array, a: Array, D: Array, savings: Array, mass: Array
) -> None:
    """Interpolate ``a`` to the fine grid, and move ``D`` to the coarse one."""
    _clear(mass)
    for k in range(a.size - 1):
        level, rise, whole, above = a[k], a[k + 1] - a[k], 0.0, 0.0
        for i in range(np.uint64(starts[k]), np.uint64(min(starts[k + 1], D.size))):
            savings[i] = level + weights[i] * rise
            whole += D[i]
            above += weights[i] * D[i]
        mass[k] += whole - above
        mass[k + 1] += above


@summing_kernel
def _dot(mass: Array, values: Array) -> float:
    total = 0.0
    for i in range(mass.size):
        total += mass[i] * values[i]
    return total


@kernel
def _copy(source: Array, out: Array) -> None:
    for i in range(source.size):
        out[i] = source[i]


@kernel
def _clear(values: Array) -> None:
    for i in range(values.size):
        values[i] = 0.0


@kernel
def _points_with_mass(D: Array) -> int:
    for i in range(D.shape[1] - 1, 0, -1):
        for z in range(D.shape[0]):
            if D[z, i] != 0.0:
                return i + 1
    return 1


@kernel
def _replace_the_dead(D: Array, born: Array) -> None:
    survival = 1.0 - born.sum()
    for z in range(D.shape[0]):
        for i in range(D.shape[1]):
            D[z, i] = survival * D[z, i] + (born[z, i] if i < born.shape[1] else 0.0)
