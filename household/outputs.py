"""Aggregates of a model's own: the means of functions of states and choices.

Most are one choice times weights, and then follow from totals that every simulator has. To find
those, the ``outputs`` hook is first given stand-ins for the choices, which only collect weights.
Any other output is evaluated at each point of the solution's grid, and is linear between them.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .budget import Budget
from .errors import ParameterError, unknown_name
from .margin_layout import option_names
from .margins import RULED_OUT, Margins, Options, SecondState, TwoAssets
from .numerics.compiling import Array, Indices
from .problem import OwnOutputs, Period, Policy, Sum, Sums
from .terms import entry
from .within_period.cash import has_income_tax, nonlinear_taxes

# The aggregates of every model. "u" is utility, and "t" the taxes that are not flat.
STANDARD_SUMS = {f"{choice.upper()}_hh": Sum(choice, 1.0) for choice in "achut"}
# What a field of the budget adds to ``hh``, and the aggregates of some of that.
_FURTHER = {"liquid": ("b", "b_next", "cost"), "account": ("b", "b_next"), "c_floor": ("transfer",)}
_FLOWS = {"B_hh": "b_next", "Psi_hh": "cost", "Tr_hh": "transfer"}


class States:
    """The ``hh`` of an ``outputs`` hook. Its arrays broadcast to (type or age, state, assets).

    ``group`` and ``state`` are the indices of the type or age and of the income state, and ``z``
    is that state's value. ``a`` is brought in, and ``a_next``, ``c`` and ``h`` are chosen.
    A second state adds ``b`` and ``b_next``, a liquid asset the ``cost`` of adjusting, and a floor
    the ``transfer``.
    """

    def __init__(
        self, group: Indices, z: Array, a: Any, a_next: Any, c: Any, h: Any, **further: Any
    ) -> None:
        self._options: Mapping[str, Any] = further.pop("options", {})
        vars(self).update(further)
        self.group, self.state = group[:, None, None], np.arange(z.shape[1])[None, :, None]
        self.z, self.a, self.a_next, self.c, self._h = z[:, :, None], a, a_next, c, h

    def __getattr__(self, name: str) -> Any:
        further = "".join(f"{k}, " for k in ("b", "b_next", "cost", "transfer") if k in vars(self))
        raise AttributeError(f"hh has no {name}, but a, a_next, c, h, z, {further}state and group.")

    def chooses(self, option: str) -> Any:
        """1 for those who pick this one of the budget's ``options``, and otherwise 0."""
        if not self._options:
            raise ParameterError("outputs calls hh.chooses, but the budget has no options.")
        if option not in self._options:
            raise unknown_name(option, self._options, "option")
        return self._options[option]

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
    # The rest have points only with `Margins`.
    b: Array = np.empty((1, 0))
    b_next: Array = np.empty((1, 0))
    option: Array = np.empty((1, 0))  # its index
    P: Array = np.empty((1, 0))  # and its chance


def points_of(period: Period, policy: Policy) -> Points:
    """The households on a period's grid."""
    grid, margins = period.a_grid, period.margins
    if margins is None:
        return Points(grid, policy.a, policy.c, policy.h)
    points = Points(np.tile(grid, margins.layers), policy.a, policy.c, policy.h)
    if isinstance(margins, SecondState):
        return points._replace(b=margins.grid.repeat(grid.size), b_next=policy.b)
    return points._replace(option=np.arange(1.0 * margins.layers).repeat(grid.size), P=policy.P)


class _Unknown:
    """Stands for what differs between households in a state. Any use of it raises an error."""

    __array_ufunc__ = None  # so that an array on the left leaves a product to `Choice`

    def __eq__(self, other: object) -> bool:
        raise TypeError("it cannot be compared")

    def __bool__(self) -> bool:
        raise TypeError("it is neither true nor false")

    __hash__ = object.__hash__


class Choice(_Unknown):
    """Stands for a choice of all households, times ``weights``."""

    def __init__(self, name: str, weights: Any = 1.0) -> None:
        self.name, self.weights = name, weights

    def __mul__(self, factor: Any) -> "Choice":
        return Choice(self.name, self.weights * np.asarray(factor, dtype=float))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Choice":
        return Choice(self.name, self.weights / np.asarray(divisor, dtype=float))

    def __neg__(self) -> "Choice":
        return Choice(self.name, -self.weights)


def own_outputs(
    hook: Callable[[States], Mapping[str, Any]],
    groups: int,
    z: Array,
    has_hours: bool,
    budget: Budget,
) -> OwnOutputs | None:
    """The aggregates that ``hook`` asks for, with ``_hh`` added, and those of the ``budget``."""
    z, group = np.atleast_2d(z), np.arange(groups)
    ones, options = np.ones((groups, z.shape[1], 2)), option_names(budget)
    further = [
        name
        for field, names in _FURTHER.items()
        if getattr(budget, field) is not None
        for name in names
    ]
    # What varies along the last axis is no weight, so numbers can stand in for the rest.
    numbers: dict[str, Any] = {name: ones.copy() for name in further}
    numbers["options"] = {name: ones.copy() for name in options}
    try:
        stand_ins = numbers | ({"b_next": Choice("b")} if "b_next" in further else {})
        with np.errstate(all="ignore"):
            choices = Choice("a"), Choice("c"), Choice("h")
            stated = hook(States(group, z, _Unknown(), *choices, **stand_ins))
    except Exception:  # it needs numbers, and whatever else is wrong comes again with them
        with np.errstate(all="ignore"):
            stated = _called(hook, States(group, z, *np.ones((4, *ones.shape)), **numbers))
    if not isinstance(stated, Mapping):
        raise ParameterError(f"outputs must return a dictionary of arrays, not {stated!r}.")
    sums = {name: Sum(name, 1.0) for name, flow in _FLOWS.items() if flow in further}
    if "b_next" in further:
        sums["B_hh"] = Sum("b", ones[..., 0])
    if not (stated or sums):
        return None
    for name, value in stated.items():
        if f"{name}_hh" in STANDARD_SUMS | sums:
            raise ParameterError(
                f"The output {name!r} would replace {name}_hh. Give it another name."
            )
        is_choice = isinstance(value, Choice) and (value.name != "h" or has_hours)
        weights = _by_state(value.weights if is_choice else value, (groups, z.shape[1]))
        if is_choice and weights is not None:
            sums[f"{name}_hh"] = Sum(value.name, weights)
        else:
            sums[f"{name}_hh"] = Sum(f"{name}_hh", 1.0, weights)
    return OwnOutputs(hook, z, sums, budget.wage is not None)


def _by_state(value: Any, shape: tuple[int, int]) -> Array | None:
    """``value`` by (type or age, income state), if it is finite numbers that depend on no more."""
    weights = np.empty((*shape, 1))
    try:
        weights[:] = value
    except (TypeError, ValueError):
        return None
    return weights[..., 0] if np.isfinite(weights).all() else None


def sums_by_layer(outputs: OwnOutputs, margins: Margins, groups: int) -> Sums | None:
    """The pointwise outputs as weights by (type or age, layer, income state), if all are so.

    They weigh a choice or the "mass", as do an option's share and what an account pays.
    """
    further: dict[str, Any] = {}
    if isinstance(margins, SecondState):
        further = {"b": margins.grid[None, None].copy(), "b_next": Choice("b")}
    elif isinstance(margins, Options):
        further["options"] = dict(
            zip(margins.names, np.eye(margins.layers)[:, None, None], strict=False)
        )
    choices, shape = map(Choice, "ach"), (groups, outputs.z.shape[1], margins.layers)
    sums = {}
    try:
        with np.errstate(all="ignore"):
            hh = States(np.arange(groups), outputs.z, _Unknown(), *choices, **further)
            stated = {f"{name}_hh": value for name, value in outputs.hook(hh).items()}
        for name in (name for name, one in outputs.sums.items() if one.choice == name):
            one = value if isinstance(value := stated[name], Choice) else Choice("mass", value)
            sums[name] = Sum(one.name, _spread(one.weights, shape).swapaxes(1, 2))
    except Exception:  # it needs numbers
        return None
    return sums if all(np.isfinite(one.weights).all() for one in sums.values()) else None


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
    except TypeError as error:
        if not any(name in str(error) for name in ("ufunc 'invert'", "ufunc 'bitwise")):
            raise
        raise ParameterError(
            "outputs uses ~, & or | on numbers. As hh.chooses is 1 or 0, use 1 -, * and + instead."
        ) from error


def evaluate(
    outputs: OwnOutputs, period: Period, group: int, points: Points, among: int = 0
) -> dict[str, Array]:
    """All outputs of one type or age at ``points``; the hook may see it ``among`` so many."""
    a, a_next, c, h = points[:4]
    hours = h if h.size else None
    if hours is None and outputs.has_wages:
        hours = np.full(c.shape, period.preferences.h_bar * period.wage.any())
    groups, z, shape = np.array([group]), entry(outputs.z, group)[None], (1, *c.shape)
    if among:
        groups, z = np.arange(among), outputs.z
    arrays = [None if v is None else _spread(v, shape) for v in (a, a_next, c, hours)]
    with np.errstate(all="ignore"):
        further = _further(period, points)
        stated = _called(outputs.hook, States(groups, z, *arrays, **further))
    values = {name: further[flow][0] for name, flow in _FLOWS.items() if flow in further}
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


def _further(period: Period, points: Points) -> dict[str, Any]:
    """What `Margins` add to ``hh``."""
    margins, further, shape = period.margins, dict[str, Any](), (1, *points.c.shape)
    if isinstance(margins, SecondState):
        further = {"b": _spread(points.b, shape), "b_next": _spread(points.b_next, shape)}
    if isinstance(margins, TwoAssets):
        further["cost"] = margins.cost(period.R[:, None] * points.a, points.a_next)[None]
    if isinstance(margins, Options):
        option = _spread(points.option, shape)
        further["options"] = {name: 1.0 * (option == d) for d, name in enumerate(margins.names)}
        if margins.has_floor:
            further["transfer"] = period.p_c * floor_transfer(period, points)[None]
    return further


def floor_transfer(period: Period, points: Points) -> Array:
    """What brings cash up to the floor and the limit, in units of consumption."""
    cash = period.R[:, None] * points.a + period.y[:, None] + of_option(period.margins.y, points)
    return np.maximum(period.margins.floor[:, None] + period.p * period.a_next[0] - cash, 0.0)


def of_option(table: Array, points: Points) -> Array:
    """Each household's entry of a table by (option, income state)."""
    option = np.broadcast_to(points.option, points.c.shape).astype(int)
    return np.take_along_axis(table.T, option, axis=1)


def utility_of_option(period: Period, points: Points) -> Any:
    """What the option adds to utility, with the mean taste shock of those who pick it."""
    if not isinstance(options := period.margins, Options):
        return 0.0
    own = of_option(options.utility, points)
    is_picked = (points.P > 0) & (own > RULED_OUT)
    shock = -options.taste * np.log(np.where(is_picked, points.P, 1.0))
    return np.where(is_picked, own + shock, 0.0)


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


def check_is_pointwise(
    outputs: OwnOutputs, period: Period, group: int, points: Points, groups: int
) -> None:
    """A mean or a rank over ``hh`` would be one over grid points, and not over households."""
    part = np.s_[:, 1 :: max(3, points.c.shape[1] // 30)]
    some = Points(*(np.atleast_2d(field)[part] for field in points))
    whole = evaluate(outputs, period, group, points)
    for name, values in evaluate(outputs, period, group, some, among=groups).items():
        if not np.allclose(values, whole[name][part], rtol=1e-9, atol=1e-12, equal_nan=True):
            raise ParameterError(
                f"The output {name} of one household depends on the others in hh, which are grid "
                "points and no population. Take means of outputs, and combine them in markets. "
                "Use np.where in place of if."
            )
