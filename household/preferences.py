"""What households want, as a model's ``preferences`` hook states it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import NoEquilibriumError, ParameterError
from .problem import Preferences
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
        return period_utility(np.asarray(c, dtype=float), for_solvers(self))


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


def for_solvers(stated: CRRA | CobbDouglas) -> Preferences:
    """The numbers that the kernels take. CRRA is the case ``nu = 1``."""
    if isinstance(stated, CRRA):
        preferences = Preferences(stated.sigma)
    elif isinstance(stated, CobbDouglas):
        preferences = Preferences(stated.sigma, stated.nu, stated.h_bar)
    else:
        raise ParameterError(f"preferences must return CRRA or CobbDouglas, not {stated!r}.")
    sigma, nu, h_bar = preferences
    try:
        is_valid = bool(sigma > 0 and 0 < nu <= 1 and h_bar > 0)
    except ValueError:  # an array is neither true nor false
        raise ParameterError(
            f"{stated} must hold single numbers. All types share them, and sigma cannot change "
            "from date to date."
        ) from None
    if not is_valid and np.isnan(preferences).any():
        raise NoEquilibriumError(f"{stated} is not defined at these prices.")
    if not is_valid:
        raise ParameterError(f"{stated} needs sigma > 0, nu in (0, 1] and h_bar > 0.")
    return preferences
