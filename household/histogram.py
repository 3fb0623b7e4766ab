"""The histogram method: the distribution as mass on grid points."""

import numpy as np

from .budget import check_stationary
from .compiling import Array
from .errors import ConvergenceError
from .linear import solve_forward
from .lottery import forward, make_lottery, point_mass
from .problem import Policy, Problem, entry
from .simulation import Simulation, Simulator
from .utility import grid_felicity, utility_offset


class Histogram(Simulator):
    """Moves mass by the lottery and the income chain."""

    def __init__(self, max_iter: int = 50) -> None:
        self.max_iter = max_iter

    def run(
        self, problem: Problem, policy: Policy, tol: float, guess: Simulation | None, full: bool
    ) -> Simulation:
        check_stationary(problem)
        D = [
            self.stationary(problem, policy, j, tol, None if guess is None else guess.D[j])
            for j in range(len(problem))
        ]
        return summed(problem, policy, np.array(D), full)

    def stationary(
        self, problem: Problem, policy: Policy, j: int, tol: float, guess: Array | None
    ) -> Array:
        """The distribution of type ``j`` that one more period changes by less than ``tol``."""
        whole_grid = problem.dist_grids[0]
        a = on_dist_grid(problem, j, policy.a[j])
        birth = problem.a_initial if problem.death_prob else whole_grid[0]
        reach = _reachable_points(a, whole_grid, birth)
        grid = whole_grid[:reach]
        lottery = make_lottery(np.ascontiguousarray(a[:, :reach]), grid)
        survivors = (1 - problem.death_prob) * entry(problem.periods.z_trans, j)
        newborns = np.outer(problem.z_initial, point_mass(birth, grid))

        D = np.zeros(newborns.shape) if guess is None else np.maximum(guess[:, :reach], 0.0)
        D += max(1 - D.sum(), 0.0) * newborns
        gap = np.empty(D.shape)
        for _ in range(self.max_iter):
            D = np.maximum(D, 0.0)
            D /= D.sum()
            forward(lottery, survivors, D, gap)
            gap += problem.death_prob * newborns - D
            size = np.abs(gap).sum()
            if size <= tol:
                whole = np.zeros(a.shape)
                whole[:, :reach] = D
                return whole
            D += solve_forward(lottery, survivors, gap, max(0.05 * tol / size, 1e-10), D)
        raise ConvergenceError(
            f"The distribution still moves by {size:.1e} a period after max_iter_simulate = "
            f"{self.max_iter} rounds. Raise max_iter_simulate or tol_simulate."
        )


def _reachable_points(a: Array, grid: Array, birth: float) -> int:
    """How many points, from the bottom, households born with assets ``birth`` never leave."""
    closed = (np.maximum.accumulate(a.max(axis=0)) <= grid) & (grid >= birth)
    return max(int(closed.argmax()) + 1, 2) if closed.any() else grid.size


def on_dist_grid(problem: Problem, j: int, values: Array) -> Array:
    """Interpolate a function of (income state, assets) to the distribution's grid."""
    grid, dist_grid = entry(problem.periods.a_grids, j), entry(problem.dist_grids, j)
    if dist_grid.size == grid.size:
        return values
    return np.array([np.interp(dist_grid, grid, row) for row in values])


def summed(problem: Problem, policy: Policy, D: Array, full: bool) -> Simulation:
    """Add up the choices of households distributed as ``D``."""
    totals = {name: np.empty(D.shape[:2]) for name in ("a", "c", "u")[: 2 + full]}
    for j in range(len(problem)):
        c = on_dist_grid(problem, j, policy.c[j])
        totals["a"][j] = (D[j] * on_dist_grid(problem, j, policy.a[j])).sum(axis=1)
        totals["c"][j] = (D[j] * c).sum(axis=1)
        if full:
            preferences = problem.period(j).preferences
            u = grid_felicity(c, preferences) + utility_offset(preferences.sigma)
            totals["u"][j] = (D[j] * np.where(D[j] > 0, u, 0.0)).sum(axis=1)
    return Simulation(totals, D)
