"""What households want, as a model's ``preferences`` hook states it."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import terms
from .errors import NoEquilibriumError, ParameterError
from .numerics.formulas import compile_formula
from .problem import Preferences
from .terms import Tastes
from .utility import period_utility


@dataclass(frozen=True)
class CRRA:
    """Utility ``c^(1 - sigma) / (1 - sigma)``, which is ``log c`` at ``sigma = 1``.

    Where the budget has a wage, households work one hour.

    Examples
    --------
    >>> float(CRRA(2.0).utility(4.0))
    -0.25
    """

    sigma: float

    def utility(self, c: ArrayLike) -> Any:
        """Return the utility of consuming ``c``, a number or an array, for one period."""
        return period_utility(np.asarray(c, dtype=float), Preferences(*for_solvers(self)[:3]))


@dataclass(frozen=True)
class CobbDouglas:
    """Utility that is `CRRA` in ``c^nu (h_bar - h)^(1 - nu)``, with hours ``h`` chosen.

    At ``nu = 1`` leisure is worth nothing, and households work all their ``h_bar`` hours.

    Examples
    --------
    >>> CobbDouglas(sigma=2.0, nu=0.4).h_bar
    1.0
    """

    sigma: float
    nu: float
    h_bar: float = 1.0


@dataclass(frozen=True)
class Separable:
    """Utility ``u(c) - varphi h^(1 + 1/frisch) / (1 + 1/frisch)``, with `CRRA` ``u``.

    Hours have no upper bound, so those who have a wage have no natural borrowing limit.

    By default hours meet their first-order condition at every grid point. With ``interpolate``
    and a linear budget, ``egm`` instead takes consumption and hours to be linear between its
    endogenous points, as sequence-jacobian does. That is quicker, and has the same limit.

    Examples
    --------
    >>> Separable(sigma=2.0, varphi=1.0, frisch=0.5).frisch
    0.5
    """

    sigma: float
    varphi: float
    frisch: float
    interpolate: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Leisure:
    """Utility ``u(c) + varphi (1 - h)^(1 - eta) / (1 - eta)``, with `CRRA` ``u`` and ``h >= 0``.

    At ``eta = 1`` the second term is ``varphi log(1 - h)``.

    Examples
    --------
    >>> Leisure(sigma=2.0, varphi=1.0, eta=2.0).eta
    2.0
    """

    sigma: float
    varphi: float
    eta: float


@dataclass(frozen=True)
class GHH:
    """Utility ``u(c - varphi h^(1 + 1/frisch) / (1 + 1/frisch))``, with `CRRA` ``u``.

    Hours depend on the wage alone, and not on wealth (Greenwood, Hercowitz and Huffman 1988).

    Examples
    --------
    >>> GHH(sigma=2.0, varphi=1.0, frisch=0.5).varphi
    1.0
    """

    sigma: float
    varphi: float
    frisch: float


@dataclass(frozen=True)
class EpsteinZin:
    """Recursive utility, with risk aversion ``gamma`` and an elasticity over time of ``1 / sigma``.

    ::

        V^(1 - sigma) = (1 - b) c^(1 - sigma) + b E[V'^(1 - gamma)]^((1 - sigma) / (1 - gamma))

    For households that live for ever ``b = beta``. In a finite life, ``1 / (1 - b)`` is the sum of
    the discount factors that are left. So ``V`` is always the steady consumption that is as good,
    and ``gamma = sigma`` gives the choices of `CRRA`.

    Examples
    --------
    >>> EpsteinZin(sigma=2.0, gamma=8.0).gamma
    8.0
    """

    sigma: float
    gamma: float


@dataclass(frozen=True)
class Utility:
    """Your own period utility, which must be smooth, concave and rising in consumption.

    numba compiles it, and its derivatives are found to full precision from complex arguments. So
    write it with arithmetic and NumPy's functions, and do not compare ``c`` or ``h``.

    Parameters
    ----------
    function : callable
        ``function(c, *parameters)`` or, if ``h_bar`` is given, ``function(c, h, *parameters)``.
    parameters : sequence of float
        At most eight numbers. They may change from date to date, without compiling again.
    h_bar : float, optional
        Hours are then chosen, between 0 and this.
    c_min : float
        The consumption below which utility is not defined, such as a level of subsistence.

    Examples
    --------
    >>> def constant_absolute_risk_aversion(c, alpha):
    ...     return -np.exp(-alpha * c) / alpha
    >>> Utility(constant_absolute_risk_aversion, parameters=[2.0]).c_min
    0.0
    """

    function: Callable[..., Any]
    parameters: Sequence[float] = ()
    h_bar: float | None = None
    c_min: float = 0.0


StatedPreferences = CRRA | CobbDouglas | Separable | Leisure | GHH | EpsteinZin | Utility

_crra = functools.lru_cache(maxsize=8)(Preferences)
_WITH_HOURS = {Separable: terms.SEPARABLE, Leisure: terms.LEISURE, GHH: terms.GHH}


def for_solvers(stated: StatedPreferences) -> Preferences | Tastes:
    """The numbers that the kernels take. CRRA is the bundle with ``nu = 1``."""
    if isinstance(stated, CRRA):
        if type(stated.sigma) is float and 0 < stated.sigma < np.inf:  # as at each date of a path
            return _crra(stated.sigma)
        return Preferences(*_positive(stated, stated.sigma))
    if isinstance(stated, CobbDouglas):
        preferences = Preferences(*_positive(stated, stated.sigma, stated.nu, stated.h_bar))
        if preferences.nu > 1:
            raise ParameterError(f"{stated} needs nu in (0, 1].")
        return preferences
    if isinstance(stated, EpsteinZin):
        sigma, gamma = _positive(stated, stated.sigma, stated.gamma)
        return Tastes(sigma, family=terms.EPSTEIN_ZIN, gamma=gamma)
    if isinstance(stated, Utility):
        return _own_tastes(stated)
    for kind, family in _WITH_HOURS.items():
        if isinstance(stated, kind):
            numbers = vars(stated).copy()
            interpolates = float(numbers.pop("interpolate", False))
            _positive(stated, *numbers.values())
            return Tastes(**numbers, family=family, has_hours=1.0, interpolates=interpolates)
    raise ParameterError(
        "preferences must return CRRA, CobbDouglas, Separable, Leisure, GHH, EpsteinZin or "
        f"Utility, not {stated!r}."
    )


def _own_tastes(stated: Utility) -> Tastes:
    has_hours = stated.h_bar is not None
    h_bar = 1.0 if stated.h_bar is None else stated.h_bar
    if np.ndim(h_bar) or np.ndim(stated.c_min) or not (0 < h_bar < np.inf > stated.c_min >= 0):
        raise ParameterError(
            f"Utility needs a finite h_bar > 0 or None, and a finite c_min >= 0, not "
            f"{stated.h_bar} and {stated.c_min}."
        )
    variables, owner = ("c", "h")[: 1 + has_hours], f"Utility with h_bar = {stated.h_bar}"
    own = compile_formula(stated.function, variables, stated.parameters, True, owner)
    return Tastes(2.0, 1.0, h_bar, terms.OWN, float(has_hours), c_min=stated.c_min, own=own)


def _positive(stated: StatedPreferences, *numbers: float) -> tuple[float, ...]:
    for number in numbers:
        try:
            if 0 < number < np.inf and getattr(number, "ndim", 0) == 0:
                continue
        except (TypeError, ValueError):  # an array is neither true nor false
            pass
        if not np.isscalar(number) or isinstance(number, str):
            raise ParameterError(
                f"{stated} must hold single numbers. All types share them, and sigma cannot change "
                "from date to date."
            )
        if np.isnan(number):
            raise NoEquilibriumError(f"{stated} is not defined at these prices.")
        name = next(name for name, value in vars(stated).items() if value is number)
        raise ParameterError(
            f"{stated} needs a finite {name} > 0. Otherwise utility is not concave, or has no "
            "maximum."
        )
    return numbers
