"""Economies whose households live in continuous time."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium.continuous import Stationary
from ....equilibrium.open_markets import PREFIX, SMALL
from ....equilibrium.paths.scenario import Scenario
from ....equilibrium.paths.search import Solved
from ....household.continuous import measures
from ....household.errors import GridWarning, ParameterError, warn
from ....household.measures.statistics import statistics
from ....household.numerics.compiling import Array
from ....household.utility import utility_offset
from ...report import Report, Table
from ..core import set_derived, store_variables
from ..households.continuous import ContinuousHooks, continuous_households_of
from ..households.diagnostics import summary_tables
from ..households.grid_top import warn_of_mass_at_top
from ..households.picking_top import picks_top
from ..namespaces import is_current, store
from ..record import Kind
from ..sizes import checked_index, checked_masses, require_memory
from ..snapshots import solving
from .continuous_results import observed, stationary_of
from .economy_model import EconomyModel
from .hooks import economy_of
from .lost_statements import check_income_is_not_assigned
from .results import is_in_equilibrium, priced_variables
from .steady_state import ModelSteadyState

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_INTEREST = 0.15


class ContinuousModel(ContinuousHooks, EconomyModel):
    """An economy in continuous time, stated by the hooks of `EquilibriumModel`.

    Its `budget` is a `FlowBudget`. The value ``v`` and the density ``g`` in income state ``j``
    meet (Achdou, Han, Lasry, Lions and Moll 2022)::

        rho v_j = max u(c) + v_j' s_j + sum_k z_rates[j, k] v_k,    s_j = y_j + r a - c
        0 = -(s_j g_j)' + sum_k z_rates[k, j] g_k,    a >= a_min

    ``sol`` holds ``c``, ``s`` and ``v``, and ``sim.D`` the mass on each point, all by (1, income
    state, assets). Along a path, date ``t`` is the step from time ``t dt`` to ``(t + 1) dt``.

    Examples
    --------
    >>> from hetmacro.equilibrium import Unknown
    >>> from hetmacro.household import FlowBudget
    >>> class FixedDebt(ContinuousModel):
    ...     given = ("r",)
    ...     def unknowns(self, x):
    ...         return {"r": Unknown(0.02, high=0.05)}
    ...     def budget(self, x):
    ...         return FlowBudget(rho=0.05, r=x.r, y=x.z_grid - x.r)
    ...     def markets(self, x):
    ...         x.clearing_A = 1 - x.A_hh
    >>> round(FixedDebt().solve_ss().ss.C_hh, 8)
    1.5
    """

    def solve(self) -> Self:
        """Solve for the policies at the current prices. It is the same as `simulate`."""
        return self.simulate()

    @picks_top
    def simulate(self) -> Self:
        """Find the policies, the stationary ``sim.D`` and the aggregates at the current prices."""
        with solving(self):
            is_same = is_in_equilibrium(self)
            households = continuous_households_of(self)
            rest = households.solve(priced_variables(self))
            households.aggregate(rest)
            with np.errstate(all="ignore"):
                self.markets(rest.x)
            self._store(rest, Kind.EQUILIBRIUM if is_same else Kind.GIVEN_PRICES)
        return self

    def consumption(self, a: ArrayLike, i_z: int = 0) -> Any:
        """Return the flow of consumption at assets ``a``, a number or an array."""
        rest = stationary_of(self)
        return _between_points(a, rest.flow.grid, rest.plan.c, i_z)

    def saving(self, a: ArrayLike, i_z: int = 0) -> Any:
        """Return the flow of saving, ``da/dt``, at assets ``a``."""
        rest = stationary_of(self)
        return _between_points(a, rest.flow.grid, rest.plan.s, i_z)

    def value(self) -> Array:
        """Return the value function ``sol.v``."""
        stationary_of(self)
        return self.sol.v

    def statistics(self, outputs: bool = False) -> Report:
        """Return inequality under the names of ``HouseholdModel.statistics``.

        Income is ``y + r a``, and ``constrained_share`` the mass that stays at the limit.
        ``mean_mpc`` is the share of a small windfall that is spent within one unit of time.
        """
        x, flow, (_, c, s), D = stationary_of(self)
        group = observed(continuous_households_of(self), x, flow, c, s, D, outputs)
        return Report("Statistics", statistics([group], np.ones(1)) | {"mean_mpc": self.mpc(0.0)})

    def mpc(self, size: float, duration: float = 1.0) -> float:
        """Return the mean share of a windfall of ``size`` that is spent within ``duration``.

        With ``C(a) = E int_0^duration c dt``, this is ``E[C(a + size) - C(a)] / size``.

        Examples
        --------
        >>> from hetmacro.models import ContinuousHuggettModel
        >>> model = ContinuousHuggettModel().solve_ss()
        >>> model.mpc(0.1) < model.mpc(0.01) < model.mpc(0.01, duration=4)
        True
        """
        for name, value in (("size", size), ("duration", duration)):
            if isinstance(value, bool) or not (isinstance(value, Real) and 0 <= value < math.inf):
                raise ParameterError(
                    f"{name} = {value!r} must be one finite number that is not negative."
                    + " Those at the limit could not bear a loss." * (name == "size")
                )
        if duration == 0:
            return 0.0
        rest = stationary_of(self)
        spending = measures.spending_within(rest.flow, rest.plan.c, rest.plan.s, float(duration))
        size = size if size > 1e-9 * rest.unit() else 0.0  # or it is lost in rounding
        return measures.share_spent(rest.flow.grid, spending, rest.D, size)

    def accuracy(self) -> Report:
        """Return the markets' residuals and the mass at the grid's top.

        `hetmacro.analysis.grid_error` gives the errors of the results themselves.
        """
        at_top = {"mass_at_top": stationary_of(self).mass_at_top()}
        residuals = {k: v for k, v in vars(self.ss).items() if k.startswith(PREFIX)}
        return Report("Accuracy", residuals | at_top | self._path_accuracy())

    def path_table(self, deviations: bool = False, percent: bool = False) -> "DataFrame":
        """Return ``path`` as a table, whose index is the time at which each step starts."""
        return by_time(super().path_table(deviations, percent), self.par.dt)

    def linearize(self, T: int = 300) -> NoReturn:
        """This is for models with periods. Use ``solve_transition(..., linear=True)``."""
        raise ParameterError(
            "linearize is not available in continuous time. For the response to one shock, use "
            "solve_transition(..., linear=True)."
        )

    def _result_tables(self) -> list[Table]:
        tables = super()._result_tables()
        if is_current(self.sim) and is_current(self.sol):
            spent = "share of a windfall that is spent in a unit of time"
            tables += summary_tables(self.statistics(), self.accuracy(), spent)
        return tables

    def _store(self, rest: Stationary, kind: Kind) -> None:
        (x, flow, (value, c, s), D) = rest
        check_income_is_not_assigned(economy_of(self), x)
        store_variables(self, x, kind)  # first: prices are inputs
        set_derived(self, a_grid=flow.grid.copy())
        v = value.v + utility_offset(flow.sigma) / flow.rho
        store(self.sol, {"c": c[None], "s": s[None], "v": v[None]})
        store(self.sim, {"D": D[None]})
        warn_of_mass_at_top(self, rest.mass_at_top())
        _warn_if_coarse(rest)

    def _store_equilibrium(self, result: Stationary) -> float:
        self._store(result, Kind.EQUILIBRIUM)
        return self._allowed(result.unit())

    def _allowed(self, income: float) -> float:
        """What the tolerances can leave in a market. Assets are a stock, and goods a flow."""
        par = self.par
        return max(SMALL, 100 * par.tol_ss, 10 * par.tol_path * max(1 / par.dt, 10)) * income

    def _default_horizon(self, initial: ModelSteadyState) -> int:
        return max(math.ceil(self.par.horizon / self.par.dt - 1e-9), 2)

    def _check_horizon(self, initial: ModelSteadyState, T: int) -> None:
        Nz, unknowns = self.par.z_grid.size, len(initial.economy.path_unknowns)
        numbers = T * (self.par.Na * (Nz + 2) + T * (4 + 3 * unknowns**2))
        require_memory(self.par, numbers, f"T = {T} steps of dt = {self.par.dt:g}")

    def _checked_start(self, initial: ModelSteadyState, D0: Any) -> Array:
        shape = initial.stationary().D.shape
        D = checked_masses(D0, ((1, *shape), shape)).reshape(shape)
        return D / D.sum()

    def _check_path(self, asked: Scenario, solved: Solved, is_linear: bool) -> float:
        households, path = solved.transition.continuous, solved.path
        assert households
        warn_of_mass_at_top(self, households.mass_at_top)
        _warn_of_long_steps(households.returns, self.par.dt)
        allowed = self._allowed(households.income)
        if is_linear:
            moves = [np.abs(path[k] - getattr(self.ss, k)).max() for k in ("A_hh", "C_hh")]
            allowed += 3e-3 * max(moves) * max(1 / self.par.dt, 1)
        return allowed


def by_time(table: "DataFrame", dt: float) -> "DataFrame":
    """A table by date, with the times at which those steps start as its index."""
    table.index = (table.index * dt).round(12).rename("time")
    return table


def _warn_if_coarse(rest: Stationary) -> None:
    if remark := rest.coarseness():
        warn(f"{remark} analysis.grid_error shows what that does to the results.", GridWarning)


def _warn_of_long_steps(returns: list[float], dt: float) -> None:
    """An implicit step spreads households by as much as it moves them."""
    if abs(r := returns[t := int(np.abs(returns).argmax())]) * dt > _MOST_INTEREST:
        warn(
            f"At date {t}, r = {r:.3g} changes wealth by {r * dt:.0%} in one step, which blurs its "
            "distribution. Lower dt; or, if r spikes where a parameter jumps, smooth that path.",
            GridWarning,
        )


def _between_points(a: ArrayLike, grid: Array, choice: Array, i_z: int) -> Any:
    assets = np.asarray(a, dtype=float)
    if not np.all(inside := (grid[0] <= assets) & (assets <= grid[-1])):
        raise ParameterError(
            f"a = {np.extract(~inside, assets)[0]:.12g} lies outside the grid, which runs from "
            f"a_min = {grid[0]:g} to a_max = {grid[-1]:g}."
        )
    return np.interp(assets, grid, choice[checked_index("i_z", i_z, len(choice))])
