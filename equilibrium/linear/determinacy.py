"""Whether the targets leave exactly one bounded path.

Far from both ends, the Jacobian of the targets repeats itself: ``H[t, s] = h[t - s]``. Let ``z``
go once round the unit circle, and count the anticlockwise turns of ``det sum_k h[k] z^k`` round 0.
With none there is one bounded path, with fewer there are many, and with more there is none.

A finite horizon hides this. Its last date adds a condition that picks one of the many paths, or
holds down one that explodes, and the result looks like a solution.

The count needs ``h`` to have faded, and where households are nearly as patient as the market it
takes thousands of dates to. `echoes` needs no such thing, but is less sharp near the boundary.
"""

from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array

_ANGLES = 4096
_OFF_CIRCLE = 1e-6


class Echoes(NamedTuple):
    """How the unknowns' response to a residual grows over a quarter of the horizon."""

    backward: float  # away from a residual at the last date; above 1, there are many paths
    forward: float  # away from one at date 0; above 1, paths explode
    at_start: float  # the size of the first of these at the start, relative to that at the end


def echoes(jacobian: Array, count: int) -> Echoes:
    """With one bounded path, a residual at either end of the horizon fades towards the other."""
    T = len(jacobian) // count
    residuals = np.zeros((count, T, 2, count))
    residuals[:, -1, 0] = residuals[:, 0, 1] = np.eye(count)
    try:
        response = np.linalg.solve(jacobian, residuals.reshape(count * T, -1))
    except np.linalg.LinAlgError:
        return Echoes(np.inf, np.inf, np.inf)
    by_date = np.abs(response).reshape(count, T, 2, count).max(axis=(0, 3))
    quarters = np.array([part.max(axis=0) for part in np.array_split(by_date, 4)])
    backward, forward = quarters[::-1, 0], quarters[:, 1]
    return Echoes(_growth(backward), _growth(forward), float(backward[-1] / backward[0]))


def _growth(quarters: Array) -> float:
    """Between the middle two, as the ends have effects of their own. What has faded is noise."""
    near, middle, far, farthest = quarters
    if farthest > 1e3 * near:  # such growth also magnifies the errors of the Jacobian
        return float(farthest / near) ** (1 / 3)
    return float(far / middle) if min(middle, far) > 1e-3 * near else 0.0


def winding_number(jacobian: Array, count: int) -> int:
    """That count, for ``count`` targets and unknowns stacked as in `path_jacobian`.

    A root on the circle, as that of a price level, is taken to lie on the side that helps.
    """
    T = len(jacobian) // count
    blocks = jacobian.reshape(count, T, count, T)[..., T // 2].transpose(1, 0, 2)
    blocks = blocks / np.abs(blocks).max(axis=(0, 2), keepdims=True).clip(1e-300)
    inside = _turns(blocks, 1 - _OFF_CIRCLE)
    if inside >= 0:
        return inside
    return min(_turns(blocks, 1 + _OFF_CIRCLE), 0)


def _turns(blocks: Array, radius: float) -> int:
    """On a circle of this radius. The lower half mirrors the upper, so that is enough."""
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
