"""A sample of households who also make a discrete choice."""

import math

import numpy as np

from ..numerics.compiling import Array, Indices, kernel
from ..numerics.threads import in_threads
from ..outputs import Points
from ..problem import Policy, Problem
from .agents import Agents, Cells, lines_through, on_line, uniform
from .branching import by_branch

_CHUNK = 25_000


class ChoosingAgents(Agents):
    """Each draws its option by the chances at its own assets, with values linear between points.

    An option and an income state together are then a row, which moves as an income state does.
    """

    def __init__(
        self, problem: Problem, policy: Policy, j: int, count: int, seed: int, D0: Array | None
    ) -> None:
        super().__init__(problem, policy, j, count, seed, D0)
        self.key = np.random.SeedSequence([seed, j, 2]).generate_state(1, np.uint64)[0]
        self.option, self.chance = np.empty(count, np.uint16), np.empty(count)
        self._choose()

    def _prepare(self) -> None:
        super()._prepare()
        options, Nz = self.period.margins, self.problem.Nz
        chains = np.resize(options.chains(self.problem.chain(self.j)), (options.layers * Nz, Nz))
        self.draws, self.values = self.prepared(chains), self._lines("v")
        self.rules = self.rules_for(self._rows("a"), self.draws)

    def advance(self, periods: int) -> None:
        for _ in range(periods):
            self.z = self._row()
            self.follow(self.rules, 1)
            if self.problem.finite:
                self.j += 1
                self._prepare()
            self._choose()

    def observe(self) -> dict[str, Array]:
        seen = super().observe()
        seen["i_option"], seen["P"] = np.array(self.option), self.chance.copy()
        return seen

    def _points(self, seen: dict[str, Array], who: Indices) -> Points:
        return super()._points(seen, who)._replace(option=seen["i_option"][who], P=seen["P"][who])

    def _row(self) -> Indices:
        return self.option * np.uint16(self.problem.Nz) + self.z

    def _rows(self, name: str) -> Array:
        return by_branch(super()._rows(name), self.period.a_grid.size)

    def _lines(self, name: str) -> Array:
        with np.errstate(over="ignore"):
            return np.nan_to_num(lines_through(self.period.a_grid, self._rows(name)))

    def _choose(self) -> None:
        taste, Nz = max(float(self.period.margins.taste), 1e-100), self.problem.Nz

        def choose(start: int) -> None:
            part = slice(start, start + _CHUNK)
            sample = self.assets[part], self.z[part], self.option[part], self.chance[part]
            _choose(sample, self.values, self.cells, Nz, taste, self.key, self.date, start)

        in_threads(choose, range(0, self.assets.size, _CHUNK))


@kernel
def _choose(
    sample: tuple[Array, Indices, Indices, Array],
    values: Array,
    cells: Cells,
    Nz: int,
    taste: float,
    key: np.uint64,
    date: int,
    offset: int,
) -> None:
    (assets, z, option, chance), (edges, shift, first_key, cell_by_key) = sample, cells
    odds = np.empty(len(values) // Nz)
    for n in range(assets.size):
        best, total = -np.inf, 0.0
        for d in range(odds.size):
            row = np.uint16(d * Nz + z[n])
            odds[d] = on_line(values, edges, shift, first_key, cell_by_key, row, assets[n])
            best = max(best, odds[d])
        for d in range(odds.size):
            gap = (odds[d] - best) / taste
            odds[d] = 1.0 if gap == 0.0 else math.exp(gap) if gap > -40.0 else 0.0
            total += odds[d]
        draw, d = uniform(key, date, offset + n) * 2.0**-53 * total, 0
        while d < odds.size - 1 and draw >= odds[d]:
            draw, d = draw - odds[d], d + 1
        option[n], chance[n] = d, odds[d] / total
