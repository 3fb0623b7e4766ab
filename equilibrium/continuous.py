"""Households in continuous time: from an economy's variables to their problem, and back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..household.continuous.forward import stationary_distribution
from ..household.continuous.grid import blur, upwind_grid
from ..household.continuous.hjb import Newton, Plan
from ..household.continuous.problem import Flow, FlowBudget, flow_at_rest, flow_in_step
from ..household.errors import ConvergenceError, InvalidAtPrices, ParameterError
from ..household.numerics.compiling import Array, Indices
from ..household.problem import Preferences
from ..household.utility import period_utility
from .households import AssetGrids
from .tracing import Trace, traced
from .variables import Variables

INCOME = ("z_grid", "z_generator", "z_ergodic", "z_mean")
# The sd of wealth is then off by about a tenth. Even grids serve to replicate others' figures.
_MOST_BLUR, _MOST_BLUR_IF_EVEN = 0.2, 0.3
_STANDARD = ("A_hh", "C_hh", "U_hh")


class FlowStates(NamedTuple):
    """The ``hh`` of an ``outputs`` hook. Its arrays broadcast to (income state, assets)."""

    state: Indices
    z: Array
    a: Array
    c: Array
    s: Array  # saving, da/dt


class FlowEquations(Protocol):
    def budget(self, x: Variables) -> FlowBudget: ...

    def outputs(self, x: Variables, hh: FlowStates) -> Mapping[str, Any]: ...


class Stationary(NamedTuple):
    """An economy at one set of prices."""

    x: Variables
    flow: Flow
    plan: Plan
    D: Array

    def mass_at_top(self) -> float:
        return float(self.D[:, -1].sum())

    def coarseness(self) -> str:
        """A sentence on cells that are so wide as to rival income risk, if they are."""
        is_stuck = ~self.plan.s[self.D.any(axis=1), 1:-1].any(axis=0)
        if self.D[:, 1:-1][:, is_stuck].sum() > 1e-6:
            return (
                "The grid's cells are so wide that households get stuck on a point, whatever their "
                f"income. Raise Na (now {self.flow.grid.size})."
            )
        most = _MOST_BLUR_IF_EVEN if self.x.grid == "linear" else _MOST_BLUR
        if (share := blur(self.flow, self.D)) <= most:
            return ""
        return (
            f"The grid's cells are so wide that they add {share:.0%} to the risk in households' "
            f"wealth. Raise Na (now {self.flow.grid.size}) above "
            f"{self.flow.grid.size * share / _MOST_BLUR:.0f}, or put more points where wealth is."
        )

    def unit(self) -> float:
        """Mean income that is not from assets."""
        income = self.D.sum(axis=1) @ np.abs(self.flow.y)
        return float(income or np.vdot(self.D, self.plan.c))


@dataclass(frozen=True)
class ContinuousHouseholds:
    """The households' equations, and the methods with which they are solved."""

    equations: FlowEquations
    grids: AssetGrids
    newton: Newton
    ask_for_room: Callable[[], str]  # starts again with a higher top, or else returns advice

    def at_rest(self, x: Variables) -> Flow:
        grid = grid_from(x.a_min, self.grids)
        return flow_at_rest(self.equations.budget(x), x.sigma, x.z_generator, grid)

    def in_step(self, before: Variables, x: Variables) -> Flow:
        """At the prices of ``x``, on a grid from its limit or from a lower one ``before`` it."""
        grid, budget = grid_from(min(before.a_min, x.a_min), self.grids), self.equations.budget(x)
        return flow_in_step(budget, x.sigma, x.z_generator, grid, x.a_min, x.dt)

    def solve(self, x: Variables, guess: Plan | None = None) -> Stationary:
        flow = self.at_rest(x)
        try:
            plan = self.newton.for_ever(flow, guess)
        except ConvergenceError:
            if np.ptp(flow.grid) < flow.y.max():  # its cells may then be too narrow to tell apart
                self.ask_for_room()
            raise
        return Stationary(x, flow, plan, stationary_distribution(flow, plan.s))

    def settled(self, x: Variables) -> Stationary:
        """`solve` with a further Newton step, for differences that must show no drift."""
        return self.solve(x, self.newton.for_ever(self.at_rest(x)))

    def quantities(
        self, x: Variables, flow: Flow, c: Array, s: Array, with_utility: bool = True
    ) -> dict[str, Array]:
        """What each household adds to each aggregate."""
        found = {"A_hh": np.broadcast_to(flow.next_grid, c.shape), "C_hh": c}
        if with_utility:
            found["U_hh"] = period_utility(c, Preferences(flow.sigma))
        return found | self.own_outputs(x, flow, c, s)

    def totals(
        self, x: Variables, flow: Flow, c: Array, s: Array, D: Array, with_utility: bool = True
    ) -> dict[str, float]:
        quantities = self.quantities(x, flow, c, s, with_utility)
        return {name: float((D * values).sum()) for name, values in quantities.items()}

    def aggregate(self, rest: Stationary) -> None:
        """Add the households' totals to ``rest.x``."""
        x, flow, (_, c, s), D = rest
        for name, total in self.totals(x, flow, c, s, D).items():
            setattr(x, name, total)

    def trace(self, x: Variables) -> Trace:
        """The names through which the rest of the economy reaches households."""

        def equations(x: Variables) -> None:
            self.equations.budget(x)
            ones = np.ones((len(x.z_generator), 2))
            self.equations.outputs(x, _states(x, x.a_min + ones[0], x.sigma * ones, ones))

        with np.errstate(all="ignore"):
            return traced(equations, x)

    def own_outputs(self, x: Variables, flow: Flow, c: Array, s: Array) -> dict[str, Array]:
        a = flow.next_grid
        if a is not flow.grid:  # the scheme's saving is relative to a moving point
            s = s + (a - flow.grid) / x.dt
        with np.errstate(all="ignore"):
            stated = self.equations.outputs(x, _states(x, a, c, s))
        if not isinstance(stated, Mapping):
            raise ParameterError("outputs must return a dictionary, such as {'Z': hh.z}.")
        found = {}
        for key, values in stated.items():
            if (name := f"{key}_hh") in _STANDARD:
                raise ParameterError(f"outputs cannot replace {name}. Choose another name.")
            if np.shape(values) == (len(c),):
                raise ParameterError(
                    f"The output {key} has one axis, which would be read as assets. Index an array "
                    "by income state with hh.state."
                )
            try:
                found[name] = np.broadcast_to(np.asarray(values, dtype=float), c.shape)
            except ValueError:
                raise ParameterError(
                    f"The output {key} has shape {np.shape(values)}, which does not fit {c.shape}: "
                    "income states and asset points."
                ) from None
            if not np.isfinite(values).all():
                z, i = np.argwhere(~np.isfinite(found[name]))[0]
                raise InvalidAtPrices(
                    f"The output {key} is {found[name][z, i]} in income state {z} at a = {a[i]:g}."
                )
        return found


def grid_from(a_min: float, grids: AssetGrids) -> Array:
    return upwind_grid(
        float(a_min), grids.top, grids.points.policy, grids.spacing, grids.power
    ).copy()


def _states(x: Variables, a: Array, c: Array, s: Array) -> FlowStates:
    return FlowStates(np.arange(len(c))[:, None], x.z_grid[:, None], a[None], c, s)
