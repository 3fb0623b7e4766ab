"""Households at given prices: solving, simulating and asking about the results."""

import functools
import operator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Variables
from ..household import Budget, Chain, asset_grid
from ..household.budget import make_problem
from ..household.compiling import Array
from ..household.egm import EGM
from ..household.errors import GridWarning, ParameterError, warn
from ..household.histogram import Histogram, on_dist_grid
from ..household.lottery import make_lottery, point_mass, sparse_matrix
from ..household.problem import Policy, Preferences, Problem
from ..household.simulation import Simulation, Simulator
from ..household.solver import Solver
from ..household.value import value_function
from . import diagnostics, tables
from .base import Model
from .income_process import count_states, income_chain
from .namespaces import extend, is_current, store
from .report import Report, Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NEGLIGIBLE_MASS = 1e-9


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

    parameters = tables.RISK_AVERSION | tables.INCOME | tables.ASSETS | tables.HOUSEHOLD_METHODS
    meanings = tables.MEANINGS

    def budget(self, x: Variables) -> Budget:
        """Return the households' budget at the parameters and prices in ``x``."""
        raise NotImplementedError(f"{type(self).__name__} must define budget(self, x).")

    def solve(self) -> Self:
        """Solve for the policies ``sol.a`` and ``sol.c`` at the current prices."""
        with self._solving():
            x = self._at_current_prices()
            problem = self._problem(x)
            policy = self._solver().solve(problem, self.par.tol_solve)
            if not is_current(self.ss):
                self._store_variables(x, "Households' policies at given prices")
                store(self.sim, None)
            self._store_policy(problem, policy)
        return self

    def simulate(self) -> Self:
        """Find the distribution ``sim.D`` and the household aggregates in ``ss``.

        A policy that is missing or outdated is solved first.
        """
        with self._solving():
            if not is_current(self.sol):
                self.solve()
            x, problem, policy = self._solution()
            simulation = self._simulator().run(problem, policy, self.par.tol_simulate, None, True)
            self._aggregate(x, simulation)
            self._store_simulation(
                Outcome(x, problem, policy, simulation), "Households at given prices"
            )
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
        from scipy import sparse

        _, problem, policy = self._solution()
        j, grid = _index("i_fix", i_fix, len(problem)), problem.dist_grids[0]
        lottery = make_lottery(on_dist_grid(problem, j, policy.a[j]), grid)
        matrix = sparse_matrix(lottery, (1 - problem.death_prob) * problem.period(j).z_trans)
        if problem.death_prob:
            newborns = np.outer(problem.z_initial, point_mass(problem.a_initial, grid))
            dying = sparse.csr_array(np.full((newborns.size, 1), problem.death_prob))
            matrix = matrix + dying @ sparse.csr_array(newborns.reshape(1, -1))
        return matrix

    def statistics(self) -> Report:
        """Return inequality and MPCs, overall and in the list ``by_type``.

        The names join a measure (``mean``, ``sd``, ``p1`` to ``p99``, ``gini``, ``top1`` to
        ``top20``, ``lorenz``) to ``wealth``, ``income`` or ``consumption``, as in
        ``gini_wealth``. There are also ``constrained_share`` and ``mean_mpc``.
        """
        return diagnostics.statistics(self._outcome(), self._shares())

    def accuracy(self) -> Report:
        """Return Euler errors off the grid, market residuals and the mass at the grid's top."""
        return diagnostics.accuracy(self._outcome(), self._shares(), self._solver(), vars(self.ss))

    # --- from parameters to the household problem

    def _derive(self) -> None:
        par = self.par
        self._check_memory()
        chain = income_chain(par)
        self._set_derived(
            z_grid=chain.values, z_trans=chain.matrix, z_ergodic=chain.weights, z_mean=chain.mean
        )
        a_grid, dist_grid = self._grids(par.a_min if par.a_min > -np.inf else min(0, par.a_max - 1))
        self._set_derived(a_grid=a_grid, a_grid_dist=dist_grid)

    def _count_groups(self) -> int:
        """The number of types or ages."""
        return int(vars(self.par).get("Nfix", 1))

    def _check_memory(self) -> None:
        par, groups, Nz = self.par, self._count_groups(), count_states(self.par)
        Na_dist = par.Na_dist or par.Na
        if Na_dist < par.Na:
            raise ParameterError(
                f"Na_dist = {Na_dist} is below Na = {par.Na}; the distribution's grid is the finer "
                "one. Raise Na_dist, or set it to None."
            )
        numbers = Nz * ((12 * groups + 20) * par.Na + (3 * groups + 20) * Na_dist + 10 * Nz)
        if 8 * numbers > 1e9 * par.max_memory_gb:
            raise ParameterError(
                f"Na = {par.Na}, Na_dist = {Na_dist}, {Nz} income states and {groups} types or "
                f"ages need about {8e-9 * numbers:.3g} GB of memory, more than max_memory_gb = "
                f"{par.max_memory_gb:g}. Lower a size, or raise max_memory_gb."
            )

    def _grids(self, limit: float) -> tuple[Array, Array]:
        """The solution's and the distribution's grid from ``limit`` up."""
        par = self.par
        a_grid, dist_grid = (
            _cached_grid(limit, par.a_max, points, par.grid, par.grid_power).copy()
            for points in (par.Na, par.Na_dist or par.Na)
        )
        return a_grid, dist_grid

    def _at_current_prices(self) -> Variables:
        return Variables(vars(self.par))

    def _problem(self, x: Variables) -> Problem:
        par = self.par
        chain = Chain(par.z_grid, par.z_trans, par.z_ergodic)
        return make_problem(self.budget(x), Preferences(x.sigma), chain, x.a_min, self._grids)

    def _solver(self) -> Solver:
        return EGM(self.par.max_iter_solve)

    def _simulator(self) -> Simulator:
        return Histogram(self.par.max_iter_simulate)

    def _shares(self) -> Array:
        """The population share of each type or age."""
        groups = len(vars(self.sol)["a"])
        return np.full(groups, 1 / groups)

    def _aggregate(self, x: Variables, simulation: Simulation) -> None:
        """Add the households' totals, and whatever follows from them, to ``x``."""
        for name, totals in simulation.totals.items():
            setattr(x, f"{name.upper()}_hh", totals.sum() / len(totals))

    # --- storing and recalling results

    def _store_variables(self, x: Variables, status: str) -> None:
        store(self.ss, {name: float(v) for name, v in vars(x).items() if np.ndim(v) == 0})
        self._private["status"] = status

    def _store_policy(self, problem: Problem, policy: Policy) -> None:
        grid = problem.periods.a_grids[0]
        self._set_derived(a_grid=grid.copy(), a_grid_dist=problem.dist_grids[0].copy())
        store(self.sol, {"a": policy.a, "c": policy.c})
        self._private["carry"] = policy.carry
        if -np.inf < self.par.a_min < grid[0]:
            warn(
                f"a_min = {self.par.a_min:g} is more than households can surely repay, so the "
                f"natural limit, {grid[0]:.6g}, applies. a_min = -inf asks for it.",
                GridWarning,
            )

    def _store_simulation(self, outcome: Outcome, status: str) -> None:
        self._store_variables(outcome.x, status)
        D = outcome.simulation.D
        store(self.sim, {"D": D * self._shares()[:, None, None]})
        at_top = float(self._shares() @ D[:, :, -1].sum(axis=1))
        if at_top > _NEGLIGIBLE_MASS:
            warn(
                f"A share {at_top:.2g} of households is at the top of the grid, where saving more "
                f"is cut off. Raise a_max (now {self.par.a_max:g}).",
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
        policy = Policy(a, c, np.zeros((*a.shape[:2], 0)), self._private["carry"])
        return x, self._problem(x), policy

    def _outcome(self) -> Outcome:
        self._ensure(self.sim)
        D = self.sim.D / self._shares()[:, None, None]
        return Outcome(*self._solution(), Simulation({}, D))

    def _choice(self, name: str, a: ArrayLike, i_z: int, i_age: int, i_fix: int) -> Any:
        _, problem, policy = self._solution()
        j = _index("i_fix", i_fix, len(problem)) + _index("i_age", i_age, 1)
        period = problem.period(j)
        z = _index("i_z", i_z, period.y.size)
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
            result += diagnostics.summary_tables(self.statistics(), self.accuracy())
        return result


# A search for prices asks for the same grids at every trial.
_cached_grid = functools.lru_cache(maxsize=8)(asset_grid)


def _index(name: str, index: int, size: int) -> int:
    if not -size <= operator.index(index) < size:
        raise ParameterError(f"{name} = {index} is out of range: it runs from 0 to {size - 1}.")
    return index % size
