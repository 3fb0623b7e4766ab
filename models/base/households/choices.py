"""A solved model's choices at any assets or cash, on or off the grid."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ....household.errors import GridWarning, ParameterError, warn
from ....household.margins import RULED_OUT, Options, SecondState, TwoAssets
from ....household.numerics.compiling import Array
from ....household.numerics.formulas import Formula
from ....household.numerics.lottery import make_lottery
from ....household.problem import Period, chooses_hours, tastes_in
from ....household.solvers.upper_envelope import RUINOUS
from ....household.within_period.cash import can_overspend, cash_on_hand, has_portfolio
from ..sizes import checked_index
from .results import HouseholdResults, group_index

if TYPE_CHECKING:
    from pandas import DataFrame

Place = tuple[int, int, int]  # the indices of the income state, the age and the type


def choice_at(
    results: HouseholdResults, name: str, a: ArrayLike, i_z: int, i_age: int, i_fix: int
) -> Any:
    assets = np.asarray(a, dtype=float)
    found = _columns(results, assets.ravel(), None, (i_z, i_age, i_fix), is_cash=False)
    return _shaped(found["a_next" if name == "a" else name], assets)


def choice_at_cash(
    results: HouseholdResults, m: ArrayLike, i_z: int, i_age: int, i_fix: int
) -> Any:
    cash = np.asarray(m, dtype=float)
    return _shaped(_columns(results, cash.ravel(), None, (i_z, i_age, i_fix), True)["c"], cash)


def choice_table(results: HouseholdResults, a: Any, b: Any, m: Any, place: Place) -> "DataFrame":
    import pandas as pd

    if (a is None) == (m is None):
        raise ParameterError("Give either the assets a or the cash on hand m.")
    states = {k: np.asarray(v, float) for k, v in {"a": a, "m": m, "b": b}.items() if v is not None}
    points = [v.ravel() for v in np.broadcast_arrays(*states.values())]
    columns = _columns(results, points[0], None if b is None else points[1], place, a is None)
    return pd.DataFrame(dict(zip(states, points, strict=True)) | columns).set_index(list(states))


def _columns(
    results: HouseholdResults, points: Array, b: Array | None, place: Place, is_cash: bool
) -> dict[str, Any]:
    _, problem, policy = results.solution()
    j, z = group_index(problem, *place[1:]), checked_index("i_z", place[0], problem.Nz)
    period, margins = problem.period(j), problem.margins
    if isinstance(margins, SecondState) != (b is not None) or (is_cash and b is not None):
        raise ParameterError(
            "These households have a second state, so use choices_at(a, b=...)."
            if isinstance(margins, SecondState)
            else "These households have no second state b."
        )
    if is_cash:
        period, least, scale = _with_cash_as_assets(period)
        least = scale * _least_assets(period, z) if margins else least
    else:
        least, scale = _least_assets(period, z), 1.0
    if not np.all((points >= least - 1e-12 * abs(least)) & np.isfinite(points)):
        raise ParameterError(
            f"{'Cash on hand' if is_cash else 'Assets'} must be finite and at least {least:.6g}, "
            f"below which nothing is left to consume; got {points.min():g} to {points.max():g}."
        )
    carry = policy.carry[problem.after(j)]
    chosen = results.households.solver.choices_at(period, carry, points / scale)
    fields = {"c": chosen.c, "a_next": chosen.a, "h": chosen.h, "b_next": chosen.b}
    fields |= {"v": chosen.v, "P": chosen.P}
    layers = margins.layers if margins else 1
    if isinstance(margins, Options):
        _warn_if_beyond_top(period, chosen.a[z][chosen.P[z] > 1e-3])
    by_layer = {
        k: v[z].reshape(layers, -1) for k, v in fields.items() if v.size or k in ("c", "a_next")
    }
    if isinstance(margins, SecondState):
        assert b is not None
        return _between_layers(by_layer, margins.grid, b)
    if isinstance(period.margins, Options) and period.margins.names:
        return _by_option(by_layer, period.margins)
    return {name: values[0] for name, values in by_layer.items() if name not in ("v", "P")}


def _warn_if_beyond_top(period: Period, savings: Array) -> None:
    low, top = period.a_next[[0, -1]]
    if savings.max(initial=low) > top + 0.2 * (top - low):
        warn(
            f"Savings of {savings.max():.4g} lie beyond the grid's top, {top:g}, where no later "
            "choice or drop in consumption is known. Raise a_max.",
            GridWarning,
        )


def _between_layers(by_layer: dict[str, Array], grid: Array, b: Array) -> dict[str, Any]:
    if not np.all((grid[0] <= b) & (b <= grid[-1])):
        raise ParameterError(
            f"b must lie on its grid, from {grid[0]:g} to {grid[-1]:g}; got {b.min():g} to "
            f"{b.max():g}."
        )
    (left,), (lower,), (upper,) = make_lottery(b[None].copy(), grid)
    each = np.arange(b.size)
    return {k: lower * v[left, each] + upper * v[left + 1, each] for k, v in by_layer.items()}


def _by_option(by_layer: dict[str, Array], options: Options) -> dict[str, Any]:
    v, P = by_layer["v"], by_layer["P"]
    best, each = v.argmax(axis=0), np.arange(v.shape[1])
    columns: dict[str, Any] = {"option": np.array(options.names)[best]}
    columns |= {
        name: by_layer[name][best, each] for name in ("c", "a_next", "h") if name in by_layer
    }
    by_layer = {k: np.where(v > RULED_OUT, field, np.nan) for k, field in by_layer.items()}
    by_layer |= {"v": np.where(v > RUINOUS, v, -np.inf), "P": P}
    columns["V"] = by_layer["v"][best, each] - options.taste * np.log(P[best, each])
    for name, field in by_layer.items():
        columns |= {f"{name}_{option}": field[d] for d, option in enumerate(options.names)}
    return columns


def _with_cash_as_assets(period: Period) -> tuple[Period, float, float]:
    """A period whose assets are the cash itself, in units of the last number; and the least."""
    if chooses_hours(period):
        raise ParameterError(
            "Where hours are chosen, cash on hand is no state. Use consumption(a)."
        )
    c_min, ones, terms = tastes_in(period).c_min, np.ones(period.y.size), period.terms
    if terms is not None:
        R_debt = np.ones(terms.R_debt.size)
        terms = terms._replace(R_debt=R_debt, R_risky=np.empty(0), income_tax=Formula())
    least = period.p * period.a_next[0] + c_min
    grid = period.a_grid - period.a_grid[0] + least  # for solvers that fit a function on it
    in_cash = period._replace(R=ones, y=-c_min * ones, terms=terms, a_grid=grid)
    return in_cash, period.p_c * least, period.p_c


def share_at_cash(results: HouseholdResults, m: ArrayLike, i_age: int, i_fix: int) -> Any:
    """With iid states, the share depends only on what is saved."""
    _, problem, policy = results.solution()
    j = group_index(problem, i_age, i_fix)
    if not has_portfolio(period := problem.period(j)):
        raise ParameterError("These households choose no share, as the budget has no R_risky.")
    saved = (np.asarray(m) / period.p_c - choice_at_cash(results, m, 0, i_age, i_fix)) / period.p
    order = np.argsort(policy.a[j], axis=None)
    return np.interp(saved, policy.a[j].ravel()[order], results.model.sol.share[j].ravel()[order])


def _least_assets(period: Period, z: int) -> float:
    """Those that leave nothing to consume."""
    cost = period.p * period.a_next[0]
    if margins := period.margins:
        if isinstance(margins, TwoAssets):
            return 0.0
        if isinstance(margins, Options) and margins.has_floor:
            return -np.inf
        return (cost - period.y[z] - margins.extra_income()[z]) / period.R[z]
    if period.terms is None:
        return (cost - period.y[z]) / period.R[z]
    if can_overspend(tastes_in(period), period.wage[z]):
        return -np.inf
    if has_portfolio(period):
        return 0.0
    # Cash is linear below the grid, and with a wedge also between there and zero.
    points = period.a_grid[0] - np.array([1e-3, 0.0]) * max(abs(period.a_grid[0]), 1e-3)
    below, first = cash_on_hand(period._replace(a_grid=points))[z]
    least = points[1] - (first - cost) * (points[1] - points[0]) / (first - below)
    return float(np.fmin(least - 1e-9 * abs(least), points[1]))


def _shaped(values: Array, like: Array) -> Any:
    return values.reshape(like.shape) if like.ndim else float(values[0])
