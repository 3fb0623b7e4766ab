"""The asset grid of the upwind scheme, and how much it blurs."""

import functools

import numpy as np

from ..grids import asset_grid
from ..numerics.compiling import Array
from .problem import Flow

_EVEN_PART = 1e-6


@functools.lru_cache(maxsize=4)
def upwind_grid(a_min: float, a_max: float, Na: int, spacing: str, power: float) -> Array:
    """`asset_grid`, except that a power grid has a millionth of an even one mixed in.

    In a cell that is narrower than that leaves it, saving would be lost in the rounding of utility.
    """
    if spacing != "power":
        return asset_grid(a_min, a_max, Na, spacing)
    even = np.linspace(0.0, 1.0, Na)
    shares = (1 - _EVEN_PART) * even**power + _EVEN_PART * even
    return np.interp(shares, [0.0, 1.0], asset_grid(a_min, a_max, 2, "linear"))


def blur(flow: Flow, D: Array) -> float:
    """The risk in wealth that the scheme adds, as a share of that which income brings.

    Hopping a cell ``da`` at the rate ``|s| / da`` adds a variance of ``|s| da`` per unit of time.
    With ``e`` the gap between income and its mean, ``s`` is about ``e``. Income itself adds
    ``2 E[e (rho - z_rates)^-1 e]``. Without income risk the share is taken to be 0.
    """
    shares = D.sum(axis=1)
    gaps = flow.y - shares @ flow.y
    if shares @ np.abs(gaps) <= 1e-12 * np.abs(flow.y).max():
        return 0.0
    lasting = np.linalg.solve(flow.rho * np.eye(gaps.size) - flow.z_rates, gaps)
    cell = D.sum(axis=0) @ np.gradient(flow.grid)
    return float(cell * (shares @ np.abs(gaps)) / (2 * shares @ (gaps * lasting)))
