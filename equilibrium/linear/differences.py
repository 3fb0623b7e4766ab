"""The Jacobians of aggregate equations to one variable's path, by central differences."""

import functools
from collections.abc import Callable

import numpy as np

from ...household.numerics.compiling import Array, Indices
from .banded import Banded, from_dense, trimmed

# From a change in the variable's path to all results, by (result, date).
Equations = Callable[[Array], Array]

_ROUNDING = 1e-15
_WIDER = 4
_MOST_REACH = 4  # leads and lags that are looked for in a steady state


def step_for(level: Array | float, least_size: float = 0.1) -> float:
    size = abs(level) if isinstance(level, float) else float(np.abs(level).max())
    return 1e-6 * max(size, least_size)


def widened(equations: Equations, base: Array, step: float, is_exposed: Indices) -> float:
    """A step that the rounding of large quantities cannot swallow.

    A variable at zero may be a rate or an amount of goods. So the step starts at what suits the
    largest quantity, and shrinks until the equations are linear over it. Unless a result
    ``is_exposed`` to a large quantity, it must also keep its slope over the first ``step``.
    """
    wide, (wobble,) = 1e-7 * np.abs(base[:, 0]).max(), _wobble(1, base.shape[1])
    up, down, wider = (equations(k * step * wobble) for k in (1, -1, _WIDER))
    is_real = _is_smooth(base, up, down, wider) & (up != down).any(axis=1)  # and so no rounding
    narrow, size = (up - down) / step, np.abs(up - down).max(axis=1)
    allowed = (1e-6 * size + _noise(base, size)) / step
    while wide > 100 * step:
        with np.errstate(all="ignore"):
            up, down, wider = (equations(k * wide * wobble) for k in (1, -1, _WIDER))
            size = np.median(np.abs(up - down), axis=1)  # the last date, without leads, may differ
            is_linear = np.abs(up + down - 2 * base).max(axis=1) <= 1e-5 * size + _noise(base, size)
            is_linear &= _is_smooth(base, up, down, wider)
            is_same = np.abs((up - down) / wide - narrow).max(axis=1) <= allowed
        if np.where(
            is_real, is_linear & (is_same | is_exposed), is_linear | _is_negligible(base, size)
        ).all():
            return wide
        wide /= 10
    return step


def derivatives(
    equations: Equations, base: Array, step: float, finds_kinks: bool = False
) -> dict[int, Banded]:
    """For each row of the results that moves from ``base``: its Jacobian.

    With ``finds_kinks``, one that has a kink or a jump there is NaN.
    """
    T = base.shape[1]

    def slopes(moved: Array) -> Array:
        return _half_difference(equations(step * moved), equations(-step * moved), base) / step

    # The ends are tried too: a surprise is an effect that only date 0 has.
    ahead = []
    for date in {0, T // 2, T - 1}:
        ahead += [*(date - np.flatnonzero(slopes(1.0 * (np.arange(T) == date)).any(axis=0)))]
    first, last = int(min(ahead, default=0)), int(max(ahead, default=0))
    if 8 * max(-first, last, 2) >= T:
        found = _by_columns(slopes, T, noise=100 * _ROUNDING * np.abs(base).max() / step)
    else:
        diagonals = _in_groups(slopes, first, last, T)
        rows = np.flatnonzero(diagonals.any(axis=(1, 2))).tolist()
        found = {row: trimmed(first, diagonals[row]) for row in rows}
    if finds_kinks:
        (wobble,) = step * _wobble(1, T)
        up, down, wide = (equations(k * wobble) for k in (1, -1, _WIDER))
        is_rounding = _is_negligible(base, np.abs(wide - base).max(axis=1))
        for row in np.flatnonzero(~(_is_smooth(base, up, down, wide) | is_rounding)).tolist():
            found[row] = Banded(0, np.full((1, T), np.nan))
    return found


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
    change = _half_difference(
        *(v[:, : count * width] for v in (equations(probes), equations(-probes), base))
    )
    by_lead = change.reshape(rows, count, width)[:, :, ::-1]

    up, down, wide = (equations(k * steps[:, None] * wobble) for k in (1, -1, _WIDER))
    causes, inside = _leads(reach, T)
    predicted = by_lead.reshape(rows, -1) @ (wobble[:, causes] * inside).reshape(-1, T)
    size, bend = np.abs(change).max(axis=1), np.abs(up + down - 2 * base).max(axis=1)
    allowed = 1e-7 * size + 1e-3 * bend + _noise(base, size)
    is_right = np.abs((up - down) / 2 - predicted).max(axis=1) <= allowed
    is_rounding = _is_negligible(base, np.abs(wide - base).max(axis=1))
    if not np.where(_is_smooth(base, up, down, wide), is_right, is_rounding).all():
        return None

    found: list[dict[int, Banded]] = [{} for _ in steps]
    pairs = np.nonzero(by_lead.any(axis=2))
    slopes = by_lead[pairs] / steps[pairs[1], None]
    firsts, stops = (slopes != 0).argmax(axis=1), width - (slopes[:, ::-1] != 0).argmax(axis=1)
    for n, (row, k, first, stop) in enumerate(np.transpose([*pairs, firsts, stops]).tolist()):
        found[k][row] = Banded(first - reach, slopes[n, first:stop, None] * inside[first:stop])
    return found


def _half_difference(up: Array, down: Array, base: Array) -> Array:
    """Zero where it is only rounding, or what the third order leaves at a minimum."""
    change = (up - down) / 2
    change[np.abs(change) <= _ROUNDING * np.abs(base) + 1e-4 * np.abs(up + down - 2 * base)] = 0.0
    return change


def _is_smooth(base: Array, up: Array, down: Array, wide: Array) -> Indices:
    """By result, whether the parabola through the first three goes on to a `_WIDER` step."""
    slope, bend = (up - down) / 2, (up + down) / 2 - base
    missed = np.abs(wide - base - _WIDER * slope - _WIDER**2 * bend).max(axis=1)
    size, curved = np.abs(slope).max(axis=1), np.abs(bend).max(axis=1)
    return missed <= 1e-4 * size + 0.1 * curved + _WIDER**2 * _noise(base, size)


def _noise(base: Array, size: Array) -> Array:
    """Rounding, by result. A residual is zero, but its changes show how large its terms are."""
    return 10 * _ROUNDING * np.maximum(np.abs(base[:, 0]), 1e6 * size)


def _is_negligible(base: Array, size: Array) -> Indices:
    """Whether changes may be just the rounding of the largest quantity, as an identity's are."""
    largest = np.abs(base[:, 0]).max() or 1.0  # all may be deviations
    return size <= 100 * _ROUNDING * largest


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
