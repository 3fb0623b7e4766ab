"""Each family's utility at one point, and what the first-order conditions need of it."""

import math

import numpy as np

from ..numerics.compiling import Array, Indices, kernel
from ..numerics.formulas import FIRST_SLOPE, SECOND_SLOPE, VALUE, call
from ..numerics.power import HUGE, power
from ..problem import Period, Periods, all_at_once, period_at
from ..terms import BUNDLE, EPSTEIN_ZIN, GHH, LEISURE, OWN, SEPARABLE, Tastes
from ..utility import (
    crra,
    felicity,
    inside_first_cell,
    inside_first_cells,
    is_nothing_at_first,
    utility_offset,
)


@kernel
def effort(tastes: Tastes, h: float) -> float:
    """``varphi h^(1 + 1/frisch) / (1 + 1/frisch)``."""
    exponent = 1.0 + 1.0 / tastes.frisch
    return tastes.varphi * h**exponent / exponent


@kernel
def least_consumption(tastes: Tastes, h: float) -> float:
    """Where utility begins, at these hours."""
    return effort(tastes, h) if tastes.family == GHH else tastes.c_min


@kernel
def utility(tastes: Tastes, c: float, h: float) -> float:
    """``u(c, h)``, less the same constant as in `felicity`."""
    sigma, nu = tastes.sigma, tastes.nu
    if tastes.family == SEPARABLE:
        return crra(c, sigma) - effort(tastes, h)
    if tastes.family == LEISURE:
        return crra(c, sigma) + tastes.varphi * whole_crra(max(1.0 - h, 0.0), tastes.eta)
    if tastes.family == GHH:
        return crra(max(c - effort(tastes, h), 0.0), sigma)
    if tastes.family == OWN:
        value = call(tastes.own, VALUE, max(c, tastes.c_min), h)
        return value if value > -HUGE else -HUGE
    return crra(c**nu * max(tastes.h_bar - h, 0.0) ** (1.0 - nu), sigma)


@kernel
def whole_crra(x: float, sigma: float) -> float:
    return crra(x, sigma) + utility_offset(sigma)


@kernel
def marginal_utility(tastes: Tastes, c: float, h: float) -> float:
    """``u_c(c, h)``, kept within ``[1 / HUGE, HUGE]``."""
    sigma, nu, surplus = tastes.sigma, tastes.nu, c - least_consumption(tastes, h)
    if tastes.family == OWN:
        marginal = call(tastes.own, FIRST_SLOPE, max(c, tastes.c_min), h)
        if surplus <= 0.0 and not 0.0 < marginal < 1e12:  # the complex step misses a pole
            return HUGE
    elif surplus <= 0.0:
        return HUGE
    elif nu < 1.0:
        marginal = nu * (c**nu * (tastes.h_bar - h) ** (1.0 - nu)) ** (1.0 - sigma) / c
    else:
        marginal = surplus**-sigma
    return min(max(marginal, 1 / HUGE), HUGE)


@kernel
def price_of_an_hour(tastes: Tastes, c: float, h: float) -> float:
    """``-u_h / u_c``: the consumption that makes up for one more hour of work."""
    if tastes.family == GHH:
        return tastes.varphi * h ** (1.0 / tastes.frisch)
    if c <= tastes.c_min:
        return 0.0
    if tastes.family == SEPARABLE:
        return tastes.varphi * h ** (1.0 / tastes.frisch) * c**tastes.sigma
    if tastes.family == LEISURE:
        return tastes.varphi * (1.0 - h) ** -tastes.eta * c**tastes.sigma
    if tastes.family == OWN:
        inside = min(h, (1.0 - 1e-12) * tastes.h_bar)
        return -call(tastes.own, SECOND_SLOPE, c, inside) / call(tastes.own, FIRST_SLOPE, c, inside)
    return (1.0 - tastes.nu) / tastes.nu * c / (tastes.h_bar - h)


@kernel
def consumption_at(tastes: Tastes, marginal: float, h: float, guess: float) -> float:
    """The consumption at which ``u_c(c, h)`` is ``marginal``. Only `OWN` needs the ``guess``."""
    sigma, nu = tastes.sigma, tastes.nu
    if tastes.family == OWN:
        return _own_consumption_at(tastes, marginal, h, guess)
    if nu < 1.0:
        leisure = max(tastes.h_bar - h, 1e-15) ** ((1.0 - nu) * (1.0 - sigma))
        return (marginal / (nu * leisure)) ** (1.0 / (nu * (1.0 - sigma) - 1.0))
    return least_consumption(tastes, h) + marginal ** (-1.0 / sigma)


@kernel
def _own_consumption_at(tastes: Tastes, marginal: float, h: float, guess: float) -> float:
    """The secant method in ``t = log(c - c_min)``, in which ``log u_c`` is nearly a line."""
    if marginal > 1e-40 * HUGE:
        return tastes.c_min
    h = min(h, (1.0 - 1e-12) * tastes.h_bar)
    t = math.log(guess - tastes.c_min) if guess > tastes.c_min else 0.0
    low, high, before, excess_before = -100.0, 100.0, np.nan, np.nan
    for _ in range(200):
        excess = math.log(marginal_utility(tastes, tastes.c_min + math.exp(t), h) / marginal)
        low, high = (low, t) if excess < 0.0 else (t, high)
        slope = (excess - excess_before) / (t - before)
        step = -excess / slope if slope < 0.0 else excess / tastes.sigma
        if abs(excess) < (1e-9 if slope < 0.0 else 1e-14):
            return tastes.c_min + math.exp(t + step)
        if high - low < 1e-14:
            break
        before, excess_before = t, excess
        t += min(max(step, -3.0), 3.0)
        if not low < t < high:
            t = 0.5 * (low + high)
    return tastes.c_min + (math.exp(t) if low > -99.0 else 0.0)


@kernel
def marginal_utilities(tastes: Tastes, c: Array, h: Array | None, out: Array) -> None:
    """Set ``out`` to ``u_c``, by (income state, assets)."""
    for z in range(len(c)):
        if tastes.family == OWN or tastes.family == GHH or tastes.nu < 1.0:
            for i in range(c.shape[1]):
                out[z, i] = marginal_utility(tastes, c[z, i], 0.0 if h is None else h[z, i])
        else:
            power(c[z], -tastes.sigma, out[z][: c.shape[1]])


@kernel
def _utilities(tastes: Tastes, c: Array, h: Array) -> Array:
    out = np.empty(c.size)
    for i in range(c.size):
        out[i] = utility(tastes, c[i], h[i] if h.size else 0.0)
    return out


def is_bundle(period: Period) -> bool:
    """Whether period utility is CRRA or Cobb-Douglas."""
    return period.terms is None or period.terms.tastes.family in (BUNDLE, EPSTEIN_ZIN)


def felicity_in(period: Period, c: Array, h: Array) -> Array:
    """`felicity` for any family."""
    if is_bundle(period):
        return felicity(c, h, period.preferences)
    u = _utilities(period.terms.tastes, c.flatten(), h.flatten()).reshape(c.shape)
    return np.where(u > -1e-40 * HUGE, u, -np.inf)


def felicity_over(periods: Periods, c: Array, h: Array) -> Array:
    """The same for choices by period."""
    if periods.terms is None or is_bundle(period_at(periods, 0)):
        return felicity(c, h, all_at_once(periods).preferences)
    return np.array([felicity_in(period_at(periods, j), c[j], h[j]) for j in range(len(c))])


def starves(period: Period, c: Array, h: Array) -> Indices:
    """By income state, whether the choices on the first point leave nothing to consume."""
    if period.terms is None or (tastes := period.terms.tastes).family != GHH:
        return is_nothing_at_first(c[:, :2] - (period.terms.tastes.c_min if period.terms else 0.0))
    hours = h[:, 0] if h.size else np.zeros(len(c))
    least = np.array([least_consumption(tastes, one) for one in hours])
    return c[:, 0] <= least * (1 + 1e-13)


def for_cells(period: Period, c: Array, h: Array) -> tuple[Array, Array]:
    """The choices of the households that each grid point stands for.

    At a natural limit the first point has nothing to consume, but the lottery sends it households
    from all over the first cell. They are valued at their centre of mass, a third of the way in.
    """
    if period.margins:
        return inside_first_cells(c, h, period.a_grid.size)
    return inside_first_cell(c, h, starves(period, c, h))


def for_cells_over(periods: Periods, c: Array, h: Array) -> tuple[Array, Array]:
    """The same for choices by period."""
    if periods.margins:
        return inside_first_cells(c, h, periods.a_grids.shape[1])
    if periods.terms is None:
        return inside_first_cell(c, h, is_nothing_at_first(c))
    where = [starves(period_at(periods, j), c[j], h[j]) for j in range(len(c))]
    return inside_first_cell(c, h, np.array(where))
