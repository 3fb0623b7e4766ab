"""A model's equations along a path."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...household.numerics.compiling import Array
from ...models.base.economies.dated_parameters import dated_parameters, states_changed
from ...models.base.economies.scenarios import Scenario
from ...models.base.households.grid_top import holding_top
from ..linear.chain_rule import path_jacobian
from ..variables import PathVariables, over_time

if TYPE_CHECKING:
    from ...models.base.economies.economy_model import Economy


class Transition:
    """From ``model``'s steady state to the one that ``scenario`` ends in."""

    def __init__(self, model: "Economy", scenario: Scenario) -> None:
        self.model, self.scenario, self.T = model, scenario, scenario.T
        self.final = model
        if scenario.final:
            with holding_top(model):
                self.final = model._solved_copy(scenario.final, stationary=True)
        self.start, self.end = model._steady_variables(), self.final._steady_variables()
        if np.shape(vars(model.par).get("z_grid")) != np.shape(vars(self.final.par).get("z_grid")):
            raise states_changed(model, scenario.final)
        self.dated, self.first_matrix = dated_parameters(model, self.final, scenario.paths, self.T)
        self.unknowns, self.targets = self.final._path_equations()
        self.households = model._path_households(self)
        self.scale = self.households.income if self.households else abs(self.end.C_hh)
        self.logged = np.array(
            [
                name == model.supply and min(getattr(self.start, name), getattr(self.end, name)) > 0
                for name in self.unknowns
            ]
        )
        self.passes = 0

    def guess(self) -> Array:
        """The unknowns fading from start to end, in the search's terms: see `levels`."""
        start, end = (
            np.array([[getattr(x, name)] for name in self.unknowns]) for x in (self.start, self.end)
        )
        if (own := self.final._guess_supply(self)) is not None:
            return np.log([own])
        start[self.logged], end[self.logged] = np.log(start[self.logged]), np.log(end[self.logged])
        return end + (start - end) * 0.95 ** np.arange(1, self.T + 1)

    def levels(self, unknowns: Array) -> dict[str, Array]:
        """A positive supply of assets is searched in logs, which keeps it positive."""
        rows = zip(self.unknowns, unknowns, self.logged, strict=True)
        return {name: np.exp(row) if is_log else row for name, row, is_log in rows}

    def prices(self, fixed: Mapping[str, Array]) -> PathVariables:
        x = PathVariables(self.T, self.start, self.end, self.dated, fixed)
        self.final.prices(x)
        return x

    def evaluate(self, unknowns: Array, full: bool, coarse: bool = False) -> PathVariables:
        """One pass over the path."""
        self.passes += 1
        with np.errstate(all="ignore"):
            x = self.prices(self.levels(unknowns))
            if self.households:
                self.households.aggregate(x, full, coarse)
            self.final.markets(x)
        return x

    def estimate(self, unknowns: Array) -> Array:
        """The residuals with linear households, which costs no pass."""
        assert self.households
        x = self.prices(self.levels(unknowns))
        self.households.extrapolate(x)
        self.final.markets(x)
        return self.residuals(x)

    def residuals(self, x: PathVariables) -> Array:
        return np.array([over_time(x, target) for target in self.targets]) / self.scale

    def jacobian(self, unknowns: Array, exact: bool = False) -> Array:
        """At ``unknowns``, or, if there are households, in the final steady state.

        Their Jacobians hold only there, and income effects must cancel against the other equations.
        """
        households = self.households
        inputs, outputs = (households.inputs, households.outputs) if households else ([], [])
        point, start, dated = self.levels(unknowns), self.start, self.dated
        if households:
            point, start, dated = (
                {k: np.full(self.T, getattr(self.end, k)) for k in point},
                self.end,
                {},
            )
        point |= {name: np.full(self.T, getattr(self.end, name)) for name in outputs}

        def equations(fixed: Mapping[str, Array]) -> dict[str, Array]:
            with np.errstate(all="ignore"):
                x = PathVariables(self.T, start, self.end, dated, fixed)
                self.final.prices(x)
                self.final.markets(x)
            return {name: over_time(x, name) for name in (*self.targets, *inputs)}

        def household_jacobians(used: list[str], wanted: list[str]) -> Any:
            assert households
            return households.jacobians(used, wanted, exact)

        names = (self.unknowns, self.targets, inputs)
        chain = np.where(self.logged[:, None], [point[name] for name in self.unknowns], 1.0).ravel()
        jacobian = path_jacobian(equations, point, *names, household_jacobians)
        jacobian *= chain / self.scale
        return jacobian
