"""Adding up the lives along a path, by the quickest way that their outputs allow."""

from collections.abc import Callable, Sequence

import numpy as np

from ...household.numerics.compiling import Array, Indices
from ...household.outputs import point_totals, sums_by_layer
from ...household.problem import Periods, Policy, Sums, alike_from, window
from ...household.simulators.branching import mass_beyond_second_grid
from ...household.simulators.forward_walk import life_totals, walk_forward
from ...household.simulators.simulation import totals_at
from ...household.solvers.egm import EGM
from .batches import can_batch, totals_in_batches
from .lives import HouseholdPaths, Life

Totals = dict[str, Array]  # by (date, type or age, income state); of one life, by (date, state)


def totals_on(paths: HouseholdPaths, full: bool, some: Sequence[int] | None = None) -> Totals:
    """The sums of the choices, for a mass of 1. They are NaN for lives that ``some`` leaves out."""
    taxed = bool(paths.fields.tax[:, 3].any() or paths.start.is_taxed())
    outputs = [situation.outputs for situation in paths.dated if situation.outputs]
    needs_points = paths.end.needs_points() or any(one.needs_points() for one in outputs)
    by_layer = _weights_by_layer(paths)
    if needs_points and (full or by_layer is None):
        return _gathered(
            paths, some, np.inf, lambda life: _at_points(paths, life, full, taxed, by_layer)
        )

    weighted = [one.sums for one in outputs] + (by_layer or [])
    pooled_from = max(map(alike_from, weighted), default=0) if paths.end.finite else 0
    if paths.common_grids and not taxed and _can_batch(paths, full):
        births = [index - (paths.n - 1) for index in paths.chosen(some)]
        newborns = np.array([situation.newborn_states()[0] for situation in paths.dated])
        start = paths.common_grids, np.ascontiguousarray(paths.D0), newborns
        return totals_in_batches(paths.fields, births, *start, paths.room, pooled_from, full)

    def of_life(life: Life) -> Totals:
        totals = _pooled(paths, life, pooled_from, full, taxed)
        return _over_layers(totals, by_layer, life) if by_layer else totals

    return _gathered(paths, some, pooled_from, of_life)


def _gathered(
    paths: HouseholdPaths,
    some: Sequence[int] | None,
    pooled_from: float,
    of_life: Callable[[Life], Totals],
) -> Totals:
    def visit(life: Life) -> tuple[Indices, Indices, Totals]:
        is_inside = life.dates < paths.T
        return life.dates[is_inside], life.groups[is_inside], of_life(life)

    result: Totals = {}
    for dates, groups, totals in paths.each(visit, some, pooled_from):
        for name, values in totals.items():
            if name not in result:
                result[name] = np.full((paths.T, *paths.D0.shape[:2]), np.nan)
            result[name][dates, groups] = values
    return result


def _can_batch(paths: HouseholdPaths, full: bool) -> bool:
    is_plain_egm = type(paths.solver) is EGM and paths.solver.is_linear_egm()
    has_assets = any(situation.budget.a_initial for situation in paths.dated)
    is_special = paths.restate or paths.end.margins or has_assets or paths.has_nothing.any()
    return is_plain_egm and not is_special and can_batch(paths.fields, full)


def _inside(paths: HouseholdPaths, life: Life) -> Periods:
    """The periods before the horizon."""
    return window(life.problem.periods, 0, int(np.count_nonzero(life.dates < paths.T)))


def _pooled(
    paths: HouseholdPaths, life: Life, pooled_from: float, full: bool, taxed: bool
) -> Totals:
    """With the ages from ``pooled_from`` on in one income state, as far as all are alike."""
    problem, periods = life.problem, _inside(paths, life)
    first = len(periods.beta)
    if paths.end.finite:
        first = int(min(max(problem.riskless_from, pooled_from - life.groups[0]), first))

    def walk(policy: Policy) -> Totals:
        start = periods, problem.dist_grids, policy, life.D
        return life_totals(*start, first, life.entrants, full, taxed, bool(problem.margins))

    totals = walk(life.policy)
    if full and life.at_natural_limit.any():
        totals["u"] = walk(life.valued())["u"]
    return totals


def _at_points(
    paths: HouseholdPaths, life: Life, full: bool, taxed: bool, by_layer: list[Sums] | None
) -> Totals:
    """With what has to be evaluated at each grid point."""
    problem, periods, valued, rows = life.problem, _inside(paths, life), life.valued(), []
    start = periods, problem.dist_grids, life.policy, life.D
    walk = walk_forward(*start, None, life.entrants, with_mass=True, by_layer=bool(by_layer))
    for k, mass in enumerate(walk.mass):
        t, j, period, row = life.dates[k], life.groups[k], problem.period(k), {}
        points = paths.points(life, valued, k, period)
        if not by_layer:
            row = point_totals(paths.dated[t].outputs, period, j, points, mass, paths.place(t, j))
        if problem.margins:
            row |= totals_at(period, points, mass, full, taxed)
        if problem.margins and full:
            row["top"] = mass.reshape(len(mass), -1, period.a_grid.size)[:, :, -1].sum(axis=1)
            row["beyond"] = mass_beyond_second_grid(period, life.policy.at(k), mass)
        rows.append(row)
    totals = _over_layers(walk.totals, by_layer, life) if by_layer else walk.totals
    if (full or taxed) and not problem.margins:
        totals = _pooled(paths, life, np.inf, full, taxed) | totals
    return totals | {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _weights_by_layer(paths: HouseholdPaths) -> list[Sums] | None:
    """By date, if there are `Margins` and no output needs the grid points."""
    if not (margins := paths.end.margins):
        return None
    dates = []
    for situation in paths.dated[:-1]:
        sums = sums_by_layer(situation.outputs, margins, paths.n) if situation.outputs else {}
        if sums is None or any(
            one.choice not in ("mass", *paths.end_policy.choices()) for one in sums.values()
        ):
            return None
        dates.append(sums)
    return dates if all(sums.keys() == dates[0].keys() for sums in dates) else None


def _over_layers(totals: Totals, by_layer: list[Sums], life: Life) -> Totals:
    """Add the outputs with those weights, and sum over the layers."""
    places, own = list(zip(life.dates[: len(totals["a"])], life.groups, strict=False)), {}
    for name in by_layer[0]:
        sums = [(by_layer[t][name], j) for t, j in places]
        own[name] = np.array([s.weights[j] * totals[s.choice][k] for k, (s, j) in enumerate(sums)])
    return {
        k: v.sum(axis=1) if v.ndim == 3 else v for k, v in (totals | own).items() if k != "mass"
    }
