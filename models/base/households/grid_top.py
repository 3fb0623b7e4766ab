"""The top of the asset grid: ``a_max`` or, if that is None, the one that a solve has picked."""

from collections.abc import Iterator
from contextlib import contextmanager

from ....equilibrium.households import AssetGrids, Points
from ....household.errors import GridWarning, warn
from ..core import ModelCore, record_of
from ..namespaces import table_of

USUAL_TOP = 500.0
HIGHEST_TOP = 1e16  # beyond this, a unit of income is lost in the rounding of assets
_NEGLIGIBLE_MASS = 1e-9


class TopTooLow(Exception):
    """Ends an attempt, so that the next can start with a higher top."""


def top(model: ModelCore) -> float:
    """The last point of the model's asset grids."""
    if model.par.a_max is not None:
        return model.par.a_max
    picked = record_of(model).top
    return picked if picked is not None and picked > model.par.a_min else first_top(model)


def asset_grids(model: ModelCore) -> AssetGrids:
    par = model.par
    points = Points(par.Na, vars(par).get("Na_dist") or par.Na)
    return AssetGrids(points, top(model), par.grid, par.grid_power)


def first_top(model: ModelCore) -> float:
    """A log grid loses little by a high top. Others start low, so as to waste few points."""
    par = model.par
    usual = table_of(par)["a_max"].default or USUAL_TOP
    return max(usual if par.grid == "log" else usual / 32, 2 * par.a_min)


def next_top(model: ModelCore) -> float:
    return top(model) * (10.0 if model.par.grid == "log" else 2.0)


def rise_if_possible(model: ModelCore) -> None:
    """Start the solve again with a higher top, if it is the one that picks it."""
    if record_of(model).top_may_rise:
        raise TopTooLow


def ask_for_room(model: ModelCore) -> str:
    """As `rise_if_possible`; where that is not possible, return advice for the user."""
    rise_if_possible(model)
    if model.par.a_max is not None:
        return f"raise a_max (now {model.par.a_max:g}), or set it to None"
    if next_top(model) > HIGHEST_TOP:
        return f"no higher top than {top(model):g} can be computed with, so thin the tail of wealth"
    return f"set a_max above the {top(model):g} that was picked, as D0 keeps the grid from growing"


def warn_of_mass_at_top(model: ModelCore, mass: float, cut_off: float = 1.0) -> bool:
    """Return whether the top holds households back; ``cut_off`` is how much each may lose there."""
    if mass * max(cut_off, 1.0) <= _NEGLIGIBLE_MASS:
        return False
    advice = ask_for_room(model)
    warn(
        f"A share {mass:.2g} of households is at the top of the grid, where saving more is cut "
        f"off. {advice[0].upper()}{advice[1:]}.",
        GridWarning,
    )
    return True


@contextmanager
def holding_top(model: ModelCore, may_rise: bool = False) -> Iterator[None]:
    """Keep the top for every solve inside, also of copies, unless an outer attempt already does."""
    record = record_of(model)
    if record.top_may_rise is not None:
        yield
        return
    record.top_may_rise = may_rise
    try:
        yield
    finally:
        record.top_may_rise = None
