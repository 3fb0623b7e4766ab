"""Households that face aggregate risk, as one household problem with a larger income chain.

Its states are (point of a grid for K, aggregate state, own income state). Tomorrow's K is the
forecast, spread over the grid by the weights of polynomial interpolation in log K.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...household.errors import ParameterError
from ...household.numerics.compiling import Array, Indices, kernel
from ...household.numerics.lottery import mix
from ...household.numerics.saving import cells_between, clear, save, sum_by_state
from ...household.problem import Policy, Problem, is_plain_chain
from ...household.simulators.agents import Agents


class Run(NamedTuple):
    """A simulation. All but ``D`` have the date as their first axis."""

    K: Array
    saved: Array  # by type or age
    assets: Array  # those brought in, by type or age
    mass: Array  # by (type or age, income state)
    D: Array  # the last distribution


def capital_grid(centre: float, width: float, points: int) -> Array:
    """Chebyshev extrema in log K, which keep a polynomial through them from oscillating."""
    return centre * np.exp(-width * np.cos(np.linspace(0, np.pi, points)))


@kernel
def capital_weights(K_grid: Array, K: float) -> Array:
    """Lagrange weights in log K. Far beyond the grid they would explode, so K is held near it."""
    x, weights = np.log(K_grid), np.ones(K_grid.size)
    margin = 0.1 * (x[-1] - x[0])
    at = min(max(np.log(K), x[0] - margin), x[-1] + margin)
    for i in range(x.size):
        for k in range(x.size):
            if k != i:
                weights[i] *= (at - x[k]) / (x[i] - x[k])
    return weights


def tomorrow(K_grid: Array, K_next: float, joint: Array) -> Array:
    """The chances of all states tomorrow, by own state today.

    ``joint[s', z, z']`` is the chance of aggregate state ``s'`` together with ``z'``.
    """
    chances = np.einsum("k,szy->zksy", capital_weights(K_grid, K_next), joint)
    return chances.reshape(len(chances), -1)


def stacked(problems: Sequence[Problem], z_trans: Array) -> Problem:
    """The problems at each (K, aggregate state), side by side as the income states of one."""
    first = problems[0]
    if any(not np.array_equal(p.periods.a_grids, first.periods.a_grids[:1]) for p in problems):
        raise ParameterError(
            "Under aggregate risk a_min must be a limit that households can always meet, the same "
            "at all ages and prices. Raise a_min, to 0 for instance."
        )
    shared = _shared_by_states(first)
    for other in problems[1:]:
        for name, value in _shared_by_states(other).items():
            if not np.allclose(value, shared[name], rtol=1e-13, atol=0):
                raise ParameterError(
                    f"Under aggregate risk, households' {name} must be the same at every K and in "
                    "every aggregate state. Only R, y and wage can move."
                )
    R, y, wage = (
        np.concatenate([getattr(problem.periods, name) for problem in problems], axis=1)
        for name in ("R", "y", "wage")
    )
    periods = first.periods._replace(R=R, y=y, wage=wage, growth=np.ones((1, len(z_trans))))
    factors = np.concatenate([beta_by_state(problem) for problem in problems], axis=1)
    return with_chain(replace(first, periods=periods), z_trans, factors)


def beta_by_state(problem: Problem) -> Array:
    """The factors on ``beta``, by (type or age, income state)."""
    periods = problem.periods
    return np.ones((1, problem.Nz)) if is_plain_chain(periods) else periods.weights.sum(axis=2)


def with_chain(problem: Problem, z_trans: Array, factors: Array) -> Problem:
    """``problem`` with another chain, and these factors on ``beta``."""
    chances = z_trans[None]
    weights = chances if np.all(factors == 1) else factors[:, :, None] * chances
    return replace(problem, periods=problem.periods._replace(z_trans=chances, weights=weights))


def _shared_by_states(problem: Problem) -> dict[str, Array | float]:
    names = ("beta", "p_c", "p", "tax", "preferences")
    shared = {name: getattr(problem.periods, name) for name in names}
    return shared | {name: getattr(problem, name) for name in ("shares", "a_initial", "z_initial")}


class Population:
    """A distribution of households that moves with the aggregate state.

    ``savings`` is by (type or age, K, aggregate state, income state, assets), and
    ``z_trans[s, s']`` is the income chain given today's and tomorrow's aggregate state.
    """

    def __init__(self, problem: Problem, K_grid: Array, z_trans: Array, growth: float) -> None:
        self.problem, self.K_grid, self.z_trans, self.growth = problem, K_grid, z_trans, growth

    def histogram(self, savings: Array, D: Array, K: float, states: Indices) -> Run:
        """From the distribution ``D``, whose capital is ``K``."""
        problem, (n, Nz, _) = self.problem, D.shape
        # The old, alike in all income states, are kept in the first.
        pooled_from = max(problem.riskless_from, 1) if problem.finite else n
        marginal, D = D.sum(axis=2, keepdims=True), D.copy()
        D[pooled_from:] = D[pooled_from:].sum(axis=1, keepdims=True) * np.eye(Nz, 1)
        T = len(states)
        run = Run(np.empty(T), np.empty((T, n)), np.empty((T, n)), np.zeros((T, n, Nz)), D)
        by_state = np.ascontiguousarray(savings.transpose(2, 0, 1, 3, 4))
        layout = _Layout(
            self.K_grid,
            a_grid=problem.periods.a_grids[0],
            dist_grid=problem.dist_grids[0],
            arrivals=self.z_trans.transpose(0, 1, 3, 2).copy(),
            to_capital=problem.shares / self.growth,
            is_finite=problem.finite,
            pooled_from=pooled_from,
        )
        _simulate(by_state, layout, states, K, run)
        D[pooled_from:] = D[pooled_from:, :1] * marginal[pooled_from:]
        return run

    def sample(self, savings: Array, D: Array, states: Indices, count: int, seed: int) -> Run:
        """The same for a Monte Carlo sample of one type."""
        problem, T, Nz = self.problem, len(states), D.shape[1]
        agents = Agents(problem, Policy.plain(*[savings[:, 0, 0]] * 4), 0, count, seed, D[0])
        chains = [[agents.prepared(matrix) for matrix in row] for row in self.z_trans]
        K, mass = np.empty(T + 1), np.empty((T, 1, Nz))
        K[0] = agents.assets.mean()
        for t, state in enumerate(states):
            mass[t] = np.bincount(agents.z, minlength=Nz) / count
            if t == T - 1:
                D = agents.binned(problem.dist_grids[0])[None]
            a = capital_weights(self.K_grid, K[t]) @ savings[0, :, state].reshape(
                len(self.K_grid), -1
            )
            agents.move(a.reshape(Nz, -1), chains[state][states[min(t + 1, T - 1)]], 1)
            K[t + 1] = agents.assets.mean()
        return Run(K[:-1], K[1:, None], K[:-1, None], mass, D)


class _Layout(NamedTuple):
    K_grid: Array
    a_grid: Array
    dist_grid: Array
    arrivals: Array  # [s, s'] is the transposed income chain
    to_capital: Array  # tomorrow's K from the savings of each type or age
    is_finite: bool
    pooled_from: int  # the age from which all income states are kept in the first


@kernel
def _simulate(savings: Array, layout: _Layout, states: Indices, K: float, run: Run) -> None:
    """Fill ``run``, and move its ``D`` in place from the first date to the last.

    At each date, savings are those of ``savings[state]`` interpolated to today's K. They move
    each group by the lottery and the income chain, and their sum is tomorrow's K. Ages are taken
    from the oldest down, so that each can be overwritten by the one before it. Newborns stay.
    """
    K_grid, a_grid, dist_grid, arrivals, to_capital, is_finite, pooled_from = layout
    Ks, saved_by_group, assets, mass, D = run
    n, Nz, Na_dist = D.shape
    cells, grid = cells_between(dist_grid, a_grid), a_grid.reshape(1, -1)
    a, on_grid = np.empty((Nz, a_grid.size)), np.empty((Nz, a_grid.size))
    saved, sums, ones = np.zeros((Nz, Na_dist)), np.empty(Nz), np.ones(grid.shape)
    tops = np.full(n, Na_dist)  # from its top on, a group has no mass
    for t in range(states.size):
        Ks[t], weights, policies = K, capital_weights(K_grid, K), savings[states[t]]
        K = 0.0
        for j in range(n - 1, -1, -1):
            rows = 1 if j >= pooled_from else Nz
            chosen, held = a[:rows], on_grid[:rows]
            _interpolate(weights, policies[j], a_grid[0], chosen)
            reach = save(cells, chosen, D[j], tops[j], dist_grid, saved, held)
            sum_by_state(held, chosen, sums)
            saved_by_group[t, j] = sums[:rows].sum()
            sum_by_state(held, grid, sums)
            assets[t, j] = sums[:rows].sum()
            sum_by_state(held, ones, mass[t, j])
            K += to_capital[j] * saved_by_group[t, j]
            later = j + 1 if is_finite else j
            if t + 1 < states.size and later < n:
                chain = arrivals[states[t], states[t + 1]]
                if later >= pooled_from:
                    chain = np.ones((1, rows))
                mix(chain, saved[:rows], D[later], max(reach, tops[later]))
                tops[later] = reach
            clear(saved[:rows], reach)


@kernel
def _interpolate(weights: Array, by_capital: Array, limit: float, a: Array) -> None:
    """Savings at today's K, from those at the points of its grid."""
    flat, nodes = a.ravel(), by_capital.reshape(weights.size, -1)
    for i in range(flat.size):
        flat[i] = 0.0
    for k in range(weights.size):
        weight, node = weights[k], nodes[k]
        for i in range(flat.size):
            flat[i] += weight * node[i]
    for i in range(flat.size):
        flat[i] = max(flat[i], limit)
