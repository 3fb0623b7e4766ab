"""Households in continuous time along a transition, in steps of ``dt``."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...household.continuous.forward import TimeStep
from ...household.continuous.hjb import Plan
from ...household.continuous.problem import Flow
from ...household.errors import ParameterError
from ...household.numerics.compiling import Array
from ..continuous import ContinuousHouseholds, Stationary
from ..economy import Economy
from ..households import Points
from ..linear import continuous
from ..linear.fake_news import Jacobians
from ..linear.reach import Reach
from ..steady import SteadyState
from ..variables import PathVariables, Variables, by_date, changed, parameters_of
from .population import Grid, Population

_JACOBIAN_STATES, _LEAST_POINTS = 3000, 300  # of a Jacobian that only guides the search
_BUMP = 1e-6
_LONGEST = 1000  # dates over which determinacy is judged


class Moment(NamedTuple):
    """The households in one step, with the distribution at its end."""

    x: Variables
    flow: Flow
    c: Array
    s: Array
    D: Array


class ContinuousPath(Population):
    """The HJB equation runs back from the final steady state, and the forward one on from D0."""

    resolution = 1e-11
    stride = 10.0  # a rate that lasts for only dt may have to move by many times its level

    def __init__(
        self, economy: Economy, first: Stationary, last: Stationary, D0: Array | None = None
    ) -> None:
        super().__init__()
        assert economy.continuous
        self.economy, self.block, self.first, self.last = economy, economy.continuous, first, last
        self.D0 = first.D if D0 is None else D0
        x, flow, plan, _ = self.last
        self.reach = Reach(self.economy, self.block, x)
        self.inputs = self.reach.variables()
        self.outputs = [k for k in self.block.quantities(x, flow, plan.c, plan.s) if k != "U_hh"]
        self.income = self.last.unit()
        self.long_horizon = min(math.ceil(x.horizon / x.dt), _LONGEST)
        self.step = TimeStep(x.dt, flow.r)
        self.returns: list[float] = []  # by date, in the last pass
        self._consumption: Array = np.empty(0)  # kept, as fresh memory would slow each pass

    def aggregate(self, x: PathVariables, full: bool, grid: Grid) -> None:
        for name, values in self.totals(by_date(x)[:-1], with_utility=full).items():
            setattr(x, name, values)

    def totals(self, dates: Sequence[Variables], with_utility: bool = False) -> dict[str, Array]:
        rows, self.mass_at_top, self.returns = [], self.last.mass_at_top(), []
        for moment in self.forward(dates):
            self.returns.append(moment.flow.r)
            rows.append(self.block.totals(*moment, with_utility))
            self.mass_at_top = max(self.mass_at_top, moment.D[:, -1].sum())
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def backward(self, dates: Sequence[Variables]) -> Iterator[tuple[int, Flow, Plan]]:
        plan = self.last.plan
        for t in reversed(range(len(dates))):
            flow = self.block.in_step(dates[t - 1] if t else self.first.x, dates[t])
            plan = self.block.newton.step_back(flow, plan, self.step.dt)
            yield t, flow, plan

    def forward(self, dates: Sequence[Variables]) -> Iterator[Moment]:
        if len(self._consumption) != len(dates):
            self._consumption = np.empty((len(dates), *self.D0.shape))
        flows, D, assets = {}, self.D0, self.first.flow.grid
        for t, flow, plan in self.backward(dates):
            flows[t], self._consumption[t] = flow, plan.c
        for t in range(len(dates)):
            c = self._consumption[t]
            s = flows[t].y[:, None] + flows[t].returns - c
            D, assets = self.step.distribution(flows[t], s, D, assets), flows[t].next_grid
            yield Moment(dates[t], flows[t], c, s, D)

    def income_shares(self, dates: Sequence[Variables]) -> dict[str, Array]:
        """The shares of the income states and their mean, which need not be stationary."""
        shares = [self.D0.sum(axis=1)]
        for x in dates:
            shares.append(self.step.shares(x.z_generator, shares[-1]))
        means = [x.z_grid @ share for x, share in zip(dates, shares[1:], strict=True)]
        return {"z_ergodic": np.array(shares[1:]), "z_mean": np.array(means)}

    def leading_to_D0(self, initial: SteadyState) -> dict[str, float]:
        for name in {*initial.economy.trace(initial.x).lagged} & {*self.outputs} - {"A_hh"}:
            raise ParameterError(
                f"D0 cannot be used with x.lag({name!r}), as it does not show what that output was "
                "before date 0."
            )
        return {"A_hh": (self.D0 - self.first.D).sum(axis=0) @ self.first.flow.grid}

    def find_jacobians(
        self, inputs: list[str], outputs: list[str], T: int, exact: bool
    ) -> Jacobians:
        block, rest = (self.block, self.last) if exact else self._on_fewer_points
        numbers = T * ((len(outputs) + 1) * rest.D.size + (len(outputs) * len(inputs) + 2) * T)
        self.economy.require_memory(numbers, f"Jacobians over {T} dates")
        bumps = {name: self._bumped(name) for name in inputs}
        return continuous.jacobians(block, rest, bumps, outputs, T)

    def _bumped(self, name: str) -> tuple[Variables, float]:
        """The steps in between follow the variable, as if it were that much higher at all dates."""
        x, causes = self.last.x, self.reach.causes
        size = _BUMP * max(abs(causes[name]), 0.01)
        moved = Variables(parameters_of(x), causes | {name: causes[name] + size})
        with np.errstate(all="ignore"):
            self.economy.equations.prices(moved)
        return changed(x, **vars(moved)), size

    @functools.cached_property
    def _on_fewer_points(self) -> tuple[ContinuousHouseholds, Stationary]:
        (Nz, Na), block = self.last.D.shape, self.block
        if (points := max(_JACOBIAN_STATES // Nz, _LEAST_POINTS)) >= Na:
            return block, self.last
        block = replace(block, grids=replace(block.grids, points=Points(points, points)))
        return block, block.settled(self.last.x)
