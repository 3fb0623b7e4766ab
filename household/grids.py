"""Asset grids."""

import numpy as np
from consav.grids import equilogspace

from .errors import ParameterError
from .numerics.compiling import Array

GRIDS = ("log", "power", "linear")
KINK = 1e-9  # a debt this small stands for the left side of zero
_MOST_POINTS = 500_000_000  # 4 GB for the grid alone


def asset_grid(
    a_min: float, a_max: float, Na: int, grid: str = "log", grid_power: float = 2.0
) -> Array:
    """Return ``Na`` rising points from ``a_min`` to ``a_max``.

    Parameters
    ----------
    a_min, a_max : float
        The first and the last point.
    Na : int
        Number of points.
    grid : {"log", "power", "linear"}
        ``"log"`` spaces ``log(a + |a_min| + 0.25)`` evenly. ``"power"`` is
        ``a_min + (a_max - a_min) u^grid_power`` with ``u`` evenly spaced on [0, 1].
    grid_power : float
        Above 1, it gathers the points of a power grid near ``a_min``.

    Examples
    --------
    >>> asset_grid(0, 16, 5, "power").tolist()
    [0.0, 1.0, 4.0, 9.0, 16.0]
    """
    if grid not in GRIDS:
        raise ParameterError(f"grid = {grid!r} is not known; choose from {GRIDS}.")
    if not -np.inf < a_min < a_max < np.inf:
        raise ParameterError(
            f"a_max = {a_max:g} must be finite and above the borrowing limit, a_min = {a_min:g}."
        )
    if Na > _MOST_POINTS:
        raise ParameterError(f"Na = {Na} points would not fit in memory. A few hundred are usual.")
    if grid == "log":
        points = equilogspace(float(a_min), float(a_max), Na)
    else:
        exponent = grid_power if grid == "power" else 1.0
        points = a_min + (a_max - a_min) * np.linspace(0.0, 1.0, Na) ** exponent
    points[-1] = a_max
    if not np.all(points[1:] > points[:-1]):
        raise ParameterError(
            f"Na = {Na} points on [{a_min:g}, {a_max:g}] coincide in floating point; "
            "lower Na or grid_power."
        )
    return points


def with_kink_at_zero(grid: Array) -> Array:
    """``grid`` stretched so that it has a point on each side of zero, right next to it.

    Where debt costs more than savings earn, the marginal value of assets jumps between the two.
    """
    if not grid[0] < -10 * KINK < 0 < grid[-1]:
        return grid
    if grid.size < 4:
        raise ParameterError(f"Na = {grid.size} is too few points for R_debt, which needs 4.")
    k = min(max(int(np.searchsorted(grid, 0.0)), 2), grid.size - 2)
    debts = np.interp(grid[:k], grid[[0, k - 1]], [grid[0], -KINK])
    savings = np.interp(grid[k:], grid[[k, -1]], [0.0, grid[-1]])
    return np.concatenate([debts, savings])
