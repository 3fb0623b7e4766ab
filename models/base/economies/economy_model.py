"""Steady states and paths, for economies with and without a distribution of households."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium.open_markets import PREFIX, SMALL, warn_of_open_markets
from ....equilibrium.paths.checks import check_is_bounded
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved, solve_linear, solve_nonlinear
from ....equilibrium.paths.transition import Transition
from ....equilibrium.stationary.search import SteadyStateSearch, search_for
from ....equilibrium.stationary.trials import Trials
from ....equilibrium.variables import Variables
from ....household.errors import ParameterError
from ....household.numerics.threads import serial_blas
from ..core import record_of
from ..households.picking_top import picks_top
from ..namespaces import is_current, require_current, store
from ..record import Kind, SolvedPath
from ..sizes import checked_horizon
from ..snapshots import shallow_copy, solving, without_arrays
from .deviations import in_units
from .hooks import EconomyHooks, economy_of
from .linear.linear_economy import LinearEconomy
from .linear.linearised import linearised
from .lost_statements import (
    check_assignments,
    check_first_guess,
    check_path_assignments,
    check_steady_assignments,
    warn_of_unused_changes,
)
from .resting import warn_of_unmet_targets, warn_unless_it_settles
from .results import is_in_equilibrium
from .scenarios import check_changes, checked_before, scenario
from .steady_state import ModelSteadyState

if TYPE_CHECKING:
    from pandas import DataFrame

_METHODS = ("direct", "direct_K", "bisection", "damped", "indirect")


class EconomyModel(EconomyHooks):
    """What `AggregateModel` and `EquilibriumModel` have in common."""

    @picks_top
    def solve_ss(self, method: str = "direct", do_print: bool = False) -> Self:
        """Find the stationary equilibrium, and fill ``ss``, ``sol`` and ``sim``.

        Parameters
        ----------
        method : str
            ``"direct"`` finds the root of the asset market in its price, and ``"direct_K"`` in
            the supply of assets. ``"bisection"`` halves an interval of prices. ``"damped"`` moves
            the supply part of the way to the demand, again and again. ``"indirect"`` takes target
            prices and changes the technology in ``par`` so that they clear the markets.
        do_print : bool
            Print each trial.

        Raises
        ------
        ParameterError, NoEquilibriumError, ConvergenceError
            Earlier results then stay as they were.
        """
        if method not in _METHODS:
            raise ParameterError(f"method = {method!r} is not known; choose from {_METHODS}.")
        with solving(self):
            self.check_existence()
            economy = economy_of(self)
            check_first_guess(self, economy)
            search = search_for(economy, do_print)
            if self._record.starts_warm:
                self._start_warm(search)
            if method == "indirect":
                trials = search.trials
                fixed = self.indirect_method(lambda values: trials.evaluate(values).x)
                result = trials.completed(trials.solve(fixed))
                _check_indirect(trials, result)
            else:
                result = search.run(method)
            check_steady_assignments(self, economy, result.x)
            allowed = self._store_equilibrium(result)
            unmet = economy.unmet_path_targets(vars(self.ss), allowed)
            warn_of_unmet_targets(self, [name for name in unmet if not name.startswith(PREFIX)])
            warn_of_open_markets(vars(self.ss), economy.targets, allowed)
        return self

    @picks_top
    def solve_transition(
        self,
        paths: Mapping[str, ArrayLike] | None = None,
        final: Mapping[str, Any] | None = None,
        D0: ArrayLike | None = None,
        T: int | None = None,
        linear: bool = False,
        *,
        before: Mapping[str, ArrayLike] | None = None,
    ) -> Self:
        """Find the perfect-foresight path from this model's steady state, and fill ``path``.

        Everything below is learnt at date 0. The steady state is solved first if need be, and
        ``par`` and ``ss`` stay as they are. A long search shows its progress.

        Parameters
        ----------
        paths : dict, optional
            Levels of parameters for the first dates. After its path, a parameter takes its value
            in the final steady state: the one in ``final``, or else the one in ``par``,
            or the one that the steady state calibrated.
        final : dict, optional
            Parameter changes that last for ever. They hold from date 0, or from the end of a path.
            ``sigma_psi`` and ``rho_z`` at a date govern the shock into it, and ``sigma_fixed`` the
            cohort born at it; earlier draws keep their size.
        D0 : array, optional
            The distribution at date 0, shaped like ``sim.D``; without households, the ``supply``.
            If income risk changes at date 0, that date's shock is drawn anew, as for ``sim.D``.
        T : int, optional
            The number of dates: by default 500, 300 with finite lives, or the longest path's.
        linear : bool
            Return the first-order response around the initial steady state, in levels.
        before : dict, optional
            What ``x.lag`` gives at date 0 for these variables, such as an inherited interest rate,
            in place of the steady state's values. Households' assets go in ``D0``.

        Raises
        ------
        NoEquilibriumError
            If the economy is not determinate: it has many bounded paths, or none.
        ConvergenceError
            With the worst market and date, if the search stalls even for a shock that is raised
            to its full size step by step.

        Examples
        --------
        >>> from hetmacro.models import RamseyModel
        >>> model = RamseyModel().solve_transition(final={"Gamma": 1.2})
        >>> bool(model.path.K[0] == model.ss.K < model.path.K[-1])
        True
        """
        from tqdm import tqdm

        with solving(self), serial_blas, _explaining_arrays():
            check_changes(self, paths, final)
            initial = steady_state_of(self)
            asked = scenario(self, paths, final, T, self._default_horizon(initial))
            self._check_horizon(initial, asked.T)
            check_path_assignments(initial.economy, initial.x)
            asked = dataclasses.replace(asked, before=checked_before(initial.x, before))
            if D0 is not None:
                asked = dataclasses.replace(asked, D0=self._checked_start(initial, D0))
            if linear:
                solved = solve_linear(initial, asked)
                end = initial.after(asked.final).x if asked.final else initial.x
            else:
                with tqdm(desc="transition", unit="pass", delay=2, leave=False) as bar:
                    solved = solve_nonlinear(initial, asked, bar)
                end = solved.transition.end
            transition, path = solved.transition, solved.path
            gap = self._check_solution(initial, asked, solved, end, linear)
            store(self.path, path)
            unknowns = {name: path[name].copy() for name in transition.unknowns}
            self._record.path = SolvedPath(asked, unknowns, linear, transition.passes, gap)
        return self

    def path_table(self, deviations: bool = False, percent: bool = False) -> "DataFrame":
        """Return ``path`` as a table with a row for each date.

        It holds levels, their ``deviations`` from the initial steady state, or those in
        ``percent``. The class's ``rates``, and variables that are zero in the steady state, are
        then in percentage points; ``attrs["units"]`` says which.
        """
        import pandas as pd

        require_current(self.path, "solve_transition()")
        table = pd.DataFrame(vars(self.path)).rename_axis("t")
        if not (deviations or percent):
            return table
        levels = {name: (vars(self.par) | vars(self.ss)).get(name, 0.0) for name in table}
        return in_units(self, table - pd.Series(levels), levels, percent)

    def linearize(self, T: int = 300) -> LinearEconomy:
        """Return the economy to first order around its steady state, over ``T`` dates.

        It gives general-equilibrium Jacobians, impulse responses, moments and a likelihood. The
        steady state is solved first if need be.

        Examples
        --------
        >>> from hetmacro.models import HANCModel
        >>> response = HANCModel().linearize().impulse_response("Gamma", 0.01082, 0.8, percent=True)
        >>> round(float(response.Y[0]), 6)
        1.0
        """
        T = checked_horizon(T)
        # Results with aggregate risk took long to find, and stay.
        model = without_arrays(self) if self._record.kind is Kind.DYNAMICS else self
        with solving(model), serial_blas, _explaining_arrays():
            steady_state_of(model)
            steady = ModelSteadyState(shallow_copy(model))
            self._check_horizon(steady, T)
            return LinearEconomy(linearised(steady, T), self.name)

    def _run(self) -> Self:
        return self.solve_ss()

    def _check_solution(
        self,
        initial: ModelSteadyState,
        asked: Scenario,
        solved: Solved,
        end: Variables,
        linear: bool,
    ) -> float:
        """Raise or warn unless the path can be trusted. Return how far it ends from ``end``."""
        transition, path = solved.transition, solved.path
        if solved.may_explode:
            check_is_bounded(transition, path, end)
        warn_of_unused_changes(self, asked, solved, initial.x, end)
        assigned = {name: path[name] for name in path.keys() - {*asked.paths, *asked.final}}
        check_assignments(self, assigned, initial.economy, initial.x)
        gap = warn_unless_it_settles(initial, solved, end, is_estimate=linear and bool(asked.final))
        warn_of_open_markets(path, transition.targets, self._check_path(asked, solved, linear))
        return gap

    def _path_accuracy(self) -> dict[str, float]:
        if not is_current(self.path):
            return {}
        solved, path = solved_path(self), vars(self.path)
        worst = {
            f"path_{k}": float(np.abs(v).max()) for k, v in path.items() if k.startswith(PREFIX)
        }
        return worst | {"path_end_gap": solved.end_gap, "path_passes": solved.passes}

    # --- what differs with a distribution of households

    def _start_warm(self, search: SteadyStateSearch[Any]) -> None:
        """Start from the model's earlier results, which belong to parameters close by."""
        search.start_close_to(vars(self.ss))

    def _store_equilibrium(self, result: Any) -> float:
        """Store it, and return the residual that numerical error could leave in a market."""
        raise NotImplementedError

    def _default_horizon(self, initial: ModelSteadyState) -> int:
        return 500

    def _check_horizon(self, initial: ModelSteadyState, T: int) -> None:
        """Refuse a path that would not fit in memory, before any of it is built."""
        raise NotImplementedError

    def _checked_start(self, initial: ModelSteadyState, D0: Any) -> Any:
        raise NotImplementedError

    def _check_path(self, asked: Scenario, solved: Solved, is_linear: bool) -> float:
        """Warn if the path cannot be trusted; return the same as `_store_equilibrium`."""
        raise NotImplementedError


def _check_indirect(trials: Trials[Any], result: Any) -> None:
    """The method is the model's own, and a subclass may have changed what it relies on."""
    economy = trials.economy
    for name, residual in zip(economy.targets, trials.residuals(result), strict=True):
        if not (abs(residual) <= max(SMALL, 100 * economy.steady.tol) or trials.is_discrete):
            raise ParameterError(
                f"method = 'indirect' leaves {name} = {getattr(result.x, name):.3g}, as "
                "indirect_method does not fit this model's equations. Use analysis.calibrate."
            )


@contextmanager
def _explaining_arrays() -> Iterator[None]:
    """Equations that work on numbers can fail on arrays, with errors that do not say why."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if any(words in str(error) for words in ("truth value of an array", "can be converted")):
            error.add_note(
                "Along a path, a variable in prices and markets is an array over time. Use "
                "np.where, np.maximum and np.log in place of if, max and math.log."
            )
        raise


def steady_state_of(model: EconomyHooks) -> ModelSteadyState:
    """The model's stationary equilibrium, which is solved first if need be."""
    if not is_in_equilibrium(model):
        model.solve_ss()
    return ModelSteadyState(model)


def solved_path(model: EconomyHooks) -> SolvedPath:
    require_current(model.path, "solve_transition()")
    solved = record_of(model).path
    assert solved is not None
    return solved


def transition_of(model: EconomyHooks, still: bool = False) -> Transition:
    """The transition behind ``path``, set up again; ``still`` leaves out its changes."""
    asked = solved_path(model).scenario
    return Transition(steady_state_of(model), Scenario(asked.T) if still else asked)
