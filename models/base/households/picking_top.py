"""With ``a_max = None``: raising the top of the grid as far as households turn out to need.

Tops are tried from a fixed ladder, so the same parameters always give the same grid.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ....household.errors import ParameterError, collected_warnings, warn_again
from ..core import ModelCore, record_of
from ..namespaces import is_current, store
from ..record import Kind
from ..snapshots import solving
from .continuous import ContinuousHooks
from .grid_top import HIGHEST_TOP, TopTooLow, first_top, holding_top, next_top, top
from .hooks import HouseholdHooks
from .results import results_of

Solve = TypeVar("Solve", bound=Callable[..., Any])

_FEW_POINTS = 0.15  # as a share of the grid
_SMALL_INCOME = 0.05  # below this, a log grid is nearly even over all that households hold


def is_to_be_picked(model: ModelCore) -> bool:
    """Whether ``a_max`` is None, and no solve that is under way has picked a top already."""
    is_open = isinstance(model, HouseholdHooks | ContinuousHooks) and model.par.a_max is None
    return is_open and record_of(model).top_may_rise is None


def picks_top(solve: Solve) -> Solve:
    """Repeat a model's method with ever higher tops, until it no longer asks for room."""

    @functools.wraps(solve)
    def with_enough_room(model: ModelCore, *args: Any, **options: Any) -> Any:
        if not is_to_be_picked(model):
            return solve(model, *args, **options)
        if inspect.signature(solve).bind(model, *args, **options).arguments.get("D0") is not None:
            _check_grid_is_known(model)
            with holding_top(model):
                return solve(model, *args, **options)
        with solving(model):
            result, record = _climb(model, lambda: solve(model, *args, **options)), record_of(model)
            record.top, record.tops_shown = top(model), sorted({*record.tops_shown, top(model)})
        return result

    return cast(Solve, with_enough_room)


def _climb(model: ModelCore, solve: Callable[[], Any]) -> Any:
    """Policies that are current keep their top, unless they now need a higher one."""
    may_fall, has_fallen = not is_current(model.sol), False
    if may_fall:
        _move_top(model, first_top(model))
    while True:
        higher = next_top(model)
        try:
            with holding_top(model, higher <= HIGHEST_TOP), collected_warnings() as messages:
                result = solve()
        except TopTooLow:
            may_fall &= not has_fallen  # or it could go up and down for ever
            _move_top(model, higher)
            continue
        if not (may_fall and (lower := _lower_top(model))):
            warn_again(messages)  # only now, as the other attempts' grids are gone
            return result
        has_fallen = True
        _move_top(model, lower)


def _check_grid_is_known(model: ModelCore) -> None:
    """A distribution does not show which top it belongs to, so there must have been just one."""
    tops = record_of(model).tops_shown
    if len(tops) != 1:
        so_far = f"the tops {', '.join(map(repr, tops))}" if tops else "no top yet"
        raise ParameterError(
            f"With a_max = None it is not known which grid D0 lies on: this model has had "
            f"{so_far}. Set a_max to the top of the grid that D0 was made on, par.a_grid.max()."
        )


def _lower_top(model: Any) -> float | None:
    """Where wealth is so small that nearly all points lie above it, a top that wastes fewer."""
    if not is_current(model.sim) or isinstance(model, ContinuousHooks):
        return None
    D, grid = model.sim.D, model.par.a_grid_dist
    last = np.flatnonzero(D.reshape(-1, D.shape[-1]).sum(axis=0) > 1e-6)[-1] + 1
    problem = results_of(model).solution().problem
    if last > _FEW_POINTS * D.shape[-1] and problem.unit_of_assets() > _SMALL_INCOME:
        return None
    income, last = np.abs(problem.incomes()).max(), min(last, D.shape[-1] - 1)
    lower = max(grid.min(), 0.0) + max(4 * (grid[..., last].max() - grid.min()), 10 * income)
    return float(lower) if lower < 0.7 * top(model) else None


def _move_top(model: ModelCore, value: float) -> None:
    """Change the grids, and drop what was computed on the old ones."""
    if value == top(model):
        return
    record = record_of(model)
    record.top, record.allocated_for = value, None
    record.kind, record.remark = Kind.GIVEN_PRICES, ""
    for results in (model.sol, model.sim, model.path):
        store(results, None)
