"""Aggregates of a model's own: the means of functions of states and choices.

Most are one choice times weights, and then follow from totals that every simulator has. To find
those, the ``outputs`` hook is first given stand-ins for the choices, which only collect weights.
Any other output is evaluated at each point of the solution's grid, and is linear between them.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .errors import ParameterError
from .numerics.compiling import Array, Indices
from .problem import OwnOutputs, Period, Sum
from .terms import entry
from .within_period.cash import has_income_tax, nonlinear_taxes

# The aggregates of every model. "u" is utility, and "t" the taxes that are not flat.
STANDARD_SUMS = {f"{choice.upper()}_hh": Sum(choice, 1.0) for choice in "achut"}


class States:
    """The ``hh`` of an ``outputs`` hook. Its arrays broadcast to (type or age, state, assets).

    ``group`` and ``state`` are the indices of the type or age and of the income state, and ``z``
    is that state's value. ``a`` is brought in, and ``a_next``, ``c`` and ``h`` are chosen.
    """

    def __init__(self, group: Indices, z: Array, a: Any, a_next: Any, c: Any, h: Any) -> None:
        self.group, self.state = group[:, None, None], np.arange(z.shape[1])[None, :, None]
        self.z, self.a, self.a_next, self.c, self._h = z[:, :, None], a, a_next, c, h

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"hh has no {name}, but a, a_next, c, h, z, state and group.")

    @property
    def h(self) -> Any:
        if self._h is None:
            raise ParameterError(
                "outputs reads hh.h, but these households have no hours: the budget has no wage."
            )
        return self._h


class Points(NamedTuple):
    """Some households of one type or age, by (income state, point)."""

    a: Array
    a_next: Array
    c: Array
    h: Array  # without points, unless hours are chosen


class Choice:
    """Stands for a choice of all households, times ``weights``."""

    __array_ufunc__ = None  # so that an array on the left leaves the product to this class

    def __init__(self, name: str, weights: Any = 1.0) -> None:
        self.name, self.weights = name, weights

    def __mul__(self, factor: Any) -> "Choice":
        return Choice(self.name, self.weights * np.asarray(factor, dtype=float))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Choice":
        return Choice(self.name, self.weights / np.asarray(divisor, dtype=float))

    def __neg__(self) -> "Choice":
        return Choice(self.name, -self.weights)

    def __eq__(self, other: object) -> bool:
        raise TypeError("a choice cannot be compared")

    def __bool__(self) -> bool:
        raise TypeError("a choice is neither true nor false")

    __hash__ = object.__hash__


def own_outputs(
    hook: Callable[[States], Mapping[str, Any]],
    groups: int,
    z: Array,
    has_hours: bool,
    has_wages: bool,
) -> OwnOutputs | None:
    """The aggregates that ``hook`` asks for, with ``_hh`` added to their names."""
    z, group = np.atleast_2d(z), np.arange(groups)
    try:
        stated = hook(States(group, z, object(), Choice("a"), Choice("c"), Choice("h")))
    except Exception:  # it needs numbers, and whatever else is wrong comes again with them
        with np.errstate(all="ignore"):
            stated = _called(hook, States(group, z, *np.ones((4, groups, z.shape[1], 2))))
    if not isinstance(stated, Mapping):
        raise ParameterError(f"outputs must return a dictionary of arrays, not {stated!r}.")
    if not stated:
        return None
    sums = {}
    for name, value in stated.items():
        if f"{name}_hh" in STANDARD_SUMS:
            raise ParameterError(
                f"The output {name!r} would replace {name}_hh. Give it another name."
            )
        is_choice = isinstance(value, Choice) and (value.name != "h" or has_hours)
        weights = _by_state(value.weights if is_choice else value, (groups, z.shape[1]))
        if is_choice and weights is not None:
            sums[f"{name}_hh"] = Sum(value.name, weights)
        else:
            sums[f"{name}_hh"] = Sum(f"{name}_hh", 1.0, weights)
    return OwnOutputs(hook, z, sums, has_wages)


def _by_state(value: Any, shape: tuple[int, int]) -> Array | None:
    """``value`` by (type or age, income state), if it is finite numbers that depend on no more."""
    weights = np.empty((*shape, 1))
    try:
        weights[:] = value
    except (TypeError, ValueError):
        return None
    return weights[..., 0] if np.isfinite(weights).all() else None


def _called(hook: Callable[[States], Mapping[str, Any]], hh: States) -> Mapping[str, Any]:
    try:
        return hook(hh)
    except (ValueError, IndexError) as error:
        if isinstance(error, ParameterError):
            raise
        raise ParameterError(
            f"outputs fails ({error}). It is called with arrays of any households, so use hh.z and "
            "hh.a in place of grids, index your own arrays by hh.group and hh.state, and use "
            "np.where in place of if."
        ) from error


def evaluate(outputs: OwnOutputs, period: Period, group: int, points: Points) -> dict[str, Array]:
    """All outputs of one type or age at ``points``."""
    a, a_next, c, h = points
    hours = h if h.size else None
    if hours is None and outputs.has_wages:
        hours = np.full(c.shape, period.preferences.h_bar * period.wage.any())
    z, shape = entry(outputs.z, group)[None], (1, *c.shape)
    arrays = [None if v is None else _spread(v, shape) for v in (a, a_next, c, hours)]
    with np.errstate(all="ignore"):
        stated = _called(outputs.hook, States(np.array([group]), z, *arrays))
    values = {}
    for name, value in stated.items():
        try:
            array = np.asarray(value).astype(float, casting="same_kind", copy=False)
            if array.ndim == 3 and len(array) > 1:  # an array by type or age, not indexed
                array = array[group : group + 1]
            values[f"{name}_hh"] = _spread(array, shape)[0]
        except (TypeError, ValueError):
            raise ParameterError(
                f"The output {name!r} has shape {np.shape(value)}, but must be numbers that "
                "broadcast with hh.c. Index your own arrays by hh.group and hh.state."
            ) from None
    return values


def _spread(values: Array, shape: tuple[int, ...]) -> Array:
    """A copy of that shape, which is quicker than np.broadcast_to and safe from the hook."""
    spread = np.empty(shape)
    spread[:] = values
    return spread


def pointwise(
    outputs: OwnOutputs | None, period: Period, group: int, points: Points
) -> dict[str, Array]:
    """The flows that are no choice times weights, by the name of their totals."""
    flows = {}
    if outputs and outputs.needs_points():
        values = evaluate(outputs, period, group, points)
        if values.keys() != outputs.sums.keys():
            raise ParameterError("outputs must return the same names for all households and dates.")
        flows = {name: values[name] for name, one in outputs.sums.items() if one.choice == name}
    if has_income_tax(period):
        hours = points.h if points.h.size else np.full(points.c.shape, period.preferences.h_bar)
        flows["t"] = nonlinear_taxes(period, points.a, hours)
    return flows


def finite_where_held(flow: Array, mass: Array, name: str, points: Points, place: str) -> Array:
    """``flow``, with zeros where it is not defined but there is nobody."""
    is_finite = np.isfinite(flow)
    if is_finite.all():
        return flow
    if (wrong := np.argwhere(~is_finite & (mass > 0))).size:
        z, i = wrong[0]
        a, a_next, c = (np.broadcast_to(v, flow.shape)[z, i] for v in points[:3])
        label = {"t": "T_hh", "u": "U_hh"}.get(name, name)
        raise ParameterError(
            f"The output {label} is {flow[z, i]}{place}, for those in "
            f"income state {z} with a = {a:.4g}, a_next = {a_next:.4g} and c = {c:.4g}. It must be "
            "finite wherever there are households; np.where can leave some out."
        )
    return np.where(is_finite, flow, 0.0)


def point_totals(
    outputs: OwnOutputs | None, period: Period, group: int, points: Points, mass: Array, place: str
) -> dict[str, Array]:
    """The sums of `pointwise` by income state. ``place`` names the period in a message."""
    return totals_of(pointwise(outputs, period, group, points), mass, points, place)


def totals_of(flows: dict[str, Array], mass: Array, points: Points, place: str) -> dict[str, Array]:
    return {
        name: np.einsum("zi,zi->z", mass, finite_where_held(flow, mass, name, points, place))
        for name, flow in flows.items()
    }


def check_is_pointwise(outputs: OwnOutputs, period: Period, group: int, points: Points) -> None:
    """A mean or a rank over ``hh`` would be one over grid points, and not over households."""
    some = Points(*(np.atleast_2d(field)[:, 1::3] for field in points))
    whole, part = (evaluate(outputs, period, group, at) for at in (points, some))
    for name, values in part.items():
        if not np.allclose(values, whole[name][:, 1::3], rtol=1e-9, atol=1e-12, equal_nan=True):
            raise ParameterError(
                f"The output {name} of one household depends on the others in hh, which are grid "
                "points and no population. Take means of outputs, and combine them in markets."
            )
