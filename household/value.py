"""The value of following a policy, ``v = u(c) + beta E[v(z', a')]``, linear between points."""

import numpy as np

from .compiling import Array
from .errors import ConvergenceError
from .linear import solve_backward
from .lottery import expect, make_lottery
from .power import HUGE
from .problem import Period, Policy, Problem
from .utility import grid_felicity, utility_offset


def value_function(problem: Problem, policy: Policy) -> Array:
    """Expected lifetime utility by (type or age, income state, assets)."""
    offset = utility_offset(problem.period(0).preferences.sigma)
    return felicity_value(problem, policy) + offset * discounted_life(problem)[:, None, None]


def felicity_value(problem: Problem, policy: Policy) -> Array:
    """The value in terms of `felicity`, which stays accurate as ``sigma`` nears 1."""
    v = np.zeros(policy.c.shape)
    for j in reversed(range(len(problem))):
        period = problem.period(j)
        u = grid_felicity(policy.c[j], period.preferences)
        if problem.finite:
            v[j] = value_step(period, policy.a[j], u, v[problem.after(j)])
        else:
            v[j] = lasting_value(period, policy.a[j], u)
    if problem.period(0).preferences.sigma >= 1:
        v[policy.c == 0] = -np.inf
    return v


def discounted_life(problem: Problem) -> Array:
    """The present value of one unit of utility in every period, by type or age."""
    beta = problem.periods.beta
    if not problem.finite:
        return 1 / (1 - beta)
    horizon = np.ones(len(beta))
    for j in reversed(range(len(beta) - 1)):
        horizon[j] += beta[j] * horizon[j + 1]
    return horizon


def value_step(period: Period, a: Array, u: Array, v_next: Array) -> Array:
    """Today's value from tomorrow's, for households that save ``a`` and enjoy ``u``."""
    expected = np.empty(u.shape)
    expect(make_lottery(a, period.a_next), period.z_trans, v_next, expected)
    return np.maximum(u, -HUGE) + period.beta * expected


def lasting_value(
    period: Period, a: Array, u: Array, guess: Array | None = None, tol: float = 1e-14
) -> Array:
    """The present value of a flow ``u`` for households that save ``a`` for ever."""
    u = np.maximum(u, -HUGE)
    _, lower, upper = lottery = make_lottery(a, period.a_next)
    discounted = period.beta * period.z_trans
    v = u / (1 - period.beta) if guess is None else guess.copy()
    gap, size = np.empty(u.shape), np.empty(u.shape)
    for _ in range(50):
        # Utility can span many orders of magnitude, so each point is solved relative to its own.
        expect(lottery, discounted, np.abs(v), size)
        size += np.abs(u) + 1 / HUGE
        expect(lottery, discounted, v, gap)
        gap = (gap + u - v) / size
        if (error := np.abs(gap).max()) < tol:
            return v
        scaled = lottery._replace(lower=lower / size, upper=upper / size)
        v += size * solve_backward(
            scaled, discounted, gap, min(max(0.03 * tol / error, 1e-9), 0.01), size
        )
    raise ConvergenceError("The value function did not settle; is beta very close to 1?")
