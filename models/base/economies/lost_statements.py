"""Statements in a model's hooks that a method would pass over. Each is refused or warned of."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ....equilibrium.dated_income import MEANS
from ....equilibrium.economy import Economy
from ....equilibrium.households import Households
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved
from ....equilibrium.tracing import Trace, traced
from ....equilibrium.variables import Variables, reported
from ....household.budget import count_groups
from ....household.errors import ParameterError, collected_warnings, warn
from ....household.problem import Problem
from ...parameters import shown
from ..core import record_of
from ..households.block import has_own_step, solver_of
from ..households.hooks import HouseholdHooks
from ..namespaces import table_of, watched
from ..snapshots import shallow_copy
from .hooks import EconomyHooks, economy_of
from .probe import Probe


def check_first_guess(model: EconomyHooks, economy: Economy) -> None:
    """What can be told before the search, and would make it fail for an unclear reason."""
    x = economy.first_guess()
    assigned = _assigned_parameters(model, x)
    if not assigned and "z_trans" not in vars(x):
        return
    for name in economy.unknowns.keys() & assigned.keys():  # it moves, wherever it starts
        assigned[name] = np.array([assigned[name], assigned[name] - 1e-6])
    for name, derived in _stale(model, assigned, x, names_read(economy, x, is_solved=False)):
        if derived in record_of(model).derived:
            raise _not_derived_anew(name, derived)
    _check_chain(x)
    warn_of_overruled_parameters(model, economy, x)
    for name in economy.unknowns.keys() & names_read_from_par(model, x, is_solved=False):
        warn(
            f"{name} is an unknown, but an equation reads self.par.{name}, which the search leaves "
            f"as it is. Read x.{name}.",
            UserWarning,
        )


def check_steady_assignments(model: EconomyHooks, economy: Economy, x: Variables) -> None:
    check_assignments(model, _assigned_parameters(model, x), economy, x)
    _check_chain(x)
    if late := _assigned_too_late(economy, x):
        before = economy.variables({name: getattr(x, name) for name in economy.unknowns})
        _check_unchanged(late, {name: getattr(before, name) for name in late}, x)


def check_path_assignments(economy: Economy, x: Variables) -> None:
    """Refuse what ``markets`` would assign along a path, after it has been used."""
    if not (late := _assigned_too_late(economy, x)):
        return
    path = economy.short_path(x, wobble=[0.0, 1e-3, -5e-4, 0.0])
    with np.errstate(all="ignore"):
        economy.equations.prices(path)
        before = {name: getattr(path, name) for name in late}
        economy.equations.markets(path)
    _check_unchanged(late, before, path)


def _assigned_too_late(economy: Economy, x: Variables) -> list[str]:
    """What ``markets`` assigns, though ``prices`` or households have used it before."""
    with np.errstate(all="ignore"):
        assigned = traced(economy.equations.markets, x).assigned
        early = traced(economy.equations.prices, x)
    if not (again := [k for k in assigned if k in economy.parameters or k in early.assigned]):
        return []
    used = {*early.read, *early.lagged, *early.led}
    if economy.households:
        used |= {*_household_trace(economy.households, x).read}
    return [name for name in again if name in used]


def _household_trace(households: Households, x: Variables) -> Trace:
    return households.trace(x, count_groups(households.equations.budget(x), x.z_grid.size))


def _check_unchanged(names: list[str], before: Mapping[str, Any], after: Variables) -> None:
    for name in names:
        if not np.allclose(before[name], getattr(after, name), rtol=1e-9, atol=1e-12):
            raise ParameterError(
                f"markets assigns x.{name}, but prices or households have by then used another "
                f"value. Assign it in prices; if it depends on households' choices, make {name} "
                "an unknown with a target of its own."
            )


def check_assignments(
    model: EconomyHooks, values: Mapping[str, Any], economy: Economy, x: Variables
) -> None:
    """Equations may give a parameter other ``values``, but nothing is derived from those.

    What the model's base derives is then wrong. What ``allocate`` does may be meant to stay.
    """
    if not (other := _other_values(model, values)):
        return
    for name, derived in _stale(model, other, x, names_read(economy, x)):
        if derived in record_of(model).derived:
            raise _not_derived_anew(name, derived)
        warn(
            f"The equations give x.{name} a value of their own, but {derived} does not follow, as "
            f"allocate derives it from par.{name}. If it should, assign it in prices.",
            UserWarning,
        )
    if households := economy.households:
        check_own_step_ignores(model, households.problem(x), other)


def warn_of_overruled_parameters(model: EconomyHooks, economy: Economy, x: Variables) -> None:
    """Setting a parameter does nothing if the steady state chooses it, and does not read it."""
    table = table_of(model.par)
    for name in economy.calibrated(x):
        if np.array_equal(value := getattr(model.par, name), table[name].default):
            continue
        read = traced(model.unknowns, Variables(vars(model.par))).read
        if name not in economy.unknowns:
            read += traced(model.steady_state, x).read
        if name not in read:
            warn(
                f"par.{name} = {shown(value)} has no effect, as the steady state chooses {name}. "
                f"Change what it is calibrated to, or list it in given and set ss.{name}.",
                UserWarning,
            )


def _assigned_parameters(model: EconomyHooks, x: Variables) -> dict[str, Any]:
    return {name: vars(x)[name] for name in vars(x).keys() & table_of(model.par).keys()}


def _stale(
    model: EconomyHooks, values: Mapping[str, Any], x: Variables, read: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Pairs of a parameter with other ``values``, and what is derived from it and then ``read``."""
    for name, value in _other_values(model, values).items():
        try:
            with collected_warnings():
                probe = Probe(model)
                moved = probe.moved(probe.derive({name: value}))
        except ParameterError:  # a variable may leave the range of its parameter
            continue
        for derived in sorted(moved, key=lambda derived: derived not in ("z_grid", "z_trans")):
            if derived in read and derived not in vars(x):
                yield name, derived


def _not_derived_anew(name: str, derived: str) -> ParameterError:
    return ParameterError(
        f"The equations give x.{name} a value of their own, but {derived} would not follow: it is "
        f"derived from par.{name} before them. Give {name} a path, or choose it with "
        "analysis.calibrate."
    )


def _check_chain(x: Variables) -> None:
    if "z_trans" in vars(x) and not np.allclose(x.z_ergodic @ x.z_trans, x.z_ergodic, 0, 1e-10):
        raise ParameterError(
            "The equations assign x.z_trans, whose stationary distribution is not that of the "
            "chain from income(). Along a path the chain may move, but in the steady state it "
            "must be income()'s."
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


def names_read(economy: Economy, x: Variables, is_solved: bool = True) -> set[str]:
    """By the hooks that a path calls. Before the solution, ``markets`` cannot run."""
    with np.errstate(all="ignore"):
        traces = [economy.trace(x) if is_solved else traced(economy.equations.prices, x)]
    if economy.households:
        traces.append(_household_trace(economy.households, x))
    return {name for trace in traces for name in (*trace.read, *trace.lagged, *trace.led)}


def names_read_from_par(model: EconomyHooks, x: Variables, is_solved: bool = True) -> set[str]:
    """The parameters that those hooks take from ``self.par``, and not from ``x``."""
    other, read = shallow_copy(model), list[str]()
    economy = economy_of(other)
    other.par = watched(other.par, read)
    names_read(economy, x, is_solved)
    return set(read)


def warn_of_unused_changes(
    model: EconomyHooks, scenario: Scenario, solved: Solved, start: Variables, end: Variables
) -> None:
    """Warn of each parameter whose path, or whose ``final`` value, an equation would miss."""
    if not (scenario.paths or scenario.final):
        return
    read = names_read(solved.transition.economy, solved.transition.end)
    from_par = names_read_from_par(model, start).intersection(solved.moving)
    for name in sorted(from_par):
        warn(
            f"An equation reads self.par.{name}, and so misses its path. Read x.{name}, or "
            f"x.ss.{name} for its steady value.",
            UserWarning,
        )
    if not {*solved.moving} - {*scenario.paths, *MEANS}:  # nothing is derived from them
        for name in sorted(scenario.paths.keys() - read - from_par):
            warn(f"No equation reads x.{name}, so its path has no effect.", UserWarning)
    old, new = reported(start), reported(end)
    if all(math.isclose(old[k], new[k], rel_tol=1e-9, abs_tol=1e-9) for k in old.keys() & new):
        for name in sorted(scenario.final.keys() - read):
            if not np.array_equal(scenario.final[name], getattr(model.par, name)):
                warn(
                    f"The final {name} has no effect: no equation of the path reads x.{name}, and "
                    "calibrated parameters keep their values.",
                    UserWarning,
                )


def check_own_step_ignores(model: Any, problem: Problem, moving: Collection[str]) -> None:
    """An own backward step has no ``x``, so it cannot read anything that is ``moving``."""
    if not (isinstance(model, HouseholdHooks) and has_own_step(model)):
        return
    other, read = shallow_copy(model), list[str]()
    solver = solver_of(other)
    other.par = watched(other.par, read)
    for j in range(len(problem)):
        tomorrow = solver.first_guess(problem.period(problem.after(j)), None)
        with np.errstate(all="ignore"):
            solver.step(problem.period(j), tomorrow.carry, solver.empty(problem.period(j)))
    for name in sorted({*read}.intersection(moving)):
        raise ParameterError(
            f"backward_step reads par.{name}, so it would miss the other values that {name} takes. "
            "Let it read period, which holds each date's budget and chain, or make the change "
            "last from date 0 with final."
        )
