"""The Kolmogorov forward equation, ``dD/dt = A' D``, for the mass ``D`` on each point.

``A`` is the generator of the upwind scheme, so no mass is lost, and that at the limit is just the
first point's.
"""

from typing import Any

import numpy as np

from ..numerics.compiling import Array
from ..numerics.lottery import make_lottery, scatter
from .generator import Factors, factorise, stationary
from .problem import Flow


def stationary_distribution(flow: Flow, s: Array) -> Array:
    return stationary(s, flow.widths, flow.z_rates)


def regridded(D: Array, assets: Array, grid: Array) -> Array:
    """The mass on ``assets``, split between the points of ``grid`` so that its mean is kept."""
    if np.array_equal(assets, grid):
        return D
    moved = np.empty(D.shape)
    scatter(make_lottery(np.tile(assets, (len(D), 1)), grid), D, moved)
    return moved


class TimeStep:
    """The implicit step ``D = D_before + h A' D``, with ``h = dt / (1 + r dt)``.

    With ``h = dt``, households would earn interest on the assets that they end the step with. This
    ``h`` is as accurate, and makes mean assets follow ``A = A_before + dt (y + r A_before - C)``
    exactly, so that the goods market clears. For changes in income, ``r`` is that of the final
    steady state: their shares must be known before the path's prices are.
    """

    def __init__(self, dt: float, final_r: float) -> None:
        self.dt, self.pace = dt, 1 / dt + final_r

    def factors(self, flow: Flow, s: Array) -> Factors:
        widths = flow.widths * ((1 / self.dt + flow.r) / self.pace)
        return factorise(s, widths, flow.z_rates, self.pace)

    def distribution(self, flow: Flow, s: Array, before: Array, assets: Array) -> Array:
        """That on ``flow.next_grid``, from the one on ``assets`` ``before`` the step."""
        return self.factors(flow, s).forward(self.pace * regridded(before, assets, flow.grid))

    def shares(self, z_rates: Array, before: Array) -> Any:
        """The same for the shares of the income states alone."""
        return np.linalg.solve(np.eye(before.size) - z_rates.T / self.pace, before)
