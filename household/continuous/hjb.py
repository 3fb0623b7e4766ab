"""The Hamilton-Jacobi-Bellman equation, by the implicit upwind scheme.

::

    rho v = max u(c) + s v' + z_rates v + (v_later - v) / dt,    s = y + r a - c

The slope ``v'`` is the difference towards the point that saving leads to: up if that gives
``s > 0``, down if that gives ``s < 0``, and otherwise ``s = 0``. At the limit there is no point
below, and that is all there is to the constraint. The error is of first order in the cells' widths.
"""

from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..numerics.compiling import Array, helper, kernel
from ..numerics.power import power
from ..problem import Preferences
from ..utility import crra, felicity
from .generator import factorise
from .problem import Flow

_FEW_POINTS = 100


class Value(NamedTuple):
    """By (income state, assets), without `utility_offset`."""

    v: Array
    gains: Array  # v[:, 1:] - v[:, :-1]; kept apart, as a narrow cell's is lost in v's rounding
    grid: Array

    def at(self, assets: Array) -> "Value":
        if np.array_equal(assets, self.grid):
            return self
        v = np.array([np.interp(assets, self.grid, row) for row in self.v])
        return Value(v, np.diff(v), assets)


class Plan(NamedTuple):
    value: Value
    c: Array
    s: Array


class Newton(NamedTuple):
    """Newton's method, whose step is to value the policy that the last value gave."""

    tol: float  # the relative error allowed in consumption
    max_iter: int

    def for_ever(self, flow: Flow, guess: Plan | None = None) -> Plan:
        """With constant prices, as if ``dt`` were infinite."""
        return self._solve(flow, guess or self._first_guess(flow), 0.0)

    def step_back(self, flow: Flow, later: Plan, dt: float) -> Plan:
        return self._solve(flow, later._replace(value=later.value.at(flow.next_grid)), 1 / dt)

    def _solve(self, flow: Flow, later: Plan, pace: float) -> Plan:
        # Near the limit saving is tiny, and hardly moves with income. So that is what is kept.
        income, value = flow.y[:, None] + flow.returns, later.value
        c = np.maximum(income - later.s, np.minimum(later.c, income[:, :1]) / 2)
        s, widths, change = income - c, flow.widths, np.inf
        for _ in range(self.max_iter):
            gap = _residual(flow, value, utility(flow, c), s, later.value.v, pace)
            step = factorise(s, widths, flow.z_rates, flow.rho + pace).backward(gap)
            value = Value(*_added(value, step), flow.grid)
            old, (c, s) = c, choices(flow, value.gains)
            before, change = change, np.abs(c / old - 1).max()
            # The error is about the square of the last step, unless rounding has taken over.
            if 10 * change**2 <= self.tol or before <= change < 1e-6:
                return Plan(value, c, s)
            if np.isnan(change):
                break
        raise ConvergenceError(
            f"After max_iter_solve = {self.max_iter} Newton steps on the HJB equation, consumption "
            f"still changes by a share of {change:.1e}. Raise max_iter_solve. If that does not "
            "help, neighbouring values are lost in rounding: lower grid_power, Na or sigma."
        )

    def _first_guess(self, flow: Flow) -> Plan:
        """The plan on fewer of the points, where the first, wild steps cost little."""
        if flow.grid.size < _FEW_POINTS:
            return _plain_plan(flow)
        kept = np.linspace(0, flow.grid.size - 1, flow.grid.size // 6).astype(int)
        grid = flow.grid[kept]
        coarse = flow._replace(grid=grid, next_grid=grid, returns=flow.returns[kept])
        value, c, s = self._replace(tol=1e-4).for_ever(coarse)
        # Near the limit it is the square of saving that is linear in assets.
        c, square = (
            np.array([np.interp(flow.grid, grid, row) for row in rows]) for rows in (c, s * abs(s))
        )
        return Plan(value.at(flow.grid), c, np.sign(square) * np.sqrt(np.abs(square)))


def utility(flow: Flow, c: Array) -> Array:
    return felicity(c, np.empty(0), Preferences(flow.sigma))


def choices(flow: Flow, gains: Array) -> tuple[Array, Array]:
    """Consumption and saving, from the first-order condition ``u'(c) = v'`` in each cell."""
    wanted = np.empty(gains.shape)
    power((gains / flow.widths).ravel(), -1 / flow.sigma, wanted.ravel())
    return _upwind(flow, wanted)


@kernel
def _upwind(flow: Flow, wanted: Array) -> tuple[Array, Array]:
    Nz, Na = flow.y.size, flow.grid.size
    c, s = np.empty((Nz, Na)), np.empty((Nz, Na))
    # On the way to the solution a value may be flat, and consumption would have no bound.
    most = 1e6 * (flow.y.max() + abs(flow.returns[0]) + flow.grid[-1] - flow.grid[0])
    for z in range(Nz):
        for i in range(Na):
            income = flow.y[z] + flow.returns[i]
            up = min(wanted[z, i], income) if i < Na - 1 else income
            down = max(min(wanted[z, i - 1], most), income) if i > 0 else income
            if up < income < down:  # both will do, where the value is not concave
                is_up = _worth(up, income, flow.sigma) >= _worth(down, income, flow.sigma)
            else:
                is_up = up < income
            c[z, i] = up if is_up else down
            s[z, i] = income - c[z, i]
    return c, s


@helper
def _worth(c: float, income: float, sigma: float) -> float:
    """``u(c) + s v'``, where ``c`` meets the first-order condition."""
    return crra(c, sigma) + (income - c) * c**-sigma


@kernel
def _residual(flow: Flow, value: Value, u: Array, s: Array, later: Array, pace: float) -> Array:
    """The equation's right side less its left. ``pace`` is ``1 / dt``."""
    (v, gains, _), grid, (Nz, Na) = value, flow.grid, s.shape
    gap = np.empty((Nz, Na))
    for z in range(Nz):
        for i in range(Na):
            gap[z, i] = u[z, i] - flow.rho * v[z, i] + pace * (later[z, i] - v[z, i])
            if s[z, i] != 0:
                cell = i if s[z, i] > 0 else i - 1
                gap[z, i] += s[z, i] * gains[z, cell] / (grid[cell + 1] - grid[cell])
        for other in range(Nz):
            if other != z and flow.z_rates[z, other] > 0:
                for i in range(Na):
                    gap[z, i] += flow.z_rates[z, other] * (v[other, i] - v[z, i])
    return gap


@kernel
def _added(value: Value, step: Array) -> tuple[Array, Array]:
    """The levels are summed anew from the gains, so that rounding cannot drive the two apart."""
    Nz, Na = step.shape
    v, gains = value.v + step, np.empty((Nz, Na - 1))
    for z in range(Nz):
        for i in range(Na - 2, -1, -1):
            gains[z, i] = value.gains[z, i] + (step[z, i + 1] - step[z, i])
            v[z, i] = v[z, i + 1] - gains[z, i]
    return v, gains


def _plain_plan(flow: Flow) -> Plan:
    """Consuming income at the limit, and as much of further wealth as the rich do."""
    mpc = max(flow.r, 0.0) + (flow.rho - flow.r) / flow.sigma
    c = (flow.y + flow.returns[0])[:, None] + mpc * (flow.grid - flow.grid[0])
    s = (flow.r - mpc) * (flow.grid - flow.grid[0]) + np.zeros(c.shape)
    return Plan(Value(np.zeros(c.shape), np.zeros(c[:, 1:].shape), flow.grid), c, s)
