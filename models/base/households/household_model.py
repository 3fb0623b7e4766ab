"""Households at given prices: solving, simulating and asking about the results."""

import math
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium.households import Outcome
from ....equilibrium.linear.sizes import jacobian_numbers
from ....household.errors import NoEquilibriumError, ParameterError
from ....household.measures.statistics import statistics
from ....household.numerics.compiling import Array
from ....household.problem import Problem
from ....household.simulators.histogram import transition_matrix
from ....household.simulators.simulation import Request
from ....household.solvers.own_step import require_known_utility
from ....household.solvers.value import value_function
from ...report import Report, Table
from ..core import store_variables
from ..namespaces import extend, is_current, store, watched
from ..record import Followed, Kind
from ..sizes import (
    check_memory,
    checked_distribution,
    checked_horizon,
    checked_index,
    require_memory,
    shown_shape,
)
from ..snapshots import shallow_copy, solving
from . import diagnostics, frames, grid_top
from .block import households_of, solver_of
from .chain_accuracy import chain_accuracy
from .choices import choice_at, choice_at_cash, choice_table, share_at_cash
from .hooks import HouseholdHooks
from .income_hook import check_stand_in_is_unused
from .picking_top import is_to_be_picked, picks_top
from .results import HouseholdResults, results_of
from .second_grid import warn_of_second_state
from .storing import store_distribution, store_policy, store_summary, warn_if_at_top

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array


class HouseholdModel(HouseholdHooks):
    """Households that solve ``max E sum beta^t u(c)`` subject to ``c + p a' = R a + y(z)``.

    A subclass states `budget`; solving, simulating and statistics follow from it.

    Examples
    --------
    >>> from hetmacro.household import Budget
    >>> class Savers(HouseholdModel):
    ...     def budget(self, x):
    ...         return Budget(beta=0.96, R=1.02, y=x.z_grid)
    >>> round(Savers().simulate().ss.C_hh - 0.02 * Savers().simulate().ss.A_hh, 9)
    1.0
    """

    def solve(self) -> Self:
        """Solve for the policies ``sol.a`` and ``sol.c`` at the current prices.

        With ``a_max = None`` it also simulates, as only the distribution shows the top to pick.
        """
        if is_to_be_picked(self):
            with suppress(NoEquilibriumError):  # policies can exist without a distribution
                return self.simulate()
        return self._solve_policies()

    @picks_top
    def simulate(
        self, D0: ArrayLike | None = None, T: int | None = None, panel: bool = False
    ) -> Self:
        """Find the distribution ``sim.D`` and the household aggregates in ``ss``.

        A policy that is missing or outdated is solved first. A finite life is followed from birth;
        otherwise the result is the stationary distribution, unless ``T`` is given.

        Parameters
        ----------
        D0 : array, optional
            The distribution to start from, by (income state, assets) or also by type.
        T : int, optional
            Follow households that live for ever through ``T`` dates. ``sim.D`` and ``ss`` then
            describe the last date.
        panel : bool
            Keep every period of a Monte Carlo simulation, not only the last.
        """
        with solving(self):
            if not is_current(self.sol):
                self.solve()
            results = self._results()
            x, problem, policy = results.solution()
            request = self._request(problem, D0, T, panel)
            is_same = T is None and D0 is None and is_current(self.ss)
            is_equilibrium = (
                is_same and self._record.kind is Kind.EQUILIBRIUM
            )  # or solve() reset it
            simulator = results.households.new_simulator()
            simulator.starts_settled = is_equilibrium and not results.households.solver.is_discrete
            simulation = simulator.run(problem, policy, request)
            outcome = Outcome(x, problem, policy, simulation)
            results.aggregate(outcome)
            kind, remark = Kind.GIVEN_PRICES, f", at date {T - 1}" if T else ""
            if is_equilibrium:
                kind, remark = self._record.kind, self._record.remark
            store_variables(self, x, kind, remark)
            warn_if_at_top(self, outcome.mass_at_top(), policy)
            warn_of_second_state(self, outcome)
            store_summary(self)
            store_distribution(self, outcome, request)
            self._record.followed = Followed(T, has_D0=D0 is not None)
        return self

    def consumption(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return consumption at assets ``a`` (a number or an array), on or off the grid."""
        return choice_at(self._results(), "c", a, i_z, i_age, i_fix)

    def savings(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return the savings ``a'`` at assets ``a`` (a number or an array), on or off the grid."""
        return choice_at(self._results(), "a", a, i_z, i_age, i_fix)

    def consumption_at_cash(
        self, m: ArrayLike, i_age: int = 0, i_z: int = 0, i_fix: int = 0
    ) -> Any:
        """Return consumption at cash on hand ``m``: all that can be spent or saved, after tax."""
        return choice_at_cash(self._results(), m, i_z, i_age, i_fix)

    def choices_at(
        self,
        a: ArrayLike | None = None,
        i_z: int = 0,
        i_age: int = 0,
        i_fix: int = 0,
        *,
        b: ArrayLike | None = None,
        m: ArrayLike | None = None,
    ) -> "DataFrame":
        """Return all choices at assets ``a`` and any second state ``b``, or at cash on hand ``m``.

        The columns are ``c``, ``a_next``, and where they are chosen ``h`` and ``b_next``. With
        options, those are of the likeliest, which ``option`` names. Each option then has its own
        ``c``, ``a_next``, value ``v`` and chance ``P``, as in ``P_work``, and ``V`` is the value
        before the choice. ``m`` is without the option's own income.

        Examples
        --------
        >>> from hetmacro.models import RetirementModel
        >>> table = RetirementModel().choices_at(m=[25, 40], i_age=18)
        >>> table.option.tolist(), table.c.round(2).tolist()
        (['work', 'retire'], [22.73, 20.2])
        """
        return choice_table(self._results(), a, b, m, (i_z, i_age, i_fix))

    def share_at_cash(self, m: ArrayLike, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return the share of savings that earns ``R_risky``, at cash on hand ``m``."""
        return share_at_cash(self._results(), m, i_age, i_fix)

    def value(self) -> Array:
        """Return the value function ``v = u(c) + beta E[v']``, and keep it as ``sol.v``.

        With `EpsteinZin` it is their ``V``. With permanent shocks it is at a permanent income of 1.
        """
        _, problem, policy = self._results().solution()
        require_known_utility(solver_of(self), problem, policy, "The value function")
        v = value_function(problem, policy)
        extend(self.sol, v=v.reshape(shown_shape(problem, v.shape)))
        return self.sol.v

    def transition_matrix(self, i_fix: int = 0) -> "csr_array":
        """Return one type's sparse matrix ``P`` with ``D_next = D.ravel() @ P``.

        The chance of dying and being replaced by a newborn is included.
        """
        _, problem, policy = self._results().solution()
        if problem.finite:
            raise ParameterError("A finite life has no single transition matrix.")
        return transition_matrix(problem, policy, checked_index("i_fix", i_fix, len(problem)))

    def panel(self) -> "DataFrame":
        """Return the Monte Carlo sample, with a row for each household and period kept."""
        results = self._results()
        results.ensure(self.sim)
        x, problem, _ = results.solution()
        return frames.panel(problem, vars(self.sim), x.z_grid)

    def profiles(self) -> "DataFrame":
        """Return means by age, with inequality within each age, or else means by date.

        ``earnings`` are before tax where there is a wage, and otherwise all income that is not
        from assets. ``var_log_*`` is among those with a positive value. The table by age also has
        the model's ``outputs``, and a chosen ``share``. With permanent shocks, means are in goods
        per unit of the age's mean ``permanent_income``, and inequality is that of ratios to
        households' own, as in ``gini_wealth_ratio``.
        """
        results = self._results()
        outcome, sim = results.outcome(), vars(self.sim)
        if not outcome.problem.finite:
            return frames.profiles_by_date(sim)
        problem, ages = outcome.problem, results.groups(outcome, with_outputs=True)
        alike = results.groups(results.of_households()) if problem.unweighted else ages
        has_wages = bool(problem.periods.wage.any())
        table = frames.profiles_by_age(ages, alike, sim, has_wages)
        if "share" in vars(self.sol):
            table["share"] = frames.mean_shares(outcome, self.sol.share)
        return frames.with_permanent_income(table, problem) if problem.unweighted else table

    def statistics(self, outputs: bool = False) -> Report:
        """Return inequality and MPCs, overall and in the list ``by_type`` or ``by_age``.

        The names join a measure (``mean``, ``sd``, ``p1`` to ``p99``, ``gini``, ``top1`` to
        ``top20``, ``lorenz``) to ``wealth``, ``income`` or ``consumption``, as in
        ``gini_wealth``. Wealth is ``a``, and income is what could be consumed without changing
        it: ``(R - p) a + y`` where there is no trend. ``mean_mpc`` is the mean slope of consumption
        in cash on hand, and ``constrained_share`` the share held back by the borrowing limit.

        With ``outputs``, the model's own outputs get the same measures, as in ``gini_L_hh``. With
        permanent shocks, all are of households' ratios to their own permanent income.

        Options add the share who pick each, as in ``share_work``. With two assets, wealth is their
        sum, and ``liquid`` and ``illiquid`` are measured too. The ``hand_to_mouth`` carry over no
        liquid wealth; ``poor_hand_to_mouth`` no illiquid either, unlike ``wealthy_hand_to_mouth``.
        """
        results = self._results()
        outcome = results.of_households()
        return diagnostics.statistics(results.groups(outcome, outputs), outcome.problem)

    def mpc(self, size: float) -> float:
        """Return the mean share of a surprise windfall of ``size`` goods that is spent at once.

        With ``m`` cash on hand, this is ``E[c(m + size) - c(m)] / size`` over ``sim.D``, at
        unchanged prices. A negative ``size`` is a loss. The limit at 0 is ``mean_mpc``.

        Examples
        --------
        >>> from hetmacro.models import HANCModel
        >>> model = HANCModel().solve_ss()
        >>> round(model.mpc(0.0001), 2), round(model.mpc(0.5), 2)
        (0.3, 0.09)
        """
        if isinstance(size, bool) or not (isinstance(size, Real) and math.isfinite(size)):
            raise ParameterError(f"size = {size!r} must be one finite number: an amount of goods.")
        outcome = self._results().of_households()
        if abs(size) < 1e-8 * outcome.problem.unit_of_assets():  # lost in the rounding of c
            return overall_statistics(self)["mean_mpc"]
        return diagnostics.mpc(outcome, solver_of(self), float(size))

    def intertemporal_mpcs(self, T: int = 300, incidence: ArrayLike | None = None) -> Array:
        """Return ``M[t, s]``: the share of a small windfall at date ``s`` that is spent at ``t``.

        It is known from date 0, untaxed, and meets the stationary distribution at unchanged prices
        (Auclert, Rognlie and Straub 2024). All get the same, or else shares in proportion to
        ``incidence``, which broadcasts to (type or age, income state). With permanent shocks the
        shares are also in proportion to permanent income.

        Examples
        --------
        >>> from hetmacro.models import IncomeFluctuationModel
        >>> M = IncomeFluctuationModel().intertemporal_mpcs()
        >>> round(float(M[:, 0] @ 1.02 ** -np.arange(300.0)), 4)  # all is spent in the end
        1.0
        """
        T, results = checked_horizon(T), self._results()
        outcome, solver = results.outcome(), solver_of(self)
        numbers = jacobian_numbers(outcome.problem, T, 1, [1])
        require_memory(self.par, numbers, f"T = {T} dates")
        return diagnostics.intertemporal_mpcs(outcome, solver, T, incidence)

    def accuracy(self) -> Report:
        """Return Euler errors, market residuals, the mass at the grid's top and the chain's risk.

        ``innovation_sd`` is the sd of the surprise in log income. Where the chain stands for an
        AR(1) it covers that part only, and ``innovation_sd_error`` and ``log_z_sd_error`` are its
        relative errors. `hetmacro.analysis.grid_error` gives the errors of the results themselves.
        Euler errors are NaN where ``backward_step`` follows another utility than ``preferences``.
        """
        report = diagnostics.accuracy(self._results().outcome(), solver_of(self), vars(self.ss))
        report.update(chain_accuracy(self.par))
        return report

    @picks_top
    def _solve_policies(self) -> Self:
        with solving(self):
            x, households = self._results().variables(), households_of(self)
            if households.income.reads is None:
                other, read = shallow_copy(self), list[str]()
                watching = households_of(other)
                other.par = watched(other.par, read)
                watching.situation(x)
                check_stand_in_is_unused(self, read)
            problem = households.problem(x)
            if households.grids.top < 5 * problem.unit_of_assets():
                grid_top.rise_if_possible(self)
            policy = households.solver.solve(problem, households.tol)
            if not is_current(self.ss):
                store_variables(self, x, Kind.POLICIES)
                store(self.sim, None)
            store_policy(self, x, problem, policy)
        return self

    def _request(
        self, problem: Problem, D0: ArrayLike | None, T: int | None, panel: bool
    ) -> Request:
        if T is not None and (problem.finite or not isinstance(T, int | np.integer) or T < 1):
            raise ParameterError(
                f"T = {T!r} must be a positive whole number, and applies only to households that "
                "live for ever: a finite life is simulated over its J ages."
            )
        if D0 is not None and T is None and not problem.finite:
            raise ParameterError("The stationary distribution does not depend on D0; give T too.")
        dates = T or (self.par.T_panel if panel and not problem.finite else 1)
        layers = problem.margins.layers if problem.margins else 1
        check_memory(self.par, problem.Nz, len(problem), problem.finite, dates, panel, layers)
        start = None if D0 is None else checked_distribution(D0, problem, by_age=False)
        return Request(True, start, T, panel)

    def _results(self) -> HouseholdResults:
        return HouseholdResults(self)

    def _run(self) -> Self:
        return self.simulate()

    def _result_tables(self) -> list[Table]:
        result = super()._result_tables()
        if is_current(self.sim):
            with suppress(NoEquilibriumError):  # of which simulating has warned
                result += diagnostics.summary_tables(overall_statistics(self), self.accuracy())
        return result


def overall_statistics(model: HouseholdModel, outputs: bool = False) -> dict[str, Any]:
    """``statistics()`` without the cost of those by type or age."""
    own = {} if type(model).statistics is HouseholdModel.statistics else model.statistics()
    if own and not outputs:
        return own
    results = results_of(model)
    outcome = results.of_households()
    return statistics(results.groups(outcome, outputs), outcome.problem.shares) | own
