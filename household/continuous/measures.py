"""What households in continuous time have and do."""

import numpy as np

from ..measures.statistics import Households
from ..numerics.compiling import Array
from .generator import factorise
from .problem import Flow

_STEPS = 32


def observe(flow: Flow, c: Array, s: Array, D: Array) -> Households:
    """At the end of a step. Income is ``y + r a``, and the constrained stay at the limit."""
    grid = flow.next_grid
    income = flow.y[:, None] + flow.r * grid
    variables = {"wealth": grid[None], "income": income, "consumption": c}
    constrained = float(D[s[:, 0] == 0][:, grid == grid[0]].sum())
    return Households(flow.grid, D, flow.grid, variables, {"constrained_share": constrained})


def spending_within(flow: Flow, c: Array, s: Array, duration: float) -> Array:
    """``E int_0^duration c dt`` from each state, by Feynman and Kac's ``dC/dt = c + A C``.

    The errors of implicit steps are of first order, so three lengths of step cancel them to third.
    """

    def in_steps(count: int) -> Array:
        pace, spent = count / duration, np.zeros(c.shape)
        factors = factorise(s, flow.widths, flow.z_rates, pace)
        for _ in range(count):
            spent = factors.backward(c + pace * spent)
        return spent

    return (8 * in_steps(_STEPS) - 6 * in_steps(_STEPS // 2) + in_steps(_STEPS // 4)) / 3


def share_spent(grid: Array, spending: Array, D: Array, size: float) -> float:
    """The mean share of a windfall of ``size`` that adds to ``spending``; at 0, its limit."""
    slopes = np.diff(spending) / np.diff(grid)
    if size == 0:
        return float((D[:, :-1] * slopes).sum() + D[:, -1] @ slopes[:, -1])
    richer = np.array([np.interp(grid + size, grid, row) for row in spending])
    richer += slopes[:, -1:] * np.maximum(grid + size - grid[-1], 0.0)
    return float((D * (richer - spending)).sum() / size)
