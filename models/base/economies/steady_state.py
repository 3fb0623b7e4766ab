"""A solved model as the `SteadyState` that Jacobians and paths start from."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....equilibrium.continuous import Stationary
from ....equilibrium.economy import Economy
from ....equilibrium.households import Outcome
from ....equilibrium.open_markets import SMALL, largest_quantity
from ....equilibrium.stationary.long_run import long_run
from ....equilibrium.steady import DatedParameters
from ....equilibrium.variables import Variables, parameters_of, reported
from ....household.errors import (
    ConvergenceError,
    NoEquilibriumError,
    ParameterError,
    collected_warnings,
    unknown_name,
    warn_again,
)
from ....household.numerics.compiling import Array
from ...parameters import check, shown
from ..core import refresh
from ..households.grid_top import holding_top
from ..households.results import results_of
from ..households.storing import warn_if_at_top
from ..model import solved_copy
from ..namespaces import table_of
from ..snapshots import with_parameters
from .dated_parameters import dated_parameters, states_changed
from .hooks import EconomyHooks, economy_of
from .lost_statements import check_own_step_ignores
from .probe import Probe
from .scenarios import check_can_move, value_of
from .steady_households import steady_households


class ModelSteadyState:
    """The steady state in a model's ``ss``."""

    def __init__(self, model: EconomyHooks, is_users: bool = True) -> None:
        self.model, self.is_users = model, is_users  # a user may have edited sol and sim

    @functools.cached_property
    def economy(self) -> Economy:
        return economy_of(self.model)

    @functools.cached_property
    def x(self) -> Variables:
        return self.economy.steady_variables(vars(self.model.ss))

    def outcome(self) -> Outcome:
        return self._outcome

    def stationary(self) -> Stationary:
        return self._stationary

    def level(self, name: str) -> Any:
        return value_of(self.model, name, parameters_of(self.x))

    def input_level(self, name: str) -> float:
        table = table_of(self.model.par)
        if name not in table:
            if hasattr(self.x, name):
                raise ParameterError(
                    f"{name} follows from the parameters, so it cannot be an input. Name the "
                    "parameter that moves it."
                )
            raise unknown_name(name, [*reported(self.x), *table], "input")
        check_can_move(self.model, name)
        if name in self.economy.equations.path_unknowns:
            raise ParameterError(
                f"{name} cannot be shocked, as the equilibrium chooses it at every date."
            )
        value = self.level(name)
        if not isinstance(value, float) or not math.isfinite(value):
            raise ParameterError(
                f"{name} = {shown(value)} cannot be an input, which must be one finite number that "
                "can change by a small step. Use solve_transition to change it."
            )
        return value

    def allows(self, name: str, value: float) -> bool:
        try:
            check(name, table_of(self.model.par)[name], float(value))
        except ParameterError:
            return False
        return True

    def derives_from(self, name: str, value: float) -> bool:
        with collected_warnings():
            return bool(self._probe.moved(self._probe.derive({name: value})))

    def dated(
        self, final: "ModelSteadyState", paths: Mapping[str, Array], T: int
    ) -> DatedParameters:
        has_households = self.economy.households is not None
        ages = len(self.outcome().problem) if has_households else 0
        rest = {name: final.level(name) for name in paths}
        dated = dated_parameters(self.model, final.model, _padded(paths, rest, T), T, ages)
        if has_households and dated.values:
            check_own_step_ignores(final.model, final.outcome().problem, dated.values.keys())
        return dated

    def after(self, changes: Mapping[str, Any]) -> "ModelSteadyState":
        """Calibrated parameters keep their values, unless they are among the ``changes``."""
        model = self.model
        held = {k: changes.get(k, v) for k, v in self.economy.calibrated(self.x).items()}
        with holding_top(model):
            final = self._usual_after(changes, held)
            final = final or _LongRun(with_parameters(model, changes), held, self.x)
        if np.shape(getattr(final.x, "z_grid", ())) != np.shape(getattr(self.x, "z_grid", ())):
            raise states_changed(model, changes)
        return final

    def unmet_path_targets(self) -> list[str]:
        allowed = max(SMALL, 100 * self.economy.steady.tol) * self.unit()
        return self.economy.unmet_path_targets(vars(self.model.ss), allowed)

    def unit(self) -> float:
        """The size of the economy: mean income or, without households, its largest quantity."""
        if households := self.economy.households:
            return households.problem(self.x).unit_of_assets()
        if self.economy.continuous:
            return self.stationary().unit()
        return largest_quantity(reported(self.x))

    def _usual_after(
        self, changes: Mapping[str, Any], held: Mapping[str, Any]
    ) -> "ModelSteadyState | None":
        """The model's own steady state after the changes, if a path could come to rest in it."""
        try:
            with collected_warnings() as messages:
                final = _solved(self.model, changes)
        except (NoEquilibriumError, ConvergenceError):
            if held:
                return None
            raise
        if not all(np.allclose(getattr(final.x, k), v, 1e-12, 0) for k, v in held.items()):
            return None
        # A linear path takes a tiny change, so even a slight rise in a target or drift counts.
        before, after = vars(self.model.ss), vars(final.model.ss)
        rise = {name: value - before.get(name, 0.0) for name, value in after.items()}
        noise = max(10 * self.economy.steady.tol, 1e-12)
        if self.economy.unmet_path_targets(rise, noise * self.unit()):
            return None
        if final.economy.drift(final.x, noise).keys() - self.economy.drift(self.x, noise).keys():
            return None
        warn_again(messages)
        return final

    @functools.cached_property
    def _probe(self) -> Probe:
        return Probe(self.model)

    @functools.cached_property
    def _stationary(self) -> Stationary:
        assert self.economy.continuous
        return self.economy.continuous.settled(self.x)

    @functools.cached_property
    def _outcome(self) -> Outcome:
        model = self.model
        found = steady_households(model, self.x) if self.is_users else results_of(model).outcome()
        return found._replace(x=self.x)


class _LongRun(ModelSteadyState):
    """The steady state of ``model`` with its calibrated parameters ``held``. It is in no ``ss``."""

    def __init__(self, model: Any, held: Mapping[str, float], start: Variables) -> None:
        super().__init__(model, is_users=False)
        refresh(model)
        self.economy = economy_of(model, held)
        found = long_run(self.economy, start)
        earlier = {name: getattr(start, name) for name in self.economy.unknowns}
        self.x = self.economy.steady_variables(earlier | reported(found.x))
        if self.economy.households:
            warn_if_at_top(model, found.mass_at_top(), found.policy)
            self._outcome = found._replace(x=self.x)


def _solved(model: EconomyHooks, changes: Mapping[str, Any]) -> ModelSteadyState:
    return ModelSteadyState(solved_copy(model, changes, type(model).solve_ss), is_users=False)


def _padded(paths: Mapping[str, Array], rest: Mapping[str, Any], T: int) -> dict[str, Array]:
    """Each path over all ``T`` dates."""
    return {
        name: np.concatenate([path, np.broadcast_to(rest[name], (T - len(path), *path.shape[1:]))])
        for name, path in paths.items()
    }
