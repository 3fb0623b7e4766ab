"""Many cohorts, solved and followed in one compiled loop.

This is `Solver.life` and `life_totals` for plain households. It takes the same backward and
forward steps. But with little Python between them, threads do not wait for each other.
"""

from typing import Any, NamedTuple

import numpy as np

from ..numerics.compiling import Array, Indices, kernel
from ..numerics.saving import sum_by_state
from ..problem import Periods, Policy
from ..simulators.forward_walk import Kept, walk_in_place
from .egm_step import egm_walk

TOTALS = ("a", "c", "h", "u", "top")


class Cohorts(NamedTuple):
    """Their periods lie end to end: in ``old``, with one income state, and else in ``young``."""

    young: Periods
    old: Periods
    counts: Indices  # by cohort: its young periods, its old ones, and how many are followed
    ages: Indices  # by cohort: the age whose distribution it starts from, or -1 for newborns
    newborns: Array  # by (cohort, income state); they hold nothing


@kernel
def follow_cohorts(
    cohorts: Cohorts,
    D0: Array,
    dist_grids: Array,
    room: Policy,
    hours: Array | None,
    full: bool,
    totals: Array,
) -> None:
    """Fill ``totals``, which is by (`TOTALS`, cohort, period, income state).

    ``room`` holds a life's policy, and ``hours`` only tells whether they are chosen.
    """
    young, old, counts, ages, newborns = cohorts
    J, Nz, Na = room.a.shape
    work, h = np.empty((3, J, 1, Na)), np.empty((J, 1, room.h.shape[2]))
    once = Policy(work[0], work[1], h, work[2], room.b, room.P, room.v)
    carry = np.zeros((Nz, Na))
    points = D0.shape[2]
    D, pooled = np.empty((Nz, points)), np.empty((1, points))
    first_young: Any = np.int64(0)  # a plain 0 would have numba compile each callee twice
    first_old = first_young
    for k in range(len(counts)):
        n_young, n_old, followed = counts[k, 0], counts[k, 1], counts[k, 2]
        _solve(old, first_old, n_old, np.zeros((1, Na)), once, hours)
        for z in range(Nz):
            for i in range(Na):
                carry[z, i] = once.carry[0, 0, i] if n_old else 0.0
        _solve(young, first_young, n_young, carry, room, hours)

        for z in range(Nz):
            for i in range(points):
                D[z, i] = D0[ages[k], z, i] if ages[k] >= 0 else newborns[k, z] * (i == 0)
        count = min(n_young, followed)
        found = _follow(young, first_young, count, room, D, dist_grids, full)
        shares = np.zeros(Nz)
        for i in range(points):
            pooled[0, i] = 0.0
        for z in range(Nz):
            for i in range(points):
                pooled[0, i] += D[z, i]
            shares[z] = D[z].sum()
        later = _follow(old, first_old, followed - count, once, pooled, dist_grids, full)
        for name in range(len(totals)):
            for j in range(followed):
                for z in range(Nz):
                    is_young = j < count
                    total = found[name, j, z] if is_young else later[name, j - count, 0] * shares[z]
                    totals[name, k, j, z] = total
        first_young, first_old = first_young + n_young, first_old + n_old


@kernel
def _solve(
    periods: Periods, first: int, n: int, carry: Array, out: Policy, hours: Array | None
) -> None:
    is_iid: Any = np.bool_(False)  # likewise
    if hours is None:
        egm_walk(periods, first, carry, out.a[:n], out.c, None, out.carry, is_iid, None)
    else:
        egm_walk(periods, first, carry, out.a[:n], out.c, out.h, out.carry, is_iid, None)


@kernel
def _follow(
    periods: Periods, first: int, n: int, policy: Policy, D: Array, dist_grids: Array, full: bool
) -> Array:
    """Move ``D`` through ``n`` periods, and return their `TOTALS`."""
    Nz, Na = policy.a.shape[1:]
    totals, mass = np.zeros((len(TOTALS), n, Nz)), np.empty((n * full, Nz, Na))
    out, nobody = Kept(totals, mass, np.empty((0, 0, 0)), np.full(n, -1)), np.zeros((1, Nz, 0))
    chains = periods.z_trans[min(first, len(periods.z_trans) - 1) :]
    choices = policy.a, policy.c, policy.h
    walk_in_place(chains, periods.a_grids, dist_grids, choices, D, nobody, out)
    u = np.empty((Nz, Na))
    for j in range(len(mass)):
        sigma, nu = periods.preferences[first + j, 0], periods.preferences[first + j, 1]
        for z in range(Nz):
            # Utility is c u_c / (nu (1 - sigma)), and the carry is R u_c.
            factor = 1.0 / (periods.R[first + j, z] * nu * (1.0 - sigma))
            for i in range(Na):
                u[z, i] = factor * policy.c[j, z, i] * policy.carry[j, z, i]
            totals[4, j, z] = mass[j, z, Na - 1]
        sum_by_state(mass[j], u, totals[3, j])
    return totals
