"""Asset grids."""

import numpy as np
from consav.grids import equilogspace

from .errors import ParameterError
from .numerics.compiling import Array

GRIDS = ("log", "power", "linear")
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
