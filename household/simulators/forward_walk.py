"""The histogram's forward step, walked through ages or dates."""

from typing import NamedTuple

import numpy as np

from ..margins import Options
from ..numerics.compiling import Array, Indices, kernel, summing_kernel
from ..numerics.lottery import make_lottery, mix
from ..numerics.saving import cells_between, clear, save, sum_by_state
from ..problem import Periods, Policy, all_at_once, first_state_only, window
from ..terms import entry
from ..within_period.marginals import felicity_over, for_cells_over
from .branching import save_branches
from .simulation import further_flows

_BY_LAYER = ("a", "c", "h", "b", "mass")


class Walk(NamedTuple):
    totals: dict[str, Array]  # of the choices, by (period, income state)
    mass: Array  # if asked for, each period's distribution moved to the solution's grid
    kept: Array  # the distributions of the periods that were asked for
    last: Array  # the distribution after the last period


class Kept(NamedTuple):
    """What `walk_in_place` fills in, each with the period as an axis."""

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
    by_layer: bool = False,
) -> Walk:
    """Move ``D`` through all ``periods``, storing it in the periods ``keep``.

    ``entrants[j]`` is mass added after period ``j``, in place of as much that dies. With `Margins`,
    totals ``by_layer`` have the layer as a middle axis, and include that of the "mass" itself.
    """
    n, Nz = len(periods.beta), len(D)
    places = np.full(n, -1)
    if keep is not None:
        places[keep] = np.arange(len(keep))
    totals, mass = np.zeros((3, n, Nz)), np.zeros((n * with_mass, Nz, policy.a.shape[2]))
    kept = np.zeros((places.max(initial=-1) + 1, *D.shape))
    entrants = np.zeros((1, Nz, 0)) if entrants is None else entrants
    D = D.copy()
    out = Kept(totals, mass, kept, places)
    if periods.margins:
        found = _walk_with_margins(periods, dist_grids, policy, D, entrants, out)
        summed = {name: found[name].sum(axis=1) for name in policy.choices()}
        return Walk(found if by_layer else summed, mass, kept, D)
    choices = policy.a, policy.c, policy.h
    walk_in_place(periods.z_trans, periods.a_grids, dist_grids, choices, D, entrants, out)
    return Walk(dict(zip(policy.choices(), totals, strict=False)), mass, kept, D)


def _walk_with_margins(
    periods: Periods, dist_grids: Array, policy: Policy, D: Array, entrants: Array, out: Kept
) -> dict[str, Array]:
    """Move ``D`` in place, and return the totals by (period, layer, income state)."""
    margins, names = periods.margins, ("mass", *policy.choices())
    totals = np.zeros((len(_BY_LAYER), len(periods.beta), margins.layers, len(D)))
    has_options = isinstance(margins, Options)
    chains = margins.chains(periods.z_trans) if has_options else periods.z_trans
    second_grid = None if has_options else margins.grid
    grids, choices = (periods.a_grids, dist_grids), (policy.a, policy.c, policy.h, policy.b)
    out = out._replace(totals=totals)
    _walk_branches(chains, grids, second_grid, choices, policy.P, D, entrants, out)
    return {name: totals[_BY_LAYER.index(name)] for name in names}


def life_totals(
    periods: Periods,
    dist_grids: Array,
    policy: Policy,
    D: Array,
    riskless_from: int,
    entrants: Array | None = None,
    full: bool = False,
    taxed: bool = False,
    by_layer: bool = False,
) -> dict[str, Array]:
    """The totals of a life, pooling the income states once they no longer matter.

    If ``taxed`` they include the progressive tax, and in ``full`` also utility and the mass at the
    ``top`` of the grid.
    """

    def walk(part: Periods, grids: Array, choices: Policy, start: Array) -> Walk:
        result = walk_forward(part, grids, choices, start, None, entrants, full or taxed, by_layer)
        if len(mass := result.mass):
            c, h = choices.c[: len(mass)], choices.h[: len(mass)]
            u = felicity_over(part, *for_cells_over(part, c, h)) if full else None
            for name, flow in further_flows(all_at_once(part), u, h, taxed).items():
                if np.isinf(flow[..., 0]).any():  # a surprise can leave empty points with nothing
                    flow = np.where(mass, flow, 0.0)
                result.totals[name] = np.einsum("tzi,tzi->tz", mass, flow)
            if full:
                result.totals["top"] = mass[:, :, -1].copy()
        return result

    J = len(periods.beta)
    young = walk(window(periods, 0, riskless_from), dist_grids, policy, D)
    if riskless_from == J:
        return young.totals
    old = walk(
        first_state_only(periods, riskless_from),
        dist_grids[min(riskless_from, len(dist_grids) - 1) :],
        Policy(*(field[riskless_from:J, :1].copy() for field in policy)),
        young.last.sum(axis=0, keepdims=True),
    )
    states, none = young.last.sum(axis=1), np.empty((0, len(D)))
    return {
        k: np.concatenate([young.totals.get(k, none), v * states]) for k, v in old.totals.items()
    }


@kernel
def walk_in_place(
    z_trans: Array,
    a_grids: Array,
    dist_grids: Array,
    choices: tuple[Array, Array, Array],
    D: Array,
    entrants: Array,
    out: Kept,
) -> None:
    """Repeat ``D[z', a'] = sum_z z_trans[z, z'] sum_a lottery(a' | z, a) D[z, a]``, in place.

    It takes only the points below ``top``, which have mass. Where the distribution's grid is the
    finer one, savings are interpolated to it, and the totals are taken with the mass moved to the
    solution's grid, which gives the same sum.
    """
    (a, c, h), (totals, mass, kept, places) = choices, out
    Nz, Na = a.shape[1:]
    saved, on_grid = np.zeros(D.shape), np.empty((Nz, Na))
    cells = cells_between(dist_grids[0], a_grids[0])
    top, arrivals = _points_with_mass(D), np.empty((0, 0))
    for j in range(places.size):
        if 0 < j < len(dist_grids):
            cells = cells_between(dist_grids[j], entry(a_grids, j))
        reach = save(cells, entry(a, j), D, top, entry(dist_grids, j + 1), saved, on_grid)
        sum_by_state(on_grid, entry(a, j), totals[0, j])
        sum_by_state(on_grid, entry(c, j), totals[1, j])
        if h.shape[2]:
            sum_by_state(on_grid, entry(h, j), totals[2, j])
        if len(mass):
            _copy(on_grid, Na, mass[j])
        if places[j] >= 0:
            _copy(D, top, kept[places[j]])
        if j < len(z_trans):
            arrivals = z_trans[j].T.copy()
        mix(arrivals, saved, D, max(top, reach))  # which clears what was there
        clear(saved, reach)
        top = max(reach, entrants.shape[2])
        if entrants.size:
            _replace_the_dead(D, entry(entrants, j))


@kernel
def _walk_branches(
    chains: Array,
    grids: tuple[Array, Array],
    second_grid: Array | None,
    choices: tuple[Array, Array, Array, Array],
    P: Array,
    D: Array,
    entrants: Array,
    out: Kept,
) -> None:
    """`walk_in_place` for households with options, or else with a second state."""
    (a_grids, dist_grids), (totals, mass, kept, places) = grids, out
    (Nz, n), Na = choices[0].shape[1:], a_grids.shape[1]
    saved, on_grid = np.zeros((chains.shape[1], D.shape[1])), np.empty((Nz, n))
    between = make_lottery(dist_grids[:1], a_grids[0])
    for j in range(places.size):
        if 0 < j < len(dist_grids):
            between = make_lottery(dist_grids[j : j + 1], entry(a_grids, j))
        chosen = entry(choices[0], j), entry(choices[3], j), entry(P, j)
        save_branches(between, chosen, D, entry(dist_grids, j + 1), second_grid, saved, on_grid)
        for layer in range(n // Na):
            for k in range(len(choices)):
                if choices[k].shape[2]:
                    _sum_layer(on_grid, entry(choices[k], j), layer * Na, Na, totals[k, j, layer])
            _sum_layer(on_grid, None, layer * Na, Na, totals[-1, j, layer])
        if len(mass):
            _copy(on_grid, n, mass[j])
        if places[j] >= 0:
            _copy(D, D.shape[1], kept[places[j]])
        mix(entry(chains, j).T.copy(), saved, D, D.shape[1])
        clear(saved, D.shape[1])
        if entrants.size:
            _replace_the_dead(D, entry(entrants, j))


@summing_kernel
def _sum_layer(mass: Array, values: Array | None, first: int, count: int, out: Array) -> None:
    for z in range(len(mass)):
        total = 0.0
        for i in range(np.uint64(first), np.uint64(first + count)):
            total += mass[z, i] if values is None else mass[z, i] * values[z, i]
        out[z] = total


@kernel
def _copy(source: Array, top: int, out: Array) -> None:
    for z in range(len(source)):
        for i in range(top):
            out[z, i] = source[z, i]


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
