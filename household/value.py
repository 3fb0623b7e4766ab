"""The value of following a policy, ``v = u(c) + beta E[v(z', a')]``, linear between points."""

import numpy as np

from .compiling import Array
from .errors import ConvergenceError
from .linear import solve_backward
from .lottery import expect, make_lottery
from .power import HUGE
from .problem import Period, Policy, Problem
from .utility import felicity, grid_felicity, utility_offset


def value_function(problem: Problem, policy: Policy) -> Array:
    """Expected lifetime utility by (type, income state, assets)."""
    v = np.empty(policy.c.shape)
    for j in range(len(problem)):
        period, c = problem.period(j), policy.c[j]
        u = grid_felicity(c, period.preferences)
        v[j] = lasting_value(period, policy.a[j], u)
        v[j] += utility_offset(period.preferences.sigma) / (1 - period.beta)
        v[j][np.isinf(felicity(c, period.preferences))] = -np.inf
    return v


def lasting_value(period: Period, a: Array, u: Array, guess: Array | None = None) -> Array:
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
        if np.abs(gap).max() < 1e-14:
            return v
        scaled = lottery._replace(lower=lower / size, upper=upper / size)
        v += size * solve_backward(scaled, discounted, gap, 1e-8, size)
    raise ConvergenceError("The value function did not settle; is beta very close to 1?")
