"""Checks of sizes, shapes and indices, made before anything is allocated or computed."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..household.compiling import Array
from ..household.errors import ParameterError
from ..household.problem import Problem


def check_memory(par: Any, groups: int, Nz: int, dates: int = 1, panel: bool = False) -> None:
    """Refuse sizes whose arrays would pass ``max_memory_gb``."""
    Na_dist = par.Na_dist or par.Na
    if Na_dist < par.Na:
        raise ParameterError(
            f"Na_dist = {Na_dist} is below Na = {par.Na}; the distribution's grid is the finer "
            "one. Raise Na_dist, or set it to None."
        )
    sizes = f"Na = {par.Na}, Na_dist = {Na_dist}, {Nz} income states, {groups} types or ages"
    numbers = Nz * ((12 * groups + 20) * par.Na + (3 * groups + 20) * Na_dist + 10 * Nz)
    if par.simulator == "monte_carlo":
        sizes += f", N_agents = {par.N_agents}"
        types = 1 if vars(par).get("J") else groups
        numbers += par.N_agents * (8 * groups * dates if panel else 12 * types)
    elif dates > 1:
        numbers += 3 * dates * groups * Nz * Na_dist
    require_memory(par, numbers, sizes + (f" and {dates} dates" if dates > 1 else ""))


def require_memory(par: Any, numbers: float, sizes: str) -> None:
    if 8 * numbers > 1e9 * par.max_memory_gb:
        raise ParameterError(
            f"{sizes} need about {8e-9 * numbers:.3g} GB of memory, more than max_memory_gb = "
            f"{par.max_memory_gb:g}. Lower a size, or raise max_memory_gb."
        )


def checked_index(name: str, index: int, size: int) -> int:
    if not -size <= operator.index(index) < size:
        raise ParameterError(f"{name} = {index} is out of range: it runs from 0 to {size - 1}.")
    return index % size


def checked_profile(name: str, values: Array, length: int, what: str) -> Array:
    if values.shape != (length,):
        raise ParameterError(
            f"{name} has {' x '.join(map(str, values.shape)) or 'no'} entries, but needs {length}: "
            f"one for each {what}."
        )
    return values


def checked_distribution(D0: ArrayLike, problem: Problem, by_age: bool) -> Array:
    """``D0`` by (group, income state, assets), with a mass of 1 in each group."""
    D = np.array(D0, dtype=float)
    one = (len(problem.z_initial), problem.dist_grids.shape[1])
    shares = problem.shares if by_age or not problem.finite else np.ones(1)
    if D.shape not in ((len(shares), *one), one):
        raise ParameterError(f"D0 has shape {D.shape}, but needs {(len(shares), *one)} or {one}.")
    if not (D.min() >= 0 and abs(D.sum() - 1) < 1e-8):
        raise ParameterError(
            f"D0 must sum to 1 and never be negative; it sums to {D.sum():.10g} and its least "
            f"entry is {D.min():g}."
        )
    if D.ndim == 2:
        return np.tile(D / D.sum(), (len(shares), 1, 1))
    mass = D.sum(axis=(1, 2))
    if np.abs(mass - shares).max() > 1e-8:
        raise ParameterError(
            f"D0 gives the types or ages the shares {mass.round(6)}, but the model has "
            f"{shares.round(6)}."
        )
    return D / mass[:, None, None]
