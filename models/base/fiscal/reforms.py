"""From a reform in years, cohorts and life tables to the paths of parameters that it means."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from ....household.errors import ConvergenceError, NoEquilibriumError, ParameterError, warn
from ....household.numerics.compiling import Array
from ...parameters import shown
from ..economies.economy_model import steady_state_of
from ..economies.results import is_in_equilibrium
from ..economies.scenarios import check_changes, checked_before, lost_labels, scenario
from ..sizes import checked_horizon
from ..snapshots import solving
from .inheritance import inherited
from .laffer import INSTRUMENTS
from .mortality import survival_by_year

_DEFAULT_T = 300


def check_steady_parameters(par: Any) -> None:
    """Refuse or warn of what a steady state would pass over."""
    for name in ("debt_absorbs", "held_at"):
        if getattr(par, name):
            raise ParameterError(
                f"{name} = {getattr(par, name):g} must be 0 in a steady state, where debt cannot "
                "absorb a deficit. Use solve_transition(closure_from=...)."
            )
    if par.closure == "G" and par.spending:
        warn(
            f"spending = {par.spending:g} has no effect with closure = 'G', which spends whatever "
            "is left. Choose the tax that pays for it, as in closure = 'tau_l'.",
            UserWarning,
        )
    if par.shift and not par.bequest:
        warn(f"shift = {par.shift:g} has no effect while bequest = 0.", UserWarning)


class Reform:
    """The arguments of a transition. Each method adds one part of a reform to them."""

    def __init__(
        self, model: Any, paths: Any, final: Any, before: Any, first_year: Any, T: Any
    ) -> None:
        check_changes(model, paths, final)
        self.model, self.par, self.first_year = model, model.par, _year("first_year", first_year)
        self.paths = {k: _by_date(k, path, self.first_year) for k, path in (paths or {}).items()}
        self.final, self.before = dict(final or {}), before
        longest = max(
            (len(path) for path in self.paths.values() if hasattr(path, "__len__")), default=0
        )
        self.T = max(_DEFAULT_T, longest) if T is None else checked_horizon(T)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Solve the steady state if need be, and add the fiscal cause to a search's failure."""
        with solving(self.model):
            if not is_in_equilibrium(self.model):
                self.model.solve_ss()
            self._check_retirement_is_stated_once()
            self._check_survival_keeps_its_shape()
            try:
                yield
            except (ConvergenceError, NoEquilibriumError) as error:
                names_its_cause = "Laffer" in str(error) or "not determinate" in str(error)
                if self.par.closure == "G" or names_its_cause:
                    raise
                advice = (
                    "Let debt absorb the first years with closure_from, or change debt by steps"
                )
                if "debt_absorbs" in self.paths:
                    advice = "Choose an earlier closure_from, or a lower repayment"
                raise type(error)(
                    f"{error} The budget may ask more of {self.par.closure} in some year than the "
                    f"top of its Laffer curve gives. {advice}."
                ) from None

    def leave_to_closure(self, closure_from: Any, is_linear: bool) -> None:
        """Hold the instrument until ``closure_from``. From then on it is not free to be given."""
        name = INSTRUMENTS[self.par.closure].name
        dates = 0 if closure_from is None else _year("closure_from", closure_from) - self.first_year
        if not 0 <= dates < self.T:
            raise ParameterError(
                f"closure_from = {closure_from} must lie within the path, which runs from "
                f"first_year = {self.first_year} for T = {self.T} dates."
            )
        given = {name: self.paths.pop(name)} if name in self.paths else {}
        stated = scenario(self.model, given, None, self.T, self.T).paths.get(name, np.empty(0))
        if name in self.final or len(stated) > dates:
            raise ParameterError(
                f"{name} balances the budget, as closure = {self.par.closure!r}, so it cannot be "
                "in final, and can have a path only before closure_from. Use another closure."
            )
        if dates:
            steady = np.full(dates - len(stated), getattr(self.model.ss, name))
            self._add("closure_from", "debt_absorbs", np.ones(dates))
            self._add("closure_from", "held_at", np.concatenate([stated, steady]))
        if is_linear and "debt_absorbs" in self.paths:
            raise ParameterError(
                "closure_from cannot be used with linear=True, as it changes the government's rule "
                "and is no small shock."
            )

    def retire(self, by_birth: Any) -> None:
        """At each date, each age gets the retirement age of its cohort."""
        par, by_date = self.par, self.paths.get("retirement_age")
        if np.ndim(by_date) == 1:  # type: ignore[arg-type]
            self.paths["retirement_age"] = np.repeat(np.array(by_date)[:, None], par.J, axis=1)
        if by_birth is None:
            return
        births, new = _checked_retirement(by_birth)
        ages, old = par.age_min + np.arange(par.J), par.retirement_by_age
        if np.ptp(old):
            raise ParameterError("With retirement, par.retirement_age must be one number or None.")
        dates = max(math.ceil(births[-1] + max(*new, old[0])) - self.first_year + 1, 1)
        if dates > self.T:
            raise ParameterError(
                f"Those born in {births[-1]:g} retire after the path, which starts in first_year = "
                f"{self.first_year} and has T = {self.T} dates."
            )
        born = self.first_year + np.arange(dates)[:, None] - ages
        path = np.interp(born, births, new, left=old[0])
        if (back := born[0, (ages > old) & (ages < path[0])]).size:
            raise ParameterError(
                f"Those born in {back[0]} have retired by first_year = {self.first_year}, but "
                "would have to work again. Start the new retirement age with a later cohort."
            )
        self._add("retirement", "retirement_age", path, float(new[-1]))
        self._check_retirement_is_stated_once()

    def follow(self, life_tables: Any, last_year: Any) -> None:
        if life_tables is None:
            if last_year is not None:
                raise ParameterError("last_year has no meaning without life_tables.")
            return
        end = self.first_year + self.T - 1
        last = end if last_year is None else _year("last_year", last_year)
        if not self.first_year <= last <= end:
            raise ParameterError(
                f"last_year = {last} must lie within the path, from first_year = {self.first_year} "
                f"to {end}. Give the year of date 0 as first_year."
            )
        path = survival_by_year(life_tables, self.first_year, last, self.par, self.T)
        self._add("life_tables", "survival", path, path[-1])

    def start_from(self, population: Any, D0: Any) -> None:
        is_by_type = self.par.survival_table.ndim > 1
        if population is not None or (D0 is not None and is_by_type):
            own = checked_before(steady_state_of(self.model).x, self.before)
            self.before = inherited(self.model, population, D0) | (own or {})

    def _add(self, argument: str, name: str, path: Array, lasting: Any = None) -> None:
        if name in self.paths or name in self.final:
            raise ParameterError(
                f"{argument} sets {name}, so that cannot be in paths or final too."
            )
        self.paths[name] = path
        if lasting is not None:
            self.final[name] = lasting

    def _check_survival_keeps_its_shape(self) -> None:
        new, shape = self.final.get("survival", self.par.survival), self.par.survival_table.shape
        if (1 if new is None else np.ndim(new)) != len(shape):
            raise ParameterError(
                f"The final survival must have the shape {shape} of the first. To let fixed "
                "effects differ at any date, give each a column at all dates."
            )

    def _check_retirement_is_stated_once(self) -> None:
        changed = {*self.paths, *self.final}
        if "J_work" in changed and (
            self.par.retirement_age is not None or "retirement_age" in changed
        ):
            raise ParameterError(
                "J_work has no effect once retirement_age is set. Change only that."
            )


def _by_date(name: str, path: Any, first_year: int) -> Any:
    """A table's rows must be the years from the first on, or else the dates."""
    if not (labels := lost_labels(path)):
        return path
    if labels != list(range(first_year, first_year + len(labels))):
        raise ParameterError(
            f"The path of {name} has {len(labels)} rows from {labels[0]} to {labels[-1]}, but "
            f"needs each year in order from first_year = {first_year} on. Fill in the others, as "
            "with reindex, or change first_year."
        )
    return path.to_numpy()


def _year(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ParameterError(f"{name} = {value!r} must be a whole number.")
    return int(value)


def _checked_retirement(by_birth: Any) -> tuple[Array, Array]:
    try:
        births, ages = np.array(sorted(by_birth.items()), dtype=float).T
    except (AttributeError, TypeError, ValueError):
        births = ages = np.array([np.nan])
    if not np.isfinite([births, ages]).all():
        raise ParameterError(
            f"retirement = {shown(by_birth)} must give ages by year of birth, as in "
            "{1960: 66, 1980: 70}."
        )
    return births, ages
