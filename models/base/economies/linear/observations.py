"""From a user's table of data to the arrays of a likelihood, with the slips that it may hold."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .....equilibrium.first_order.shocks import Shock
from .....household.errors import ParameterError, unknown_name, warn
from .....household.numerics.compiling import Array
from ..deviations import is_rate
from .checks import checked_variables, not_negative
from .linearised import Linearised


class Observations(NamedTuple):
    names: list[str]
    values: Array  # by (date, variable), with NaN where one is missing


def as_table(data: Any) -> Any:
    import pandas as pd

    if isinstance(data, pd.Series):
        return data.to_frame()
    if not isinstance(data, pd.DataFrame):
        raise ParameterError(
            "data must be a DataFrame with a row for each date, and variables' names as columns, "
            f"not a {type(data).__name__}."
        )
    return data


def observations(around: Linearised, data: Any) -> Observations:
    data = as_table(data)
    names = checked_variables(around, data.columns.tolist(), "column")
    try:
        values = np.ascontiguousarray(data.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise ParameterError(
            f"data must hold numbers, and NaN where one is missing: {error}"
        ) from None
    if not np.isfinite(values).all() or not len(values):
        for t, j in np.argwhere(np.isinf(values))[:1]:
            raise ParameterError(f"The column {names[j]} is {values[t, j]} at {data.index[t]}.")
        for j in np.flatnonzero(np.isnan(values).all(axis=0)):
            raise ParameterError(f"The column {names[j]} has no observations. Leave it out.")
    _check_dates(data.index)
    return Observations(names, values)


def _check_dates(index: Any) -> None:
    """Rows are taken as successive dates, which ``dropna`` or sorting would quietly spoil."""
    if hasattr(index, "asi8") and index.asi8 is not None:
        steps = np.diff(index.asi8)
    elif index.dtype.kind in "iuf":
        steps = np.diff(index.to_numpy(dtype=float))
    else:
        steps = _steps_between(tuple(index))
    if steps.size and not 0 < steps.max() < 1.5 * steps.min():
        for cycle in (4, 5, 12):  # as in 1990.4 and 1991.1, or over a weekend
            if (
                steps.min() > 0
                and steps.size >= 2 * cycle
                and np.allclose(steps[cycle:], steps[:-cycle])
            ):
                return
        t = (steps.argmax() if steps.min() > 0 else steps.argmin()) + 1
        raise ParameterError(
            f"The rows of data must be successive dates, but {index[t]} follows {index[t - 1]}. "
            "Sort them, and keep a date without observations as a row of NaN."
        )


@functools.lru_cache(maxsize=4)
def _steps_between(labels: tuple[Any, ...]) -> Any:
    """For dates as text, such as 1970Q1, or as (year, quarter). Other labels have no steps."""
    import pandas as pd

    with suppress(ValueError, TypeError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks on the format
        if all(isinstance(label, tuple) for label in labels):
            years, parts = np.array(labels, dtype=float).T
            return np.diff(years * (np.ptp(parts) + 1) + parts)
        return np.diff(pd.to_datetime(list(labels)).asi8)
    return np.empty(0)


def by_column(given: Any, names: Sequence[str]) -> list[Any]:
    """``measurement_sd`` for each column: from None, one for all, a list or a dictionary."""
    if hasattr(given, "to_dict"):  # a Series
        given = given.to_dict()
    if isinstance(given, Mapping):
        for name in given.keys() - {*names}:
            raise unknown_name(name, names, "column in measurement_sd")
        return [given.get(name, 0.0) for name in names]
    if not np.iterable(given):
        return [0.0 if given is None else given] * len(names)
    if len(listed := list(given)) != len(names):
        raise ParameterError(
            f"measurement_sd has {len(listed)} entries, but needs one for each of {list(names)}."
        )
    return listed


def error_sds(given: Any, names: Sequence[str]) -> Array:
    pairs = zip(names, by_column(given, names), strict=True)
    return np.array([not_negative(f"measurement_sd of {name}", sd) for name, sd in pairs])


def check_enough_shocks(seen: Observations, shocks: Sequence[Shock], error_sd: Array) -> None:
    count, is_exact = sum(shock.sd > 0 for shock in shocks), error_sd == 0
    if is_exact.sum() > count and (~np.isnan(seen.values[:, is_exact])).sum(axis=1).max() > count:
        exact = [name for name, one in zip(seen.names, is_exact, strict=True) if one]
        raise ParameterError(
            f"There are more observables without measurement error ({', '.join(exact)}) than "
            f"shocks ({count}), so their covariance is singular. Add shocks, give measurement_sd, "
            "or drop a column."
        )


def predictable(name: str) -> ParameterError:
    return ParameterError(
        f"The covariance of the data is singular: in the model, {name} does not move with these "
        f"shocks, or follows exactly from the other observations. Give {name} a measurement_sd, "
        "add a shock that moves it on its own, or drop the column."
    )


def warn_unless_deviations(
    around: Linearised, seen: Observations, M: Array, error_sd: Array
) -> None:
    """Only of what is plain, beside the steady state or the model with the responses ``M``."""
    is_seen = ~np.isnan(seen.values)
    counts, values = is_seen.sum(axis=0), np.where(is_seen, seen.values, 0.0)
    means = values.sum(axis=0) / counts
    spreads = np.sqrt((is_seen * (values - means) ** 2).sum(axis=0) / counts)
    model_sds = np.sqrt((M**2).sum(axis=(0, 2)) + error_sd**2)
    for j, name in enumerate(seen.names):
        level, mean, spread = around.level(name), means[j], spreads[j]
        # No rate moves by 20 points, and no quantity by half of itself, whatever the shocks are.
        size = max(abs(mean), spread)
        is_huge = size > 0.2 and (is_rate(around.model, name) or size > 0.5 * abs(level) > 1e-8)
        if abs(mean) > spread and (
            is_huge or abs(mean) > 4.5 * _sd_of_mean(M[:, j], is_seen[:, j], error_sd[j])
        ):
            warn(
                f"The column {name} looks like levels and not deviations: its mean is {mean:.3g} "
                f"and its sd {spread:.3g}. Take out the trend or the mean.",
                UserWarning,
            )
        elif is_huge or spread > max(15 * model_sds[j], 0.05 * max(abs(level), 1.0)):
            warn(
                f"The column {name} looks like percent: its sd is {spread:.3g}, against "
                f"{model_sds[j]:.3g} in the model and a steady value of {level:.3g}. Give "
                "deviations in the variable's own units, such as 0.01 for one percentage point.",
                UserWarning,
            )


def _sd_of_mean(M: Array, is_seen: Array, error_sd: float) -> float:
    weights = is_seen / is_seen.sum()
    variance = sum(np.sum(np.convolve(weights[::-1], response) ** 2) for response in M.T)
    return float(np.sqrt(variance + error_sd**2 / is_seen.sum()))
