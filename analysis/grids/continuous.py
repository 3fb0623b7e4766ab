"""The sources of error in continuous time, where the upwind scheme is of first order."""

import numpy as np

from .asset_grids import FIRST_ORDER, SECOND_ORDER, AssetGridErrors, points
from .extrapolation import Estimate, extrapolate

_SMALL = 20_000  # asset points times the square of the income states


class ContinuousErrors(AssetGridErrors):
    def asset_points(self) -> Estimate:
        """The density has a pole at the limit, whose mass the first point takes in as well.

        That error goes with the square root of the first cell's width.
        """
        power = self.par.grid_power if self.par.grid == "power" else 1.0
        order = np.full(self.reruns({}).figures.size, FIRST_ORDER)
        for name in ("constrained_share", "mean_mpc"):
            order[[*self.reruns.values].index(name)] **= min(power / 2, 1.0)
        # Terms of order 3/2 fade slowly, so small problems are refined further.
        is_small = self.Na * self.par.z_grid.size**2 <= _SMALL
        finest = (2, 1) if self.reruns.scenario else (32, 8, 4, 2, 1) if is_small else (4, 2, 1)
        return self._refined(self.base, {"Na": self.Na}, finest, order)

    def chain(self) -> Estimate:
        """A diffusion's points. Poisson income has the states that it has."""
        Nz, value = self.par.Nz, self.reruns(self.base).figures
        if self.reruns.income_with({"Nz": Nz + 1}).states == self.par.z_grid.size:
            return Estimate(0 * value, 0 * value)
        # This error hardly depends on the asset points, and the cost grows with Nz cubed.
        fewer = self.base | {"Na": min(self.Na, 200 if self.reruns.scenario else 400)}
        counts = [points(max(Nz, 9 if self.reruns.scenario else 17), k) for k in (1, 2, 4)]
        if counts[-1] > 100:
            counts = [points(Nz, k) for k in (0.25, 0.5, 1)] if Nz >= 65 else [17, 33, 65]
        value, *levels = (self.reruns(fewer | {"Nz": n}).figures for n in (Nz, *counts))
        return extrapolate(value, levels, SECOND_ORDER)

    def time_step(self) -> Estimate:
        """Against the exact path's mean over each step. The steady state does not depend on it."""
        fewer = self.base
        if self.reruns.scenario["D0"] is None:
            fewer = fewer | {"Na": min(self.Na, 300)}
        levels = [self.reruns(fewer, split=parts).figures for parts in (1, 2, 4)]
        error, doubt = extrapolate(levels[0], levels, FIRST_ORDER)
        error[: len(self.reruns.values)] = doubt[: len(self.reruns.values)] = 0.0
        return Estimate(error, doubt)
