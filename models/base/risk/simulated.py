"""What models with aggregate risk share: a long simulation, and its moments."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ....equilibrium import Variables
from ....equilibrium.aggregate_risk.shocks import draw_states
from ....household.errors import NotSolvedError, ParameterError
from ....household.income import checked_matrix, stationary_weights
from ....household.numerics.compiling import Array, Indices
from ..model import Model

if TYPE_CHECKING:
    from pandas import DataFrame

MEANS = "Means over the simulation"
_LEAST_SD = 1e-9  # less is rounding, or what a tolerance leaves


class Simulated(Model):
    """A model whose ``solve_dynamics`` puts series in ``sim``, and their means in ``ss``."""

    def business_cycle(self, hp_lambda: float | None = None) -> "DataFrame":
        """Return each series' mean, sd, autocorrelation and correlation with output.

        The sd is in percent: of the log, or for ``r`` of the level. A series that is not always
        positive, as ``I`` can be, is taken relative to its mean instead. With ``hp_lambda``, the
        series are Hodrick-Prescott filtered first. One that never moves has no correlations.
        """
        import pandas as pd

        self._require_dynamics()
        if hp_lambda is not None and not (isinstance(hp_lambda, Real) and 0 < hp_lambda < np.inf):
            raise ParameterError(
                f"hp_lambda = {hp_lambda!r} must be a positive number, such as 1600 for quarters, "
                "or None for no filter."
            )
        levels = pd.DataFrame(
            {name: getattr(self.sim, name) for name in ("Y", "C_hh", "I", "K", "w", "r")}
        )
        cycles = levels / levels.mean().abs()
        positive = (levels > 0).all()
        cycles.loc[:, positive], cycles["r"] = np.log(levels.loc[:, positive]), levels.r
        cycles -= cycles.mean()
        if hp_lambda is not None:
            cycles -= _hp_trend(cycles.to_numpy(), hp_lambda)
        moving = cycles.loc[:, cycles.std() > _LEAST_SD].reindex(columns=cycles.columns)
        return pd.DataFrame(
            {
                "mean": levels.mean(),
                "sd_pct": 100 * cycles.std(),
                "autocorrelation": moving.corrwith(moving.shift()),
                "corr_Y": moving.corrwith(moving.Y),
            }
        )

    def _has_dynamics(self) -> bool:
        return self._private.get("status") == MEANS

    def _require_dynamics(self) -> None:
        for results in (self.sim, self.sol, self.ss):
            self._require_current(results, "solve_dynamics()")
        if not self._has_dynamics():
            raise NotSolvedError("These are results without aggregate risk. Call solve_dynamics().")

    def _set_shock_chain(self, matrix: Any, count: int, name: str) -> None:
        matrix = checked_matrix(matrix, count, name)
        self._set_derived(shock_trans=matrix, shock_ergodic=stationary_weights(matrix, name))
        if self.par.T_sim < self.par.T_burn + 10 * count:
            raise ParameterError(
                f"T_sim = {self.par.T_sim} leaves too few periods after T_burn = {self.par.T_burn}."
            )

    def _draw_states(self) -> Indices:
        par = self.par
        return draw_states(par.shock_trans, par.shock_ergodic, par.T_sim, par.seed)

    def _store_means(self, series: dict[str, Array]) -> None:
        means = {k: v.mean() for k, v in series.items() if v.ndim == 1 and k != "state"}
        self._store_variables(Variables({}, means), MEANS)


def _hp_trend(series: Array, hp_lambda: float) -> Array:
    """The trend that minimises ``|series - trend|^2 + hp_lambda |its second differences|^2``."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    T = len(series)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(T - 2, T))
    return spsolve((sparse.identity(T) + hp_lambda * second.T @ second).tocsc(), series)
