"""Households at given prices: solving, simulating and asking about the results."""

import functools
import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium import Variables
from ....household import Budget, Chain, asset_grid
from ....household.budget import make_problem
from ....household.errors import GridWarning, NoEquilibriumError, ParameterError, warn
from ....household.measures.statistics import Households, statistics
from ....household.numerics.compiling import Array
from ....household.problem import Period, Policy, Preferences, Problem
from ....household.simulators.histogram import transition_matrix
from ....household.simulators.simulation import Request, Simulation
from ....household.solvers.own_step import OwnStep
from ....household.solvers.solver import Solver
from ....household.solvers.value import value_function
from ...parameters import Parameter
from ...report import Report, Table
from .. import methods, tables
from ..model import Model
from ..namespaces import extend, is_current, store
from ..sizes import check_memory, checked_distribution, checked_index
from . import diagnostics, frames, grid_top
from .chain_accuracy import chain_accuracy, warn_if_chain_is_poor
from .income_process import count_states, income_chain

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

_NEGLIGIBLE_MASS = 1e-9

# Further aggregates: name -> (choice, its weights by type or age and income state).
Sums = dict[str, tuple[str, Any]]


class Outcome(NamedTuple):
    """An economy at one set of prices."""

    x: Variables
    problem: Problem
    policy: Policy
    simulation: Simulation


class HouseholdModel(Model):
    """Households that solve ``max E sum beta^t u(c)`` subject to ``c + p a' = R a + y(z)``.

    A subclass states `budget`; solving, simulating and statistics follow from it.

    Examples
    --------
    >>> class Savers(HouseholdModel):
    ...     def budget(self, x):
    ...         return Budget(beta=0.96, R=1.02, y=x.z_grid)
    >>> round(Savers().simulate().ss.C_hh - 0.02 * Savers().simulate().ss.A_hh, 9)
    1.0
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = (
        tables.RISK_AVERSION | tables.INCOME | tables.ASSETS | tables.HOUSEHOLD_METHODS
    )
    meanings = tables.MEANINGS

    def budget(self, x: Variables) -> Budget:
        """Return the households' budget at the parameters and prices in ``x``."""
        raise NotImplementedError(f"{type(self).__name__} must define budget(self, x).")

    def income(self) -> Chain:
        """Return the chain of income states; by default the one that the parameters describe."""
        return income_chain(self.par)

    def trend_growth(self, x: Variables) -> float:
        """Return the growth rate ``g`` of a trend by which the budget is divided; by default 0.

        The budget's ``p`` then includes ``1 + g``. Income and welfare tell it from a price by this.
        """
        return 0.0

    def backward_step(self, period: Period, Va_next: Array) -> tuple[Array, Array, Array]:
        """Define this to solve one period in your own way, in place of ``par.solver``.

        From tomorrow's marginal value of assets on ``period.a_next``, return savings, consumption
        and today's marginal value on ``period.a_grid``, each by (income state, assets).
        """
        raise NotImplementedError

    def solve(self) -> Self:
        """Solve for the policies ``sol.a`` and ``sol.c`` at the current prices.

        With ``a_max = None`` it also simulates, as only the distribution shows the top to pick.
        """
        if grid_top.is_to_be_picked(self):
            with suppress(NoEquilibriumError):  # policies can exist without a distribution
                return self.simulate()
        return self._solve_policies()

    @grid_top.picks_top
    def _solve_policies(self) -> Self:
        with self._solving():
            x = self._at_current_prices()
            problem = self._problem(x)
            if grid_top.top(self) < 5 * problem.unit_of_assets():
                grid_top.rise_if_possible(self)
            policy = self._solver().solve(problem, self.par.tol_solve)
            if not is_current(self.ss):
                self._store_variables(x, "Households' policies at given prices")
                store(self.sim, None)
            self._store_policy(problem, policy)
        return self

    @grid_top.picks_top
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
        with self._solving():
            if not is_current(self.sol):
                self.solve()
            x, problem, policy = self._solution()
            request = self._request(problem, D0, T, panel)
            simulation = methods.simulator(self.par).run(problem, policy, request)
            self._aggregate(x, problem, simulation)
            status = "Households at given prices" + (f", at date {T - 1}" if T else "")
            is_same = T is None and D0 is None and is_current(self.ss)
            if is_same and self._private["status"].startswith(tables.EQUILIBRIUM):
                status = self._private["status"]  # nothing has changed, or solve() had reset it
            self._store_simulation(Outcome(x, problem, policy, simulation), status)
            self._private["request"] = {"T": T, "has_D0": D0 is not None}
        return self

    def consumption(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return consumption at assets ``a`` (a number or an array), on or off the grid."""
        return self._choice("c", a, i_z, i_age, i_fix)

    def savings(self, a: ArrayLike, i_z: int = 0, i_age: int = 0, i_fix: int = 0) -> Any:
        """Return the savings ``a'`` at assets ``a`` (a number or an array), on or off the grid."""
        return self._choice("a", a, i_z, i_age, i_fix)

    def value(self) -> Array:
        """Return the value function ``v = u(c) + beta E[v']``, and keep it as ``sol.v``."""
        _, problem, policy = self._solution()
        extend(self.sol, v=value_function(problem, policy))
        return self.sol.v

    def transition_matrix(self, i_fix: int = 0) -> "csr_array":
        """Return one type's sparse matrix ``P`` with ``D_next = D.ravel() @ P``.

        The chance of dying and being replaced by a newborn is included.
        """
        _, problem, policy = self._solution()
        if problem.finite:
            raise ParameterError("A finite life has no single transition matrix.")
        return transition_matrix(problem, policy, checked_index("i_fix", i_fix, len(problem)))

    def panel(self) -> "DataFrame":
        """Return the Monte Carlo sample, with a row for each household and period kept."""
        self._ensure(self.sim)
        return frames.panel(self._solution()[1], vars(self.sim), self.par.z_grid)

    def profiles(self) -> "DataFrame":
        """Return means by age, with inequality within each age, or else means by date.

        ``earnings`` are before tax where there is a wage, and otherwise all income that is not
        from assets. ``var_log_*`` is among those with a positive value.
        """
        outcome, sim = self._outcome(), vars(self.sim)
        if not outcome.problem.finite:
            return frames.profiles_by_date(sim)
        has_wages, first_age = outcome.problem.periods.wage.any(), vars(self.par).get("age_min", 0)
        return frames.profiles_by_age(self._groups(outcome), sim, bool(has_wages), first_age)

    def statistics(self) -> Report:
        """Return inequality and MPCs, overall and in the list ``by_type`` or ``by_age``.

        The names join a measure (``mean``, ``sd``, ``p1`` to ``p99``, ``gini``, ``top1`` to
        ``top20``, ``lorenz``) to ``wealth``, ``income`` or ``consumption``, as in
        ``gini_wealth``. Wealth is ``a``, and income is what could be consumed without changing
        it: ``(R - p) a + y`` where there is no trend. ``mean_mpc`` is the mean slope of consumption
        in cash on hand, and ``constrained_share`` the share held back by the borrowing limit.
        """
        outcome = self._outcome()
        return diagnostics.statistics(self._groups(outcome), outcome.problem)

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
        outcome = self._outcome()
        if abs(size) < 1e-8 * outcome.problem.unit_of_assets():  # lost in the rounding of c
            return self._overall_statistics()["mean_mpc"]
        return diagnostics.mpc(outcome, self._solver(), float(size))

    def accuracy(self) -> Report:
        """Return Euler errors, market residuals, the mass at the grid's top and the chain's risk.

        ``innovation_sd`` is the sd of the surprise in log income. Where the chain stands for an
        AR(1) it covers that part only, and ``innovation_sd_error`` and ``log_z_sd_error`` are its
        relative errors. `hetmacro.analysis.grid_error` gives the errors of the results themselves.
        """
        report = diagnostics.accuracy(self._outcome(), self._solver(), vars(self.ss))
        report.update(chain_accuracy(self.par))
        return report

    # --- from parameters to the household problem

    def _derive(self) -> None:
        par = self.par
        check_memory(par, self._count_groups(), count_states(par))
        chain = self.income()
        self._set_derived(
            z_grid=chain.values, z_trans=chain.matrix, z_ergodic=chain.weights, z_mean=chain.mean
        )
        limit = par.a_min if par.a_min > -np.inf else min(0, grid_top.top(self) - 1)
        a_grid, dist_grid = self._grids(limit)
        self._set_derived(a_grid=a_grid, a_grid_dist=dist_grid)

    def _count_groups(self) -> int:
        """The number of types or ages."""
        return int(vars(self.par).get("J") or vars(self.par).get("Nfix", 1))

    def _grids(self, limit: float, most: tuple[int, int] | None = None) -> tuple[Array, Array]:
        """The solution's and the distribution's grid from ``limit`` up."""
        par, top = self.par, grid_top.top(self)
        if limit >= top > par.a_min:
            raise NoEquilibriumError(
                f"Income is so negative that households must hold {limit:.6g}."
            )
        sizes = np.minimum((par.Na, par.Na_dist or par.Na), most or 2**62).tolist()
        a_grid, dist_grid = (
            _cached_grid(limit, top, points, par.grid, par.grid_power).copy() for points in sizes
        )
        return a_grid, dist_grid

    def _at_current_prices(self) -> Variables:
        par = vars(self.par)
        return Variables(par, {name: par[name] for name in ("r", "w") if name in par})

    def _problem(self, x: Variables, most: tuple[int, int] | None = None) -> Problem:
        """The households at ``x``; ``most`` caps the points of the two grids."""
        chain = Chain(x.z_grid, x.z_trans, x.z_ergodic)
        grids = functools.partial(self._grids, most=most)
        problem = make_problem(self.budget(x), self._preferences(x), chain, x.a_min, grids)
        is_born = problem.finite or problem.death_prob
        if is_born and problem.a_initial > grid_top.top(self):
            advice = grid_top.ask_for_room(self)
            raise ParameterError(f"a_initial = {problem.a_initial:g} is above a_max; {advice}.")
        return problem

    def _preferences(self, x: Variables) -> Preferences:
        if "nu" in self.par._table:
            return Preferences(x.sigma, x.nu, getattr(x, "h_bar", 1.0))
        return Preferences(x.sigma)

    def _solver(self) -> Solver:
        if type(self).backward_step is HouseholdModel.backward_step:
            return methods.solver(self.par)
        if self.par.solver != "egm":
            raise ParameterError(f"solver = {self.par.solver!r} would replace your backward_step.")
        return OwnStep(self.backward_step, self.par.max_iter_solve, self.par.interpolation)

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
        check_memory(self.par, len(problem), len(problem.z_initial), dates, panel)
        start = None if D0 is None else checked_distribution(D0, problem, by_age=False)
        return Request(True, start, T, panel)

    def _aggregate(self, x: Variables, problem: Problem, simulation: Simulation) -> None:
        """Add the households' totals, and whatever follows from them, to ``x``."""
        for name, (choice, weights) in self._all_sums(x).items():
            if choice in simulation.totals:
                setattr(x, name, problem.shares @ (weights * simulation.totals[choice]).sum(axis=1))

    def _all_sums(self, x: Variables) -> Sums:
        return {f"{choice.upper()}_hh": (choice, 1.0) for choice in "achut"} | self._sums(x)

    def _sums(self, x: Variables) -> Sums:
        return {}

    # --- storing and recalling results

    def _run(self) -> Self:
        return self.simulate()

    def _store_policy(self, problem: Problem, policy: Policy) -> None:
        grids, J = problem.periods.a_grids, len(problem)
        self._set_derived(a_grid=_by_age(grids[:J]), a_grid_dist=_by_age(problem.dist_grids[:J]))
        choices = {name: getattr(policy, name) for name in policy.choices()}
        if "h" not in choices and problem.periods.wage.any():
            working = np.reshape(problem.periods.wage.any(axis=1), (-1, 1, 1))
            choices["h"] = np.broadcast_to(
                working * problem.period(0).preferences.h_bar, policy.c.shape
            )
        store(self.sol, choices | self._solver().extras(problem, policy))
        self._private["carry"] = policy.carry
        warn_if_chain_is_poor(self.par)
        loosest = grids[1:J, 0].min() if len(grids) > 1 and J > 1 else grids[0, 0]
        if -np.inf < self.par.a_min < loosest:
            warn(
                f"a_min = {self.par.a_min:g} is more than households can surely repay, so the "
                f"natural limit, {loosest:.6g}, applies. a_min = -inf asks for it.",
                GridWarning,
            )

    def _store_simulation(self, outcome: Outcome, status: str) -> None:
        self._store_variables(outcome.x, status)
        self._private.pop("request", None)
        self._warn_if_at_top(diagnostics.mass_at_top(outcome), outcome.policy)
        D = outcome.simulation.D
        D *= outcome.problem.shares[:, None, None]  # in place, as it can be large
        store(self.sim, {"D": D, **outcome.simulation.extras})

    def _warn_if_at_top(self, mass: float, policy: Policy) -> None:
        cut_off = policy.a[:, :, -1].max() - grid_top.top(self)
        if mass * max(cut_off, 1.0) > _NEGLIGIBLE_MASS:
            advice = grid_top.ask_for_room(self)
            warn(
                f"A share {mass:.2g} of households is at the top of the grid, where saving more "
                f"is cut off. {advice[0].upper()}{advice[1:]}.",
                GridWarning,
            )

    def _ensure(self, results: Any) -> None:
        """Make sure that ``sol`` or ``sim`` is current. At given prices, solving is the answer."""
        if not is_current(results):
            self.solve() if results is self.sol else self.simulate()

    def _solution(self) -> tuple[Variables, Problem, Policy]:
        self._ensure(self.sol)
        self._refresh()
        x = self._at_current_prices()
        a, c = self.sol.a, self.sol.c
        h = self.sol.h if vars(self.par).get("nu", 1) < 1 else np.zeros((*a.shape[:2], 0))
        return x, self._problem(x), Policy(a, c, h, self._private["carry"])

    def _outcome(self) -> Outcome:
        self._ensure(self.sim)
        x, problem, policy = self._solution()
        self._ensure(self.sim)  # again: solving for missing policies drops a distribution
        D = self.sim.D / np.maximum(problem.shares, 1e-300)[:, None, None]
        return Outcome(x, problem, policy, Simulation({}, D))

    def _groups(self, outcome: Outcome) -> list[Households]:
        return diagnostics.groups(outcome, self._solver(), self.trend_growth(outcome.x))

    def _overall_statistics(self) -> dict[str, Any]:
        """``statistics()`` without the cost of those by type or age."""
        if type(self).statistics is not HouseholdModel.statistics:
            return self.statistics()
        outcome = self._outcome()
        return statistics(self._groups(outcome), outcome.problem.shares)

    def _simulated(self) -> Self:
        """The model with a distribution at its prices: itself, or else a simulated copy."""
        return self if is_current(self.sim) else self.copy().simulate()

    def _group(self, problem: Problem, i_age: int, i_fix: int) -> int:
        ages, types = (len(problem), 1) if problem.finite else (1, len(problem))
        return checked_index("i_age", i_age, ages) + checked_index("i_fix", i_fix, types)

    def _choice(self, name: str, a: ArrayLike, i_z: int, i_age: int, i_fix: int) -> Any:
        _, problem, policy = self._solution()
        j = self._group(problem, i_age, i_fix)
        period = problem.period(j)
        z = checked_index("i_z", i_z, period.y.size)
        assets = np.asarray(a, dtype=float)
        least = (period.p * period.a_next[0] - period.y[z]) / period.R[z]
        if not np.all((assets >= least - 1e-12 * abs(least)) & (assets < np.inf)):
            raise ParameterError(
                f"Assets must be finite and at least {least:.6g}, below which nothing is left to "
                f"consume; got {assets.min():g} to {assets.max():g}."
            )
        chosen = getattr(self._solver().policy_at(problem, policy, j, assets.ravel()), name)[z]
        return chosen.reshape(assets.shape) if assets.ndim else float(chosen[0])

    def _result_tables(self) -> list[Table]:
        result = super()._result_tables()
        if is_current(self.sim):
            result += diagnostics.summary_tables(self._overall_statistics(), self.accuracy())
        return result


# A search for prices asks for the same grids at every trial.
_cached_grid = functools.lru_cache(maxsize=8)(asset_grid)


def _by_age(grids: Array) -> Array:
    """One grid if all ages share it, and otherwise an array that lines up with the policies."""
    return grids[0].copy() if (grids == grids[0]).all() else grids[:, None].copy()
