"""Solvers side by side."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..household.errors import ConvergenceError, ParameterError, unknown_name
from ..models import HouseholdModel
from ..models.base.households.results import results_of
from ..models.base.methods import SOLVERS

if TYPE_CHECKING:
    from pandas import DataFrame


def compare_solvers(model: HouseholdModel, solvers: Sequence[str] | None = None) -> "DataFrame":
    """Solve a model's households with each solver, at its current prices.

    Returns
    -------
    DataFrame
        By solver: the seconds of a solve after compiling, the mean and the largest Euler error,
        mean assets, and a ``note`` with the reason where a solver does not apply.

    Examples
    --------
    >>> from hetmacro.models import IncomeFluctuationModel
    >>> table = compare_solvers(IncomeFluctuationModel(), ["egm", "vfi_discrete"])
    >>> table.euler_error_mean.idxmin()
    'egm'
    """
    import pandas as pd

    results_of(model)  # which refuses a model without households
    rows: dict[str, dict[str, Any]] = {}
    for solver in solvers or SOLVERS:
        if solver not in SOLVERS:
            raise unknown_name(solver, SOLVERS, "solver")
        kind = model.par.interpolation if SOLVERS[solver].interpolates else "linear"
        try:
            other = model.copy(par={"solver": solver, "interpolation": kind}).solve()
        except (ParameterError, ConvergenceError) as reason:
            rows[solver] = {"note": str(reason)}
            continue
        start = time.perf_counter()
        other.solve()
        seconds = time.perf_counter() - start
        errors = {k: v for k, v in other.simulate().accuracy().items() if k.startswith("euler")}
        rows[solver] = {"seconds": seconds, **errors, "A_hh": other.ss.A_hh, "note": ""}
    columns = ["seconds", "euler_error_mean", "euler_error_max", "A_hh", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="solver"), columns)
