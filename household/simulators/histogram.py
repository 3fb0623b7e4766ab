"""The histogram method: the distribution as mass on grid points."""

from typing import TYPE_CHECKING

import numpy as np

from ..errors import ConvergenceError, ParameterError
from ..margins import has_own_chains
from ..numerics.compiling import Array, kernel
from ..numerics.linear import solve_branches, solve_forward
from ..numerics.lottery import forward, make_lottery, point_mass, sparse_matrix
from ..problem import Policy, Problem, by_type, repeated
from ..terms import entry
from .forward_walk import life_totals, walk_forward
from .simulation import (
    PROFILES,
    Request,
    Simulation,
    Simulator,
    further_totals,
    moves_of,
    newborns,
    on_dist_grid,
    own_totals,
    summed,
)
from .stationarity import check_stationary, never_mixing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ROUNDING = 1e-12  # a movement this small that no longer shrinks is rounding
_FIRST_PERIODS = 20  # which spread out the first guess


class Histogram(Simulator):
    """Moves mass by the lottery and the income chain."""

    def __init__(self, tol: float = 1e-14, max_iter: int = 50) -> None:
        self.tol, self.max_iter = tol, max_iter

    def run(
        self, problem: Problem, policy: Policy, request: Request, guess: Simulation | None = None
    ) -> Simulation:
        if request.panel:
            raise ParameterError("A panel needs simulator = 'monte_carlo'; a histogram has none.")
        if problem.finite:
            return self._life(problem, policy, request)
        if request.T is not None:
            return self._dates(problem, policy, request.D0, request.T)
        check_stationary(problem)
        D = by_type(
            lambda j: self.stationary(
                problem, policy, j, None if guess is None else guess.D[j], request.slack
            ),
            problem,
        )
        return summed(problem, policy, np.array(D), request.full)

    def _life(self, problem: Problem, policy: Policy, request: Request) -> Simulation:
        periods, grids = problem.periods, problem.dist_grids
        first = newborns(problem) if request.D0 is None else request.D0[0]
        if not request.full and problem.can_pool():
            alike_from, taxed = problem.riskless_from, problem.is_taxed()
            totals = life_totals(periods, grids, policy, first, alike_from, taxed=taxed)
            return Simulation(totals, np.empty(0))
        if not request.full:
            totals, mass, _, _ = walk_forward(periods, grids, policy, first, with_mass=True)
            totals |= further_totals(problem, policy, mass, full=False)
            return Simulation(totals | own_totals(problem, policy, mass), np.empty(0))
        ages = np.arange(len(problem))
        is_finer = grids.shape[1] != policy.a.shape[2] or bool(problem.margins)
        totals, mass, D, _ = walk_forward(periods, grids, policy, first, ages, with_mass=is_finer)
        mass = mass if is_finer else D
        means = {name: total.sum(axis=1) for name, total in totals.items()}
        assets = [_mean_assets(m, entry(periods.a_grids, j)) for j, m in enumerate(mass)]
        totals |= further_totals(problem, policy, mass) | own_totals(problem, policy, mass)
        return Simulation(totals, D, _profiles(means, np.array(assets)))

    def _dates(self, problem: Problem, policy: Policy, D0: Array | None, T: int) -> Simulation:
        born = [newborns(problem, j) for j in range(len(problem))]
        walks = [
            walk_forward(
                repeated(problem.periods, j, T),
                problem.dist_grids,
                Policy(*(field[j : j + 1] for field in policy)),
                born[j] if D0 is None else D0[j],
                keep=np.arange(T),
                entrants=problem.death_prob * born[j][None] if problem.death_prob else None,
            )
            for j in range(len(problem))
        ]
        simulation = summed(problem, policy, np.array([w.kept[-1] for w in walks]), full=True)
        by_date = np.stack([s * w.kept for s, w in zip(problem.shares, walks, strict=True)], axis=1)
        means = {
            name: problem.shares @ [walk.totals[name].sum(axis=1) for walk in walks]
            for name in policy.choices()
        }
        assets = np.array([_mean_assets(D, problem.dist_grids[0]) for D in by_date])
        simulation.extras = _profiles(means, assets) | {"D_by_date": by_date}
        return simulation

    def stationary(
        self, problem: Problem, policy: Policy, j: int, guess: Array | None, slack: float
    ) -> Array:
        """The distribution of type ``j`` that one more period changes by less than ``tol``.

        With a ``slack``, it is enough to have come most of the way from the ``guess``.
        """
        if problem.margins:
            return self._stationary_with_margins(problem, policy, j, guess)
        whole_grid = problem.dist_grids[0]
        a = on_dist_grid(problem, j, policy.a[j])
        birth = problem.a_initial if problem.death_prob else whole_grid[0]
        reach = _reachable_points(a, whole_grid, birth)
        grid = whole_grid[:reach]
        lottery = make_lottery(np.ascontiguousarray(a[:, :reach]), grid)
        survivors = (1 - problem.death_prob) * problem.chain(j)
        z_initial = entry(problem.z_initial, j)
        born = np.outer(z_initial, point_mass(birth, grid))

        D = np.zeros(born.shape) if guess is None else np.maximum(guess[:, :reach], 0.0)
        D += max(1 - D.sum(), 0.0) * born
        shares = _income_shares(problem, j)
        gap, size, tol = np.empty(D.shape), np.inf, self.tol
        for _ in range(self.max_iter):
            # A chain that hardly ever switches would look settled with any shares of its states.
            _rescale(D, shares)
            forward(lottery, survivors, D, gap)
            gap -= D - problem.death_prob * born if problem.death_prob else D
            previous, size = size, np.abs(gap).sum()
            if previous == np.inf:  # where mass moves slowly, a small gap can hide a large error
                tol = max(tol, min(0.1 * slack, 1e-3 * size))
            is_stalled = size > previous / 2
            if size <= tol or (is_stalled and size <= _ROUNDING):
                whole = np.zeros(a.shape)
                whole[:, :reach] = D
                return whole
            # A rough solution can miss mass that moves very slowly, so a stall gets a full one.
            needed = 0.0 if is_stalled else 0.05 * tol / size
            D += solve_forward(lottery, survivors, gap, max(needed, 1e-10), D)
        raise self._not_settled(size)

    def _stationary_with_margins(
        self, problem: Problem, policy: Policy, j: int, guess: Array | None
    ) -> Array:
        moves = moves_of(problem, policy, j, (1 - problem.death_prob) * problem.chain(j))
        born, size, labels = newborns(problem, j), np.inf, np.arange(problem.Nz)
        shares, D = _income_shares(problem, j), born if guess is None else guess
        if has_own_chains(problem.margins):  # only the shares of states that never mix are known
            labels = never_mixing(problem.period(j).margins.z_trans)
            shares = np.bincount(labels, born.sum(axis=1)).astype(float)
        for _ in range(_FIRST_PERIODS if guess is None else 0):
            D = moves.forward(D) + problem.death_prob * born
        for _ in range(self.max_iter):
            D = np.maximum(D, 0.0) + 1e-300
            D *= (shares / np.bincount(labels, D.sum(axis=1)))[labels, None]
            D[D < 1e-200] = 0.0
            gap = moves.forward(D) + problem.death_prob * born - D
            previous, size = size, np.abs(gap).sum()
            if size <= self.tol or (previous / 2 < size <= _ROUNDING):
                return D
            D += solve_branches(*moves, gap, max(0.05 * self.tol / size, 1e-10), (D, labels))
        raise self._not_settled(size)

    def _not_settled(self, size: float) -> ConvergenceError:
        return ConvergenceError(
            f"The distribution still moves by {size:.1e} a period after max_iter_simulate = "
            f"{self.max_iter} rounds. Raise max_iter_simulate or tol_simulate."
        )


def _income_shares(problem: Problem, j: int) -> Array:
    """In the long run, with any deaths and births."""
    assert problem.z_ergodic is not None
    if not problem.death_prob:
        return entry(problem.z_ergodic, j)
    leaving = np.eye(problem.Nz) - (1 - problem.death_prob) * problem.chain(j).T
    return np.linalg.solve(leaving, problem.death_prob * entry(problem.z_initial, j))


def transition_matrix(problem: Problem, policy: Policy, j: int) -> "csr_array":
    """One period of type ``j`` as a sparse matrix, deaths and births included."""
    from scipy import sparse

    chain = (1 - problem.death_prob) * problem.chain(j)
    if problem.margins:
        matrix = sparse_matrix(*moves_of(problem, policy, j, chain))
    else:
        savings = on_dist_grid(problem, j, policy.a[j])
        matrix = sparse_matrix(make_lottery(savings, problem.dist_grids[0]), chain)
    dying = sparse.csr_array(np.full((matrix.shape[0], 1), problem.death_prob))
    return matrix + dying @ sparse.csr_array(newborns(problem, j).reshape(1, -1))


@kernel
def _rescale(D: Array, shares: Array) -> None:
    """Drop negative mass, and give each income state its share."""
    for z in range(len(D)):
        total = 0.0
        for i in range(D.shape[1]):
            D[z, i] = max(D[z, i], 0.0)
            total += D[z, i]
        if total == 0.0:
            D[z, 0] = total = 1.0
        factor = shares[z] / total
        for i in range(D.shape[1]):
            D[z, i] *= factor


def _reachable_points(a: Array, grid: Array, birth: float) -> int:
    """How many points, from the bottom, households born with assets ``birth`` never leave."""
    closed = (np.maximum.accumulate(a.max(axis=0)) <= grid) & (grid >= birth)
    return max(int(closed.argmax()) + 1, 2) if closed.any() else grid.size


def _mean_assets(mass: Array, grid: Array) -> float:
    return mass.reshape(-1, grid.size).sum(axis=0) @ grid


def _profiles(means: dict[str, Array], assets: Array) -> dict[str, Array | float]:
    return {PROFILES[name]: values for name, values in ({"assets": assets} | means).items()}
