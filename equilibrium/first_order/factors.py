"""Solving ``H_U dU = residuals`` for the unknowns' paths, using what is banded in ``H_U``.

Without households all of it is, once it is ordered by date. With them, a target that households
do not enter often gives one unknown outright, as a Phillips curve gives the wage. That unknown is
substituted out, and only the rest goes into a dense LU decomposition.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...household.numerics.compiling import Array
from ..linear.banded import Banded, diagonal
from ..linear.chain_rule import ChainRule

_LEAST_PIVOT = 1e-4  # relative to the largest effect on its target


class Singular(Exception):
    pass


class _Pivot(NamedTuple):
    target: str
    unknown: str
    inverse: Banded  # of the slope between the two


class Factors:
    """``sizes`` holds a typical change in each unknown."""

    def __init__(self, rule: ChainRule, targets: Sequence[str], sizes: Mapping[str, float]) -> None:
        from scipy.linalg import lapack

        self.rule, self.targets, self.unknowns = rule, list(targets), list(sizes)
        self.is_banded = not rule.outputs_behind(targets)
        if self.is_banded:
            bands, self.below, self.above = self._by_date()
            self.lu, self.order, status = lapack.dgbtrf(bands, self.below, self.above)
        else:
            self.pivots = _pivots(rule, targets, sizes)
            self.rows = [k for k in targets if all(k != one.target for one in self.pivots)]
            self.kept = [k for k in sizes if all(k != one.unknown for one in self.pivots)]
            directions = [self._completed({k: diagonal(np.ones(rule.T))}, {}) for k in self.kept]
            matrix = rule.stacked(self.rows, directions)
            # LAPACK reads by columns, so it gets the transpose, which needs no copy.
            self.lu, self.order, status = lapack.dgetrf(matrix.T, overwrite_a=True)
        if status:
            raise Singular

    def solve(self, residuals: Mapping[str, Array], cases: int) -> dict[str, Array]:
        """Arrays are by (date, case). A target that is left out has no residual."""
        from scipy.linalg import lapack

        T = self.rule.T
        none = np.zeros((T, cases))
        if self.is_banded:
            by_date = np.stack([residuals.get(name, none) for name in self.targets], axis=1)
            found, _ = lapack.dgbtrs(
                self.lu, self.below, self.above, by_date.reshape(-1, cases), self.order
            )
            return dict(zip(self.unknowns, found.reshape(T, -1, cases).swapaxes(0, 1), strict=True))
        met = self.rule.effects(self._completed({}, residuals), self.rows, {})
        left = np.vstack([residuals.get(name, none) - met.get(name, none) for name in self.rows])
        found, _ = lapack.dgetrs(self.lu, self.order, left, trans=1)
        kept = np.ascontiguousarray(found).reshape(-1, T, cases)
        paths = self._completed(dict(zip(self.kept, kept, strict=True)), residuals)
        return {name: paths.get(name, none) for name in self.unknowns}

    def _completed(self, changes: dict[str, Any], residuals: Mapping[str, Array]) -> dict[str, Any]:
        """``changes`` in the unknowns that are kept, with those that then follow."""
        for target, unknown, inverse in self.pivots:
            if (others := self.rule.direct(changes, [target]).get(target)) is not None:
                changes[unknown] = Banded(0, -inverse.diagonals) @ others
            if target in residuals:
                changes[unknown] = changes.get(unknown, 0.0) + inverse @ residuals[target]
        return changes

    def _by_date(self) -> tuple[Array, int, int]:
        """LAPACK's band storage, with the numbers of diagonals below and above the main one."""
        T, count = self.rule.T, len(self.targets)
        blocks = [
            (row, column, slope)
            for row, target in enumerate(self.targets)
            for column, unknown in enumerate(self.unknowns)
            if (slope := self.rule.slopes(unknown).get(target))
        ]
        below = max([0, *(row - column - count * slope.first for row, column, slope in blocks)])
        above = max([0, *(column - row + count * slope.last for row, column, slope in blocks)])
        bands = np.zeros((2 * below + above + 1, T, count))
        for row, column, slope in blocks:
            for ahead, values in enumerate(slope.diagonals, slope.first):
                start, stop = max(-ahead, 0), min(T - ahead, T)
                band = below + above + row - column - count * ahead
                bands[band, start + ahead : stop + ahead, column] = values[start:stop]
        return bands.reshape(len(bands), -1), below, above


def _pivots(rule: ChainRule, targets: Sequence[str], sizes: Mapping[str, float]) -> list[_Pivot]:
    """In an order in which each unknown follows from the kept ones and those before it."""
    pivots: list[_Pivot] = []
    taken: set[str] = set()
    for target in targets:
        if rule.outputs_behind([target]):
            continue
        row = {k: slope for k in sizes if (slope := rule.slopes(k).get(target))}
        largest = max((sizes[k] * np.abs(v.diagonals).max() for k, v in row.items()), default=0.0)
        least = {
            name: sizes[name] * np.abs(slope.diagonals).min()
            for name, slope in row.items()
            if slope.first == slope.last == 0 and name not in taken
        }
        best = max(least, key=least.__getitem__, default="")
        if best and least[best] > _LEAST_PIVOT * largest:
            pivots.append(_Pivot(target, best, Banded(0, 1 / row[best].diagonals)))
            taken |= row.keys()
    return pivots
