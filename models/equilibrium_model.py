"""Economies in which prices clear markets."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..equilibrium import Unknown, Variables
from ..household.errors import NotSolvedError, ParameterError
from ..household.problem import Problem
from ..household.simulation import Simulation
from . import tables
from .economy import Economy, check_method
from .household_model import HouseholdModel, Outcome
from .parameters import Parameter
from .steady_state import SteadyStateSearch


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
