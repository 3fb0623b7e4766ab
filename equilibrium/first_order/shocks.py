"""Aggregate shocks."""

from typing import Any, NamedTuple


class Shock(NamedTuple):
    """An AR(1) in the level of a parameter, independent of all other shocks.

    ::

        parameter[t] - steady = rho (parameter[t - 1] - steady) + sd e[t],   e[t] ~ N(0, 1)

    Parameters
    ----------
    name : str
        The parameter. Several shocks may move the same one.
    rho : float
        The persistence, with ``|rho| < 1``.
    sd : float
        The sd of the innovation, in the parameter's own units.

    In `hetmacro.analysis.estimate_dynamics`, ``rho`` and ``sd`` can be priors instead.

    Examples
    --------
    >>> Shock("Gamma", rho=0.9, sd=0.01)
    Shock(name='Gamma', rho=0.9, sd=0.01)
    """

    name: str
    rho: Any
    sd: Any


def labels_of(shocks: list[Shock]) -> list[str]:
    """Their names; a second shock to the same parameter is ``"Gamma 2"``."""
    names = [shock.name for shock in shocks]
    counts = [names[: q + 1].count(name) for q, name in enumerate(names)]
    return [name + f" {n}" * (n > 1) for name, n in zip(names, counts, strict=True)]
