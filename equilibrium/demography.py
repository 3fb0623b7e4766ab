"""Cohorts, mortality and productivity by age."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..household.errors import ParameterError
from ..household.numerics.compiling import Array, Indices, kernel
from .variables import PathVariables, Variables, over_time, span_of

# Makeham's law, fitted to Japan's complete life tables for both sexes and ages 20 to 100.
_JAPAN = {1980: (5.92e-4, 1.18e-5, 0.1105), 2020: (5.89e-4, 2.86e-6, 0.11718)}

# Tomoaki Yamada's cubic in age for Japan, estimated on ages 20 to 65.
_EFFICIENCY = (1.3238, -0.11055, 4.518e-3, -4.618e-5)
FITTED_AGES = np.arange(20, 66)


def japan_survival(ages: ArrayLike, year: int = 2020) -> Array:
    """Return the chance of living one more year in Japan, ``exp(-(A + B exp(c age)))``.

    The law is fitted to the Ministry of Health, Labour and Welfare's complete life tables for
    ``year`` 1980 or 2020. Its survival curve from 20 to 100 is within 0.009 of theirs.

    Examples
    --------
    >>> japan_survival([20, 80]).round(4).tolist()
    [0.9994, 0.9663]
    """
    if year not in _JAPAN:
        raise ParameterError(f"year = {year!r} has no fitted law; choose 1980 or 2020.")
    A, B, c = _JAPAN[year]
    return np.exp(-(A + B * np.exp(c * np.asarray(ages, dtype=float))))


def japan_efficiency(ages: Indices, scaled_over: Indices = FITTED_AGES) -> Array:
    """The scale is fixed, or a later retirement would make everyone more productive."""
    cubic = np.polynomial.Polynomial(_EFFICIENCY)
    return cubic(ages) / cubic(scaled_over).mean()


def stable_shares(survival: Array, n: float) -> Array:
    """Cohort shares when each cohort is born ``1 + n`` times as large as the one before."""
    sizes = np.concatenate([[1.0], np.cumprod(survival[:-1] / (1 + n))])
    return sizes / sizes.sum()


def stable_composition(survival: Array, at_birth: Array) -> Array:
    """The shares of the types within each age, where ``survival`` is by (age, type)."""
    alive = at_birth * np.vstack([np.ones(at_birth.size), np.cumprod(survival[:-1], axis=0)])
    return alive / alive.sum(axis=1, keepdims=True)


def composition(x: Variables) -> Any:
    """The same at each date. Along a path, each cohort keeps the marks of earlier mortality."""
    if not isinstance(x, PathVariables):
        return x.type_shares
    survival, shares = over_time(x, "survival_table"), over_time(x, "type_shares").copy()
    shares[0, 1:] = span_of(x).initial.type_shares[1:]
    for j in range(1, shares.shape[1]):
        alive = shares[:-1, j - 1] * survival[:-1, j - 1]
        shares[1:, j] = alive / alive.sum(axis=1, keepdims=True)
    return shares


def relative_survival(survival: Array, mean: Array) -> Array:
    """Survival by (age, type) over its ``mean`` by age."""
    relative = np.ones((*mean.shape, survival.shape[-1]))
    relative[..., :-1, :] = survival[..., :-1, :] / mean[..., :-1, None]
    return relative


def population(x: Variables) -> tuple[Any, Any]:
    """Cohort shares ``mu``, and the gross growth of the whole population into each period."""
    if not isinstance(x, PathVariables):
        return stable_shares(x.survival_by_age, x.n), 1 + x.n
    survival, n = (np.array(over_time(x, name), float) for name in ("survival_by_age", "n"))
    mu, growth, initial = np.empty(survival.shape), np.empty(len(n)), span_of(x).initial
    mu[0], growth[0] = initial.mu, initial.growth
    _age(survival, n, mu, growth)
    return mu, growth


@kernel
def _age(survival: Array, n: Array, mu: Array, growth: Array) -> None:
    """Fill in the dates after the first. A search asks for them hundreds of times."""
    for t in range(n.size - 1):
        total = mu[t + 1, 0] = (1 + n[t]) * mu[t, 0]
        for j in range(1, mu.shape[1]):
            mu[t + 1, j] = survival[t, j - 1] * mu[t, j - 1]
            total += mu[t + 1, j]
        growth[t + 1] = total
        for j in range(mu.shape[1]):
            mu[t + 1, j] /= total
