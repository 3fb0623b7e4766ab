"""A competitive Cobb-Douglas firm."""

from typing import Any

from .variables import Variables


def firm(x: Variables) -> tuple[Any, Any, Any]:
    """Return output and factor prices ``(Y, r, w)`` at ``x.K`` and ``x.L``.

    ``Y = Gamma K^alpha L^(1 - alpha)``, ``r = alpha Y / K - delta``, ``w = (1 - alpha) Y / L``.

    Examples
    --------
    >>> firm(Variables({"Gamma": 1, "alpha": 0.5, "delta": 0.125, "K": 4, "L": 1}))
    (2.0, 0.125, 1.0)
    """
    Y = x.Gamma * x.K**x.alpha * x.L ** (1 - x.alpha)
    return Y, x.alpha * Y / x.K - x.delta, (1 - x.alpha) * Y / x.L


def capital_demand(x: Variables) -> Any:
    """Return the capital per unit of labour that firms rent at ``x.r``.

    ``K / L = (alpha Gamma / (r + delta))^(1 / (1 - alpha))``.

    Examples
    --------
    >>> float(capital_demand(Variables({"Gamma": 1, "alpha": 0.5, "delta": 0.125, "r": 0.125})))
    4.0
    """
    return (x.alpha * x.Gamma / (x.r + x.delta)) ** (1 / (1 - x.alpha))
