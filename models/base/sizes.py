"""Checks of sizes, shapes and indices, made before anything is allocated or computed."""

import math
import operator
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...household.errors import ParameterError
from ...household.margins import state_layers
from ...household.numerics.compiling import Array
from ...household.problem import Problem

_DEFAULT_LIMIT_GB = 4.0  # for a model without the parameter max_memory_gb
_MOST_STEPS = 10**12  # of one household by one date, in a Monte Carlo simulation
_NUMBERS_PER_POINT = 350  # a sweep's row, as dictionaries and then in a table


def check_memory(
    par: Any,
    Nz: int,
    groups: int = 1,
    are_ages: bool = False,
    dates: int = 1,
    panel: bool = False,
    layers: int = 1,
) -> None:
    """Refuse sizes whose arrays would pass ``max_memory_gb``. ``groups`` are types or ages."""
    Na_dist = par.Na_dist or par.Na
    if Na_dist < par.Na:
        raise ParameterError(
            f"Na_dist = {Na_dist} is below Na = {par.Na}; the distribution's grid is the finer "
            "one. Raise Na_dist, or set it to None."
        )
    sizes = f"Na = {par.Na}, Na_dist = {Na_dist}, {Nz} income states, {groups} types or ages"
    numbers = Nz * ((12 * groups + 20) * par.Na + (3 * groups + 20) * Na_dist + 10 * Nz)
    if layers > 1:  # the searches for their fixed points hold some dozens of arrays
        sizes += f", {layers} options or points of a second state"
        per_point = (20 * groups + 150 * (not are_ages)) * par.Na + (3 * groups + 40) * Na_dist
        numbers += Nz * layers * per_point
    numbers += 1500 * groups  # the statistics of each type or age
    dates = int(dates)  # a product of NumPy's integers can overflow
    # Types are followed side by side, but a finite life is one cohort at one age after another.
    types, periods = (1, groups) if are_ages else (groups, dates)
    if par.simulator == "monte_carlo":
        sizes += f", N_agents = {par.N_agents}"
        kept = periods if panel else 1
        # The most is needed by panel(), whose table is held beside the sample.
        numbers += types * kept * (15 * par.N_agents + 200) + 1000 * types + 50 * periods
    elif dates > 1:
        numbers += dates * (3 * groups * Nz * layers * (Na_dist + 1) + 15)
    require_memory(par, numbers, sizes + (f" and {dates} dates" if dates > 1 else ""))
    if par.simulator == "monte_carlo" and par.N_agents * types * periods > _MOST_STEPS:
        raise ParameterError(
            f"Following N_agents = {par.N_agents} households through {periods} dates would take "
            "many hours. Lower N_agents or the number of dates, or set simulator = 'histogram'."
        )


def check_points(par: Any, count: int, what: str) -> None:
    """Refuse more solves of a model than there is memory to hold the results of."""
    require_memory(par, count * _NUMBERS_PER_POINT, what)


def most_points(par: Any) -> int:
    """The largest count that `check_points` takes."""
    return int(min(_limit_gb(par) * 1e9 / (8 * _NUMBERS_PER_POINT), 1e15))


def require_memory(par: Any, numbers: float, sizes: str) -> None:
    """Refuse ``sizes``, a plural phrase, if they take so many 8-byte ``numbers``."""
    limit = _limit_gb(par)
    if 8 * numbers <= 1e9 * limit:
        return
    needed = 8e-9 * min(numbers, 1e300)  # a whole number can be too large for a float
    if hasattr(par, "max_memory_gb"):
        remedy = f"max_memory_gb = {limit:g}. Lower a size, or raise max_memory_gb."
    else:
        remedy = f"the limit of {limit:g} GB. Lower a size."
    raise ParameterError(f"{sizes} need about {needed:.3g} GB of memory, more than {remedy}")


def check_dense_horizon(T: int, matrices: float) -> None:
    """Refuse a horizon at which so many ``T`` by ``T`` matrices pass the default limit."""
    longest = int(math.sqrt(1e9 * _DEFAULT_LIMIT_GB / (8 * matrices)))
    if longest < T:
        raise ParameterError(
            f"T = {T} dates need about {8e-9 * matrices * T * T:.3g} GB of memory, more than the "
            f"limit of {_DEFAULT_LIMIT_GB:g} GB. Lower T to at most {longest}."
        )


def checked_horizon(T: Any) -> int:
    if not isinstance(T, int | np.integer) or T < 2:
        raise ParameterError(f"T = {T!r} must be a whole number of dates, at least 2.")
    return int(T)


def checked_hp_lambda(hp_lambda: Any) -> float | None:
    is_number = isinstance(hp_lambda, Real) and not isinstance(hp_lambda, bool)
    if hp_lambda is not None and not (is_number and 0 < float(hp_lambda) < 1e16):
        raise ParameterError(
            f"hp_lambda = {hp_lambda!r} must be a positive number, such as 1600 for quarters, "
            "or None for no filter."
        )
    return None if hp_lambda is None else float(hp_lambda)


def _limit_gb(par: Any) -> float:
    return getattr(par, "max_memory_gb", _DEFAULT_LIMIT_GB)


def checked_index(name: str, index: int, size: int) -> int:
    if not -size <= operator.index(index) < size:
        raise ParameterError(f"{name} = {index} is out of range: it runs from 0 to {size - 1}.")
    return index % size


def checked_dates(dates: Sequence[int], T: int) -> tuple[Any, Any]:
    """The distinct ones in order, and the place of each of ``dates`` among them."""
    checked = [checked_index("date", date, T) for date in np.atleast_1d(dates)]
    return np.unique(checked, return_inverse=True)


def checked_profile(name: str, values: Array, length: int, what: str) -> Array:
    if values.shape != (length,):
        raise ParameterError(
            f"{name} has {' x '.join(map(str, values.shape)) or 'no'} entries, but needs {length}: "
            f"one for each {what}."
        )
    return values


def shown_shape(problem: Problem, shape: tuple[int, ...]) -> tuple[int, ...]:
    """That of a distribution as users see it, with an axis for any second state."""
    layers = state_layers(problem.margins)
    return shape if layers == 1 else (*shape[:-1], layers, shape[-1] // layers)


def checked_masses(D0: ArrayLike, shapes: tuple[tuple[int, ...], tuple[int, ...]]) -> Array:
    D = np.array(D0, dtype=float)
    if D.shape not in shapes:
        raise ParameterError(f"D0 has shape {D.shape}, but needs {shapes[0]} or {shapes[1]}.")
    if not (D.min() >= 0 and abs(D.sum() - 1) < 1e-8):
        raise ParameterError(
            f"D0 must sum to 1 and never be negative; it sums to {D.sum():.10g} and its least "
            f"entry is {D.min():g}."
        )
    return D


def checked_distribution(D0: ArrayLike, problem: Problem, by_age: bool) -> Array:
    """``D0`` by (group, income state, assets), with a mass of 1 in each group."""
    one = shown_shape(problem, (problem.Nz, problem.points))
    shares = problem.shares if by_age or not problem.finite else np.ones(1)
    D = checked_masses(D0, ((len(shares), *one), one))
    D = D.reshape(*D.shape[: -len(one)], problem.Nz, -1)
    if D.ndim == 2:
        return np.tile(D / D.sum(), (len(shares), 1, 1))
    mass = D.sum(axis=(1, 2))
    if np.abs(mass - shares).max() > 1e-8:
        raise ParameterError(
            f"D0 gives the types or ages the shares {mass.round(6)}, but the model has "
            f"{shares.round(6)}."
        )
    # A type without members is spread like the rest, so that it has a distribution.
    empty = (mass == 0)[:, None, None]
    return np.where(empty, D.sum(axis=0), D / np.where(empty, 1.0, mass[:, None, None]))
