"""Solvers, and discretisations of income, side by side."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..household import income
from ..household.errors import ConvergenceError, ParameterError, unknown_name
from ..models import HouseholdModel
from ..models.base.households.chain_accuracy import log_moments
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


def compare_discretizations(rho: float, sigma: float, n: int) -> "DataFrame":
    """Set the moments of each chain for ``log z' = rho log z + psi`` beside those of the process.

    Parameters
    ----------
    rho, sigma, n
        As in `rouwenhorst`, with a positive ``sigma`` and two or more states. At ``rho = 0`` the
        methods for iid shocks are there too.

    Returns
    -------
    DataFrame
        By method, after a row ``exact``: the ``autocorrelation``, ``innovation_sd``, ``sd`` and
        ``kurtosis`` of ``log z``, the sd of ``z`` itself as ``level_sd``, and a ``note`` with the
        reason where a method fails.

    Examples
    --------
    >>> table = compare_discretizations(0.95, 0.1, 7)
    >>> table["kurtosis"].round(2).tolist()
    [3.0, 2.67, 2.75, 2.43]
    """
    import pandas as pd

    income.rouwenhorst(rho, sigma, n)  # which names what no method can take
    if sigma == 0 or n < 2:
        raise ParameterError(f"With sigma = {sigma:g} and n = {n} there is no risk to compare.")
    sd = sigma / np.sqrt(1 - rho**2)
    rows: dict[str, list[Any]] = {"exact": [rho, sigma, sd, 3.0, np.sqrt(np.expm1(sd**2)), ""]}
    methods: list[Any] = [income.rouwenhorst, income.tauchen, income.tauchen_hussey]
    for method in methods:
        try:
            rows[method.__name__] = [*_moments(method(rho, sigma, n)), ""]
        except ParameterError as reason:
            rows[method.__name__] = [*[np.nan] * 5, str(reason)]
    for iid in [income.gauss_hermite, income.gauss_legendre, income.equiprobable] * (rho == 0):
        rows[iid.__name__] = [*_moments(iid(sigma, n)), ""]
    columns = ["autocorrelation", "innovation_sd", "sd", "kurtosis", "level_sd", "note"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="method"), columns)


def _moments(chain: income.Chain) -> list[Any]:
    (values, matrix, weights), (innovation_sd, sd) = chain, log_moments(chain)
    scaled = (np.log(values) - weights @ np.log(values)) / sd
    level_sd = np.sqrt(weights @ (values - 1) ** 2)
    return [
        weights @ (scaled * (matrix @ scaled)),
        innovation_sd,
        sd,
        weights @ scaled**4,
        level_sd,
    ]
