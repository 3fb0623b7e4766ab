"""MPCs, constraints and Euler errors of households with `Margins`."""

import numpy as np

from ..errors import ParameterError
from ..margins import RULED_OUT, Options, TwoAssets
from ..numerics.compiling import Array, Indices
from ..numerics.power import HUGE
from ..problem import Period, Policy, Problem
from ..simulators import branching
from ..solvers.margin_steps import at_points
from ..solvers.solver import Solver


def share_spent(
    solver: Solver, problem: Problem, policy: Policy, j: int, mass: Array, windfall: float
) -> float:
    """Of a liquid ``windfall``, with any change of option. ``mass`` is on the solution's grid."""
    period, spent = problem.period(j), []
    for extra in (0.0, windfall):
        out = solver.empty(period)
        solver.step(period._replace(y=period.y + extra), policy.carry[problem.after(j)], out)
        spent.append(branching.over_options(period, branching.times_chances(out, out.c)))
    if windfall < 0 and (short := mass[(spent[1] <= 0) & (spent[0] > 0)].sum()) > 1e-12:
        raise ParameterError(
            f"size = {windfall:g} is a loss that a share {short:.2g} of a type or age cannot pay "
            "within the borrowing limit. Choose a smaller loss."
        )
    return float((mass * (spent[1] - spent[0])).sum() / mass.sum() / windfall)


def mean_mpc(solver: Solver, problem: Problem, policy: Policy, j: int, mass: Array) -> float:
    return share_spent(solver, problem, policy, j, mass, 1e-6 * problem.unit_of_assets())


def value_jumps(problem: Problem, policy: Policy) -> bool:
    """Whether an option is picked as soon as it can be paid for, as ``u(0)`` is finite."""
    if not isinstance(problem.margins, Options) or problem.period(0).preferences.sigma >= 1:
        return False
    shape = (-1, problem.periods.a_grids.shape[1])
    is_feasible, P = (policy.v > RULED_OUT).reshape(shape), policy.P.reshape(shape)
    has_rival = policy.v.reshape(*policy.v.shape[:2], -1, shape[1]).max(axis=2) > RULED_OUT
    had_rival = has_rival.reshape(shape).repeat(problem.margins.layers, axis=0)[:, :-1]
    return bool((P[:, 1:] > 0.01)[is_feasible[:, 1:] & ~is_feasible[:, :-1] & had_rival].any())


def shares(period: Period, policy: Policy, mass: Array) -> dict[str, float]:
    """Of those who are held back by a limit, or pick an option. ``mass`` lines up with ``policy``.

    The hand-to-mouth carry over no liquid wealth, though they have a future. The poor among them
    have no illiquid either.
    """
    margins, mass = period.margins, mass / mass.sum()
    at_limit = policy.a <= period.a_next[0] + 1e-9 * (period.a_next[1] - period.a_next[0])
    if isinstance(margins, TwoAssets):
        is_dry = (policy.b <= margins.grid[0]) & (period.beta > 0)
        poor, wealthy = (float(mass[is_dry & some].sum()) for some in (at_limit, ~at_limit))
        found = dict.fromkeys(["constrained_share", "hand_to_mouth"], poor + wealthy)
        return found | {"poor_hand_to_mouth": poor, "wealthy_hand_to_mouth": wealthy}
    found = {"constrained_share": float(mass[at_limit].sum()) * (period.beta > 0)}
    if isinstance(margins, Options):
        by_option = mass.reshape(len(mass), margins.layers, -1).sum(axis=(0, 2)).tolist()
        found |= {f"share_{k}": v for k, v in zip(margins.names, by_option, strict=False)}
    return found


def euler_errors(solver: Solver, problem: Problem, policy: Policy, j: int) -> Array:
    """By (income state, (layer, cell)), at the cells' midpoints; NaN where a limit binds."""
    grid = problem.period(j).a_grid
    period = at_points(problem.period(j), (grid[1:] + grid[:-1]) / 2)
    today = solver.policy_at(problem, policy, j, period.a_grid)
    if period.beta == 0:
        return np.full(today.c.shape, np.nan)
    sigma, margins, is_free = period.preferences.sigma, period.margins, today.a > period.a_next[0]

    def errors(benefit: Array, cost: Array, is_free: Indices) -> Array:
        error = (benefit / cost) ** (-1 / sigma) - 1
        return np.where(is_free | (error < 0), np.abs(error), np.nan)

    with np.errstate(all="ignore"):
        if isinstance(margins, Options):
            q = _value_of_saving(solver, problem, policy, j, today)
            return np.where(today.v > RULED_OUT, errors(q, today.c**-sigma, is_free), np.nan)
        Va, Vb = np.split(policy.carry[problem.after(j)], 2, axis=1)
        Wa, n = _expected(period, today, Va), today.c.shape[1]
        if not isinstance(margins, TwoAssets):
            return errors(Wa / period.p, today.carry[:, :n] / period.R[:, None], is_free)
        x, marginal = period.R[:, None] * np.resize(period.a_grid, n), today.c**-sigma
        illiquid = errors(Wa, marginal * (1 + margins.marginal_cost(x, today.a)), is_free)
        liquid = errors(_expected(period, today, Vb), marginal, today.b > margins.grid[0])
        return np.fmax(illiquid, liquid)


def _value_of_saving(
    solver: Solver, problem: Problem, policy: Policy, j: int, today: Policy
) -> Array:
    """The right side of each option's Euler equation, from tomorrow's choices at its savings."""
    period, layers = problem.period(j), problem.period(j).margins.layers
    weights = period.beta * period.margins.chains(period.z_trans)
    savings = today.a.reshape(problem.Nz, layers, -1)
    q = np.empty(savings.shape)
    for z, d in np.ndindex(q.shape[:2]):
        a, position = np.unique(savings[z, d], return_inverse=True)
        Va = solver.policy_at(problem, policy, problem.after(j), a).carry[:, : a.size]
        q[z, d] = (weights[(d * problem.Nz + z) % len(weights)] @ Va)[position]
        if period.terms and period.terms.bequest[z]:
            left = savings[z, d] + period.terms.shift
            q[z, d] += period.terms.bequest[z] * left**-period.preferences.sigma
    return q.reshape(today.a.shape) / period.p


def _expected(period: Period, today: Policy, marginal: Array) -> Array:
    """``beta E`` of a marginal value, which is interpolated as the consumption that it implies."""
    sigma, Nz = period.preferences.sigma, len(marginal)
    moves = branching.moves(period, today, np.eye(Nz), period.a_grid, period.a_next)
    total = np.zeros(today.c.shape)
    for z_next, level in enumerate(marginal ** (-1 / sigma)):
        there = moves.expect(np.tile(level, (Nz, 1)))
        total += period.z_trans[:, z_next, None] * np.minimum(there**-sigma, HUGE)
    return period.beta * total
