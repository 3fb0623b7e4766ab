"""Repeating what was done with a model, on other grids."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...household.errors import ParameterError, collected_warnings
from ...household.income import AR1, discretised_as
from ...household.numerics.compiling import Array
from ...models import ContinuousModel, EquilibriumModel, HouseholdModel
from ...models.base.core import record_of, refresh, update
from ...models.base.economies.economy_model import solved_path
from ...models.base.households import grid_top
from ...models.base.households.household_model import overall_statistics
from ...models.base.households.results import simulated
from ...models.base.model import run, solved_copy
from ...models.base.namespaces import RESULTS, is_current, require_current
from ...models.base.record import Followed, Kind
from ...models.base.snapshots import with_parameters, without_arrays

Changes = dict[str, Any]  # of parameters
_WITH_GRID = (HouseholdModel, ContinuousModel)


class Run(NamedTuple):
    """What is kept of one solution."""

    figures: Array  # ss and statistics(); then each series of a path, and each less its ss
    at_top: float  # the share of households at the top of the grid
    limits: Array  # the borrowing limit, by age if it differs


class Income(NamedTuple):
    states: int
    processes: list[AR1]  # those that the model hands to rouwenhorst or tauchen


class Reruns:
    """Solves a model again as it was solved, and keeps only the figures, to spare memory."""

    def __init__(self, model: Any, announce: Callable[[Changes], None]) -> None:
        self.model, self.announce = _solved(model), announce
        record = record_of(self.model)
        self.par, self.kind = self.model.par, record.kind
        self.followed = record.followed or Followed(T=None, has_D0=False)
        if self.followed.has_D0 and is_current(self.model.sim):
            raise ParameterError(
                "These results start from a D0 of your own, which exists on this grid only. Call "
                "simulate() without D0 first."
            )
        self.values = _figures(self.model)
        self.scenario: Changes = {}
        self.series: list[str] = []
        if is_current(self.model.path):
            solved = solved_path(self.model)
            self.scenario = vars(solved.scenario) | {"linear": solved.is_linear}
            self.series = list(vars(self.model.path))
        self.runs = {self._key({}): self._kept(self.model, self.values)}

    def __call__(self, changes: Changes, T: int | None = None, split: int = 1) -> Run:
        """The solution with these parameters and, for a path, this horizon.

        In continuous time, each step of the path may be ``split`` into shorter ones.
        """
        changes = changes | ({"dt": self.par.dt / split} if split > 1 else {})
        if (key := self._key(changes | {"horizon of path": T} if T else changes)) not in self.runs:
            self.announce(changes | ({"T": T} if T else {}))
            with collected_warnings():  # the user has had those of the model itself
                other = self._again(changes, T, split)
                self.runs[key] = self._kept(other, _figures(other), split)
        return self.runs[key]

    def income_with(self, changes: Changes) -> Income:
        """The model's income process with these parameters."""
        probe = without_arrays(self.model)
        update(probe, {"par": changes | {"max_memory_gb": np.inf}})
        with collected_warnings(), discretised_as(()) as processes:
            refresh(probe)
        return Income(probe.par.z_grid.shape[-1], processes)

    def _key(self, changes: Changes) -> str:
        own = vars(self.par)
        return str(sorted((k, v) for k, v in changes.items() if not np.array_equal(v, own.get(k))))

    def _again(self, changes: Changes, T: int | None, split: int) -> Any:
        model, par = self.model, self._room_left()
        if isinstance(model, _WITH_GRID):
            par["a_max"] = grid_top.top(model)
        if self.kind is Kind.DYNAMICS:
            other = solved_copy(model, par | changes, type(model).solve_dynamics)
        elif self.kind is Kind.EQUILIBRIUM:
            other = solved_copy(model, par | changes, type(model).solve_ss)
        elif isinstance(model, ContinuousModel):
            other = with_parameters(model, par | changes).simulate()
        else:
            other = with_parameters(model, par | changes).simulate(T=self.followed.T)
        # A distribution of the user's own fits only the model's own grids.
        if self.scenario and not (changes.keys() - {"dt"} and np.ndim(self.scenario["D0"])):
            asked = self._in_shorter_steps(split) if split > 1 else self.scenario
            other.solve_transition(**asked | {"T": T or asked["T"]})
        return other

    def _in_shorter_steps(self, split: int) -> Changes:
        """Parameters hold through a step, except that a limit tightens evenly."""
        asked = self.scenario
        paths = {name: np.repeat(path, split, axis=0) for name, path in asked["paths"].items()}
        if "a_min" in {*paths, *asked["final"]}:
            start = self.par.a_min
            limits = [start, *asked["paths"].get("a_min", []), asked["final"].get("a_min", start)]
            limits = limits[: asked["T"] + 1]
            ends = np.arange(1, split * (len(limits) - 1) + 1) / split
            even = np.interp(ends, np.arange(len(limits)), limits)
            paths["a_min"] = np.minimum(even, np.repeat(limits[1:], split))
        return asked | {"paths": paths, "T": split * asked["T"]}

    def _room_left(self) -> Changes:
        """The memory limit, less what the model's own results take."""
        if "max_memory_gb" not in vars(self.par):
            return {}
        entries = [v for name in RESULTS for v in vars(getattr(self.model, name)).values()]
        taken = 1e-9 * sum(v.nbytes for v in entries if isinstance(v, np.ndarray))
        return {"max_memory_gb": max(self.par.max_memory_gb - taken, 1e-9)}

    def _kept(self, model: Any, values: dict[str, float], split: int = 1) -> Run:
        parts = [np.array([values.get(name, np.nan) for name in self.values])]
        if self.scenario:
            levels = np.full((len(self.series), self.scenario["T"]), np.nan)
            if is_current(model.path):
                found = [vars(model.path)[k][: split * levels.shape[1]] for k in self.series]
                levels = np.reshape(found, (*levels.shape, split)).mean(axis=2)
            steady = vars(model.par) | vars(model.ss)
            parts += [levels.ravel(), (levels - [[steady[name]] for name in self.series]).ravel()]
        if not isinstance(model, _WITH_GRID):
            return Run(np.concatenate(parts), 0.0, np.zeros(1))
        at_top, limits = float(model.sim.D[..., -1].sum()), model.par.a_grid[..., 0].flatten()
        return Run(np.concatenate(parts), at_top, limits)


def _solved(model: Any) -> Any:
    """The model itself if its results are whole; otherwise a solved copy."""
    has_households = isinstance(model, HouseholdModel)
    if not vars(model.ss) or (has_households and not isinstance(model, EquilibriumModel)):
        return model if is_current(model.sim) else run(model.copy())
    require_current(model.ss, "solve_ss(), simulate() or solve_dynamics()")
    return simulated(model) if isinstance(model, _WITH_GRID) else model


def _figures(model: Any) -> dict[str, float]:
    statistics = overall_statistics(model) if isinstance(model, HouseholdModel) else {}
    if isinstance(model, ContinuousModel):
        statistics = model.statistics()
    ss = vars(model.ss)
    return ss | {k: v for k, v in statistics.items() if isinstance(v, float) and k not in ss}
