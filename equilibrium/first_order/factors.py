"""Solving ``H_U dU + H_Z dZ = 0`` for the unknowns' paths, using what is banded in ``H_U``.

Without households all of it is, once it is ordered by date. With them, a target that households
do not enter often gives one unknown outright, as a Phillips curve gives the wage. That unknown is
substituted out, and only the rest is a dense matrix.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...household.numerics.compiling import Array
from ..linear.banded import Banded, as_dense, diagonal
from ..linear.chain_rule import ChainRule, Slopes

_LEAST_PIVOT = 1e-4  # relative to the largest effect on its target


class Singular(Exception):
    pass


class Disturbance(NamedTuple):
    """What the unknowns must make up for. Each entry is by (date, case), or `Banded`."""

    cases: int
    changes: Mapping[str, Any] = {}  # in the causes of the aggregate equations
    shifts: Mapping[str, Array] = {}  # in households' totals
    gaps: Mapping[str, Array] = {}  # in the residuals themselves


class Factors(ABC):
    @abstractmethod
    def solve(self, disturbance: Disturbance) -> dict[str, Any]:
        """The changes in the unknowns that leave all targets at zero."""


def factorise(
    rule: ChainRule, targets: Sequence[str], sizes: Mapping[str, float], like: Factors | None = None
) -> Factors:
    """``sizes`` holds a typical change in each unknown. ``like`` has the same households."""
    if not rule.outputs_behind(targets):
        return _ByDate(rule, targets, list(sizes))
    system = _Reduced(rule, targets, sizes)
    if isinstance(like, _Dense) and (moved := system.columns_unlike(like.system)) is not None:
        return _Updated(system, like, moved)
    return _Dense(system)


class _ByDate(Factors):
    """A banded LU decomposition."""

    def __init__(self, rule: ChainRule, targets: Sequence[str], unknowns: list[str]) -> None:
        from scipy.linalg import lapack

        self.rule, self.targets, self.unknowns = rule, targets, unknowns
        T, count = rule.T, len(targets)
        blocks = [
            (row, column, slope)
            for row, target in enumerate(targets)
            for column, unknown in enumerate(unknowns)
            if (slope := rule.slopes(unknown).get(target))
        ]
        self.below = max([0, *(row - column - count * M.first for row, column, M in blocks)])
        self.above = max([0, *(column - row + count * M.last for row, column, M in blocks)])
        bands = np.zeros((2 * self.below + self.above + 1, T, count))  # as LAPACK stores them
        for row, column, slope in blocks:
            for ahead, values in enumerate(slope.diagonals, slope.first):
                start, stop = max(-ahead, 0), min(T - ahead, T)
                band = self.below + self.above + row - column - count * ahead
                bands[band, start + ahead : stop + ahead, column] = values[start:stop]
        self.lu, self.order, status = lapack.dgbtrf(
            bands.reshape(len(bands), -1), self.below, self.above
        )
        if status:
            raise Singular

    def solve(self, disturbance: Disturbance) -> dict[str, Any]:
        from scipy.linalg import lapack

        cases, count = disturbance.cases, len(self.targets)
        by_date = _residuals(self.rule, self.targets, disturbance).swapaxes(0, 1)
        found, _ = lapack.dgbtrs(
            self.lu, self.below, self.above, -by_date.reshape(-1, cases), self.order.copy()
        )
        paths = np.ascontiguousarray(found.reshape(-1, count, cases).swapaxes(0, 1))
        return dict(zip(self.unknowns, paths, strict=True))


def _residuals(rule: ChainRule, targets: Sequence[str], disturbance: Disturbance) -> Array:
    """By (target, date, case)."""
    cases, changes, shifts, gaps = disturbance
    effects = rule.effects(changes, targets, shifts)
    residuals = np.zeros((len(targets), rule.T, cases))
    for row, name in enumerate(targets):
        for part in (effects, gaps):
            if name in part:
                residuals[row] += as_dense(part[name])
    return residuals


class _Pivot(NamedTuple):
    target: str
    unknown: str
    inverse: Banded  # minus that of the slope between the two


class _Reduced:
    """The ``rows`` of targets and the unknowns that are ``kept``, after the substitutions."""

    def __init__(self, rule: ChainRule, targets: Sequence[str], sizes: Mapping[str, float]) -> None:
        self.rule, self.unknowns, self.pivots = rule, list(sizes), _pivots(rule, targets, sizes)
        self.rows = [k for k in targets if all(k != one.target for one in self.pivots)]
        self.kept = [k for k in sizes if all(k != one.unknown for one in self.pivots)]
        self.directions = [self.completed({k: diagonal(np.ones(rule.T))}, {}) for k in self.kept]

    def completed(self, changes: Mapping[str, Any], gaps: Mapping[str, Array]) -> dict[str, Any]:
        """``changes``, with those that then follow in the unknowns that are substituted out."""
        changes = dict(changes)
        for target, unknown, inverse in self.pivots:
            residual = self.rule.direct(changes, [target]).get(target)
            if target in gaps:
                residual = gaps[target] if residual is None else residual + gaps[target]
            if residual is not None:
                changes[unknown] = inverse @ residual
        return changes

    def unknowns_from(self, kept: Array, disturbance: Disturbance) -> dict[str, Any]:
        paths = np.ascontiguousarray(kept).reshape(len(self.kept), self.rule.T, -1)
        changes = {**disturbance.changes, **dict(zip(self.kept, paths, strict=True))}
        changes = self.completed(changes, disturbance.gaps)
        return {
            name: changes[name] if name in changes else 0.0 * paths[0] for name in self.unknowns
        }

    def direct(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return self.rule.direct(changes, [*self.rows, *self.rule.inputs])

    @functools.cached_property
    def columns(self) -> list[Slopes]:
        """What each kept unknown does to the rows and to households' inputs."""
        return [self.direct(direction) for direction in self.directions]

    @functools.cached_property
    def of_outputs(self) -> dict[tuple[str, str], Banded]:
        slopes = {
            output: self.rule.slopes(output) for output in self.rule.outputs_behind(self.rows)
        }
        return {(row, k): one[row] for k, one in slopes.items() for row in self.rows if row in one}

    def columns_unlike(self, other: "_Reduced") -> list[int] | None:
        """None unless some columns are the same, and households count in the same way."""
        is_alike = (self.rows, self.kept) == (other.rows, other.kept)
        if not (is_alike and _are_same(self.of_outputs, other.of_outputs)):
            return None
        moved = [k for k, one in enumerate(self.columns) if not _are_same(one, other.columns[k])]
        return moved if len(moved) < len(self.kept) else None


def _are_same(one: Mapping[Any, Banded], other: Mapping[Any, Banded]) -> bool:
    """Up to the rounding in a difference."""
    return one.keys() == other.keys() and all(
        (M.first, M.last) == (other[k].first, other[k].last)
        and np.abs(M.diagonals - other[k].diagonals).max() <= 1e-9 * np.abs(M.diagonals).max()
        for k, M in one.items()
    )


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
            pivots.append(_Pivot(target, best, Banded(0, -1 / row[best].diagonals)))
            taken |= row.keys()
    return pivots


class _LU:
    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import lapack

        # LAPACK reads by columns, so it gets the transpose, which needs no copy.
        self.lu, self.order, status = lapack.dgetrf(matrix.T, overwrite_a=True)
        if status:
            raise Singular

    def solve(self, right: Array) -> Array:
        from scipy.linalg import lapack

        # SciPy shifts the pivots in place for a moment, which another thread must not see.
        return lapack.dgetrs(self.lu, self.order.copy(), right, trans=1)[0]


class _Dense(Factors):
    def __init__(self, system: _Reduced) -> None:
        self.system, self.lu = system, _LU(system.rule.stacked(system.rows, system.directions))
        self._solved_for: dict[str, Array] = {}

    def solve(self, disturbance: Disturbance) -> dict[str, Any]:
        system = self.system
        changes = system.completed(disturbance.changes, disturbance.gaps)
        residuals = _residuals(system.rule, system.rows, disturbance._replace(changes=changes))
        kept = self.lu.solve(-residuals.reshape(-1, disturbance.cases))
        return system.unknowns_from(kept, disturbance)

    def solved_for(self, name: str) -> Array:
        """``H_U^-1`` times the effect on the rows of one's residual, or of households' input."""
        if name not in self._solved_for:
            rule, rows, T = self.system.rule, self.system.rows, self.system.rule.T
            effects = {name: np.eye(T)}
            if name not in rows:
                J = rule.households([name], rule.outputs_behind(rows))
                effects = rule.direct({output: M for (output, _), M in J.items()}, rows)
            right = np.vstack([effects.get(row, np.zeros((T, T))) for row in rows])
            self._solved_for[name] = np.ascontiguousarray(self.lu.solve(right))
        return self._solved_for[name]


class _Updated(Factors):
    """For a matrix ``H`` that differs from ``like``'s, ``H0``, only in some unknowns' columns.

    A new Taylor rule or Phillips curve moves only those of inflation. The other columns of
    ``H0^-1 H`` are the identity's, so just one diagonal block of it is left to factorise.
    """

    def __init__(self, system: _Reduced, like: _Dense, moved: list[int]) -> None:
        self.system, self.like, self.moved, self.T = system, like, moved, system.rule.T
        self.others = [k for k in range(len(system.kept)) if k not in moved]
        self.above = self._block(self.others)
        self.lu = _LU(self._block(moved)) if moved else None

    def solve(self, disturbance: Disturbance) -> dict[str, Any]:
        system, (cases, changes, shifts, gaps) = self.system, disturbance
        effects = [*system.direct(system.completed(changes, gaps)).items()]
        effects += system.rule.direct(shifts, system.rows).items()
        effects += [(name, gaps[name]) for name in system.rows if name in gaps]
        kept = np.zeros((len(system.kept) * self.T, cases))
        for name, effect in effects:
            kept -= _product(self.like.solved_for(name), effect)
        by_unknown = kept.reshape(-1, self.T, cases)
        if self.lu:
            moved = self.lu.solve(by_unknown[self.moved].reshape(-1, cases))
            by_unknown[self.moved] = moved.reshape(-1, self.T, cases)
            by_unknown[self.others] -= (self.above @ moved).reshape(-1, self.T, cases)
        return system.unknowns_from(kept, disturbance)

    def _block(self, rows: list[int]) -> Array:
        """Those rows of ``H0^-1 H``, in the columns that have moved."""
        T = self.T
        blocks = np.zeros((len(rows), len(self.moved), T, T))
        for row, column in np.ndindex(blocks.shape[:2]):
            for name, slope in self.system.columns[self.moved[column]].items():
                part = self.like.solved_for(name)[rows[row] * T :][:T]
                slope.add_right_product(part, blocks[row, column])
        return blocks.swapaxes(1, 2).reshape(len(rows) * T, len(self.moved) * T)


def _product(matrix: Array, effect: Any) -> Array:
    """Echoes start from a few dates, for which the whole matrix need not be read."""
    if not isinstance(effect, Banded) and (dates := np.flatnonzero(effect.any(axis=1))).size < 20:
        return matrix[:, dates] @ effect[dates]
    return matrix @ effect
