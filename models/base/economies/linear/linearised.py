"""From a solved model to its `Responses`, with the checks that a path would make."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .....equilibrium.first_order.equations import LinearEquations
from .....equilibrium.first_order.households import KnownJacobians
from .....equilibrium.first_order.responses import Responses
from .....equilibrium.households import Outcome
from .....equilibrium.open_markets import PREFIX, SMALL
from .....equilibrium.paths.scenario import Scenario
from .....equilibrium.paths.transition import Transition
from .....equilibrium.variables import Variables
from .....household.errors import GridWarning, ParameterError, collected_warnings, warn
from .....household.numerics.compiling import Array
from .....household.problem import Policy
from ...namespaces import table_of
from ..lost_statements import (
    check_assignments,
    check_own_step_ignores,
    check_path_assignments,
    names_read,
    names_read_from_par,
)
from ..resting import warn_unless_at_rest
from ..solver_check import egm_twin, warn_if_apart
from ..steady_state import ModelSteadyState

_WOBBLE = [0.0, 1e-4, -5e-5, 0.0]


class KnownSteadyState(ModelSteadyState):
    """One whose variables and households are given."""

    def __init__(self, model: Any, x: Variables, outcome: Outcome | None) -> None:
        super().__init__(model, is_users=False)
        self.known = outcome
        self.move_to(x)

    def move_to(self, x: Variables) -> None:
        self.x = x
        if self.known:
            self._outcome = self.known._replace(x=x)


@dataclass
class Linearised:
    """``checked`` holds the parameters and outputs about which all has been said."""

    steady: ModelSteadyState
    responses: Responses
    checked: set[str] = field(default_factory=set)
    checked_nearby: set[str] = field(default_factory=set)  # in the economy that this is a copy of

    @property
    def model(self) -> Any:
        return self.steady.model

    @property
    def equations(self) -> LinearEquations:
        return self.responses.equations

    def level(self, name: str) -> float:
        return float(getattr(self.steady.x, name, 0.0))

    def check(
        self, parameters: Iterable[str], variables: Sequence[str], is_quick: bool = False
    ) -> None:
        """Raise or warn if these ``variables``' responses to the parameters cannot be trusted.

        An estimation has no time to repeat that for each copy, and does so only at its mode.
        """
        known = self.checked | self.checked_nearby if is_quick else self.checked
        for name in parameters:
            if name not in known:
                self._check_parameter(name)
                self.checked.add(name)
        if households := self.responses.households:
            outputs = {*self.responses.rule.outputs_behind(variables)} - known
            self.checked |= outputs
            households.linear.warn_of_jumps(outputs)

    def leftover_markets(self) -> list[str]:
        names = self.equations.variables
        return [k for k in names if k.startswith(PREFIX) and k not in self.equations.targets]

    def yardsticks(self) -> list[str]:
        """The quantities beside which a market's residual is large or small."""
        equations = self.equations
        if self.responses.households:
            return ["A_hh", "C_hh"]
        return [name for name in equations.variables if not equations.is_residual(name)]

    def open_market(self, response: Mapping[str, Array], noise: float) -> str:
        """A phrase on a leftover market that does not clear, if there is one."""
        peak = max(np.nan_to_num(np.abs(response[name])).max() for name in self.yardsticks())
        for name in self.leftover_markets():
            if (gap := np.abs(response[name]).max()) > 1e-3 * peak + noise:
                return f"{name} moves by {gap:.2g}, where quantities move by up to {peak:.2g}"
        return ""

    def cause_of_open_market(self, otherwise: str) -> str:
        if self.responses.households and self.steady.outcome().mass_at_top() > 1e-9:
            return "Savings are cut off at the top of the grid: raise a_max, or set it to None."
        return otherwise

    @functools.cached_property
    def unit(self) -> float:
        if self.responses.households:
            return self.steady.outcome().problem.unit_of_assets()
        return self.steady.unit()

    @functools.cached_property
    def read(self) -> set[str]:
        return names_read(self.equations.economy, self.equations.end)

    @functools.cached_property
    def read_from_par(self) -> set[str]:
        return names_read_from_par(self.model, self.steady.x)

    def _check_parameter(self, name: str) -> None:
        equations, level = self.equations, self.steady.input_level(name)
        if households := self.responses.households:
            check_own_step_ignores(self.model, households.linear.outcome.problem, [name])
        if name in self.read_from_par:
            raise ParameterError(
                f"An equation reads self.par.{name}, and so would miss a shock to it. Read "
                f"x.{name}, or x.ss.{name} for its steady value."
            )
        if name not in self.read and equations.has_nothing_derived(name):
            warn(
                f"No equation of a path reads x.{name}, so a shock to it has no effect.",
                UserWarning,
            )
        if markets := self.leftover_markets():
            size = 0.01 * max(abs(level), 0.1)
            shock = {name: size * 0.5 ** np.arange(equations.T)[:, None]}
            response = self.responses.to_parameters(shock, [*markets, *self.yardsticks()])
            if phrase := self.open_market(response, 0.1 * SMALL * self.unit):
                cause = self.cause_of_open_market(
                    "Some income is paid by nobody or to nobody, or a stock has the wrong date. "
                    "analysis.check_model(model) tells more."
                )
                warn(
                    f"After a shock of {size:.2g} to {name}, {phrase}, though the targets are met. "
                    + cause,
                    UserWarning,
                )


def linearised(solved: ModelSteadyState, T: int) -> Linearised:
    """The model must be a copy that nobody else changes."""
    model, outcome = solved.model, None
    if solved.economy.households:  # sol's arrays are still the user's to edit
        outcome = solved.outcome()
        outcome = outcome._replace(policy=Policy(*(choice.copy() for choice in outcome.policy)))
    steady = KnownSteadyState(model, solved.x, outcome)
    check_path_assignments(steady.economy, steady.x)
    warn_unless_at_rest(steady)
    still = Transition(steady, Scenario(T))
    _check_what_prices_assign(steady)
    households = KnownJacobians(still.households, T) if still.households else None
    inputs = households.inputs if households else []
    responses = Responses(LinearEquations(steady, still.economy, T, inputs, {}), households)
    if outcome and outcome.has_natural_limit():
        warn("The linear economy holds the natural borrowing limit fixed.", GridWarning)
    if households and (twin := egm_twin(model)):
        outputs = responses.rule.outputs_behind(responses.targets)
        with collected_warnings():
            reference = linearised(ModelSteadyState(twin), T).responses.households
        assert reference
        own, plain = (one.over(T, inputs, outputs) for one in (households, reference))
        warn_if_apart(
            model.par, {f"The Jacobian of {o} to {i}": (own[o, i], plain[o, i]) for o, i in own}
        )
    return Linearised(steady, responses)


def _check_what_prices_assign(steady: ModelSteadyState) -> None:
    """Along a path, equations may give parameters or the chain values that nothing follows."""
    economy, short = steady.economy, Transition(steady, Scenario(len(_WOBBLE)))
    levels = {name: getattr(steady.x, name) for name in short.unknowns}
    x = short.prices({k: v + np.array(_WOBBLE) * (abs(v) + 0.1) for k, v in levels.items()})
    assigned = {k: v for k, v in vars(x).items() if k in table_of(steady.model.par)}
    check_assignments(steady.model, assigned, economy, steady.x)
    short.check_mean_income(x, 1e-9)
