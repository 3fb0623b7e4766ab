"""A sample of households who also have a second state."""

import numpy as np

from ..numerics.compiling import Array, Indices, kernel
from ..numerics.interpolation import locate
from ..numerics.lottery import make_lottery, upper_share
from ..outputs import Points
from .agents import DEATH, Agents, Cells, lines_through, on_line, uniform


class TwoStateAgents(Agents):
    """Their choices are bilinear between the points of the two grids."""

    def _start_in(self, layer: Indices) -> None:
        self.second = self.problem.periods.margins.grid[layer]

    def _prepare(self) -> None:
        super()._prepare()
        grid = self.period.a_grid
        self.lines = {
            name: lines_through(grid, self._rows(name).reshape(-1, grid.size))
            for name in self.policy.choices()
        }
        self.staying = self.rules_for(np.tile(grid, (self.problem.Nz, 1)), self.draws)

    def advance(self, periods: int) -> None:
        """Both choices are made here, which leaves the draws of income and death."""
        grid = self.period.margins.grid
        for _ in range(periods):
            self.assets, chosen = self._choice("a"), self._choice("b")
            self.second = np.clip(chosen, grid[0], grid[-1])
            if self.staying.dying:
                _replace_dead(self.second, grid[0], self.keys[DEATH], self.date, self.staying.dying)
            self.follow(self.staying, 1)
            if self.problem.finite:
                self.j += 1
                self._prepare()

    def states(self) -> list[Array]:
        return [self.assets, self.second]

    def observe(self) -> dict[str, Array]:
        return super().observe() | {"second_state": self.second.copy()}

    def binned(self, grid: Array) -> Array:
        layers = self.period.margins.grid
        (m,), (below,), (above,) = make_lottery(self.second[None].copy(), layers)
        (k,), (lower,), (upper,) = make_lottery(self.assets[None].copy(), grid)
        corner = (self.z.astype(int) * layers.size + m) * grid.size + k
        D = np.zeros(self.problem.Nz * layers.size * grid.size)
        for start, share in ((corner, below), (corner + grid.size, above)):
            D += np.bincount(start, share * lower, D.size)
            D += np.bincount(start + 1, share * upper, D.size)
        return D.reshape(self.problem.Nz, -1) / self.z.size

    def _choice(self, name: str) -> Array:
        layers = self.period.margins.grid
        return _bilinear(self.lines[name], self.cells, layers, self.z, self.assets, self.second)

    def _points(self, seen: dict[str, Array], who: Indices) -> Points:
        points = super()._points(seen, who)
        return points._replace(b=seen["second_state"][who], b_next=seen["b"][who])


@kernel
def _bilinear(lines: Array, cells: Cells, layers: Array, z: Indices, a: Array, b: Array) -> Array:
    (edges, shift, first_key, cell_by_key), values = cells, np.empty(a.size)
    for n in range(a.size):
        m = min(locate(layers, b[n]), layers.size - 2)
        row = z[n] * layers.size + m
        low = on_line(lines, edges, shift, first_key, cell_by_key, row, a[n])
        high = on_line(lines, edges, shift, first_key, cell_by_key, row + 1, a[n])
        values[n] = low + upper_share(layers, b[n], m) * (high - low)
    return values


@kernel
def _replace_dead(
    second: Array, at_birth: float, key: np.uint64, date: int, dying: np.uint64
) -> None:
    for n in range(second.size):
        if uniform(key, date, n) < dying:
            second[n] = at_birth
