"""The two halves of the fake-news algorithm for households with `Margins`.

News moves plain households only through their savings. Here it also moves their second state or
their chances, so it is followed to the change ``dD[s]`` in tomorrow's distribution itself. With
``E[t]`` the outcome that is expected ``t`` dates after tomorrow, ``F[t + 1, s] = E[t] . dD[s]``.
"""

import numpy as np

from ...household.margins import Accounts
from ...household.numerics.compiling import Array, Indices, kernel, summing_kernel
from ...household.problem import Period, Policy
from ...household.simulators import branching
from ...household.simulators.simulation import moves_of, on_solution_grid
from ...household.terms import entry
from .choices import RUIN, AtRest, Bump, bumped_period, on_steady_grid

_STEP = 2e-7  # of the input. Choices have many kinks, which a larger one would cross
_LEAST_MASS = 1e-11


class BranchingGroup:
    """One type or age in the steady state."""

    def __init__(self, rest: AtRest, j: int) -> None:
        problem = rest.problem
        self.rest, self.j, self.period, self.D = rest, j, problem.period(j), rest.D[j]
        self.survival = 1 - problem.death_prob
        self.moves = moves_of(problem, rest.policy, j, self.survival * problem.chain(j))
        self.mass = branching.for_each_option(self.period, on_solution_grid(problem, j, self.D))

    def held(self, least_mass: float) -> Indices:
        """The states that news can reach, even in a rough Jacobian, as ``dD`` must sum to zero.

        A rule may move an account to where nobody is now.
        """
        is_open = isinstance(self.period.margins, Accounts)
        return np.flatnonzero(np.maximum(is_open, self.D > _LEAST_MASS))

    def step_back(self, expected: Array, count: int) -> Array:
        """Move expected outcomes back a period, in place, and return them as they were before.

        With a single outcome, ``count`` steps are taken one after another.
        """
        effects = np.empty((count, self.D.size))
        for n, effect in enumerate(effects):
            outcome = entry(expected, n)
            effect[:] = outcome.ravel() - np.vdot(outcome, self.D)  # as only differences matter
            outcome[:] = self.moves.expect(outcome)
        return effects

    def tomorrow(self, period: Period, policy: Policy) -> Array:
        """The distribution that follows the steady one under ``policy``."""
        problem, j = self.rest.problem, self.j
        policy = policy._replace(a=on_steady_grid(policy.a, period, self.period))
        grids = entry(problem.dist_grids, j), entry(problem.dist_grids, j + 1)
        chain = self.survival * problem.chain(j)  # a change in it is a displacement
        steady_grid = period._replace(a_grid=self.period.a_grid)
        return branching.moves(steady_grid, policy, chain, *grids).forward(self.D)

    def responses(
        self, bump: Bump, count: int, states: Indices, weights: dict[str, Array]
    ) -> tuple[Array, Array]:
        """As `hetmacro.equilibrium.linear.choices.responses`, with ``dD`` in place of savings."""
        solver, problem, steady = self.rest.solver, self.rest.problem, self.rest.policy.at(self.j)
        sums, moved = np.zeros((count, len(weights["a"]))), np.zeros((count, states.size))
        out, still, bumped = solver.empty(self.period), solver.empty(self.period), len(bump.up)
        solver.step(self.period, steady.carry, still)
        still_D = self.tomorrow(self.period, still).ravel()
        used = {name: np.flatnonzero(by_sum.any(axis=(1, 2))) for name, by_sum in weights.items()}

        def add(s: int, period: Period, carry: Array, factor: float) -> None:
            """Add a step's difference from the steady one, and pass that on to ``carry``."""
            solver.step(period, carry, out)
            for name, rows in used.items():
                new, old = getattr(out, name), getattr(still, name)
                _add_sums(weights[name], rows, new, old, factor, sums[s])
            _add_at(states, self.tomorrow(period, out).ravel(), still_D, factor, moved[s])
            _pass_on(out.carry, still.carry, steady.carry, carry)

        later = steady.carry.copy()
        for sign, dates in ((1.0, bump.up), (-1.0, bump.down or [])):
            carry = steady.carry.copy()
            for s in range(len(dates)):
                period = bumped_period(problem, dates, bumped - 1 - s, self.j)
                add(s, period, carry, sign / bump.width)
            later += sign * _STEP / bump.width * (carry - steady.carry)
        for s in range(bumped, count):
            add(s, self.period, later, 1 / _STEP)
        return sums, moved


@summing_kernel
def _add_sums(
    weights: Array, rows: Indices, new: Array, old: Array, factor: float, sums: Array
) -> None:
    for n in rows:
        total = 0.0
        for z in range(new.shape[0]):
            for i in range(new.shape[1]):
                total += weights[n, z, i] * (new[z, i] - old[z, i])
        sums[n] += factor * total


@kernel
def _add_at(states: Indices, new: Array, old: Array, factor: float, out: Array) -> None:
    for n in range(states.size):
        out[n] += factor * (new[np.uint64(states[n])] - old[np.uint64(states[n])])


@kernel
def _pass_on(new: Array, old: Array, steady: Array, carry: Array) -> None:
    """Only the difference goes on, so that the steady state's own error does not build up."""
    for z in range(carry.shape[0]):
        for i in range(carry.shape[1]):
            change = new[z, i] - old[z, i] if abs(steady[z, i]) < RUIN else 0.0
            carry[z, i] = steady[z, i] + change
