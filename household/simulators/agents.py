"""A sample of households, and the forward step that moves it.

A draw is a hash of (seed, type, date, household). It is therefore the same at all prices and for
any number of threads, and is never stored.
"""

from typing import NamedTuple

import numpy as np

from ..grids import KINK
from ..numerics.compiling import Array, Indices, inlined, kernel
from ..numerics.lottery import make_lottery
from ..numerics.threads import in_threads
from ..outputs import Points, point_totals, utility_of_option
from ..problem import Period, Policy, Problem
from ..terms import entry
from ..within_period.marginals import felicity_in
from .simulation import further_flows

_BLOCK = 1024  # households that move together: enough to hide latency, few enough for the cache
_BUCKET_BITS = 8
_MANTISSA_DROPPED = 45
INCOME, DEATH, BIRTH = range(3)


class Cells(NamedTuple):
    """Finds the grid cell of some assets from the leading bits of ``assets + shift``."""

    edges: Array  # the upper end of each cell; the last has none
    shift: float
    first_key: int
    cell_by_key: Indices


class _Draws(NamedTuple):
    """Turns a uniform integer into an outcome, for each row of probabilities."""

    cumulative: Indices
    first_by_bucket: Indices


class _Rules(NamedTuple):
    """What moves every household from one date to the next."""

    lines: Array  # savings by (income state, cell): the cell's start, the value there, the slope
    cells: Cells
    limit: float
    top: float
    draws: _Draws  # of the next income state
    dying: np.uint64  # the chance of death, as a share of 2^53
    birth: _Draws  # of a newborn's income state
    a_initial: float
    keys: Indices  # of the three streams of random numbers


class Agents:
    """``count`` households of type ``j`` or, in a finite life, of one cohort."""

    def __init__(
        self, problem: Problem, policy: Policy, j: int, count: int, seed: int, D0: Array | None
    ) -> None:
        self.problem, self.policy, self.j, self.date = problem, policy, j, 0
        self.keys = np.random.SeedSequence([seed, j]).generate_state(3, np.uint64)
        z_initial = entry(problem.z_initial, j)
        self.birth = _draws(z_initial[None])
        first = np.random.default_rng([seed, j, 1])
        if D0 is None:
            self.z = first.choice(problem.Nz, count, p=z_initial)
            self.assets = np.full(count, max(problem.a_initial, problem.dist_grids[0, 0]))
            layer = np.zeros(count, int)
        else:
            self.z, i = np.unravel_index(first.choice(D0.size, count, p=D0.ravel()), D0.shape)
            layer, i = np.divmod(i, problem.dist_grids.shape[1])
            self.assets = problem.dist_grids[0, i]
        self.z = self.z.astype(np.uint16)
        self._start_in(layer)
        self._prepare()

    def spread_as(self, D: Array) -> None:
        """Draw anew from ``D``, by inverting its sums, so that assets are continuous in it."""
        grid, shares = self.problem.dist_grids[0], D.sum(axis=1)
        for_state, for_assets = np.random.default_rng(self.keys).random((2, self.z.size))
        self.z = np.searchsorted(shares.cumsum()[:-1], for_state * shares.sum()).astype(np.uint16)
        # Each point's mass is spread over its cell, except for that at the limit.
        edges = np.concatenate([grid[:1], (grid[1:-1] + grid[2:]) / 2, grid[-1:]])
        for z in np.flatnonzero(shares):
            members, reached = self.z == z, D[z].cumsum()
            self.assets[members] = np.interp(for_assets[members] * reached[-1], reached, edges)

    def _start_in(self, layer: Indices) -> None:
        """Each household's point of a second state."""

    def _prepare(self) -> None:
        self.period: Period = self.problem.period(self.j)
        self.cells, self.draws = _cells(self.period.a_grid), _draws(self.problem.chain(self.j))

    def advance(self, periods: int) -> None:
        """Move on by ``periods``; a cohort moves one age at a time."""
        if periods <= 0:
            return
        self.move(self.policy.a[self.j], self.draws, periods)
        if self.problem.finite:
            self.j += 1
            self._prepare()

    @staticmethod
    def prepared(z_trans: Array) -> _Draws:
        """An income chain in the form that `move` takes."""
        return _draws(z_trans)

    def move(self, a: Array, draws: _Draws, periods: int) -> None:
        """Move on by ``periods`` with the given savings and income chain."""
        self.follow(self.rules_for(a, draws), periods)

    def rules_for(self, a: Array, draws: _Draws) -> _Rules:
        return _Rules(
            lines=lines_through(self.period.a_grid, a),
            cells=self.cells,
            limit=self.period.a_next[0],
            top=self.period.a_next[-1],
            draws=draws,
            dying=np.uint64(self.problem.death_prob * 2.0**53),
            birth=self.birth,
            a_initial=self.problem.a_initial,
            keys=self.keys,
        )

    def follow(self, rules: _Rules, periods: int) -> None:
        def move(start: int) -> None:
            part = slice(start, start + chunk)
            _move(self.assets[part], self.z[part], start, self.date, periods, rules)

        chunk = max(_BLOCK, 2_000_000 // periods)
        in_threads(move, range(0, self.assets.size, chunk))
        self.date += periods
        if self.period.terms is not None and self.period.terms.R_debt.size:
            self.assets[np.abs(self.assets) <= KINK] = 0.0

    def states(self) -> list[Array]:
        """The continuous ones."""
        return [self.assets]

    def observe(self) -> dict[str, Array]:
        """The state and the choices of each household now."""
        seen: dict[str, Array] = {"i_z": self.z.copy(), "assets": self.assets.copy()}
        return seen | {name: self._choice(name) for name in self.policy.choices()}

    def _choice(self, name: str) -> Array:
        lines = lines_through(self.period.a_grid, self._rows(name))
        return _evaluate(lines, self.cells, self._row(), self.assets)

    def _rows(self, name: str) -> Array:
        return getattr(self.policy, name)[self.j]

    def _row(self) -> Indices:
        """Each household's, among those `_rows`."""
        return self.z

    def totals(self, seen: dict[str, Array], with_utility: bool) -> dict[str, Array]:
        """Sums by income state, for a mass of 1."""
        values = {name: seen[name] for name in self.policy.choices()}
        if with_utility or self.problem.is_taxed():
            # Each household is a row of its own, with the wage of its income state.
            period = self.period._replace(wage=self.period.wage[self.z])
            c, h = (seen.get(name, np.empty(0))[:, None] for name in ("c", "h"))
            u = felicity_in(period, c, h) if with_utility else None
            flows = further_flows(period, u, h, self.problem.is_taxed())
            values |= {name: flow[:, 0] for name, flow in flows.items()}
        Nz = self.period.y.size
        totals = {name: np.bincount(self.z, v, Nz) / self.z.size for name, v in values.items()}
        if self.problem.needs_points():
            problem, j, (points, mass) = self.problem, self.j, self._by_state(seen)
            totals |= point_totals(problem.outputs, self.period, j, points, mass, problem.place(j))
            if with_utility:
                totals["u"] += (mass * utility_of_option(self.period, points)).sum(axis=1)
        return totals

    def _by_state(self, seen: dict[str, Array]) -> tuple[Points, Array]:
        """The sample with a row for each income state, padded with households without mass."""
        order = np.argsort(self.z, kind="stable")
        counts = np.bincount(self.z, minlength=self.problem.Nz)
        column = np.arange(counts.max())
        who = order[np.minimum((np.cumsum(counts) - counts)[:, None] + column, order.size - 1)]
        return self._points(seen, who), (column < counts[:, None]) / order.size

    def _points(self, seen: dict[str, Array], who: Indices) -> Points:
        h = seen["h"][who] if "h" in seen else np.empty((len(who), 0))
        return Points(seen["assets"][who], seen["a"][who], seen["c"][who], h)

    def binned(self, grid: Array) -> Array:
        """The sample as a distribution on ``grid``, with its mean kept."""
        D = np.zeros((self.period.y.size, grid.size))
        for z, row in enumerate(D):
            left, lower, upper = make_lottery(np.sort(self.assets[self.z == z])[None], grid)
            row += np.bincount(left[0], lower[0], grid.size)
            row += np.bincount(left[0] + 1, upper[0], grid.size)
        return D / self.z.size


def lines_through(grid: Array, values: Array) -> Array:
    """(start, value there, slope) by income state and cell."""
    lines = np.empty((len(values), grid.size - 1, 3))
    lines[..., 0], lines[..., 1] = grid[:-1], values[:, :-1]
    lines[..., 2] = (values[:, 1:] - values[:, :-1]) / (grid[1:] - grid[:-1])
    return lines


def _cells(grid: Array) -> Cells:
    shift = max(grid[1] - grid[0], 1e-9 * (grid[-1] - grid[0])) - grid[0]
    first, last = (grid[[0, -1]] + shift).view(np.int64) >> _MANTISSA_DROPPED
    starts = (np.arange(first, last + 1) << _MANTISSA_DROPPED).view(np.float64) - shift
    cells = np.clip(np.searchsorted(grid, starts) - 1, 0, grid.size - 2).astype(np.uint32)
    return Cells(np.append(grid[1:-1], np.inf), float(shift), int(first), cells)


def _draws(probabilities: Array) -> _Draws:
    cumulative = np.cumsum(probabilities, axis=1)
    cumulative = np.round(cumulative / cumulative[:, -1:] * 2.0**53).astype(np.uint64)
    buckets = np.arange(2**_BUCKET_BITS, dtype=np.uint64) << np.uint64(53 - _BUCKET_BITS)
    first = [np.searchsorted(row, buckets, side="right") for row in cumulative]
    return _Draws(cumulative, np.array(first, dtype=np.uint16))


@inlined
def uniform(key: np.uint64, date: int, household: int) -> np.uint64:
    """53 random bits: the SplitMix64 generator (Steele, Lea and Flood 2014) at one position."""
    x = key + np.uint64((date << 32) + household) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (x ^ (x >> np.uint64(31))) >> np.uint64(11)


@inlined
def _outcome(cumulative: Indices, first: Indices, row: np.uint16, draw: np.uint64) -> np.uint16:
    outcome = first[row, draw >> np.uint64(53 - _BUCKET_BITS)]
    while draw >= cumulative[row, outcome]:
        outcome = np.uint16(outcome + 1)
    return outcome


@inlined
def on_line(
    lines: Array,
    edges: Array,
    shift: float,
    first_key: int,
    cell_by_key: Indices,
    z: np.uint16,
    assets: float,
) -> float:
    key = int(np.float64(assets + shift).view(np.int64) >> _MANTISSA_DROPPED) - first_key
    k = cell_by_key[np.uint32(min(max(key, 0), cell_by_key.size - 1))]
    k = np.uint32(k + (assets >= edges[k]))  # the usual correction, without a branch
    while assets >= edges[k]:
        k = np.uint32(k + 1)
    return lines[z, k, 1] + lines[z, k, 2] * (assets - lines[z, k, 0])


@kernel
def _evaluate(lines: Array, cells: Cells, z: Indices, assets: Array) -> Array:
    edges, shift, first_key, cell_by_key = cells
    values = np.empty(assets.size)
    for n in range(assets.size):
        values[n] = on_line(lines, edges, shift, first_key, cell_by_key, z[n], assets[n])
    return values


@kernel
def _move(assets: Array, z: Indices, offset: int, date: int, periods: int, rules: _Rules) -> None:
    """Move households in place, a block at a time so that they stay in the cache.

    A draw depends only on the date and on the household's number, ``offset`` plus its place here.
    """
    lines, cells, limit, top, draws, dying, birth, a_initial, keys = rules
    edges, shift, first_key, cell_by_key = cells
    cumulative, first = draws
    for start in range(0, assets.size, _BLOCK):
        held, state = assets[start : start + _BLOCK], z[start : start + _BLOCK]
        for t in range(date, date + periods):
            for n in range(held.size):
                saved = on_line(lines, edges, shift, first_key, cell_by_key, state[n], held[n])
                held[n] = min(max(saved, limit), top)
            key = keys[INCOME]
            for n in range(held.size):
                state[n] = _outcome(
                    cumulative, first, state[n], uniform(key, t, offset + start + n)
                )
            for n in range(held.size if dying else 0):
                if uniform(keys[DEATH], t, offset + start + n) < dying:
                    draw = uniform(keys[BIRTH], t, offset + start + n)
                    held[n], state[n] = a_initial, _outcome(birth[0], birth[1], np.uint16(0), draw)
