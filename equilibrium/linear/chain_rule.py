"""The Jacobian of a path's targets with respect to its unknowns, by the chain rule."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...household.numerics.compiling import Array
from .fake_news import Jacobians

Equations = Callable[[Mapping[str, Array]], Mapping[str, Array]]


class Names(NamedTuple):
    unknowns: Sequence[str]
    targets: Sequence[str]
    inputs: Sequence[str]  # the variables that reach households


def path_jacobian(
    equations: Equations,
    point: Mapping[str, Array],
    names: Names,
    households: Callable[[list[str], list[str]], Jacobians],
) -> Array:
    """Stack ``d target / d unknown``, directly and by way of the households.

    ``point`` holds the unknowns and the households' outputs. From them, ``equations`` gives the
    targets and the households' ``inputs``. Only the household Jacobians that matter are asked for.
    """
    unknowns, targets, inputs = names
    T = len(point[unknowns[0]])
    slopes = {name: _derivatives(equations, point, name, [*targets, *inputs]) for name in point}
    used = [name for name in inputs if any(name in slopes[unknown] for unknown in unknowns)]
    outputs = [
        name for name in point if name not in unknowns and slopes[name].keys() & set(targets)
    ]
    J = households(used, outputs) if used and outputs else {}

    result = np.zeros((len(targets), T, len(unknowns), T))
    for column, unknown in enumerate(unknowns):
        for row, target in enumerate(targets):
            if target in slopes[unknown]:
                result[row, :, column] += slopes[unknown][target].toarray()
        for output, name in J:
            if name in slopes[unknown]:
                response = J[output, name] @ slopes[unknown][name]
                for row, target in enumerate(targets):
                    if target in slopes[output]:
                        result[row, :, column] += slopes[output][target] @ response
    return result.reshape(len(targets) * T, -1)


def _derivatives(
    equations: Equations, point: Mapping[str, Array], name: str, wanted: Sequence[str]
) -> dict[str, Any]:
    """Sparse derivatives of those ``wanted`` that depend on ``name``.

    A change at one date reaches only dates close by, so dates far enough apart move together.
    """
    from scipy import sparse

    T = len(point[name])
    step, dates = 1e-6 * max(np.abs(point[name]).max(), 0.01), np.arange(T)

    def slopes(moved: Any) -> dict[str, Array]:
        up, down = (equations({**point, name: point[name] + s * moved}) for s in (step, -step))
        return {key: (up[key] - down[key]) / (2 * step) for key in wanted}

    reached = {
        key: np.flatnonzero(slope) - T // 2 for key, slope in slopes(dates == T // 2).items()
    }
    reach = max((np.abs(offsets).max() for offsets in reached.values() if offsets.size), default=-1)
    if reach < 0:
        return {}
    apart = 2 * reach + 1 if 4 * reach < T else 2 * T
    entries: dict[str, list[Any]] = {key: [] for key, offsets in reached.items() if offsets.size}
    for first in range(min(apart, T)):
        cause = first + apart * np.round((dates - first) / apart).astype(int)
        inside, found = (cause >= 0) & (cause < T), slopes(dates % apart == first)
        for key, parts in entries.items():
            parts.append((found[key][inside], dates[inside], cause[inside]))
    joined = {
        key: [np.concatenate(part) for part in zip(*parts, strict=True)]
        for key, parts in entries.items()
    }
    return {key: sparse.csr_array((v, (t, s)), shape=(T, T)) for key, (v, t, s) in joined.items()}
