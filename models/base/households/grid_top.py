"""The top of the asset grid: ``a_max`` or, if that is None, as high as households turn out to need.

Tops are tried from a fixed ladder, so the same parameters always give the same grid.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from ....household.errors import ParameterError
from ..model import Model
from ..namespaces import is_current, store

Solve = TypeVar("Solve", bound=Callable[..., Any])

_USUAL_TOP = 500.0
_FEW_POINTS = 0.15  # as a share of the grid
_HIGHEST_TOP = 1e16  # beyond this, a unit of income is lost in the rounding of assets


class _TopTooLow(Exception):
    """Ends an attempt, so that the next can start with a higher top."""


def top(model: Model) -> float:
    """The last point of the model's asset grids."""
    if model.par.a_max is not None:
        return model.par.a_max
    picked = model._private.get("top", -np.inf)
    return picked if picked > model.par.a_min else _first_top(model)


def is_to_be_picked(model: Model) -> bool:
    """Whether ``a_max`` is None, and no solve that is under way has picked a top already."""
    return getattr(model.par, "a_max", _USUAL_TOP) is None and "top_may_rise" not in model._private


def rise_if_possible(model: Model) -> None:
    """Start the solve again with a higher top, if it is the one that picks it."""
    if model._private.get("top_may_rise"):
        raise _TopTooLow


def ask_for_room(model: Model) -> str:
    """As `rise_if_possible`; where that is not possible, return advice for the user."""
    rise_if_possible(model)
    if model.par.a_max is not None:
        return f"raise a_max (now {model.par.a_max:g}), or set it to None"
    if top(model) * _factor(model) > _HIGHEST_TOP:
        return f"no higher top than {top(model):g} can be computed with, so thin the tail of wealth"
    return f"set a_max above the {top(model):g} that was picked, as D0 keeps the grid from growing"


def picks_top(solve: Solve) -> Solve:
    """Repeat a model's method with ever higher tops, until it no longer asks for room."""

    @functools.wraps(solve)
    def with_enough_room(model: Model, *args: Any, **options: Any) -> Any:
        if not is_to_be_picked(model):
            return solve(model, *args, **options)
        if inspect.signature(solve).bind(model, *args, **options).arguments.get("D0") is not None:
            _check_grid_is_known(model)
            with holding_top(model):
                return solve(model, *args, **options)
        with model._solving():
            result = _climb(model, lambda: solve(model, *args, **options))
            shown = {*model._private.get("tops_shown", ()), top(model)}
            model._private |= {"top": top(model), "tops_shown": sorted(shown)}
        return result

    return cast(Solve, with_enough_room)


def _climb(model: Model, solve: Callable[[], Any]) -> Any:
    """Policies that are current keep their top, unless they now need a higher one."""
    may_fall = not is_current(model.sol)
    if may_fall:
        _move_top(model, _first_top(model))
    while True:
        higher = top(model) * _factor(model)
        try:
            with holding_top(model, may_rise=higher <= _HIGHEST_TOP):
                result = solve()
        except _TopTooLow:
            _move_top(model, higher)
            continue
        if not (may_fall and (lower := _lower_top(model))):
            return result
        may_fall = False
        _move_top(model, lower)


def _check_grid_is_known(model: Model) -> None:
    """A distribution does not show which top it belongs to, so there must have been just one."""
    tops = model._private.get("tops_shown", [])
    if len(tops) != 1:
        so_far = f"the tops {', '.join(map(repr, tops))}" if tops else "no top yet"
        raise ParameterError(
            f"With a_max = None it is not known which grid D0 lies on: this model has had "
            f"{so_far}. Set a_max to the top of the grid that D0 was made on, par.a_grid.max()."
        )


@contextmanager
def holding_top(model: Model, may_rise: bool = False) -> Iterator[None]:
    """Keep the top for every solve inside, also of copies, unless an outer attempt already does."""
    if "top_may_rise" in model._private:
        yield
        return
    model._private["top_may_rise"] = may_rise
    try:
        yield
    finally:
        del model._private["top_may_rise"]


def _first_top(model: Model) -> float:
    """A log grid loses little by a high top. Others start low, so as to waste few points."""
    par = model.par
    usual = par._table["a_max"].default or _USUAL_TOP
    return max(usual if par.grid == "log" else usual / 32, 2 * par.a_min)


def _lower_top(model: Any) -> float | None:
    """Where wealth is so small that nearly all points lie above it, a top that wastes fewer."""
    if not is_current(model.sim):
        return None
    D, grid = model.sim.D, model.par.a_grid_dist
    last = np.flatnonzero(D.sum(axis=(0, 1)) > 1e-6)[-1] + 1
    if last > _FEW_POINTS * D.shape[2]:
        return None
    income = np.abs(model._solution()[1].periods.y).max()
    lower = max(grid.min(), 0.0) + max(4 * (grid[..., last].max() - grid.min()), 10 * income)
    return float(lower) if lower < top(model) else None


def _factor(model: Model) -> float:
    return 10.0 if model.par.grid == "log" else 2.0


def _move_top(model: Model, value: float) -> None:
    """Change the grids, and drop what was computed on the old ones."""
    if value == top(model):
        return
    model._private |= {"top": value, "status": "Households at given prices"}
    model._allocated_for = None
    for results in (model.sol, model.sim, model.path):
        store(results, None)
