"""Krusell and Smith's method: households forecast capital by a rule that the economy confirms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ....equilibrium.aggregate_risk import forecast_rules
from ....equilibrium.aggregate_risk.forecast_economy import ForecastEconomy
from ....equilibrium.aggregate_risk.forecast_search import ForecastSearch, Found
from ....equilibrium.aggregate_risk.scope import check_scope, check_solved_scope
from ....equilibrium.economy import Stopping
from ....equilibrium.households import Outcome
from ....equilibrium.open_markets import warn_of_open_markets
from ....household.errors import GridWarning, ParameterError, warn
from ....household.numerics.compiling import Array, Indices
from ....household.numerics.threads import serial_blas
from ....household.simulators.simulation import Simulation
from ...parameters import Parameter
from ...report import Report
from .. import tables
from ..core import record_of
from ..economies.equilibrium_model import EquilibriumModel
from ..economies.hooks import economy_of
from ..economies.lost_statements import check_assignments, check_own_step_ignores
from ..economies.steady_state import ModelSteadyState
from ..households.block import households_of
from ..households.chain_accuracy import chain_accuracy
from ..households.picking_top import picks_top
from ..households.storing import store_policy, warn_if_at_top
from ..namespaces import extend, store
from ..record import SolvedRules
from ..sizes import checked_index, require_memory
from ..snapshots import shallow_copy, solving, with_parameters
from .results import ForecastResults, risk_of, share_outside
from .simulated import Simulated, derive_shock_chain, drawn_states, has_dynamics, store_means

if TYPE_CHECKING:
    from pandas import DataFrame


class ForecastingModel(Simulated, EquilibriumModel):
    """An economy with an aggregate state, whose households forecast capital by a rule::

        log K' = forecast[state, 0] + forecast[state, 1] log K

    It is stated as an `EquilibriumModel` with a ``supply``, whose ``prices`` assign capital ``K``
    and output ``Y``. By default the state multiplies the parameter ``Gamma`` by ``tfp_values``.
    ``solve_ss`` leaves the risk out.

    Examples
    --------
    >>> from hetmacro.models import HANCModel
    >>> class RiskyHANC(ForecastingModel, HANCModel):
    ...     defaults = {"Nfix": 1, "Nz": 3, "Na": 100, "T_sim": 600, "T_burn": 100}
    >>> RiskyHANC().solve_dynamics().accuracy().den_haan_max_pct < 0.1
    True
    """

    parameters: ClassVar[Mapping[str, Parameter | None]] = {
        "tfp_values": Parameter(
            [0.99, 1.01], "TFP by aggregate state, relative to Gamma", tables.POSITIVE
        ),
        "tfp_matrix": Parameter(
            [[0.875, 0.125], [0.125, 0.875]], "transition matrix of the aggregate state", "[0, 1]"
        ),
        "NK": Parameter(5, "number of points for aggregate capital", "[2, 15]"),
        "K_width": Parameter(
            None, "half-width of that grid in logs; None follows the simulation", "(0, 2]", float
        ),
        **tables.DYNAMICS,
    }
    # With finite lives: the unknown that is what the dead leave, per head. It gets its own rule.
    bequest: ClassVar[str | None] = None

    def parameters_in_state(self, state: int) -> dict[str, float]:
        """Return the parameters that differ in an aggregate state."""
        return {"Gamma": self.par.Gamma * self.par.tfp_values[state]}

    def income_by_state(self) -> Array:
        """Return the income chain's matrix for each aggregate state today and tomorrow.

        By default it is always that of ``income()``, which must be their average.
        """
        count = self.par.tfp_values.size
        return np.tile(self.par.z_trans, (count, count, 1, 1))

    def income_shares(self, state: int) -> Array | None:
        """Return the shares of the income states in an aggregate state, if they depend on it."""
        return None

    def measured_series(self, mass: Array) -> dict[str, Array]:
        """Return further series for ``sim``, from the mass by (date, type or age, income state)."""
        return {}

    def derive_parameters(self) -> None:
        par = self.par
        if par.tfp_values.ndim != 1:
            raise ParameterError(
                "tfp_values must be a list, with a number for each aggregate state."
            )
        derive_shock_chain(par, par.tfp_matrix, par.tfp_values.size, "tfp_matrix")
        super().derive_parameters()

    @picks_top
    def solve_dynamics(self) -> Self:
        """Find the equilibrium with aggregate risk. A long search shows its progress.

        Afterwards ``sol.forecast[state]`` is the (intercept, slope) of ``log K'`` on ``log K``.
        ``sim`` holds the aggregate series after ``T_burn``, and ``ss`` their means. The policies in
        ``sol``, the distribution ``sim.D`` and ``statistics()`` are those of the last date.

        Raises
        ------
        ConvergenceError
            If the rules do not settle; its ``history`` lists their changes.
        """
        from tqdm import tqdm

        with solving(self), serial_blas, tqdm(desc="forecast rules", delay=2, leave=False) as bar:
            par, stated = self.par, (economy_of(self), households_of(self), risk_of(self))
            check_scope(*stated)
            steady = self._without_aggregate_risk()
            check_solved_scope(*stated, steady)
            D, size = steady.simulation.D, par.NK * par.tfp_values.size * par.z_grid.size
            numbers = size * (8 * len(D) * par.Na + 3 * size) + 6 * par.T_sim * D[..., 0].size
            require_memory(par, numbers, f"NK = {par.NK}, Na = {par.Na} and T_sim = {par.T_sim}")
            economy, states = ForecastEconomy(*stated, steady.x), drawn_states(par)
            stopping = Stopping(par.tol_dynamics, par.max_iter_dynamics)
            search = ForecastSearch(economy, D, states, par.T_burn, stopping)
            self._store_dynamics(economy, search.run(par.NK, par.K_width, bar), states)
        return self

    def simulate_states(self, states: ArrayLike) -> "DataFrame":
        """Return the aggregates along your own list of aggregate states, from ``sim.D``.

        The first state must be the last of the simulation, ``sim.state[-1]``.
        """
        import pandas as pd

        results = self._results()
        economy, rules = results.economy(), results.rules().rules
        path = np.array(
            [checked_index("state", s, len(rules[0])) for s in np.ravel(states)], dtype=np.int64
        )
        if path[:1].tolist() != [self.sim.state[-1]]:
            raise ParameterError(
                f"states must start with {self.sim.state[-1]}, the state of sim.D."
            )
        economy.solve_households(rules)
        run = economy.simulate(results.outcome().simulation.D, self.sim.K[-1], path)
        _warn_if_off_grid(run.K, economy.K_grid)
        return pd.DataFrame(economy.series(run, path)).rename_axis("t")

    def consumption(
        self,
        a: ArrayLike,
        i_z: int = 0,
        i_age: int = 0,
        i_fix: int = 0,
        K: float | None = None,
        state: int | None = None,
    ) -> Any:
        """Return consumption at assets ``a``; ``K`` and ``state`` default to the last date's."""
        return super(ForecastingModel, self._at(K, state)).consumption(a, i_z, i_age, i_fix)

    def savings(
        self,
        a: ArrayLike,
        i_z: int = 0,
        i_age: int = 0,
        i_fix: int = 0,
        K: float | None = None,
        state: int | None = None,
    ) -> Any:
        """Return savings at assets ``a``; ``K`` and ``state`` default to the last date's."""
        return super(ForecastingModel, self._at(K, state)).savings(a, i_z, i_age, i_fix)

    def accuracy(self) -> Report:
        """With aggregate risk: R squared, den Haan's errors in percent, and Euler errors."""
        if not has_dynamics(self):
            return EquilibriumModel.accuracy(self)
        return Report("Accuracy", self._results().accuracy() | chain_accuracy(self.par))

    def solve(self) -> Self:
        self._refuse_with_dynamics("solve()")
        return super().solve()

    def simulate(self, *args: Any, **options: Any) -> Self:
        self._refuse_with_dynamics("simulate()")
        return super().simulate(*args, **options)

    def value(self) -> Array:
        self._refuse_with_dynamics("The value function")
        return super().value()

    def transition_matrix(self, i_fix: int = 0) -> Any:
        self._refuse_with_dynamics("A single transition matrix")
        return super().transition_matrix(i_fix)

    def intertemporal_mpcs(self, T: int = 300, incidence: ArrayLike | None = None) -> Array:
        self._refuse_with_dynamics("intertemporal_mpcs()")
        return super().intertemporal_mpcs(T, incidence)

    def _results(self) -> ForecastResults:
        return ForecastResults(self)

    def _at(self, K: float | None, state: int | None) -> "ForecastingModel":
        """A copy whose households are those at another level of capital or aggregate state."""
        if K is None and state is None:
            return self
        solved, grid = self._results().rules(), self.sol.K_grid
        if K is not None and not grid[0] <= K <= grid[-1]:
            raise ParameterError(f"K = {K} is outside its grid, [{grid[0]:.6g}, {grid[-1]:.6g}].")
        state = (
            solved.state if state is None else checked_index("state", state, len(solved.rules[0]))
        )
        other = shallow_copy(self)
        record_of(other).rules = replace(solved, K=K or solved.K, state=state)
        return other

    def _without_aggregate_risk(self) -> Outcome:
        """The steady state at the parameters' means over the aggregate states."""
        par = self.par
        if par.solver != "egm":
            raise ParameterError(
                "Under aggregate risk the marginal value is interpolated in K, which needs solver "
                "= 'egm'."
            )
        by_state = [self.parameters_in_state(state) for state in range(par.tfp_values.size)]
        values = {name: np.array([one[name] for one in by_state]) for name in by_state[0]}
        means = {name: float(par.shock_ergodic @ column) for name, column in values.items()}
        other = with_parameters(self, means | {"simulator": "histogram"}).solve_ss()
        steady = ModelSteadyState(other, is_users=False)
        check_assignments(self, values, steady.economy, steady.x)
        if steady.economy.households.step_reads_variables:  # type: ignore[union-attr]
            raise ParameterError(
                "A backward_step that takes x cannot be used with aggregate risk, where one step "
                "serves all aggregate states."
            )
        check_own_step_ignores(self, steady.outcome().problem, {*values, "z_trans"})
        return steady.outcome()

    def _store_dynamics(self, economy: ForecastEconomy, found: Found, states: Indices) -> None:
        rules, run = found
        series = {k: v[self.par.T_burn :] for k, v in economy.series(run, states).items()}
        store_means(self, series)
        assert economy.carry is not None
        self._record.rules = SolvedRules(rules, economy.carry, run.K[-1], states[-1])
        last = Outcome(*economy.at_state(rules, run.K[-1], states[-1]), Simulation({}, run.D))
        store_policy(self, last.x, last.problem, last.policy)
        forecasts = dict(zip(("forecast", "forecast_b"), rules, strict=False))
        extend(self.sol, K_grid=economy.K_grid, **forecasts)
        forecast = forecast_rules.dynamic_forecast(rules[0], series["state"], series["K"][0])
        D = run.D * last.problem.shares[:, None, None]
        store(self.sim, {"D": D, **series, "K_forecast": forecast})
        _warn_if_off_grid(series["K"], economy.K_grid)
        if not warn_if_at_top(self, last.mass_at_top(), last.policy):
            warn_of_open_markets(series, (), self._allowed(last) + 5 * self._sampling_error(last))

    def _refuse_with_dynamics(self, what: str) -> None:
        if has_dynamics(self):
            raise ParameterError(
                f"{what} is for constant prices, to which solve_ss() returns. With aggregate risk, "
                "use solve_dynamics() and simulate_states()."
            )


def _warn_if_off_grid(K: Array, K_grid: Array) -> None:
    if share := share_outside(K, K_grid):
        warn(
            f"K leaves its grid, [{K_grid[0]:.4g}, {K_grid[-1]:.4g}], in {share:.1%} of the "
            f"periods and spans [{K.min():.4g}, {K.max():.4g}]. Raise K_width.",
            GridWarning,
        )
