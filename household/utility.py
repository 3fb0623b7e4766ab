"""CRRA utility."""

import numpy as np

from .compiling import Array, kernel
from .power import power
from .problem import Period, Preferences

# Closer to log utility than this, the constant 1 / (1 - sigma) would swamp the rest.
_NEAR_LOG = 0.05


def utility_offset(sigma: float) -> float:
    """The constant that `felicity` leaves out of ``c^(1 - sigma) / (1 - sigma)``."""
    return 1 / (1 - sigma) if 0 < abs(1 - sigma) < _NEAR_LOG else 0.0


def felicity(c: Array, preferences: Preferences) -> Array:
    """Period utility less `utility_offset`, so that it is continuous at ``sigma = 1``."""
    exponent = 1 - preferences.sigma
    with np.errstate(divide="ignore", over="ignore"):
        if exponent == 0:
            return np.log(c)
        if abs(exponent) < _NEAR_LOG:
            return np.expm1(exponent * np.log(c)) / exponent
        return c**exponent / exponent


def grid_felicity(c: Array, preferences: Preferences) -> Array:
    """`felicity` for the households that each grid point stands for.

    At a natural limit the first point has nothing to consume, but the lottery sends it households
    from all over the first cell. They are valued at their centre of mass, a third of the way in.
    """
    if np.any(c[:, 0] == 0):
        c = c.copy()
        c[:, 0] = np.where(c[:, 0] == 0, c[:, 1] / 3, c[:, 0])
    return felicity(c, preferences)


@kernel
def marginal_value(period: Period, z: int, c: Array, Va: Array) -> None:
    """The envelope condition, ``Va = R u'(c)``."""
    power(c, -period.preferences.sigma, Va)
    R = period.R[z]
    for i in range(Va.size):
        Va[i] *= R
