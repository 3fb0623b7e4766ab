"""What households face at one instant."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InvalidAtPrices, ParameterError
from ..numerics.compiling import Array


@dataclass(frozen=True)
class FlowBudget:
    """The budget of a `ContinuousModel`: ``da/dt = y + r a - c``, with ``a >= a_min``.

    Parameters
    ----------
    rho : float
        The rate at which utility is discounted.
    r : float
        The rate of return on assets and debt, after any tax.
    y : float or array
        The flow of all other income, by income state.

    Examples
    --------
    >>> FlowBudget(rho=0.05, r=0.03, y=[0.1, 0.2]).r
    0.03
    """

    rho: float
    r: float
    y: ArrayLike


class Flow(NamedTuple):
    """The problem on a grid. Points below a rising limit move up to it, as ``next_grid`` says."""

    rho: float
    sigma: float
    r: float
    y: Array
    z_rates: Array
    grid: Array
    next_grid: Array
    returns: Array  # r a, less the saving that keeps up with a point that moves

    @property
    def widths(self) -> Array:
        return self.grid[1:] - self.grid[:-1]


def flow_at_rest(budget: Any, sigma: float, z_rates: Array, grid: Array) -> Flow:
    """The problem at prices that last for ever."""
    flow = _flow(budget, sigma, z_rates, grid)
    if flow.r >= flow.rho:
        raise InvalidAtPrices(
            f"r = {flow.r:g} must be below rho = {flow.rho:g}. At such a return households save "
            "without bound or never run wealth down, so there is no stationary distribution."
        )
    if flow.rho <= 0:
        raise InvalidAtPrices(f"rho = {flow.rho:g} must be positive, or utility has no sum.")
    return _feasible(flow)


def flow_in_step(
    budget: Any, sigma: float, z_rates: Array, grid: Array, a_min: float, dt: float
) -> Flow:
    """The problem in a step of time, by whose end all must hold at least ``a_min``."""
    flow = _flow(budget, sigma, z_rates, grid)
    if min(flow.r, flow.rho) * dt <= -1:
        raise InvalidAtPrices(
            f"r = {flow.r:g} and rho = {flow.rho:g} must be above -1 / dt = {-1 / dt:g}. Lower dt."
        )
    if a_min > grid[0]:
        next_grid = np.maximum(grid, a_min)
        flow = flow._replace(next_grid=next_grid, returns=flow.returns - (next_grid - grid) / dt)
    return _feasible(flow)


def _flow(budget: Any, sigma: float, z_rates: Array, grid: Array) -> Flow:
    if not isinstance(budget, FlowBudget):
        raise ParameterError(
            f"In continuous time, budget must return a FlowBudget, not a {type(budget).__name__}."
        )
    for name in ("rho", "r"):
        if np.ndim(getattr(budget, name)):
            raise ParameterError(f"The FlowBudget's {name} must be one number, the same for all.")
    rho, r, y, states = float(budget.rho), float(budget.r), np.array(budget.y, float), len(z_rates)
    if y.shape not in ((), (states,)):
        raise ParameterError(
            f"The FlowBudget's y has shape {y.shape}, but needs one number, or one for each of the "
            f"{states} income states."
        )
    if not math.isfinite(rho + r + y.sum()):
        raise InvalidAtPrices(f"The FlowBudget must be finite, but has {rho = }, {r = }, y = {y}.")
    return Flow(rho, float(sigma), r, y + np.zeros(states), z_rates, grid, grid, r * grid)


class BeyondNaturalLimit(InvalidAtPrices):
    """Those at the borrowing limit could not pay their interest."""


def _feasible(flow: Flow) -> Flow:
    """Those with the lowest income must be able to stay at the limit, and still consume."""
    y, r, a_min = flow.y.min(), flow.r, flow.grid[0]
    if y + flow.returns[0] > 1e-14 * abs(y):
        return flow
    if y + r * a_min > 0 and flow.next_grid[0] > a_min:
        raise InvalidAtPrices(
            f"a_min rises from {a_min:g} to {flow.next_grid[0]:g} in one step, which is faster "
            f"than those with an income of {y:g} can repay. Give it a path that takes longer."
        )
    if y > 0 and r > 0:
        raise BeyondNaturalLimit(
            f"a_min = {a_min:g} must lie above the natural borrowing limit, -y / r = {-y / r:.6g} "
            f"at r = {r:.6g} and a lowest income of y = {y:.6g}. Raise a_min."
        )
    raise InvalidAtPrices(
        f"With a lowest income of y = {y:.6g} and r = {r:.6g}, those at a_min = {a_min:g} have "
        "nothing to consume: they are at or beyond the natural borrowing limit. Raise that income, "
        "for which a small benefit is enough, or lower the taxes on it."
    )
