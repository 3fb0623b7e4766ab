"""Economies in which prices clear markets."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ....equilibrium import Unknown, Variables
from ....equilibrium.linear.household_jacobians import (
    household_inputs,
    household_jacobians,
    household_outputs,
)
from ....equilibrium.linear.sizes import path_numbers
from ....equilibrium.paths.path_households import PathHouseholds, check_methods
from ....equilibrium.paths.transition import Transition
from ....equilibrium.stationary.search import SteadyStateSearch
from ....household.errors import (
    GridWarning,
    NotSolvedError,
    ParameterError,
    collected_warnings,
    warn,
)
from ....household.numerics.compiling import Array
from ....household.problem import Problem
from ....household.simulators.simulation import Simulation
from ...parameters import Parameter
from ...report import Report
from .. import tables
from ..households.grid_top import picks_top
from ..households.household_model import HouseholdModel, Outcome
from ..sizes import checked_distribution, require_memory
from .economy_model import Economy, check_method
from .scenarios import checked_horizon
from .solver_check import egm_twin, warn_if_apart
from .steady_households import steady_households


class EquilibriumModel(HouseholdModel, Economy):
    """An economy stated as four short methods, which are called in this order.

    `unknowns` gives what the steady-state search varies, `prices` what households face,
    ``budget`` their constraint, and `markets` the residuals named in ``targets``.

    Examples
    --------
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

    parameters: ClassVar[Mapping[str, Parameter | None]] = tables.SEARCH

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        """Return the steady state's unknowns, one for each target, the asset's price first."""
        raise NotImplementedError(f"{type(self).__name__} must define unknowns(self, x).")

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
        check_method(method)
        with self._solving():
            self._check_existence()
            search = SteadyStateSearch(self, do_print)
            if self._private.get("warm_start"):
                search.start_warm()
            outcome = self._indirect(search) if method == "indirect" else search.run(method)
            self._store_equilibrium(outcome)
        return self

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
            By default the variables in the budget. Parameters can be named too.
        outputs : list of str, optional
            By default ``A_hh``, ``C_hh`` and the model's other sums of choices.

        Examples
        --------
        >>> from hetmacro.models import HANCModel
        >>> round(float(HANCModel().jacobian(50)["C_hh", "w"][0, 0]), 4)
        0.2315
        """
        with self._solving():
            check_methods(self)
            T = checked_horizon(T)
            self._ensure_equilibrium()
            outcome = self._steady_households()._replace(x=self._steady_variables())
            limits = outcome.problem.periods.a_grids[:, 0]
            if np.any((self.par.a_min < limits) & (limits < 0)):
                warn("These Jacobians hold the natural borrowing limit fixed.", GridWarning)
            inputs = inputs or household_inputs(self, outcome.x)
            outputs = outputs or list(household_outputs(self, outcome))
            J = household_jacobians(self, outcome, T, inputs, outputs)
            if twin := self._egm_twin():
                with collected_warnings():
                    reference = twin.jacobian(T, inputs, outputs)
                pairs = {f"The Jacobian of {o} to {i}": (J[o, i], reference[o, i]) for o, i in J}
                warn_if_apart(self.par, pairs)
            return J

    def accuracy(self) -> Report:
        report = super().accuracy()
        report.update(self._path_accuracy())
        return report

    def _path_equations(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        price, *others = self._unknowns()
        unknowns = self.path_unknowns or (self.supply or price, *others)
        return unknowns, self.path_targets or self.targets[: len(unknowns)]

    def _path_households(self, transition: Transition) -> PathHouseholds:
        return PathHouseholds(self, transition)

    def _steady_households(self) -> Outcome:
        return steady_households(self)

    def _egm_twin(self) -> Self | None:
        return egm_twin(self)

    def _check_horizon(self, T: int) -> None:
        check_methods(self)
        x = self._steady_variables()
        unknowns, inputs = self._path_equations()[0], household_inputs(self, x)
        numbers = path_numbers(self._problem(x), T, len(unknowns), len(inputs))
        require_memory(self.par, numbers, f"T = {T} dates")

    def _initial_state(self) -> Array:
        return self._steady_households().simulation.D

    def _checked_start(self, D0: Any) -> Array | None:
        return None if D0 is None else checked_distribution(D0, self._solution()[1], by_age=True)

    def _check_path(self, transition: Transition) -> None:
        assert transition.households
        self._warn_if_at_top(transition.households.mass_at_top, transition.households.last.policy)

    def _run(self) -> Self:
        return self.solve_ss()

    def _check_existence(self) -> None:
        """Raise NoEquilibriumError where the reason is known without a search."""

    def _indirect(self, search: SteadyStateSearch) -> Outcome:
        raise ParameterError(
            f"{type(self).__name__} has no indirect method; calibrate a parameter instead."
        )

    def _store_equilibrium(self, outcome: Outcome) -> None:
        status = tables.EQUILIBRIUM
        if self._solver().is_discrete:
            status += " (choices are discrete, so demand is a step function: see clearing_A)"
        self._store_variables(outcome.x, status)  # first, as the prices are inputs to the rest
        self._store_policy(outcome.problem, outcome.policy)
        self._store_simulation(outcome, status)

    def _at_current_prices(self) -> Variables:
        ss = vars(self.ss)
        fixed = {name: ss[name] for name in self.given if name in ss}
        for name, value in fixed.items():
            if not isinstance(value, int | float | np.number) or not math.isfinite(value):
                raise ParameterError(f"ss.{name} = {value!r} must be a finite number.")
        price, *others = self._unknowns()
        if price not in fixed:
            raise NotSolvedError(f"Households need prices: call solve_ss(), or set ss.{price}.")
        if any(name not in fixed for name in others):
            return SteadyStateSearch(self).at_price(fixed).x
        return self._variables(fixed)

    def _unknowns(self) -> dict[str, Unknown]:
        return self.unknowns(Variables(vars(self.par)))

    def _aggregate(self, x: Variables, problem: Problem, simulation: Simulation) -> None:
        super()._aggregate(x, problem, simulation)
        with np.errstate(all="ignore"):
            self.markets(x)

    def _ensure(self, results: Any) -> None:
        # Solving unasked could mean new prices or the old ones, and only the user knows which.
        self._require_current(results, "solve_ss(), or simulate() to keep the prices,")
