"""A Jacobian's aggregates: their values at each grid point, and their slopes in the choices."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ...household.numerics.compiling import Array, Indices
from ...household.outputs import STANDARD_SUMS, Points, finite_where_held, pointwise
from ...household.problem import OwnOutputs, Period, Policy, Problem
from ...household.simulators.branching import times_chances
from ...household.simulators.simulation import at_choices, further_flows, grid_points, utility_at
from ...household.within_period.cash import has_income_tax

# Aggregates that no search for a path sums in every pass, with their flows.
FURTHER = {"U_hh": "u", "T_hh": "t"}
_FIELDS = {"a": "a_next", "c": "c", "h": "h", "b": "b_next"}  # of `Points`, by choice


class Output(NamedTuple):
    """Arrays by (type or age, income state, point), with the population shares in them.

    With options they are also times the chances ``P``, in which there is a slope too.
    """

    flow: str  # a choice, or else the name of a flow that is evaluated at each point
    slopes: dict[str, Array]  # by choice. For a choice times weights, these are the weights
    flows: Array | None = None  # None for a choice times weights

    def values(self, policy: Policy, j: int) -> Array:
        if self.flows is None:
            return self.slopes[self.flow][j] * getattr(policy, self.flow)[j]
        return self.flows[j]


Outputs = dict[str, Output]


def flow_names(problem: Problem, policy: Policy) -> dict[str, str]:
    """The aggregates that have Jacobians, each with the choice or the flow that it sums."""
    sums = STANDARD_SUMS | (problem.outputs.sums if problem.outputs else {})
    is_taxed = problem.is_taxed() or has_income_tax(problem.period(0))
    known = {*policy.choices(), *sums.keys(), *["t"] * is_taxed}
    return {name: one.choice for name, one in sums.items() if one.choice in known}


def linearise(problem: Problem, policy: Policy, D: Array, name: str) -> Output:
    flow, shares = (FURTHER | flow_names(problem, policy))[name], problem.shares[:, None, None]
    if flow in policy.choices():
        weights = (
            problem.outputs.sums[name].weights
            if problem.outputs and name not in STANDARD_SUMS
            else np.ones(policy.a.shape[:2])
        )
        weights = shares * weights[:, :, None]
        by_chance = {"P": weights * getattr(policy, flow)} if policy.P.size else {}
        return Output(flow, {flow: times_chances(policy, weights)} | by_chance)
    values = np.empty(policy.a.shape)
    slopes = {choice: np.empty(values.shape) for choice in policy.choices()}
    for j in range(len(problem)):
        function, points = _flow_of(problem, j, flow), grid_points(problem, policy, j)
        mass = at_choices(problem, policy, j, D[j])
        values[j] = finite_where_held(function(points), mass, name, points, problem.place(j))
        for choice, slope in slopes.items():
            slope[j] = _slope(function, points, _FIELDS[choice], 1e-3 * problem.unit_of_assets())
    weights = times_chances(policy, shares)
    used = {choice: weights * slope for choice, slope in slopes.items() if slope.any()}
    return Output(flow, used | ({"P": shares * values} if policy.P.size else {}), weights * values)


def _flow_of(problem: Problem, j: int, flow: str) -> Callable[[Points], Array]:
    period = problem.period(j)
    return lambda points: flows_at(problem.outputs, period, j, points, [flow])[flow]


def flows_at(
    outputs: OwnOutputs | None, period: Period, j: int, points: Points, names: Collection[str]
) -> dict[str, Array]:
    """The flows with these ``names``, for type or age ``j``."""
    flows = {} if set(names) == {"u"} else pointwise(outputs, period, j, points)
    if not flows.keys() >= set(names):
        flows = (
            further_flows(period, utility_at(period, points), points.h, taxed="t" in names) | flows
        )
    return {name: flows[name] for name in names}


def _slope(function: Callable[[Points], Array], points: Points, field: str, unit: float) -> Array:
    """By central differences. Where two step sizes disagree there is a jump, and no slope."""
    level = getattr(points, field)
    step = 1e-6 * (level if field == "c" else np.abs(level) + unit)

    def difference(size: Array) -> Array:
        up, down = (function(points._replace(**{field: level + s})) for s in (size, -size))
        return (up - down) / (2 * size)

    with np.errstate(all="ignore"):
        narrow, wide = difference(step), difference(4 * step)
        return np.where(np.abs(narrow - wide) < 0.5 * np.abs(narrow), narrow, 0.0)


def jumps(problem: Problem, policy: Policy, flow: str, in_assets: bool) -> Indices:
    """By cell of the grid, whether ``flow`` jumps in it as the choices move.

    With ``in_assets``, the assets that are brought in move too. Halving each cell again and again,
    towards the larger change, leaves nothing of a smooth one.
    """
    found = []
    for j in range(len(problem)):
        function, points = _flow_of(problem, j, flow), grid_points(problem, policy, j)
        fields = [np.broadcast_to(v, points.c.shape) if v.size else v for v in points]
        low, high = (
            Points(*(field[:, part] for field in fields)) for part in (np.s_[:-1], np.s_[1:])
        )
        high = high if in_assets else high._replace(a=low.a)
        at_low, at_high = function(low), function(high)
        with np.errstate(all="ignore"):
            whole = np.abs(at_high - at_low)
            for _ in range(24):
                middle = Points(*((one + two) / 2 for one, two in zip(low, high, strict=True)))
                at_middle = function(middle)
                is_lower = np.abs(at_middle - at_low) > np.abs(at_high - at_middle)
                low, high = _where(is_lower, low, middle), _where(is_lower, middle, high)
                at_low, at_high = np.where(is_lower, (at_low, at_middle), (at_middle, at_high))
            found.append(np.abs(at_high - at_low) > 0.05 * whole + 1e-9 * np.abs(at_low))
    cells, Na = np.array(found), problem.periods.a_grids.shape[1]
    cells[..., Na - 1 :: Na] = False  # between two layers there is no cell
    return cells


def _where(condition: Indices, one: Points, other: Points) -> Points:
    return Points(
        *(np.where(condition, u, v) if u.size else u for u, v in zip(one, other, strict=True))
    )
