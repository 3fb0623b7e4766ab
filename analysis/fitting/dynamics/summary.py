"""What the draws say, and whether they can be believed."""

import importlib.util
import warnings
from typing import TYPE_CHECKING

import numpy as np

from ....household.errors import warn
from ....household.numerics.compiling import Array

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_R_HAT, _LEAST_ESS = 1.05, 100


def warn_without_arviz() -> None:
    if importlib.util.find_spec("arviz") is None:
        warn(
            "Without ArviZ there is no R-hat or effective sample size, so nothing shows whether "
            "the chains have converged. Install hetmacro's extra `diagnostics`, or arviz itself.",
            UserWarning,
        )


def summary(values: Array, labels: list[str]) -> "DataFrame":
    """Of draws by (walker, step, label). Each walker of each chain is one of ArviZ's chains."""
    import pandas as pd

    pooled = values.reshape(-1, len(labels))
    low, median, high = np.quantile(pooled, [0.05, 0.5, 0.95], axis=0)
    columns = {"mean": pooled.mean(axis=0), "sd": pooled.std(axis=0)}
    table = pd.DataFrame(columns | {"p5": low, "p50": median, "p95": high}, labels)
    table[["r_hat", "ess_bulk", "ess_tail"]] = np.nan
    if importlib.util.find_spec("arviz") is None:
        return table
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it announces its next version, and we judge below
        import arviz

        for label, draws in zip(labels, values.transpose(2, 0, 1), strict=True):
            sizes = (
                arviz.ess(draws, method="bulk"),
                arviz.ess(draws, method="tail", prob=(0.05, 0.95)),
            )
            table.loc[label, ["r_hat", "ess_bulk", "ess_tail"]] = arviz.rhat(draws), *sizes
    for label, row in table.iterrows():
        if not (row.r_hat <= _MOST_R_HAT and row.ess_bulk >= _LEAST_ESS):
            warn(
                f"The chains have not converged: {label} has an R-hat of {row.r_hat:.3f} and an "
                f"effective sample of {row.ess_bulk:.0f}, where at most {_MOST_R_HAT} and at least "
                f"{_LEAST_ESS} are needed. Raise steps and burn.",
                UserWarning,
            )
            break
    return table
