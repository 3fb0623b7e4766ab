"""The best value of a policy parameter."""

from typing import Any, NamedTuple

import numpy as np

from ...household.errors import NoEquilibriumError, ParameterError, collected_warnings, warn
from ...models import Model
from ...models.base.model import solved_copy
from ...models.base.sizes import check_points
from ..welfare import welfare_gain
from .outcomes import Outcome, continuous_range, is_failed_solve, measure


class Optimum(NamedTuple):
    """The best ``value`` of the parameter, the ``outcome`` there, and the solved ``model``."""

    value: float
    outcome: float
    model: Any


def maximize(
    model: Model,
    parameter: str,
    bounds: tuple[float, float],
    outcome: Outcome = "welfare",
    points: int = 9,
) -> Optimum:
    """Find the value of a parameter within ``bounds`` that gives the highest ``outcome``.

    It scans ``points`` values and then refines the best by Brent's method. Values at which the
    model has no solution are passed over, and a maximum at a bound gives a warning.

    Parameters
    ----------
    outcome : str or function
        ``"welfare"``, the `welfare_gain` over ``model``; a name in ``ss`` or ``statistics()``; or
        a function of the solved model.

    Examples
    --------
    The golden rule: consumption is highest where the interest rate is zero.

    >>> from hetmacro.models import LifeCycleOLGModel
    >>> model = LifeCycleOLGModel(par={"Nz": 1, "Na_dist": 200})
    >>> abs(maximize(model, "beta", (0.97, 1.1), "C_hh").model.ss.r) < 1e-4
    True
    """
    from scipy.optimize import minimize_scalar

    continuous_range(model, parameter)
    if np.shape(bounds) != (2,) or not -np.inf < bounds[0] < bounds[1] < np.inf:
        raise ParameterError(f"bounds = {bounds!r} must be a finite (low, high).")
    if not isinstance(points, int | np.integer) or points < 3:
        raise ParameterError(f"points = {points!r} must be a whole number, and at least 3.")
    check_points(model.par, int(points), f"points = {points} solves")
    latest, failures, heights = [model], [], {}
    if outcome == "welfare":
        latest[0] = base = solved_copy(model, {})
        outcome = lambda reform: welfare_gain(base, reform)  # noqa: E731

    def height(value: float) -> float:
        try:
            with collected_warnings():
                latest[0] = solved_copy(latest[0], {parameter: value})
                heights[value] = np.nan_to_num(measure(latest[0], {"": outcome})[""], nan=-1e300)
        except Exception as failure:
            if not is_failed_solve(failure):
                raise
            failures.append(str(failure))
        return heights.get(value, -1e300)

    scan = np.linspace(*bounds, points)
    top = int(np.argmax([height(value) for value in scan]))
    if not heights:
        raise NoEquilibriumError(f"No {parameter} in {bounds} could be solved: {failures[0]}")
    floor, width = min(heights.values()), bounds[1] - bounds[0]
    minimize_scalar(
        lambda value: -max(height(value), floor - 1),
        bounds=(scan[max(top - 1, 0)], scan[min(top + 1, points - 1)]),
        options={"xatol": 1e-5 * width},
    )
    best = float(max(heights, key=heights.__getitem__))
    if min(best - bounds[0], bounds[1] - best) < 1e-4 * width:
        warn(f"The maximum is at the bound {parameter} = {best:g}; it may lie beyond.", UserWarning)
    solved = solved_copy(latest[0], {parameter: best}).copy(model.name)
    return Optimum(best, measure(solved, {"": outcome})[""], solved)
