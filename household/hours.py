"""The choice of hours within a period, with Cobb-Douglas utility.

The solvers choose *spending*: consumption plus the net earnings given up for leisure. With income
counted as if all hours were worked, the budget is then the same as without hours.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .numerics.compiling import Array, kernel
from .numerics.power import power
from .problem import EarningsTax, Period, Preferences


@register_jitable
def progressive_tax(e: Any, tax: EarningsTax) -> Any:
    """Gouveia and Strauss's (1994) ``t2 (e - (e^-t1 + t0)^(-1/t1))``, for numbers or arrays."""
    return tax.t2 * e * (1.0 - (1.0 + tax.t0 * e**tax.t1) ** (-1.0 / tax.t1))


@register_jitable
def net_earnings(e: Any, tax: EarningsTax) -> Any:
    if tax.t2 == 0.0:
        return (1.0 - tax.rate) * e
    return (1.0 - tax.rate) * e - progressive_tax(e, tax)


@kernel
def split_spending(
    spending: float, wage: float, preferences: Preferences, tax: EarningsTax, guess: float
) -> tuple[float, float]:
    """The best consumption and hours at this spending; ``guess`` is a guess of the hours."""
    _, nu, h_bar = preferences
    net_wage = (1.0 - tax.rate) * wage  # on the first hour, which the progressive part spares
    all_hours = net_earnings(wage * h_bar, tax)
    if (1.0 - nu) * (spending - all_hours) >= nu * h_bar * net_wage:
        return spending - all_hours, 0.0
    if tax.t2 == 0.0 or spending == 0.0:
        return nu * spending, max(h_bar - (1.0 - nu) * spending / net_wage, 0.0)
    h = _interior_hours(spending - all_hours, False, wage, preferences, tax, guess)
    return max(spending - all_hours + net_earnings(wage * h, tax), 0.0), h


@kernel
def bundle_spending_at(period: Period, z: int, q: Array, spending: Array) -> None:
    """The spending at which the marginal utility of consumption is ``q``, which falls."""
    preferences, tax, wage = period.preferences, period.tax, period.wage[z]
    sigma, nu, h_bar = preferences
    on_c, on_leisure = nu * (1.0 - sigma) - 1.0, (1.0 - nu) * (1.0 - sigma)
    c_per_leisure = nu / (1.0 - nu) * (1.0 - tax.rate) * wage
    all_hours = net_earnings(wage * h_bar, tax)

    q_at_corner = nu * (c_per_leisure * h_bar) ** on_c * h_bar**on_leisure if wage else np.inf
    working = 0
    while working < q.size and q[working] > q_at_corner:
        working += 1

    power(q[working:], 1.0 / on_c, spending[working:])
    factor = (nu * h_bar**on_leisure) ** (-1.0 / on_c)
    for k in range(working, q.size):
        spending[k] = factor * spending[k] + all_hours

    if tax.t2 == 0.0:
        power(q[:working], -1.0 / sigma, spending[:working])
        factor = (nu * c_per_leisure**-on_leisure) ** (1.0 / sigma) / nu
        for k in range(working):
            spending[k] *= factor
    else:
        h = h_bar / 2
        for k in range(working):
            h = _interior_hours(math.log(q[k]), True, wage, preferences, tax, h)
            net, marginal, _ = net_and_slopes(wage * h, tax)
            spending[k] = nu / (1.0 - nu) * (h_bar - h) * wage * marginal + all_hours - net


@kernel
def _interior_hours(
    target: float, is_log_q: bool, wage: float, preferences: Preferences, tax: EarningsTax, h: float
) -> float:
    """Hours at which ``(1 - nu) c = nu leisure * marginal net wage``, by bracketed Newton.

    Consumption is fixed by the log of its marginal utility, or else by ``c = target + net``.
    """
    sigma, nu, h_bar = preferences
    low, high, on_c = 0.0, h_bar, nu * (1.0 - sigma) - 1.0
    for _ in range(100):
        h = h if low < h < high else 0.5 * (low + high)
        net, marginal, bend = net_and_slopes(wage * h, tax)
        leisure = h_bar - h
        if is_log_q:
            excess = on_c * math.log(nu / (1.0 - nu) * wage * marginal) - target
            excess += math.log(nu) - sigma * math.log(leisure)
            slope = on_c * wage * bend / marginal + sigma / leisure
        else:
            excess = (1.0 - nu) * (target + net) - nu * leisure * wage * marginal
            slope = wage * marginal - nu * leisure * wage**2 * bend
        low, high = (low, h) if excess > 0.0 else (h, high)
        step = excess / slope
        if abs(step) < 1e-8 * min(h, leisure):
            return h - step
        if high - low < 1e-15 * h_bar:
            break
        h -= step
    return 0.5 * (low + high)


@kernel
def net_and_slopes(e: float, tax: EarningsTax) -> tuple[float, float, float]:
    """Net earnings with their first and second derivative."""
    scaled = tax.t0 * e**tax.t1
    spared = tax.t2 * (1.0 + scaled) ** (-1.0 / tax.t1)
    top_share = 1.0 - tax.rate - tax.t2
    bend = -spared * (1.0 + tax.t1) * scaled / (e * (1.0 + scaled) ** 2)
    return e * (top_share + spared), top_share + spared / (1.0 + scaled), bend
