"""The first-order economy at other parameters, without solving again what they leave alone.

Nothing is guessed from names. The steady state is kept if, with the old unknowns and the old
households, the equations still give the same targets and all that households read. Their Jacobians
are kept if what reaches them also stays the same a little away from the steady state.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .....equilibrium.first_order.equations import LinearEquations
from .....equilibrium.first_order.households import KnownJacobians
from .....equilibrium.first_order.responses import Responses
from .....equilibrium.households import step_once
from .....equilibrium.paths.mean_income import following_mean_income
from .....equilibrium.paths.scenario import Scenario
from .....equilibrium.paths.transition import Transition
from .....equilibrium.variables import PathVariables, Span, Variables, parameters_of
from .....household.errors import ParameterError, collected_warnings
from ... import tables
from ...core import refresh
from ...households.block import households_of
from ...model import solved_copy
from ...namespaces import table_of, watched
from ...snapshots import shallow_copy, with_parameters, without_arrays
from ..steady_state import ModelSteadyState
from .linearised import KnownSteadyState, Linearised, linearised

# The library reads these itself, where no trace would see it.
_OF_THE_METHODS = {*tables.ASSETS, *tables.HOUSEHOLD_METHODS, *tables.SEARCH, "a_grid"}


class Reuse:
    """What the households of ``base`` depend on."""

    def __init__(self, base: Linearised) -> None:
        self.base, self.households = base, base.responses.households
        self.bare = without_arrays(base.model)
        self.read = _OF_THE_METHODS | (self._read_by_households() if self.households else set())
        par = vars(base.model.par)
        floats = {k: par[k] for k in table_of(base.model.par) if isinstance(par[k], float)}
        nudged = {
            name: value + 1e-7 * n**0.5 * (abs(value) + 1)
            for n, (name, value) in enumerate(floats.items(), 1)
            if name not in _OF_THE_METHODS
        }
        self.nudged = {k: v for k, v in nudged.items() if base.steady.allows(k, v)}
        self.calibrated = list(base.steady.economy.calibrated(base.steady.x))
        self._derived: dict[frozenset[str], set[str]] = {}

    def at(self, par: Mapping[str, Any]) -> Linearised:
        model = with_parameters(self.bare, par)
        refresh(model)
        changed = _differing(vars(self.base.model.par), vars(model.par))
        steady = None if changed & self.read else self._same_steady_state(model)
        if steady and (responses := self._around(steady, changed)):
            return Linearised(steady, responses, checked_nearby=self.base.checked)
        solved = solved_copy(self.base.model, par, type(model).solve_ss)
        return linearised(ModelSteadyState(solved, is_users=False), self.base.equations.T)

    def _around(self, steady: KnownSteadyState, changed: set[str]) -> Responses | None:
        """None if the path's equations no longer hold in the ``steady`` state."""
        base, economy, households = self.base, steady.economy, self.households
        if economy.has_moving_income(steady.x):
            economy = following_mean_income(economy, steady.x, steady.outcome().problem.finite)
        derived = self._derived_from(steady.model, changed)
        if households and (derived & self.read or not self._has_same_steps(steady, derived)):
            fresh = Transition(steady, Scenario(base.equations.T)).households
            households = KnownJacobians(fresh, base.equations.T) if fresh else None
        inputs, is_plain = households.inputs if households else [], base.equations.is_plain
        equations = LinearEquations(
            steady, economy, base.equations.T, inputs, {} if derived else is_plain
        )
        if not equations.is_as_much_at_rest_as(base.equations):
            return None
        return Responses(
            equations, households, base.responses if households is self.households else None
        )

    def _same_steady_state(self, model: Any) -> KnownSteadyState | None:
        base, old = self.base, self.base.steady.x
        model.check_existence()
        steady = KnownSteadyState(model, old, base.steady.outcome() if self.households else None)
        economy = steady.economy
        if economy.unknowns.keys() != base.steady.economy.unknowns.keys():
            return None
        x = economy.variables({name: getattr(old, name) for name in economy.unknowns})
        for name in base.equations.totals:
            setattr(x, name, getattr(old, name))
        with np.errstate(all="ignore"):
            economy.equations.markets(x)
        for name in (*economy.targets, *self.read.intersection(vars(x))):
            if not _is_same(getattr(x, name), getattr(old, name, np.nan)):
                return None
        calibrated = {name: getattr(x, name) for name in self.calibrated}
        steady.move_to(Variables({**parameters_of(x), **calibrated}, vars(old) | vars(x)))
        return steady

    def _read_by_households(self) -> set[str]:
        """From ``x`` or from ``self.par``."""
        assert self.households
        linear, other, read = self.households.linear, shallow_copy(self.base.model), list[str]()
        watching = households_of(other)
        other.par = watched(other.par, read)
        watching.situation(linear.outcome.x)
        step_once(watching.solver, linear.outcome.problem)
        trace = linear.reach.trace
        return {*read, *trace.read, *trace.lagged, *trace.led, *trace.steady}

    def _derived_from(self, model: Any, changed: set[str]) -> set[str]:
        """What is derived from those parameters, also where another one multiplies them by zero."""
        table = table_of(model.par)
        names = frozenset(changed & table.keys())
        if names not in self._derived:
            try:
                with collected_warnings():
                    old = with_parameters(self.bare, self.nudged)
                    new = with_parameters(old, {name: getattr(model.par, name) for name in names})
                    refresh(old)
                    refresh(new)
                self._derived[names] = _differing(vars(old.par), vars(new.par))
            except ParameterError:
                self._derived[names] = {*vars(model.par)}
        return (self._derived[names] | changed) - table.keys()

    def _has_same_steps(self, steady: ModelSteadyState, derived: set[str]) -> bool:
        """Whether the steps in between agree when variables and parameters all wobble."""
        assert self.households
        reach = self.households.linear.reach
        if not reach.steps:
            return True
        read = reach.in_prices.read + reach.in_prices.lagged + reach.in_prices.led
        if derived.intersection(read):
            return False
        # Each in its own way, or a gap between two would stay at zero.
        names = list(dict.fromkeys([*reach.causes, *(k for k in read if k in self.nudged)]))
        wobbles = 1e-4 * np.cos(np.arange(6.0 * len(names)) ** 2).reshape(-1, 6)

        def steps(state: ModelSteadyState) -> list[Any]:
            levels = np.array([[getattr(state.x, name)] for name in names], dtype=float)
            paths = dict(zip(names, levels + wobbles * (np.abs(levels) + 1), strict=True))
            dated = {k: v for k, v in paths.items() if k in self.nudged}
            fixed = {name: paths[name] for name in reach.causes}
            x = PathVariables(Span(wobbles.shape[1], state.x, state.x, dated), fixed)
            with np.errstate(all="ignore"):
                state.economy.equations.prices(x)
            return [getattr(x, name) for name in reach.steps]

        try:
            return all(map(_is_same, steps(steady), steps(self.base.steady)))
        except (ValueError, TypeError):  # a parameter that chooses a branch cannot wobble
            return False


def _differing(old: Mapping[str, Any], new: Mapping[str, Any]) -> set[str]:
    return {
        name
        for name, value in new.items()
        if name not in old or (value is not old[name] and not np.array_equal(value, old[name]))
    }


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= 1e-13 * (1 + abs(other))
    return np.shape(one) == np.shape(other) and np.allclose(one, other, 1e-13, 1e-13)
