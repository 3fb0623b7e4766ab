"""Parameters along a path, with what a model derives from them at each date."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....equilibrium.dated_income import GRID_BY_AGE
from ....equilibrium.steady import DatedParameters
from ....household.changing_risk import chains_along
from ....household.errors import ParameterError, collected_warnings
from ....household.income import Chain
from ....household.numerics.compiling import Array
from ....household.terms import entry
from ...parameters import shown
from ..core import ModelCore, declared
from ..sizes import require_memory
from .probe import Derived, Probe
from .scenarios import value_of


def dated_parameters(
    start: ModelCore, final: ModelCore, dated: dict[str, Array], T: int, ages: int
) -> DatedParameters:
    """Parameters that are ``dated`` between two steady states, and what moves along with them."""
    if not dated and _same_income(start, final):
        return DatedParameters({})

    def at(t: int) -> dict[str, Any]:
        return {name: path[t] for name, path in dated.items()}

    # Most parameters have nothing derived from them; the dates of the largest changes show which.
    probe = Probe(final)
    peaks = [_farthest(path, value_of(final, name)) for name, path in dated.items()]

    def derive(t: int) -> Derived:
        try:
            return probe.derive(at(t))
        except ParameterError as error:
            raise ParameterError(f"At date {t} of the path: {error}") from None

    if _same_income(start, final) and not any(probe.moved(derive(t)) for t in peaks):
        return DatedParameters(dated)

    numbers = 6 * T * np.size(vars(final.par).get("z_trans"))
    require_memory(final.par, numbers, f"Income chains for each of T = {T} dates")
    before = probe if start is final else Probe(start)
    _check_history_is_kept(probe, [*map(at, peaks), vars(start.par)])
    derived = [derive(t) for t in range(T)]
    for t, found in enumerate(derived):
        _check_shapes(probe, found, at(t))
    chains = chains_along([found.processes for found in (before.base, *derived, probe.base)])
    if chains:
        derived = [probe.derive(at(t), chains[t + 1]) for t in range(T)]
    moved = {name for found in derived for name in probe.moved(found)}
    values = dated | {name: np.array([found.values[name] for found in derived]) for name in moved}

    if grids := _grids_by_age(start, probe, [at(t) for t in range(T)], chains, ages):
        values[GRID_BY_AGE] = np.array(grids)
    if not chains or "z_trans" not in probe.base.values:
        return DatedParameters(values)
    return DatedParameters(values, before.derive({}, chains[0]).values["z_trans"])


def _farthest(path: Array, level: Any) -> int:
    with np.errstate(invalid="ignore"):  # a_min may be infinite
        return int(np.abs(np.nan_to_num(path - level)).reshape(len(path), -1).max(axis=1).argmax())


def _same_income(start: ModelCore, final: ModelCore) -> bool:
    return start is final or all(
        np.array_equal(vars(start.par).get(name, 0), vars(final.par).get(name, 0))
        for name in ("z_grid", "z_trans")
    )


def _grids_by_age(
    start: ModelCore,
    probe: Probe,
    dates: list[dict[str, Any]],
    chains: list[Sequence[Chain]],
    ages: int,
) -> list[list[Array]]:
    """Income levels by date and age, if cohorts made their draws at birth with other parameters."""
    names = [name for names in declared(start, "drawn_at_birth") for name in names]
    old = tuple(getattr(start.par, name) for name in names)
    at_birth = [tuple(at.get(k, getattr(probe.model.par, k)) for k in names) for at in dates]
    if set(at_birth) == {old}:
        return []
    result = []
    for t, changes in enumerate(dates):
        by_age = [at_birth[t - j] if j <= t else old for j in range(ages)]
        today = chains[t + 1] if chains else ()
        grids = {}
        for drawn in set(by_age):
            cohort = changes | dict(zip(names, drawn, strict=True))
            grids[drawn] = probe.derive(cohort, today).values["z_grid"]
        result.append([entry(np.atleast_2d(grids[drawn]), j) for j, drawn in enumerate(by_age)])
    return result


def _check_shapes(probe: Probe, derived: Derived, changes: Mapping[str, Any]) -> None:
    base = probe.base
    if len(derived.processes) != len(base.processes) or any(
        np.shape(value) != np.shape(derived.values[name]) for name, value in base.values.items()
    ):
        raise states_changed(probe.model, changes)


def states_changed(model: ModelCore, changes: Mapping[str, Any]) -> ParameterError:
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


def _check_history_is_kept(probe: Probe, trials: Sequence[Mapping[str, Any]]) -> None:
    """Refuse an ``income()`` with a formula of its own, which would rescale all past shocks."""
    par = probe.model.par
    stationary = [process.stationary_chain() for process in probe.base.processes]
    for name in ("rho_z", "sigma_psi"):
        for value in (trial[name] for trial in trials if name in trial):
            if np.array_equal(value, getattr(par, name)):
                continue
            with collected_warnings():
                moved = probe.moved(probe.derive({name: value}, stationary))
            if moved.keys() & {"z_grid", "z_trans"}:
                raise ParameterError(
                    f"{name} cannot move between {shown(value)} and {shown(getattr(par, name))}: "
                    "income() uses it in a formula of its own, so past shocks would change with "
                    "it. Build the chain on super().income(), rouwenhorst or tauchen."
                )
