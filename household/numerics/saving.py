"""The lottery for savings that are used only once.

Along a path or a life the policy is new in every period, so storing a `Lottery` would not pay.
Savings rise with assets. The mass for the two ends of a cell is therefore gathered until savings
leave that cell, and written once.
"""

from typing import NamedTuple

import numpy as np

from .compiling import Array, Indices, kernel, summing_kernel
from .lottery import advance, upper_share

NEGLIGIBLE = 1e-18  # of a mass of 1. The tail that is thinner than this is lost in rounding anyway
_ONE = np.uint64(1)


class Cells(NamedTuple):
    """How a fine grid lies in a coarse one."""

    starts: Indices  # the first fine point in each coarse cell
    weights: Array  # each fine point's weight on the top of its cell


@kernel
def cells_between(fine: Array, coarse: Array) -> Cells:
    starts, weights, k = np.full(coarse.size, fine.size), np.empty(fine.size), 0
    starts[0] = 0
    for i in range(fine.size):
        previous, k = k, advance(coarse, fine[i], k)
        for passed in range(previous + 1, k + 1):
            starts[passed] = i
        weights[i] = upper_share(coarse, fine[i], k)
    return Cells(starts, weights)


@kernel
def save(
    cells: Cells, a: Array, D: Array, top: int, a_next: Array, saved: Array, on_grid: Array
) -> int:
    """Add the mass ``D`` to ``saved`` by its savings; return how many points that reaches.

    ``D`` has no mass from point ``top`` on. ``a`` holds the savings on a grid that may be coarser,
    and ``on_grid`` gets the mass moved to that grid. All are by (income state, point).
    """
    starts, weights = cells
    least, most, highest = a_next[0], a_next[-1], np.uint64(0)
    for z in range(np.uint64(len(a))):
        count = np.uint64(top)
        while count > _ONE and abs(D[z, count - _ONE]) < NEGLIGIBLE:
            count -= _ONE
        for cell in range(a.shape[1]):
            on_grid[z, cell] = 0.0
        i, k, at_low, at_high = np.uint64(0), np.uint64(0), 0.0, 0.0
        for cell in range(np.uint64(a.shape[1] - 1)):
            level, rise, whole, above = a[z, cell], a[z, cell + _ONE] - a[z, cell], 0.0, 0.0
            stop = min(np.uint64(starts[cell + _ONE]), count)
            while i < stop:
                mass, chosen = D[z, i], min(level + weights[i] * rise, most)
                whole, above, i = whole + mass, above + weights[i] * mass, i + _ONE
                while chosen > a_next[k + _ONE]:
                    saved[z, k] += at_low
                    k, at_low, at_high = k + _ONE, at_high, 0.0
                if chosen < a_next[k]:  # rare, but a solver's rounding can cause it
                    saved[z, k] += at_low
                    saved[z, k + _ONE] += at_high
                    highest, chosen, at_low, at_high = max(highest, k), max(chosen, least), 0.0, 0.0
                    while chosen < a_next[k]:
                        k -= _ONE
                upper = (chosen - a_next[k]) / (a_next[k + _ONE] - a_next[k]) * mass
                at_low, at_high = at_low + (mass - upper), at_high + upper
            on_grid[z, cell] += whole - above
            on_grid[z, cell + _ONE] = above
            if i == count:
                break
        saved[z, k] += at_low
        saved[z, k + _ONE] += at_high
        highest = max(highest, k)
    return np.int64(highest) + 2  # type: ignore[return-value]


@summing_kernel
def sum_by_state(mass: Array, values: Array, out: Array) -> None:
    """Set ``out[z] = mass[z] . values[z]``. A single row of ``values`` serves all states."""
    for z in range(len(mass)):
        total, row = 0.0, min(z, len(values) - 1)
        for i in range(mass.shape[1]):
            total += mass[z, i] * values[row, i]
        out[z] = total


@kernel
def clear(values: Array, top: int) -> None:
    for z in range(len(values)):
        for i in range(top):
            values[z, i] = 0.0
