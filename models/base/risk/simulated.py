"""What models with aggregate risk share: a long simulation, and its moments."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ....equilibrium.aggregate_risk.shocks import draw_states
from ....equilibrium.variables import Variables
from ....household.errors import NotSolvedError, ParameterError
from ....household.income import checked_matrix, stationary_weights
from ....household.numerics.compiling import Array, Indices
from ...report import Report, Table
from ..core import ModelCore, record_of, store_variables
from ..model import Model
from ..namespaces import is_current, require_current
from ..record import Kind
from ..sizes import checked_hp_lambda

if TYPE_CHECKING:
    from pandas import DataFrame

_LEAST_SD = 1e-9  # less is rounding, or what a tolerance leaves


class Simulated(Model):
    """A model whose ``solve_dynamics`` puts series in ``sim``, and their means in ``ss``."""

    def solve_dynamics(self) -> Self:
        raise NotImplementedError

    def accuracy(self) -> Report:
        raise NotImplementedError

    def business_cycle(self, hp_lambda: float | None = None) -> "DataFrame":
        """Return each series' mean, sd, autocorrelation and correlation with output.

        The sd is in percent: of the log, or for ``r`` of the level. A series that is not always
        positive, as ``I`` can be, is taken relative to its mean instead. With ``hp_lambda``, the
        series are Hodrick-Prescott filtered first. One that never moves has no correlations.
        """
        import pandas as pd

        require_dynamics(self)
        hp_lambda = checked_hp_lambda(hp_lambda)
        names = [name for name in ("Y", "C_hh", "I", "K", "w", "r") if name in vars(self.sim)]
        levels = pd.DataFrame({name: getattr(self.sim, name) for name in names})
        cycles = levels / levels.mean().abs()
        positive = (levels > 0).all()
        cycles.loc[:, positive] = np.log(levels.loc[:, positive])
        cycles.update(levels.filter(["r"]))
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

    def _run(self) -> Self:
        return self.solve_dynamics()

    def _result_tables(self) -> list[Table]:
        result = super()._result_tables()
        if is_current(self.sim) and all(heading != "Accuracy" for heading, _ in result):
            result.append(("Accuracy", list(self.accuracy().items())))
        return result


def has_dynamics(model: ModelCore) -> bool:
    return record_of(model).kind is Kind.DYNAMICS


def require_dynamics(model: ModelCore) -> None:
    for results in (model.sim, model.sol, model.ss):
        require_current(results, "solve_dynamics()")
    if not has_dynamics(model):
        raise NotSolvedError("These are results without aggregate risk. Call solve_dynamics().")


def derive_shock_chain(par: Any, matrix: Any, count: int, name: str) -> None:
    """Set ``shock_trans`` and ``shock_ergodic`` from the parameter called ``name``."""
    par.shock_trans = checked_matrix(matrix, count, name)
    par.shock_ergodic = stationary_weights(par.shock_trans, name)
    if par.T_sim < par.T_burn + 10 * count:
        raise ParameterError(
            f"T_sim = {par.T_sim} leaves too few periods after T_burn = {par.T_burn}."
        )


def drawn_states(par: Any) -> Indices:
    return draw_states(par.shock_trans, par.shock_ergodic, par.T_sim, par.seed)


def store_means(model: ModelCore, series: dict[str, Array]) -> None:
    means = {k: v.mean() for k, v in series.items() if v.ndim == 1 and k != "state"}
    store_variables(model, Variables({}, means), Kind.DYNAMICS)


def _hp_trend(series: Array, hp_lambda: float) -> Array:
    """The trend that minimises ``|series - trend|^2 + hp_lambda |its second differences|^2``."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    T = len(series)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(T - 2, T))
    return spsolve((sparse.identity(T) + hp_lambda * second.T @ second).tocsc(), series)
