"""Whether the targets leave exactly one bounded path.

Far from both ends, the Jacobian of the targets repeats itself: ``H[t, s] = h[t - s]``. Let ``z``
go once round the unit circle, and count the anticlockwise turns of ``det sum_k h[k] z^k`` round 0.
With none there is one bounded path, with fewer there are many, and with more there is none.

A finite horizon hides this. Its last date adds a condition that picks one of the many paths, or
holds down one that explodes, and the result looks like a solution.

The count needs ``h`` to have faded, and where households are nearly as patient as the market it
takes thousands of dates to. `echoes` needs no such thing, but is less sharp near the boundary.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...household.numerics.compiling import Array

_ANGLES = 4096
INSIDE, OUTSIDE = 1 - 1e-6, 1 + 1e-6
_ROUNDING = 1e-12
CLEARLY = 1.3  # the growth of an echo that leaves no doubt, or its inverse


class Echoes(NamedTuple):
    """How the unknowns' response to a residual grows over a quarter of the horizon."""

    backward: float  # away from a residual at the last date; above 1, there are many paths
    forward: float  # away from one at date 0; above 1, paths explode
    at_start: float  # the size of the first of these at the start, relative to that at the end

    def rule_out_many_paths(self) -> bool:
        return max(self.backward, self.at_start) < 1 / CLEARLY


def has_many_paths(
    growth: Echoes, turns: Callable[[float], int], count: int, has_households: bool
) -> bool:
    """Weigh the two tests. ``turns`` gives the winding number at a radius."""
    if growth.backward > CLEARLY:
        return True
    inside = turns(INSIDE)
    if inside >= 0 or (has_households and inside < -count):  # or h has not faded
        return False
    # Where the two counts differ, the echo tells which way the root on the circle looks.
    least_growth = 1.001 if turns(OUTSIDE) >= 0 else 0.9 if has_households else -np.inf
    return growth.backward > least_growth


def echoes(jacobian: Array, count: int) -> Echoes:
    """With one bounded path, a residual at either end of the horizon fades towards the other."""
    try:
        response = np.linalg.solve(jacobian, residuals_at_the_ends(count, len(jacobian) // count))
    except np.linalg.LinAlgError:
        return Echoes(np.inf, np.inf, np.inf)
    return echoes_in(response, count)


def residuals_at_the_ends(count: int, T: int) -> Array:
    """A column for each target's last date, and then for its first."""
    residuals = np.zeros((count, T, 2, count))
    residuals[:, -1, 0] = residuals[:, 0, 1] = np.eye(count)
    return residuals.reshape(count * T, -1)


def echoes_in(response: Any, count: int) -> Echoes:
    """From the unknowns' response to `residuals_at_the_ends`."""
    T = len(response) // count
    by_unknown: Any = response.reshape(count, T, 2, count)
    backward, forward = by_unknown[:, ::-1, 0], by_unknown[:, :, 1]
    sizes = _by_quarter(backward)
    counted = sizes.max(axis=1) > _ROUNDING * sizes.max()
    at_start = sizes[counted, -1] / np.maximum(sizes[counted, 0], _ROUNDING * sizes.max())
    return Echoes(_growth(backward), _growth(forward), float(at_start.max(initial=0.0)))


def _by_quarter(response: Array) -> Array:
    """The largest size by (unknown, quarter), from a response by (unknown, date, residual)."""
    count, T, residuals = response.shape
    starts = [(quarter * (T // 4) + min(quarter, T % 4)) * residuals for quarter in range(4)]
    return np.maximum.reduceat(np.abs(response).reshape(count, -1), starts, axis=1)


def _growth(response: Array) -> float:
    """The fastest growth of an unknown between the middle two quarters, as the ends are special.

    Its changes must grow too, or it is only nearing a new level, as a price level does.
    """
    sizes, changes = _by_quarter(response), _by_quarter(np.diff(response, axis=1))
    overall = sizes.max(axis=0)
    if not np.isfinite(overall).all():
        return np.inf
    if overall[3] > 1e8 * overall[0] > 0:  # so fast that the nearer quarters are its rounding
        return float((overall[3] / overall[0]) ** (1 / 3))
    found = [0.0]
    for (near, middle, far, farthest), steps in zip(sizes, changes, strict=True):
        if min(middle, far) <= max(1e-3 * near, _ROUNDING * sizes.max()):
            continue  # what has faded is noise
        if farthest > 1e3 * near > 0 and steps[3] > 1e3 * steps[0]:
            found.append((farthest / near) ** (1 / 3))  # which also magnifies the Jacobian's errors
        else:
            found.append(min(far / middle, steps[2] / max(steps[1], _ROUNDING * middle)))
    return float(max(found))


def winding_number(jacobian: Array, count: int, radius: float = INSIDE) -> int:
    """That count, for ``count`` targets and unknowns stacked as in `ChainRule.stacked`.

    A root on the circle itself makes it depend on the ``radius``. Just `INSIDE` is right for a
    root that looks back, as a price level's does, and just `OUTSIDE` for one that looks ahead.
    """
    T = len(jacobian) // count
    return turns_of(jacobian.reshape(count, T, count, T)[..., T // 2], radius)


def turns_of(columns: Array, radius: float) -> int:
    """The same from the Jacobian's middle ``columns``, by (target, date, unknown).

    The circle's lower half mirrors the upper, so that is enough.
    """
    blocks = columns.transpose(1, 0, 2)
    blocks = blocks / np.abs(blocks).max(axis=(0, 2), keepdims=True).clip(1e-300)
    T = len(blocks)
    lags = np.arange(T) - T // 2
    weighted, size = blocks * (radius**lags)[:, None, None], max(_ANGLES, 4 * T)
    padded = np.zeros((size, *blocks.shape[1:]))
    padded[lags] = weighted
    values = np.fft.rfft(padded, axis=0).conj()
    # Roots gather near z = 1, where the curve therefore turns fastest.
    small = 2 * np.pi / size * 0.5 ** np.arange(16, 0, -1)
    near_one = np.tensordot(np.exp(1j * np.outer(small, lags)), weighted, axes=1)
    angles = np.unwrap(np.angle(np.linalg.det(np.concatenate([values[:1], near_one, values[1:]]))))
    return round((angles[-1] - angles[0]) / np.pi)
