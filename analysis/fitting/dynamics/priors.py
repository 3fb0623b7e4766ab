"""Priors, and the coordinates in which searches and chains move.

A value ``theta`` with the prior ``F`` has the score ``z = Phi^-1(F(theta))``. Under the prior all
scores are standard normal, so they have no bounds and no units, whatever the distributions are.
"""

import copyreg
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array

_SOME_SCORES = np.array([-1.0, 0.0, 1.0])


def is_prior(value: Any) -> bool:
    return hasattr(value, "cdf")


class Prior:
    """A continuous distribution of SciPy's: frozen, or of the newer kind such as ``Normal``."""

    def __init__(self, label: str, distribution: Any) -> None:
        self.label, self.distribution = label, distribution
        _mend_pickling()
        try:
            is_frozen = hasattr(distribution, "ppf")
            self.from_below = distribution.ppf if is_frozen else distribution.icdf
            self.from_above = distribution.isf if is_frozen else distribution.iccdf
            self.low, self.high = map(float, distribution.support())
            median = float(self.from_below(0.5))
            is_valid = np.isfinite(distribution.logpdf(median)) and self.low < self.high
        except (AttributeError, TypeError, ValueError):
            is_valid = False
        if not is_valid:
            raise ParameterError(
                f"The prior of {label} must be one continuous SciPy distribution with valid "
                f"parameters, such as scipy.stats.norm(1.5, 0.25), not {_described(distribution)}."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.label, self.distribution, self.values(_SOME_SCORES))

    def values(self, scores: Array) -> Array:
        from scipy.special import ndtr

        tail, values = ndtr(-np.abs(scores)), np.empty(scores.shape)
        for side, quantile in ((scores <= 0, self.from_below), (~(scores <= 0), self.from_above)):
            if side.any():
                with np.errstate(all="ignore"):  # a vague prior's far quantiles are infinite
                    values[side] = quantile(tail[side])
        return values

    def score(self, value: float) -> float:
        from scipy.special import ndtri

        return float(ndtri(self.distribution.cdf(value)))


def _arrived(label: str, distribution: Any, quantiles: Array) -> Prior:
    prior = Prior(label, distribution)
    if not np.allclose(prior.values(_SOME_SCORES), quantiles, rtol=1e-9, atol=0):
        raise ParameterError(
            f"The prior of {label} changes when it is sent to a worker. Use a frozen distribution, "
            "such as scipy.stats.norm(1.5, 0.25), or n_jobs=1."
        )
    return prior


def _mend_pickling() -> None:
    """SciPy's ``Normal(mu=..., sigma=...)`` would come out of a pickle as a standard normal."""
    from scipy import stats

    if hasattr(stats, "Normal"):
        copyreg.pickle(stats.Normal, lambda normal: (_blank, (type(normal),), vars(normal)))


def _blank(cls: type) -> Any:
    return object.__new__(cls)


def _described(given: Any) -> str:
    if hasattr(given, "dist"):
        options = [*map(repr, given.args), *(f"{k}={v!r}" for k, v in given.kwds.items())]
        return f"{given.dist.name}({', '.join(options)})"
    return getattr(given, "name", None) or repr(given)


class Priors:
    """Independent priors by label. Points are arrays by (point, label)."""

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        self.labels = list(distributions)
        self.each = [Prior(label, one) for label, one in distributions.items()]

    def values(self, scores: Array) -> Array:
        return np.column_stack([prior.values(scores[:, k]) for k, prior in enumerate(self.each)])

    def log_densities(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            columns = [prior.distribution.logpdf(values[:, k]) for k, prior in enumerate(self.each)]
        return np.column_stack(columns)
