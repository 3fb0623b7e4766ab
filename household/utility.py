"""CRRA utility."""

import math

import numpy as np
from numba.extending import register_jitable

from .numerics.compiling import Array, Indices, inlined, kernel
from .numerics.power import HUGE, exponential, logarithm, power
from .problem import Period, Preferences

# Closer to log utility than this, the constant 1 / (1 - sigma) would swamp the rest.
_NEAR_LOG = 0.05


@register_jitable
def utility_offset(sigma: float) -> float:
    """The constant that `felicity` leaves out of ``c^(1 - sigma) / (1 - sigma)``."""
    return 1 / (1 - sigma) if 0 < abs(1 - sigma) < _NEAR_LOG else 0.0


def felicity(c: Array, h: Array, preferences: Preferences) -> Array:
    """Period utility less `utility_offset`, so that it is continuous at ``sigma = 1``."""
    sigma, nu, h_bar = preferences
    exponent = 1 - sigma
    if nu < 1:
        c = c**nu * np.maximum(h_bar - h, 0.0) ** (1 - nu)
    with np.errstate(divide="ignore", over="ignore"):
        if exponent == 0:
            return np.log(c)
        if abs(exponent) < _NEAR_LOG:
            return np.expm1(exponent * np.log(c)) / exponent
        return -1 / c if exponent == -1 else c**exponent / exponent


def period_utility(c: Array, preferences: Preferences) -> Array:
    """``c^(1 - sigma) / (1 - sigma)``, or ``log c``."""
    return felicity(c, np.empty(0), preferences) + utility_offset(preferences.sigma)


def is_nothing_at_first(c: Array) -> Indices:
    """Whether the first point's ``c`` is zero, but for rounding in a natural limit."""
    return c[..., 0] <= 1e-10 * c[..., 1]


def inside_first_cells(
    c: Array, h: Array, points: int, where: Indices | None = None
) -> tuple[Array, Array]:
    """`inside_first_cell` in each layer of so many points; by default, where ``c`` is nothing."""
    layers = [choice.reshape(-1, points) for choice in (c, h)]
    where = is_nothing_at_first(layers[0]) if where is None else where.ravel()
    c_inside, h_inside = inside_first_cell(layers[0], layers[1], where)
    return c_inside.reshape(c.shape), h_inside.reshape(h.shape)


def inside_first_cell(c: Array, h: Array, where: Indices) -> tuple[Array, Array]:
    """The choices, with the first point's taken a third of the way to the second ``where`` true."""
    if where.any():
        c, h = c.copy(), h.copy()
        for choice in (c, h) if h.size else (c,):
            choice[..., 0] += where * (choice[..., 1] - choice[..., 0]) / 3
    return c, h


@inlined
def crra(x: float, sigma: float) -> float:
    """`felicity` of one number."""
    exponent = 1.0 - sigma
    if exponent == -1.0:
        return max(-1.0 / x, -HUGE)
    if exponent == 0.0:
        return max(math.log(x), -HUGE)
    if abs(exponent) < _NEAR_LOG:
        return max(math.expm1(exponent * math.log(x)) / exponent, -HUGE)
    return max(x**exponent / exponent, -HUGE)


@inlined
def inverse_crra(u: float, sigma: float) -> float:
    exponent = 1.0 - sigma
    if u < -1e-40 * HUGE:  # some chance of having nothing
        return 0.0
    if exponent == 0.0:
        return math.exp(u)
    if abs(exponent) < _NEAR_LOG:
        return math.exp(math.log1p(max(exponent * u, -1.0)) / exponent)
    return (exponent * u) ** (1.0 / exponent)


@kernel
def marginal_value(period: Period, c: Array, h: Array | None, Va: Array) -> None:
    """The envelope condition, ``Va = R u_c``. Without a choice of hours, ``h`` is None."""
    sigma, nu, h_bar = period.preferences
    if h is None:
        for z in range(len(c)):
            power(c[z], -sigma, Va[z])
    else:
        log_c, log_leisure = np.empty(c.shape[1]), np.empty(c.shape[1])
        for z in range(len(c)):
            for i in range(c.shape[1]):
                log_c[i] = h_bar - h[z, i]
            logarithm(log_c, log_leisure)
            logarithm(c[z], log_c)
            for i in range(c.shape[1]):
                Va[z, i] = (1.0 - sigma) * (nu * log_c[i] + (1.0 - nu) * log_leisure[i]) - log_c[i]
            exponential(1.0, Va[z])
    for z in range(len(c)):
        R = period.R[z] if h is None else nu * period.R[z]
        for i in range(c.shape[1]):
            Va[z, i] *= R
