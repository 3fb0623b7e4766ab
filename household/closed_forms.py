"""Household problems that can be solved with pen and paper."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import NoEquilibriumError, ParameterError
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


class RetirementPlan(NamedTuple):
    """What `retirement_closed_form` returns. The first three are shaped like ``m``."""

    c: Any
    V: Any
    years_worked: Any
    thresholds: Array  # entry k is the cash at which k + 1 more periods of work give way to k
    drops: Array  # of consumption, there


def retirement_closed_form(
    m: ArrayLike,
    j: int = 0,
    J: int = 20,
    beta: float = 0.98,
    r: float = 0.0,
    chi: float = 1.0,
    y: float = 20.0,
) -> RetirementPlan:
    """Return a worker's plan in `RetirementModel`, at cash on hand ``m`` in period ``j``.

    It is for log utility and no shocks (Iskhakov, Jørgensen, Rust and Schjerning 2017). With
    ``n = J - 1 - j``, ``S_h = sum_(i=0..h) beta^i`` and ``H_k = y sum_(i=1..k) R^-i``, whoever will
    work ``k`` more periods consumes ``min_h (m + H_min(h,k)) / S_h``, and the best ``k`` is chosen.
    Where the limit never binds::

        thresholds[k] = y R^-(k+1) / (exp(chi beta^k / S_n) - 1) - H_k
        drops[k] = y R^-(k+1) / S_n

    Raises
    ------
    ParameterError
        Unless ``beta (1 + r) <= 1`` and ``0 < chi < (1 + beta) log(1 + beta)``.

    Examples
    --------
    >>> plan = retirement_closed_form([25, 40], j=18)
    >>> plan.c.round(2).tolist(), plan.years_worked.tolist(), plan.thresholds.round(2).tolist()
    ([22.73, 20.2], [1, 0], [30.44])
    """
    cash, n, R = np.asarray(m, dtype=float), J - 1 - j, 1 + r
    if not (0 < beta * R <= 1 + 1e-12 and beta > 0 and 0 < chi < (1 + beta) * np.log1p(beta)):
        raise ParameterError(
            f"The closed form needs beta (1 + r) = {beta * R:g} in (0, 1], and chi = {chi:g} "
            "between 0 and (1 + beta) log(1 + beta). Use RetirementModel."
        )
    if not (0 <= j < J and y > 0 and np.all((cash > 0) & np.isfinite(cash))):
        raise ParameterError(f"j = {j} must lie from 0 to J - 1, and m and y must be positive.")
    dates = np.arange(n + 1)
    S, H = np.cumsum(beta**dates), y * (np.cumsum(R ** -(1.0 * dates)) - 1)

    def consumption(cash: Array, left: int, k: int) -> Array:
        return np.min([(cash + H[min(h, k)]) / S[h] for h in range(left + 1)], axis=0)

    values = np.zeros((n + 1, *cash.shape))
    for k in range(n + 1):
        now = cash
        for t in range(n + 1):
            c = consumption(now, n - t, max(k - t, 0))
            values[k] += beta**t * (np.log(c) - chi * (t < k))
            now = R * (now - c) + y * (t < k)
    years = values.argmax(axis=0)
    plans = np.array([consumption(cash, n, k) for k in range(n + 1)])
    last_wage = y * R ** -(1.0 * dates[1:])
    thresholds = last_wage / np.expm1(chi * beta ** dates[:-1] / S[n]) - H[:-1]
    c = np.take_along_axis(plans, years[None], axis=0)[0]
    return RetirementPlan(c, values.max(axis=0), years, thresholds, last_wage / S[n])
