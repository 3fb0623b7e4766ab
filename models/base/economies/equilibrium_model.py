"""Economies in which prices clear the markets of a distribution of households."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ....equilibrium.households import Outcome
from ....equilibrium.linear.household_jacobians import LinearHouseholds
from ....equilibrium.linear.sizes import path_numbers
from ....equilibrium.open_markets import SMALL
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved, solve_linear
from ....equilibrium.stationary.household_trials import HouseholdTrials
from ....equilibrium.stationary.search import SteadyStateSearch
from ....household.errors import GridWarning, ParameterError, collected_warnings, warn
from ....household.numerics.compiling import Array
from ....household.simulators.simulation import Request
from ...report import Report
from ..core import store_variables
from ..households.block import households_of, solver_of
from ..households.household_model import HouseholdModel
from ..households.option_checks import warn_of_idle_ages
from ..households.second_grid import warn_if_beyond, warn_of_second_state
from ..households.storing import store_distribution, store_policy, warn_if_at_top
from ..namespaces import changed_inputs
from ..record import Kind
from ..sizes import checked_distribution, checked_horizon, require_memory
from ..snapshots import solving
from .economy_model import EconomyModel, steady_state_of
from .hooks import economy_of
from .lost_statements import check_mean_income
from .results import EquilibriumResults
from .solver_check import egm_twin, responses, warn_if_apart
from .steady_state import ModelSteadyState

_STEPS = " (choices are discrete, so demand is a step function: see clearing_A)"


class EquilibriumModel(HouseholdModel, EconomyModel):
    """An economy stated as four short methods, which are called in this order.

    `unknowns` gives what the steady-state search varies, `prices` what households face,
    ``budget`` their constraint, and `markets` the residuals named in ``targets``.

    Examples
    --------
    >>> from hetmacro.equilibrium import Unknown
    >>> from hetmacro.household import Budget
    >>> class FixedDebt(EquilibriumModel):
    ...     given = ("r",)
    ...     def unknowns(self, x):
    ...         return {"r": Unknown(0.02, low=-0.5, high=1 / 0.96 - 1)}
    ...     def budget(self, x):
    ...         return Budget(beta=0.96, R=1 + x.r, y=(1 - x.r) * x.z_grid)
    ...     def markets(self, x):
    ...         x.clearing_A = 1 - x.A_hh
    >>> round(FixedDebt().solve_ss().ss.A_hh, 8)
    1.0
    """

    def jacobian(
        self, T: int, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
    ) -> dict[tuple[str, str], Array]:
        """Return household Jacobians at the steady state, by the fake-news algorithm.

        ``J[output, input][t, s]`` is the derivative of ``output`` at date ``t`` with respect to
        ``input`` at date ``s``, known from date 0. Prices and the model's other variables are held
        fixed. A parameter acts in every other way that it does in `solve_transition`: on the
        budget, the borrowing limit, income risk, deaths and the population's shares.

        Parameters
        ----------
        T : int
            The number of dates.
        inputs : list of str, optional
            By default the variables that reach households. Parameters can be named too.
        outputs : list of str, optional
            By default ``A_hh``, ``C_hh`` and the model's own outputs.

        Examples
        --------
        >>> from hetmacro.models import HANCModel
        >>> round(float(HANCModel().jacobian(50)["C_hh", "w"][0, 0]), 4)
        0.2315
        """
        with solving(self):
            self._check_methods()
            T = checked_horizon(T)
            steady = steady_state_of(self)
            linear = LinearHouseholds(steady, households_of(self), steady.outcome())
            if linear.outcome.has_natural_limit():
                warn("These Jacobians hold the natural borrowing limit fixed.", GridWarning)
            inputs, outputs = inputs or linear.inputs(), outputs or list(linear.outputs())
            J = linear.jacobians(T, inputs, outputs)
            linear.warn_of_jumps(outputs)
            if twin := egm_twin(self):
                with collected_warnings():
                    reference = twin.jacobian(T, inputs, outputs)
                pairs = {f"The Jacobian of {o} to {i}": (J[o, i], reference[o, i]) for o, i in J}
                warn_if_apart(self.par, pairs)
            return J

    def accuracy(self) -> Report:
        report = super().accuracy()
        report.update(self._path_accuracy())
        return report

    def _run(self) -> Self:
        return self.solve_ss()

    def _results(self) -> EquilibriumResults:
        return EquilibriumResults(self)

    def _start_warm(self, search: SteadyStateSearch[Any]) -> None:
        super()._start_warm(search)
        is_same_method = not {"solver", "N_chebyshev"} & set(changed_inputs(self.sol))
        carry, sim = self._record.carry, vars(self.sim)
        if is_same_method and sim.keys() == {"D"} and carry is not None:
            assert isinstance(search.trials, HouseholdTrials)
            search.trials.start_from(carry, vars(self.sol)["a"], sim["D"])

    def _store_equilibrium(self, result: Outcome) -> float:
        check_mean_income(economy_of(self), result)
        remark = _STEPS * solver_of(self).is_discrete
        store_variables(self, result.x, Kind.EQUILIBRIUM, remark)  # first: prices are inputs
        store_policy(self, result.x, result.problem, result.policy)
        is_cut_off = warn_if_at_top(self, result.mass_at_top(), result.policy)
        is_cut_off |= warn_of_second_state(self, result)
        store_distribution(self, result, Request())
        missed = max((abs(getattr(result.x, k)) for k in economy_of(self).targets), default=0.0)
        noise = self._sampling_error(result)
        return np.inf if is_cut_off else self._allowed(result) + 3 * (missed + noise)

    def _sampling_error(self, outcome: Outcome) -> float:
        """A bound on how far a sample's income misses its mean."""
        is_sample = self.par.simulator == "monte_carlo"
        return is_sample * np.abs(outcome.problem.incomes()).max() / self.par.N_agents**0.5

    def _allowed(self, outcome: Outcome) -> float:
        """What the tolerances can leave in a market."""
        par, periods = self.par, outcome.problem.periods
        loosest = max(SMALL, 100 * par.tol_ss, 100 * par.tol_path, 1e3 * par.tol_simulate)
        return loosest * outcome.problem.unit_of_assets() * max(periods.p.max(), 1.0)

    def _default_horizon(self, initial: ModelSteadyState) -> int:
        return 300 if self.budget(initial.x).J else 500

    def _check_methods(self) -> None:
        if self.par.simulator != "histogram" or solver_of(self).is_discrete:
            raise ParameterError(
                "Jacobians and transitions need aggregates that move smoothly with prices: use "
                "simulator = 'histogram', and a solver other than 'vfi_discrete'."
            )

    def _check_horizon(self, initial: ModelSteadyState, T: int) -> None:
        self._check_methods()
        linear = LinearHouseholds(initial, households_of(self), initial.outcome())
        counts = len(initial.economy.path_unknowns), len(linear.reach.direct())
        require_memory(self.par, path_numbers(linear.outcome.problem, T, *counts), f"T = {T} dates")

    def _checked_start(self, initial: ModelSteadyState, D0: Any) -> Array:
        return checked_distribution(D0, initial.outcome().problem, by_age=True)

    def _check_path(self, asked: Scenario, solved: Solved, is_linear: bool) -> float:
        households, path = solved.transition.households, solved.path
        assert households
        allowed = self._allowed(households.last) + 100 * households.noise * households.income
        if is_linear:
            households.linear.warn_of_jumps(households.outputs)
            totals = [name for name in ("A_hh", "C_hh") if name in path]
            allowed += 3e-3 * max(np.abs(path[k] - getattr(self.ss, k)).max() for k in totals)
            if twin := egm_twin(self):
                with collected_warnings():
                    reference = solve_linear(steady_state_of(twin), asked).path
                targets = solved.transition.targets
                warn_if_apart(self.par, responses(path, self.ss, reference, twin.ss, targets))
        if asked.final:
            warn_of_idle_ages(households.last.problem)
        is_cut_off = warn_if_at_top(self, households.mass_at_top, households.last.policy)
        is_cut_off |= warn_if_beyond(self, households.mass_beyond, households.last.problem.margins)
        return np.inf if is_cut_off else allowed
