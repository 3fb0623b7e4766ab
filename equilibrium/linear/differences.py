"""The Jacobians of aggregate equations to one variable's path, by central differences."""

import functools
from collections.abc import Callable

import numpy as np

from ...household.numerics.compiling import Array, Indices
from .banded import Banded, from_dense, trimmed

# From a change in the variable's path to all results, by (result, date).
Equations = Callable[[Array], Array]

_ROUNDING = 1e-15
_MOST_REACH = 4  # leads and lags that are looked for in a steady state


def step_for(level: Array | float) -> float:
    size = abs(level) if isinstance(level, float) else float(np.abs(level).max())
    return 1e-6 * max(size, 0.1)


def derivatives(
    equations: Equations, base: Array, step: float, finds_kinks: bool = False
) -> dict[int, Banded]:
    """For each row of the results that moves from ``base``: its Jacobian.

    With ``finds_kinks``, one whose slopes differ on the two sides is NaN.
    """
    T = base.shape[1]
    floor = _ROUNDING * np.abs(base)

    def slopes(moved: Array) -> Array:
        up, down = equations(step * moved), equations(-step * moved)
        change = up - down
        change[np.abs(change) <= floor] = 0.0
        if finds_kinks:
            bend = np.abs(up + down - 2 * base).max(axis=1)
            size = np.abs(change).max(axis=1)
            suspects = bend > 1e-3 * size + _noise(base, size, step)
            if suspects.any():  # curvature grows with the square of the step, and a kink does not
                wide = equations(10 * step * moved) + equations(-10 * step * moved) - 2 * base
                change[suspects & (np.abs(wide).max(axis=1) < 30 * bend)] = np.nan
        return change / (2 * step)

    # The ends are tried too: a surprise is an effect that only date 0 has.
    probes = np.array([0, T // 2, T - 1])
    probe = np.zeros(T)
    probe[probes] = step
    reached = np.flatnonzero((np.abs(equations(probe) - base) > floor).any(axis=0))
    ahead = probes[(reached > T // 4) * 1 + (reached > 3 * T // 4)] - reached
    first, last = int(ahead.min(initial=0)), int(ahead.max(initial=0))
    if 8 * max(-first, last, 2) >= T:
        return _by_columns(slopes, T, noise=100 * floor.max() / step)
    diagonals = _in_groups(slopes, first, last, T)
    rows = np.flatnonzero(diagonals.any(axis=(1, 2)))
    return {row: trimmed(first, diagonals[row]) for row in rows.tolist()}


def repeating_derivatives(
    equations: Equations, base: Array, steps: Array
) -> list[dict[int, Banded]] | None:
    """The same for several variables at once, whose changes ``equations`` takes by row.

    In a steady state a change has the same effects at whatever date, so each variable gets a
    stretch of one path. The result is None unless it also holds in an irregular direction, which
    a kink, a lasting effect or one of date 0 alone would spoil.
    """
    (rows, T), count = base.shape, len(steps)
    reach = min((T // count - 1) // 2, _MOST_REACH)
    if reach < 1:
        return None
    width, wobble = 2 * reach + 1, _wobble(count, T)
    probes = np.zeros((count, T))
    probes[np.arange(count), reach + width * np.arange(count)] = steps
    change = (equations(probes) - equations(-probes))[:, : count * width] / 2
    change[np.abs(change) <= np.maximum(_ROUNDING * np.abs(base[:, :1]), 1e-9 * steps.min())] = 0.0
    by_lead = change.reshape(rows, count, width)[:, :, ::-1]

    up, down = equations(steps[:, None] * wobble), equations(-steps[:, None] * wobble)
    causes, inside = _leads(reach, T)
    predicted = by_lead.reshape(rows, -1) @ (wobble[:, causes] * inside).reshape(-1, T)
    size = np.abs(change).max(axis=1)
    noise = _noise(base, size, steps.min())
    is_right = np.abs((up - down) / 2 - predicted).max(axis=1) <= 1e-7 * size + noise
    is_smooth = np.abs(up + down - 2 * base).max(axis=1) <= 1e-3 * (size + steps.min()) + noise
    if not (is_right & is_smooth).all():
        return None

    found: list[dict[int, Banded]] = [{} for _ in steps]
    pairs = np.nonzero(by_lead.any(axis=2))
    slopes = by_lead[pairs] / steps[pairs[1], None]
    firsts, stops = (slopes != 0).argmax(axis=1), width - (slopes[:, ::-1] != 0).argmax(axis=1)
    for n, (row, k, first, stop) in enumerate(np.transpose([*pairs, firsts, stops]).tolist()):
        found[k][row] = Banded(first - reach, slopes[n, first:stop, None] * inside[first:stop])
    return found


def _noise(base: Array, size: Array, step: float) -> Array:
    """Rounding, by result. A residual is zero, but its changes show how large its terms are.

    Those of an identity do not, so they are taken to be as large as any.
    """
    levels = np.abs(base[:, 0])
    terms = np.where(size > 100 * _ROUNDING * levels.max(), 1e6 * size, levels.max())
    return 100 * _ROUNDING * np.maximum(levels, terms) + 1e-9 * step


@functools.lru_cache(maxsize=8)
def _wobble(count: int, T: int) -> Array:
    """Irregular, and nowhere small."""
    angles = (np.arange(1.0, count * T + 1) ** 2).reshape(count, T)
    return np.sign(np.sin(angles)) * (0.75 + 0.25 * np.cos(3 * angles))


@functools.lru_cache(maxsize=8)
def _leads(reach: int, T: int) -> tuple[Indices, Array]:
    """By (lead, date): the date that is so far ahead, and 1 if it is within the horizon."""
    causes = np.arange(T) + np.arange(-reach, reach + 1)[:, None]
    return causes.clip(0, T - 1), ((causes >= 0) & (causes < T)).astype(float)


def _in_groups(slopes: Callable[[Array], Array], first: int, last: int, T: int) -> Array:
    """By (result, diagonal, date). Dates that are far enough apart are moved together."""
    count, dates = last - first + 1, np.arange(T)
    if count == 1:
        return slopes(np.ones(T))[:, None]
    groups = np.stack([slopes(1.0 * (dates % count == g)) for g in range(count)], axis=1)
    causes = dates + np.arange(first, last + 1)[:, None]
    return np.ascontiguousarray(groups[:, causes % count, dates] * ((causes >= 0) & (causes < T)))


def _by_columns(slopes: Callable[[Array], Array], T: int, noise: float) -> dict[int, Banded]:
    """For effects that last, one date is moved at a time.

    In a steady state each column soon repeats the one before, a date later. That is tried now and
    then, and believed if it also gives the slopes in an irregular direction.
    """
    dates, (wobble,) = np.arange(T), _wobble(1, T)
    along_wobble = slopes(wobble)
    rows = np.flatnonzero(along_wobble.any(axis=1))
    along_wobble, middle = along_wobble[rows], slopes(1.0 * (dates == T // 2))[rows]
    matrices = np.zeros((rows.size, T, T))
    for s in range(T):
        matrices[:, :, s] = slopes(1.0 * (dates == s))[rows]
        if s in (1, 4, 16) and 2 * s < T:
            by_lag = np.zeros((rows.size, 2 * T))  # from 1 - T on
            by_lag[:, T - 1 - T // 2 : T - 1] = middle[:, : T // 2]
            by_lag[:, T - 1 : 2 * T - 1 - s] = matrices[:, s:, s]
            for later in range(s + 1, T):
                matrices[:, :, later] = by_lag[:, T - 1 - later : 2 * T - 1 - later]
            gaps = np.abs(matrices @ wobble - along_wobble)[:, : T - T // 10]  # leads end at T
            if not np.any(1e-6 * np.abs(along_wobble).max(axis=1) + noise < gaps.T):
                break
    return {row: from_dense(M) for row, M in zip(rows.tolist(), matrices, strict=True) if M.any()}
