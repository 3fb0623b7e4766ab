"""Household problems that can be solved with pen and paper."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import NoEquilibriumError
from .numerics.compiling import Array


def two_period_savings(
    a: ArrayLike, beta: float, sigma: float, r: float, y: float, pension: float, a_min: float = 0.0
) -> Any:
    """Return the savings of the young in `TwoPeriodModel`, who bring assets ``a``.

    ``a' = max(a_min, (y + a - k pension) / (1 + k R))``, with ``k = (beta R)^(-1 / sigma)``.

    Examples
    --------
    >>> float(two_period_savings(0, beta=1, sigma=2, r=0, y=1, pension=0.5))
    0.25
    """
    k = (beta * (1 + r)) ** (-1 / sigma)
    return np.maximum(a_min, (y + np.asarray(a) - k * pension) / (1 + k * (1 + r)))


def finite_life_consumption(
    a: float, beta: float, sigma: float, r: float, income: ArrayLike
) -> Array:
    """Return consumption at each age of a life with sure ``income`` and a slack limit.

    With ``R = 1 + r`` and ``q = (beta R)^(1 / sigma) / R``, the first age consumes
    ``(R a + sum_j R^-j income[j]) / sum_j q^j``, and consumption grows by ``(beta R)^(1 / sigma)``.

    Examples
    --------
    >>> finite_life_consumption(1, beta=1, sigma=2, r=0, income=[1, 1, 0]).tolist()
    [1.0, 1.0, 1.0]
    """
    R, ages = 1.0 + r, np.arange(np.size(income))
    growth = (beta * R) ** (ages / sigma)
    return growth * (R * a + R**-ages @ np.asarray(income)) / (R**-ages @ growth)


def cake_eating_consumption(a: ArrayLike, beta: float, sigma: float, r: float = 0.0) -> Any:
    """Return the consumption of a household that lives for ever on its assets alone.

    ``c = (1 - q) R a``, with ``R = 1 + r`` and ``q = (beta R)^(1 / sigma) / R``.

    Examples
    --------
    >>> float(cake_eating_consumption(8, beta=0.75, sigma=1))
    2.0
    """
    q = (beta * (1 + r)) ** (1 / sigma) / (1 + r)
    if q >= 1:
        raise NoEquilibriumError(
            f"Lifetime utility has no maximum: beta (1 + r)^(1 - sigma) = {q**sigma:g} must be "
            "below 1."
        )
    return (1 - q) * (1 + r) * np.asarray(a)
