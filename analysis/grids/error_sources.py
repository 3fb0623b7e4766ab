"""The sources of numerical error. Each is measured alone, by moving it towards its limit."""

import functools
from collections.abc import Callable

import numpy as np

from ...household import rouwenhorst
from ...household.errors import NoEquilibriumError, ParameterError
from ...household.margins import SecondState, TwoAssets
from ...household.numerics.compiling import Array
from ...household.numerics.lottery import point_mass
from ...models import ContinuousModel, HouseholdModel, StochasticOLGModel
from ...models.base.core import declared
from ...models.base.households.income_process import persistent_chain
from ...models.base.households.results import results_of
from ...models.base.namespaces import table_of
from ...models.base.record import Kind
from .asset_grids import FAILURES, FIRST_ORDER, SECOND_ORDER, AssetGridErrors, difference, points
from .continuous import ContinuousErrors
from .extrapolation import Estimate, extrapolate
from .reruns import Changes, Reruns

_SWING_LEFT = 0.3  # in the mean of two chains, as a share of the gap between them
_TOLERANCES = ("tol_solve", "tol_simulate", "tol_ss", "tol_path", "tol_dynamics")


def sources(reruns: Reruns) -> dict[str, Callable[[], Estimate]]:
    """How to measure each source of error that the model has, by the name of its column."""
    found: dict[str, Callable[[], Estimate]] = {}
    method = _best_method(reruns)
    if isinstance(reruns.model, HouseholdModel):
        grids = _HouseholdGrids(reruns, method)
        found = {
            "Na": grids.asset_points,
            "Na_dist": grids.distribution_points,
            "a_max": grids.top,
            "chain": grids.chain,
        }
        if grids.second:
            found["second"] = grids.second_points
        if reruns.kind is Kind.DYNAMICS:
            more = {"NK": reruns.par.NK + 2 if reruns.par.NK < 14 else 12}
            found["NK"] = functools.partial(difference, reruns, grids.cheap, more)
    elif isinstance(reruns.model, ContinuousModel):
        errors = ContinuousErrors(reruns, method)
        found = {"Na": errors.asset_points, "a_max": errors.top, "chain": errors.chain}
        if reruns.scenario:
            found["dt"] = errors.time_step
    elif isinstance(reruns.model, StochasticOLGModel):
        higher = {"level": reruns.par.grid_level + 1}
        found["level"] = functools.partial(difference, reruns, method, higher)
    if reruns.scenario:
        found["T"] = functools.partial(_horizon, reruns, 2 * reruns.scenario["T"])
    if method:
        found["method"] = functools.partial(difference, reruns, {}, method)
    return found


def _best_method(reruns: Reruns) -> Changes:
    """All methods have the same limit, and EGM with a histogram nears it most regularly."""
    par, table = vars(reruns.par), table_of(reruns.par)
    best: Changes = {}
    if isinstance(reruns.model, HouseholdModel):
        best = {"solver": "egm", "simulator": "histogram"}
    best |= {name: min(par[name], table[name].default) for name in _TOLERANCES if name in table}
    return {name: value for name, value in best.items() if value != par[name]}


def _horizon(reruns: Reruns, longer: int) -> Estimate:
    """A path settles geometrically, so twice the dates square what was left of its gap."""
    error = reruns({}).figures - reruns({}, longer).figures
    error[: len(reruns.values)] = 0.0
    return Estimate(error, 0 * error)


class _HouseholdGrids(AssetGridErrors):
    """The grids for assets and income."""

    def __init__(self, reruns: Reruns, method: Changes) -> None:
        super().__init__(reruns, method)
        self.Na_dist = self.par.Na_dist or self.par.Na
        margins = results_of(reruns.model).solution().problem.margins
        self.second = margins if isinstance(margins, SecondState) else None
        # A distribution this fine is most of the cost, and little of the error.
        self.is_fine = self.Na_dist >= 16 * self.Na
        self.cheap = method | ({"Na_dist": points(self.Na, 6)} if self.is_fine else {})
        if reruns.kind is Kind.DYNAMICS:  # on the same shocks, a short run shows a difference well
            dates = self.par.T_sim - self.par.T_burn
            self.cheap |= {"T_sim": self.par.T_burn + min(dates, max(dates // 8, 250))}

    def asset_points(self) -> Estimate:
        if self.is_fine:
            return self._refined(self.cheap, {"Na": self.Na})
        # The distribution cannot be the coarser grid, so the two are refined together.
        both = self._refined(self.base, {"Na": self.Na, "Na_dist": self.Na_dist})
        return Estimate(both.error - self.distribution_points().error, both.doubt)

    def distribution_points(self) -> Estimate:
        if self.is_fine:
            return self._refined(self.base, {"Na_dist": self.Na_dist}, finest=(1,))
        for factor in (4, 2):
            try:
                finer = {"Na_dist": points(self.Na_dist, factor)}
                error, doubt = difference(self.reruns, self.base, finer)
            except FAILURES:
                continue
            return Estimate(error / (1 - factor**-2), doubt)
        return Estimate(*np.zeros((2, self.reruns({}).figures.size)))  # it is then within Na's

    def second_points(self) -> Estimate:
        names = self.reruns.model.second_points
        if not names or isinstance(names, str) or not all(hasattr(self.par, k) for k in names):
            raise ParameterError(
                f"second_points = {names!r} must be a tuple of the parameters that count the "
                "second state's points."
            )
        # A balance moves by less than a cell in a period, which the lottery spreads in first order.
        order = SECOND_ORDER if isinstance(self.second, TwoAssets) else FIRST_ORDER
        sizes = {name: getattr(self.par, name) for name in names}
        return self._refined(self.cheap, sizes, order=order)

    def chain(self) -> Estimate:
        """The persistent chain, and the nodes of other shocks."""
        total, states = np.zeros((2, self.reruns({}).figures.size)), self.par.z_grid.shape[-1]
        self._check_states_follow_Nz()
        for name in dict.fromkeys(sum(declared(self.reruns.model, "shock_nodes"), ())):
            count = vars(self.par).get(name)
            if (
                name == "Nz"
                and count
                and (count == 1 or not np.any(vars(self.par).get("sigma_psi", 1)))
            ):
                continue  # no persistent risk was asked for
            if count and self._adds_states(name, count, states):
                total += self._with_more_states(name, count)
        return Estimate(*total)

    def _adds_states(self, name: str, count: int, states: int) -> bool:
        try:
            return self.reruns.income_with(self._with_states(name, count + 1)).states != states
        except ParameterError:
            if name != "Nfixed":
                raise
            return False  # each has parameters of its own, so they are types and no nodes

    def _check_states_follow_Nz(self) -> None:
        more = self._with_states("Nz", self.par.Nz + 1) if "Nz" in vars(self.par) else {}
        own, finer = (self.reruns.income_with(changes).processes for changes in ({}, more))
        for process, refined in zip(own, finer, strict=False):
            if (
                np.max(process.sigma) > 0
                and process.n > 1
                and (refined.n == process.n or refined.method == "tauchen")
            ):
                raise ParameterError(
                    f"income() makes a chain of {process.n} states that cannot be refined towards "
                    "its AR(1). Let it call rouwenhorst with self.par.Nz states, or build on "
                    "super().income()."
                )

    def _with_more_states(self, name: str, count: int) -> Estimate:
        is_main_risk = self.par.z_grid.shape[-1] <= 3 * count
        least, most = (25, 49) if name == "Nz" else (17 if is_main_risk else 9, 17)
        finest = max(min(4 * count - 3, most), least, count)
        # Only an odd number of states has a middle one, where newborns start without any spread.
        is_odd = name == "Nz" and np.array_equal(vars(self.par).get("z_initial"), "middle")
        finest += (1 - finest) % 8 if is_odd else 0
        counts = [points(finest, factor) for factor in (0.25, 0.5, 1)]
        density = 4 if self._is_too_coarse() else 1
        # A finer chain reaches higher incomes, whose savings the top must not cut off.
        for steps in range(4):
            base = self._extended(steps, density)
            try:
                at_top = self.reruns(base | self._with_states(name, finest)).at_top
            except NoEquilibriumError:
                continue
            if at_top < 1e-7:
                break
        # What has a kink in income, as the MPC does, swings with where the states happen to lie.
        # With one state fewer they lie halfway between, so the mean of the two swings far less.
        pairs = [
            [self.reruns(base | self._with_states(name, k)).figures for k in (n, n - 1 - is_odd)]
            for n in counts
        ]
        value = self.reruns(base).figures
        error, doubt = extrapolate(value, [np.mean(pair, 0) for pair in pairs], FIRST_ORDER)
        doubt = np.maximum(doubt, _SWING_LEFT * np.abs(np.subtract(*pairs[-1])))
        # The natural borrowing limit follows the lowest income, which goes on falling to zero.
        first, last = (self.reruns(base | self._with_states(name, n)).limits for n in counts[::2])
        if np.abs(first - last).max() > 0.05 * np.abs(first).max() + 1e-9:
            doubt[np.abs(error) + doubt > 1e-7 * np.maximum(np.abs(value), 0.1)] = np.inf
        return Estimate(error, doubt)

    def _is_too_coarse(self) -> bool:
        """Whether the asset grid is so poor that it would distort the effect of the chain."""
        grid = self.par.a_grid.reshape(-1, self.Na)[-1]
        if self.reruns.values.get("mean_wealth", np.inf) < grid[min(5, self.Na - 1)]:
            return True  # even if the model's own few states happen to hide it
        try:
            error = self.asset_points().error + self.distribution_points().error
        except FAILURES:
            return False
        count = len(self.reruns.values)
        shares = np.abs(error / np.maximum(np.abs(self.reruns({}).figures), 0.01))[:count]
        return bool(np.nanquantile(shares, 0.75) > 0.01)

    def _with_states(self, name: str, count: int) -> Changes:
        """Tauchen's chain tends to an AR(1) that is cut off at its width, so it is not used."""
        par, changes = self.par, dict[str, object]({name: count})
        if name == "Nz" and "discretization" in table_of(par):
            changes["discretization"] = "rouwenhorst"
            if isinstance(vars(par).get("z_initial"), np.ndarray) and par.z_values is None:
                changes["z_initial"] = self._newborns_on(count)
        return changes

    def _newborns_on(self, count: int) -> Array:
        """Newborns' own distribution of log income, moved to a chain of ``count`` states."""
        par = self.par
        if par.z_initial.size != par.Nz:
            raise ParameterError(
                "z_initial lists the states of your own income(), so it cannot follow Nz. Give the "
                "newborns' shares as the weights of that Chain, and set z_initial = 'stationary'."
            )
        old, new = (
            np.log(chain.values) - chain.weights @ np.log(chain.values)
            for chain in (persistent_chain(par), rouwenhorst(par.rho_z, par.sigma_psi, count))
        )
        return par.z_initial @ np.array([point_mass(value, new) for value in old])

    def _extended(self, steps: int, density: int = 1) -> Changes:
        """The same for both grids, with ``density`` times the points."""
        if (steps, density) == (0, 1):
            return self.cheap
        longer = {"Na": self.Na} | super()._extended(steps)
        factor = (longer["Na"] - 1) / (self.Na - 1)
        Na_dist = points(self.cheap.get("Na_dist", self.Na_dist), factor * density)
        return longer | {"Na": points(longer["Na"], density), "Na_dist": Na_dist}
