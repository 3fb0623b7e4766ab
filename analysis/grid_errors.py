"""How far a model's figures are from those of the same economy without grids."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..equilibrium.open_markets import PREFIX
from ..household.errors import GridWarning, ParameterError, warn
from ..household.numerics.compiling import Array
from ..models import Model
from ..models.parameters import shown
from .grids.asset_grids import FAILURES
from .grids.error_sources import sources
from .grids.extrapolation import Estimate
from .grids.reruns import Changes, Reruns

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_DOUBT = 0.4  # as a share of the error, beyond which a factor of 2 cannot be promised
_INTERACTION = 0.08  # by about this share, a source measured alone differs from its part in all
_NOISE = 1e-7  # errors below this share of a figure are within the solvers' tolerances


def grid_error(model: Model, progress: bool = True) -> "DataFrame":
    """Estimate the error that grids leave in each figure of ``ss`` and ``statistics()``.

    The model is solved again in the same way with one source of error at a time made smaller, and
    the figures are extrapolated to the limit. With ``f1, f2, f4`` a figure on one, two and four
    times the points::

        limit = f4 - (f2 - f4) / (ratio - 1),   ratio = (f1 - f2) / (f2 - f4)

    Parameters
    ----------
    model : model
        It is not changed. If it has never been solved, a copy is.
    progress : bool
        Show the solves as they go.

    Returns
    -------
    DataFrame
        A row for each figure, with its ``value`` and its ``error``: the value less the limit. The
        error is the sum of a column for each source that the model has.

        ========== ==========================================================================
        Na         the asset points of the policies
        Na_dist    those of the distribution
        a_max      the top of the grid
        second     the points of a second state
        chain      the income chain, against the AR(1) and the normal shocks that it stands for
        T          the horizon, after ``solve_transition``
        dt         a path's step in continuous time, against the exact path's mean over each step
        NK, level  the grid for the aggregate state, after ``solve_dynamics``
        method     another solver than ``egm``, Monte Carlo, or loose tolerances
        ========== ==========================================================================

        ``note`` is empty where the error can be trusted to a factor of 2. Otherwise it gives a
        rough bound and the reason: a source converges irregularly, or the sources nearly cancel.
        It also names a source that could not be measured.
        Each series of a path has two rows: its level where the error is largest, as in
        ``path.K[12]``, and its largest response, as in ``path.K[3] - ss.K``.

    Examples
    --------
    >>> from hetmacro.models import HANCGovModel
    >>> table = grid_error(HANCGovModel(par={"Na": 50}).solve_ss(), progress=False)
    >>> table.loc["B", ["value", "error"]].astype(float).round(3).tolist()
    [0.936, 0.009]
    """
    import pandas as pd
    from tqdm import tqdm

    if not isinstance(model, Model):
        raise ParameterError(f"grid_error takes a model, such as HANCModel(), not {model!r}.")
    with tqdm(desc="grid error", unit=" solves", disable=not progress, leave=False) as bar:

        def announce(changes: Changes) -> None:
            sizes = (f"{k}={shown(v)}" for k, v in changes.items() if np.isscalar(v))
            bar.set_postfix_str(", ".join(sizes))
            bar.update()

        reruns = Reruns(model, announce)
        estimates = _measured(reruns)

    values = reruns({}).figures
    errors = {name: estimate.error for name, estimate in estimates.items()}
    total = np.nansum([0 * values, *errors.values()], axis=0) + 0 * values
    rows = _rows(reruns, total)
    at = list(rows.values())
    columns: dict[str, Any] = {"value": values[at], "error": total[at]}
    columns |= {name: error[at] + 0.0 for name, error in errors.items()}
    columns["note"] = [_note(i, values[i], total[i], estimates) for i in at]
    return pd.DataFrame(columns, pd.Index(list(rows), name="figure"))


def _measured(reruns: Reruns) -> dict[str, Estimate]:
    estimates = {}
    for name, measure in sources(reruns).items():
        try:
            estimates[name] = measure()
        except FAILURES as failure:
            estimates[name] = Estimate(*np.full((2, reruns({}).figures.size), np.nan))
            warn(
                f"The error from {name} is left out, as it cannot be measured: {failure}",
                GridWarning,
            )
    return estimates


def _rows(reruns: Reruns, error: Array) -> dict[str, int]:
    """The rows' labels, and their places among the figures."""
    rows = {name: i for i, name in enumerate(reruns.values)}
    if reruns.scenario:
        places = np.arange(len(rows), error.size).reshape(2, len(reruns.series), -1)
        for name, level, response in zip(reruns.series, *places, strict=True):
            t = int(np.abs(error[level]).argmax())
            rows[f"path.{name}[{t}]"] = level[t]
            if name in reruns.values and not name.startswith(PREFIX):
                t = int(np.abs(reruns({}).figures[response]).argmax())
                rows[f"path.{name}[{t}] - ss.{name}"] = response[t]
    return rows


def _note(i: int, value: float, error: float, estimates: dict[str, Estimate]) -> str:
    if not np.isfinite(value):
        return "undefined"
    if missing := [name for name, found in estimates.items() if not np.isfinite(found.error[i])]:
        return f"leaves out {', '.join(missing)}"
    doubts = {f"irregular in {name}": found.doubt[i] for name, found in estimates.items()}
    doubts["sources cancel"] = _INTERACTION * sum(abs(e.error[i]) for e in estimates.values())
    doubt = sum(doubts.values())
    if doubt == np.inf:
        return "does not settle: the natural borrowing limit moves with the chain"
    if doubt <= _MOST_DOUBT * abs(error) or doubt <= _NOISE * max(abs(value), 0.1):
        return ""
    return f"{max(doubts, key=doubts.__getitem__)}: up to {abs(error) + doubt:.0e}"
