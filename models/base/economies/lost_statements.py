"""Statements in a model's hooks that a method would pass over. Each is refused or warned of."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ....equilibrium.dated_income import MEANS
from ....equilibrium.economy import Economy
from ....equilibrium.households import Outcome
from ....equilibrium.paths.transition import Transition
from ....equilibrium.tracing import Recording
from ....equilibrium.variables import Variables
from ....household.budget import count_groups
from ....household.errors import ParameterError, collected_warnings, warn
from ..core import record_of
from ..households.block import has_own_step
from ..households.hooks import HouseholdHooks
from ..namespaces import table_of
from ..snapshots import shallow_copy
from .hooks import EconomyHooks
from .probe import Probe


def check_steady_assignments(
    model: EconomyHooks, economy: Economy, x: Variables, may_warn: bool = True
) -> None:
    """The same as `check_assignments`, for a steady state or the first guess of one."""
    values = {name: vars(x)[name] for name in vars(x).keys() & table_of(model.par).keys()}
    for name in economy.unknowns.keys() & values.keys():  # it moves, wherever it starts
        values[name] = np.array([values[name], values[name] - 1e-6])
    check_assignments(model, values, economy, x, may_warn)
    if "z_trans" in vars(x) and not np.allclose(x.z_ergodic @ x.z_trans, x.z_ergodic, 0, 1e-10):
        raise ParameterError(
            "The equations assign x.z_trans, whose stationary distribution is not that of the "
            "chain from income(). Along a path the chain may move, but in the steady state it "
            "must be income()'s."
        )


def check_assignments(
    model: EconomyHooks,
    values: Mapping[str, Any],
    economy: Economy,
    x: Variables,
    may_warn: bool = True,
) -> None:
    """Equations may give a parameter other ``values``, but nothing is derived from those.

    What the model's base derives is then wrong. What ``allocate`` does may be meant to stay.
    """
    for name, value in _other_values(model, values).items():
        with collected_warnings():
            probe = Probe(model)
            try:
                moved = list(probe.moved(probe.derive({name: value})))
            except ParameterError:  # a variable may leave the range of its parameter
                continue
        moved = [derived for derived in moved if derived not in vars(x)]
        if stale := [derived for derived in moved if derived in record_of(model).derived]:
            raise ParameterError(
                f"The equations give x.{name} a value of their own, but {' and '.join(stale[:2])} "
                f"would not follow: that is derived from par.{name} before them. Give {name} a "
                "path, or choose it with analysis.calibrate."
            )
        if may_warn and (
            stale := [derived for derived in moved if derived in _names_read(economy, x)]
        ):
            warn(
                f"The equations give x.{name} a value of their own, but {stale[0]} does not "
                f"follow, as allocate derives it from par.{name}. If it should, assign it in "
                "prices.",
                UserWarning,
            )


def _other_values(model: EconomyHooks, values: Mapping[str, Any]) -> dict[str, float]:
    """For each parameter that is one number: of its ``values``, the farthest from its own."""
    found = {}
    for name in sorted(values.keys() & table_of(model.par).keys()):
        if isinstance(own := getattr(model.par, name), float) and np.isfinite(own):
            gaps = np.nan_to_num(np.abs(np.ravel(values[name]) - own))
            if gaps.max() > 1e-12 * abs(own):
                found[name] = float(np.ravel(values[name])[gaps.argmax()])
    return found


def _names_read(economy: Economy, x: Variables) -> set[str]:
    """By any hook that is given ``x``."""
    traces = [economy.trace(x)]
    if households := economy.households:
        groups = count_groups(households.equations.budget(x), x.z_grid.size)
        traces.append(households.trace(x, groups))
    return {name for trace in traces for name in (*trace.read, *trace.lagged, *trace.led)}


def warn_of_unused_paths(
    moving: Collection[str], paths: Collection[str], transition: Transition
) -> None:
    """A parameter that is read from ``self.par`` and not from ``x`` would ignore its path."""
    if not paths or {*moving} - {*paths, *MEANS}:
        return  # something is derived from them
    for name in sorted({*paths} - _names_read(transition.economy, transition.end)):
        warn(f"No equation reads x.{name}, so its path has no effect.", UserWarning)


def check_own_step_ignores(model: Any, outcome: Outcome, moving: Collection[str]) -> None:
    """An own backward step has no ``x``, so it cannot read anything that is ``moving``."""
    if not (isinstance(model, HouseholdHooks) and has_own_step(model)):
        return
    watched, problem = shallow_copy(model), outcome.problem
    read: list[str] = []
    watched.par = Variables(Recording(vars(model.par), read))
    with np.errstate(all="ignore"):
        for j in range(len(problem) - problem.finite):
            watched.backward_step(problem.period(j), outcome.policy.carry[problem.after(j)])
    for name in sorted({*read}.intersection(moving)):
        raise ParameterError(
            f"backward_step reads par.{name}, so it would not see it change from date to date. Let "
            "it read period, which holds each date's budget and chain, or make the change last "
            "from date 0 with final."
        )
