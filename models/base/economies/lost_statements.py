"""Statements in a model's hooks that a method would pass over. Each is refused or warned of."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ....equilibrium import continuous
from ....equilibrium.dated_income import INCOME
from ....equilibrium.economy import Economy
from ....equilibrium.households import Outcome, step_once
from ....equilibrium.moving_income import MEANS
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved
from ....equilibrium.tracing import traced
from ....equilibrium.variables import Variables, parameters_of, reported
from ....household.errors import ParameterError, collected_warnings, warn
from ....household.margins import has_own_chains
from ....household.problem import Problem
from ...parameters import shown
from ..core import declared, record_of
from ..households.block import has_own_step, solver_of
from ..households.hooks import HouseholdHooks
from ..households.income_hook import check_stand_in_is_unused
from ..namespaces import table_of, watched
from ..snapshots import shallow_copy
from .hooks import EconomyHooks, economy_of
from .probe import Probe
from .scenarios import value_of


def check_first_guess(model: EconomyHooks, economy: Economy) -> None:
    """What can be told before the search, and would make it fail for an unclear reason."""
    x = economy.first_guess()
    assigned = _assigned_parameters(model, x)
    if not assigned and "z_trans" not in vars(x):
        return
    for name in economy.unknowns.keys() & assigned.keys():  # it moves, wherever it starts
        assigned[name] = np.array([assigned[name], assigned[name] - 1e-6])
    for name, derived in _stale(
        model, economy, assigned, x, names_read(economy, x, is_solved=False)
    ):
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
    if economy.has_moving_income(x):
        check_stand_in_is_unused(model, names_read_from_par(model, x))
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
    if economy.savers:
        used |= {*economy.savers.trace(x).read}
    return [name for name in again if name in used]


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
    for name, derived in _stale(model, economy, other, x, names_read(economy, x)):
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
    model: EconomyHooks,
    economy: Economy,
    values: Mapping[str, Any],
    x: Variables,
    read: Collection[str],
) -> Iterator[tuple[str, str]]:
    """Pairs of a parameter with other ``values``, and what is derived from it and then ``read``."""
    followed = _followed_by_income(model, economy, x)
    for name, value in _other_values(model, values).items():
        try:
            with collected_warnings():
                probe = Probe(model)
                moved = probe.moved(probe.derive({name: value}))
        except ParameterError:  # a variable may leave the range of its parameter
            continue
        for derived in sorted(moved, key=lambda derived: derived not in ("z_grid", "z_trans")):
            is_followed = name in followed and derived in INCOME
            if derived in read and derived not in vars(x) and not is_followed:
                yield name, derived


def _followed_by_income(model: EconomyHooks, economy: Economy, x: Variables) -> set[str]:
    """The variables at whose values the chain is found anew."""
    if not (economy.households and economy.has_moving_income(x)):
        return set()
    at_birth = [name for names in declared(model, "drawn_at_birth") for name in names]
    read = {*traced(economy.households.income.hook, x).read}.difference(at_birth)
    return read & {*vars(x), *economy.equations.path_unknowns}


def check_mean_income(economy: Economy, outcome: Outcome) -> None:
    """``z_mean`` is found before there are households, as if all groups were equally large."""
    x, problem = outcome.x, outcome.problem
    if has_own_chains(problem.margins):
        read = {*MEANS} & names_read(economy, x) | {"z_ergodic"} & {*economy.trace(x).read}
        for name in sorted(read - vars(x).keys()):
            raise ParameterError(
                f"The equations read x.{name}, but with an option's own z_trans that depends on "
                "households' choices. Sum hh.z in outputs, and make an unknown meet that sum. In a "
                "stock life cycle, has_work_options = True does that. The other stock economies "
                "read it, so derive from EquilibriumModel."
            )
    if x.z_trans.ndim == 2 and not economy.has_moving_income(x):
        return
    with np.errstate(all="ignore"):
        is_assigned = "z_mean" in traced(economy.equations.prices, x).assigned
    if is_assigned or "z_mean" not in names_read(economy, x) or problem.unweighted:
        return
    states: Any = problem.z_initial
    if problem.finite:
        for j in range(len(problem) - 1):
            states = np.vstack([states, states[-1] @ problem.chain(j)])
    elif problem.death_prob:
        staying = np.eye(problem.Nz) - (1 - problem.death_prob) * problem.periods.z_trans
        states = problem.death_prob * (states[:, None] @ np.linalg.inv(staying))[:, 0]
    else:
        states = problem.z_ergodic
    mean = (problem.shares[:, None] * states * x.z_grid).sum()
    if abs(mean - x.z_mean) > 1e-9 * abs(mean) and not _is_overruled(economy, x):
        raise ParameterError(
            f"The equations read z_mean = {x.z_mean:.8g}, but the households' mean is {mean:.8g}: "
            "their types or ages are not equally large, or newborns are drawn in another way. "
            "Compute the mean from x.z_grid and x.z_ergodic, or sum hh.z in outputs."
        )


def _is_overruled(economy: Economy, x: Variables) -> bool:
    """Whether ``z_mean`` goes only into a variable that the search holds fixed."""
    fixed = {name: getattr(x, name) for name in economy.unknowns}
    results = []
    for z_mean in (x.z_mean, 1.01 * x.z_mean + 0.01):
        other = Variables({**parameters_of(x), "z_mean": z_mean}, fixed)
        with np.errstate(all="ignore"):
            economy.equations.steady_state(other)
            economy.equations.prices(other)
        results.append(reported(other))
    later = [traced(economy.equations.markets, x), economy.households.trace(x)]  # type: ignore[union-attr]
    return results[0] == results[1] and not any("z_mean" in trace.read for trace in later)


def _not_derived_anew(name: str, derived: str) -> ParameterError:
    return ParameterError(
        f"The equations give x.{name} a value of their own, but {derived} would not follow: it is "
        f"derived from par.{name} before them. Give {name} a path, or choose it with "
        "analysis.calibrate."
    )


def _check_chain(x: Variables) -> None:
    if "z_trans" not in vars(x) or np.array_equal(x.z_trans, parameters_of(x)["z_trans"]):
        return
    moved = (np.atleast_2d(x.z_ergodic)[:, None] @ x.z_trans)[:, 0]
    if not np.allclose(moved, x.z_ergodic, 0, 1e-10):
        raise ParameterError(
            "The equations assign x.z_trans, whose stationary distribution is not that of the "
            "chain from income(). Let income(self, x) build it from the variables instead."
        )


def check_income_is_not_assigned(economy: Economy, x: Variables) -> None:
    """In continuous time the shares of the income states are found before any variable."""
    with np.errstate(all="ignore"):
        assigned = {*economy.trace(x).assigned, *vars(x)}
    for name in sorted(assigned & {*continuous.INCOME, "z_values", "z_rates"}):
        raise ParameterError(
            f"The equations assign x.{name}, but in continuous time income's states and rates "
            "cannot follow variables. Let the budget's y do so, or give a path of z_rates."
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
    if economy.savers:
        traces.append(economy.savers.trace(x))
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
        profiles = {name for table in declared(model, "derived_profiles") for name in table}
        for name in sorted(scenario.paths.keys() - read - from_par - profiles):
            warn(f"No equation reads x.{name}, so its path has no effect.", UserWarning)
    old, new = reported(start), reported(end)
    if all(math.isclose(old[k], new[k], rel_tol=1e-9, abs_tol=1e-9) for k in old.keys() & new):
        for name in sorted(scenario.final.keys() - read):
            if not _is_as_before(model, name, scenario.final[name]):
                warn(
                    f"The final {name} has no effect: no equation of the path reads x.{name}, and "
                    "calibrated parameters keep their values.",
                    UserWarning,
                )


def _is_as_before(model: Any, name: str, value: Any) -> bool:
    """A profile may come back from life tables in full, and with rounding."""
    before = value_of(model, name)
    if isinstance(value, np.ndarray) and value.shape == np.shape(before):
        return np.allclose(value, before, rtol=1e-9, atol=0)
    return np.array_equal(value, getattr(model.par, name))


def check_own_step_ignores(model: Any, problem: Problem, moving: Collection[str]) -> None:
    """An own backward step must not take what is ``moving`` from ``self.par``."""
    if not (isinstance(model, HouseholdHooks) and has_own_step(model)):
        return
    other, read = shallow_copy(model), list[str]()
    solver = solver_of(other)
    other.par = watched(other.par, read)
    step_once(solver, problem)
    for name in sorted({*read}.intersection(moving)):
        raise ParameterError(
            f"backward_step reads par.{name}, so it would miss the other values that {name} takes. "
            f"Give it a third argument, backward_step(self, period, Va_next, x), and read x.{name}."
        )
