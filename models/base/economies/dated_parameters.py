"""Parameters along a path, with what a model derives from them at each date."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....household.changing_risk import chains_by_date
from ....household.errors import ParameterError, collected_warnings
from ....household.income import AR1, Chain, discretised_by
from ....household.numerics.compiling import Array
from ...parameters import shown
from ..model import Model
from ..sizes import require_memory
from .scenarios import value_of

# Where cohorts drew different fixed effects, a date holds each age's income levels by this name.
GRID_BY_AGE = "_z_grid_by_age"


class DatedParameters(NamedTuple):
    values: dict[str, Any]  # with time as the first axis
    first_matrix: Array | None = None  # the income chain's step into date 0, if risk changes


class _Derived(NamedTuple):
    values: dict[str, Any]
    processes: list[AR1]  # those that the model discretised, in order


class _Probe:
    """A copy of a model, which says what the model would derive from other parameters."""

    def __init__(self, model: Model) -> None:
        self.model, self.copy = model, model._without_arrays()
        self.known: dict[Any, _Derived] = {}
        self.base = self.derive({})

    def derive(self, changes: Mapping[str, Any], chains: Sequence[Chain] = ()) -> _Derived:
        """``chains`` stand in for the stationary ones, however deep in ``income()`` those arise."""
        key = tuple((name, np.asarray(value).tobytes()) for name, value in changes.items())
        if not chains and key in self.known:
            return self.known[key]
        processes: list[AR1] = []

        def discretise(process: AR1) -> Chain:
            processes.append(process)
            return chains[len(processes) - 1] if chains else process.stationary_chain()

        par = self.copy.par
        self.copy._update({"par": changes})
        self.copy._allocated_for = None
        with discretised_by(discretise):
            self.copy._refresh()
        self.copy._update({"par": {name: getattr(self.model.par, name) for name in changes}})
        values = {
            name: value
            for name, value in vars(par).items()
            if name not in par._table and name not in ("a_grid", "a_grid_dist")
        }
        if not chains:
            self.known[key] = _Derived(values, processes)
        return _Derived(values, processes)

    def moved(self, derived: _Derived) -> dict[str, Any]:
        """The derived values that differ from the model's own."""
        base = self.base.values
        return {
            name: value
            for name, value in derived.values.items()
            if name in base and not np.array_equal(value, base[name])
        }


def dated_parameters(
    start: Model, final: Model, paths: Mapping[str, Array], T: int
) -> DatedParameters:
    """Each path over ``T`` dates between two steady states, and what moves along with it."""
    if not paths and _same_income(start, final):
        return DatedParameters({})
    dated = {}
    for name, path in paths.items():
        rest = np.broadcast_to(value_of(final, name), (T - len(path), *path.shape[1:]))
        dated[name] = np.concatenate([path, rest])

    def at(t: int) -> dict[str, Any]:
        return {name: path[t] for name, path in dated.items()}

    # Most parameters have nothing derived from them; the dates of the largest changes show which.
    probe = _Probe(final)
    largest = [at(_farthest(path, value_of(final, name))) for name, path in dated.items()]
    if _same_income(start, final) and not any(probe.moved(probe.derive(p)) for p in largest):
        return DatedParameters(dated)

    if "max_memory_gb" in final.par._table:
        numbers = 6 * T * np.size(vars(final.par).get("z_trans"))
        require_memory(final.par, numbers, f"Income chains for each of T = {T} dates")
    before = probe if start is final else _Probe(start)
    _check_history_is_kept(probe, [*largest, vars(start.par)])
    derived = [probe.derive(at(t)) for t in range(T)]
    for t, found in enumerate(derived):
        _check_shapes(probe, found, at(t))
    chains = _chains(before.base, derived, probe.base)
    if chains:
        derived = [probe.derive(at(t), chains[t + 1]) for t in range(T)]
    moved = {name for found in derived for name in probe.moved(found)}
    values = dated | {name: np.array([found.values[name] for found in derived]) for name in moved}

    if grids := _grids_by_age(start, probe, [at(t) for t in range(T)], chains):
        values[GRID_BY_AGE] = np.array(grids)
    if not chains or "z_trans" not in probe.base.values:
        return DatedParameters(values)
    return DatedParameters(values, before.derive({}, chains[0]).values["z_trans"])


def _farthest(path: Array, level: Any) -> int:
    with np.errstate(invalid="ignore"):  # a_min may be infinite
        return int(np.abs(np.nan_to_num(path - level)).reshape(len(path), -1).max(axis=1).argmax())


def _same_income(start: Model, final: Model) -> bool:
    return start is final or all(
        np.array_equal(vars(start.par).get(name, 0), vars(final.par).get(name, 0))
        for name in ("z_grid", "z_trans")
    )


def _chains(start: _Derived, dates: list[_Derived], end: _Derived) -> list[Sequence[Chain]]:
    """The chains of the model's AR(1) processes from date -1 on; none if those never change."""
    by_date = [found.processes for found in (start, *dates, end)]
    sizes = [[process.n for process in processes] for processes in by_date]
    if sizes[0] != sizes[-1]:  # to or from the user's own chain, whose states keep their order
        by_date[0] = end.processes
    if all(processes == end.processes for processes in by_date):
        return []
    return list(zip(*map(chains_by_date, zip(*by_date, strict=True)), strict=True))


def _grids_by_age(
    start: Model, probe: _Probe, dates: list[dict[str, Any]], chains: list[Sequence[Chain]]
) -> list[list[Array]]:
    """Income levels by date and age, if cohorts drew their fixed effects with different sds."""
    par = probe.model.par
    if not {"sigma_fixed", "J"} <= par._table.keys():
        return []
    old, at_birth = start.par.sigma_fixed, [at.get("sigma_fixed", par.sigma_fixed) for at in dates]
    if set(at_birth) == {old}:
        return []
    result = []
    for t, changes in enumerate(dates):
        by_age = [at_birth[t - j] if j <= t else old for j in range(par.J)]
        today = chains[t + 1] if chains else ()
        grids = {
            sd: probe.derive(changes | {"sigma_fixed": sd}, today).values["z_grid"]
            for sd in set(by_age)
        }
        result.append([grids[sd] for sd in by_age])
    return result


def _check_shapes(probe: _Probe, derived: _Derived, changes: Mapping[str, Any]) -> None:
    base = probe.base
    if len(derived.processes) != len(base.processes) or any(
        np.shape(value) != np.shape(derived.values[name]) for name, value in base.values.items()
    ):
        raise states_changed(probe.model, changes)


def states_changed(model: Model, changes: Mapping[str, Any]) -> ParameterError:
    """The error for changes after which households no longer fit their old distribution."""
    moves = ", ".join(
        f"{name} from {shown(value_of(model, name))} to {shown(value)}"
        for name, value in changes.items()
        if not np.array_equal(value, value_of(model, name))
    )
    return ParameterError(
        f"Moving {moves} changes the number of income states or types, which must stay the same. "
        "A shock with an sd of 0 has no states: give it a small sd, such as 1e-6, instead."
    )


def _check_history_is_kept(probe: _Probe, trials: Sequence[Mapping[str, Any]]) -> None:
    """Refuse an ``income()`` with a formula of its own, which would rescale all past shocks."""
    par = probe.model.par
    stationary = [process.stationary_chain() for process in probe.base.processes]
    for name in ("rho_z", "sigma_psi"):
        for value in {trial[name] for trial in trials if name in trial}:
            if value == getattr(par, name):
                continue
            with collected_warnings():
                moved = probe.moved(probe.derive({name: value}, stationary))
            if moved.keys() & {"z_grid", "z_trans"}:
                raise ParameterError(
                    f"{name} cannot move between {value:g} and {getattr(par, name):g}: income() "
                    "uses it in a formula of its own, so past shocks would change with it. Build "
                    "the chain on super().income(), rouwenhorst or tauchen."
                )
