"""What models with aggregate risk share: a long simulation, and its moments."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium import Variables
from ..equilibrium.shocks import draw_states
from ..household.compiling import Array, Indices
from ..household.errors import NotSolvedError, ParameterError
from ..household.income import checked_matrix, stationary_weights
from .base import Model

if TYPE_CHECKING:
    from pandas import DataFrame

MEANS = "Means over the simulation"


class Simulated(Model):
    """A model whose ``solve_dynamics`` puts series in ``sim``, and their means in ``ss``."""

    def business_cycle(self, hp_lambda: float | None = None) -> "DataFrame":
        """Return each series' mean, sd, autocorrelation and correlation with output.

        The sd is in percent: of the log, or for ``r`` of the level. With ``hp_lambda``, the series
        are Hodrick-Prescott filtered first.
        """
        import pandas as pd
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        self._require_dynamics()
        levels = pd.DataFrame(
            {name: getattr(self.sim, name) for name in ("Y", "C_hh", "I", "K", "w", "r")}
        )
        cycles = levels / levels.mean()  # for a series that has no log
        positive = (levels > 0).all()
        cycles.loc[:, positive], cycles["r"] = np.log(levels.loc[:, positive]), levels.r
        if hp_lambda is not None:
            T = len(cycles)
            second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(T - 2, T))
            cycles -= spsolve(
                (sparse.identity(T) + hp_lambda * second.T @ second).tocsc(), cycles.to_numpy()
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            moments = {"mean": levels.mean(), "sd_pct": 100 * cycles.std()}
            moments |= {
                "autocorrelation": cycles.corrwith(cycles.shift()),
                "corr_Y": cycles.corrwith(cycles.Y),
            }
        return pd.DataFrame(moments)

    def _has_dynamics(self) -> bool:
        return self._private.get("status") == MEANS

    def _require_dynamics(self) -> None:
        self._require_current(self.sim, "solve_dynamics()")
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
