"""Statistics of a weighted sample."""

import numpy as np

from .compiling import Array

PERCENTILES = (1, 5, 10, 25, 50, 75, 90, 95, 99)
TOP_SHARES = (1, 5, 10, 20)


def describe(values: Array, weights: Array) -> dict[str, float | Array]:
    """Mean, sd, percentiles, Gini, top shares, and the Lorenz curve at 0%, 1%, ..., 100%.

    Shares of a total that is not positive mean nothing, and are NaN.
    """
    order = np.argsort(values, kind="stable")
    values, weights = values[order], weights[order] / weights.sum()
    people = np.concatenate([[0.0], np.cumsum(weights)])
    held = np.concatenate([[0.0], np.cumsum(weights * values)])
    mean = held[-1]
    lorenz = held / mean if mean > 1e-7 * (weights @ np.abs(values)) else held * np.nan
    at = np.minimum(np.searchsorted(people[1:], np.array(PERCENTILES) / 100), values.size - 1)
    curve = np.interp(np.linspace(0, 1, 101), people, lorenz)
    return {
        "mean": float(mean),
        "sd": float(np.sqrt(weights @ (values - mean) ** 2)),
        **{f"p{p}": float(values[i]) for p, i in zip(PERCENTILES, at, strict=True)},
        "gini": float(1 - weights @ (lorenz[1:] + lorenz[:-1])),
        **{f"top{top}": float(1 - curve[100 - top]) for top in TOP_SHARES},
        "lorenz": curve,
    }


def variance_of_logs(values: Array, weights: Array) -> float:
    """Among those with a positive value; NaN if there are none."""
    positive = values > 0
    if not positive.any():
        return np.nan
    logs, weights = np.log(values[positive]), weights[positive] / weights[positive].sum()
    return float(weights @ (logs - weights @ logs) ** 2)
