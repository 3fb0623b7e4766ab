"""Survival and efficiency by age, from a life-cycle model's parameters."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ....equilibrium.demography import japan_efficiency, japan_survival
from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ..sizes import checked_profile

if TYPE_CHECKING:
    from pandas import Series


def survival(par: Any, given: Array | None = None) -> Array:
    """One entry for each age. Nobody outlives the last, whatever was given for it."""
    given = par.survival if given is None else given
    if given is None:
        chances = japan_survival(par.age_min + np.arange(par.J - 1))
    elif given.shape == (par.J - 1,):
        chances = given
    else:
        what = "of the J ages (use_life_table picks them from a whole table)"
        chances = checked_profile("survival", given, par.J, what)[:-1]
    if np.prod(chances) < 1e-200:
        age = par.age_min + int(np.argmax(np.cumprod(chances) < 1e-200))
        raise ParameterError(
            f"With this survival nobody outlives age {age}, but J = {par.J} ages from age_min = "
            f"{par.age_min} go further. Lower J, and check that it is not the chance of dying."
        )
    if len(chances) > 3 and np.median(chances[: len(chances) // 4]) < min(0.1, chances[-1]):
        raise ParameterError(
            f"survival is {chances[0]:g} at the first age and {chances[-1]:g} at the last, like a "
            "chance of dying. Give 1 less that, or call use_life_table."
        )
    return np.append(chances, 0.0)


def survival_table(par: Any, types: int) -> Array:
    """`survival`, with a column for each of the fixed effects if it was given so."""
    if par.survival is None or par.survival.ndim != 2:
        return survival(par)
    _check_columns("survival", par.survival, types)
    return np.column_stack([survival(par, column) for column in par.survival.T])


def risk_table(par: Any, types: int) -> Array:
    """An array ``sigma_psi`` by (age, fixed effect). A short one keeps its last row."""
    table = par.sigma_psi[:, None].repeat(types, 1) if par.sigma_psi.ndim == 1 else par.sigma_psi
    _check_columns("sigma_psi", table, types)
    if len(table) not in (par.J, par.J_work, *[1] * (par.sigma_psi.ndim == 2)):
        raise ParameterError(
            f"sigma_psi has {len(table)} ages, but needs J = {par.J} or J_work = {par.J_work}. To "
            "let it differ only by fixed effect, give one row, as in [[0.15, 0.1, 0.08]]."
        )
    return table[np.minimum(np.arange(par.J), len(table) - 1)]


def _check_columns(name: str, table: Array, types: int) -> None:
    if table.ndim != 2 or table.shape[1] != types:
        hint = " There is only one while sigma_fixed = 0." if types == 1 else ""
        raise ParameterError(
            f"{name} has shape {table.shape}, but needs a row for each age and a column for each "
            f"of the {types} fixed effects.{hint}"
        )


def efficiency(par: Any, count: int, source: str = "J_work") -> Array:
    """One entry for each age, zero after the ``count`` working ones, which ``source`` sets."""
    if count > par.J:
        raise ParameterError(
            f"{source} = {np.max(getattr(par, source)):g} is more than the J = {par.J} ages of a "
            "life allow."
        )
    if par.efficiency is None:
        ages = par.age_min + np.arange(count)
        working = japan_efficiency(ages)
        if working.min() <= 0:
            raise ParameterError(
                f"The default efficiency is fitted to ages 20 to 65, and is negative at "
                f"{ages[working.argmin()]}. Lower {source}, or give your own efficiency."
            )
    elif par.efficiency.shape == (par.J,):
        working = par.efficiency[:count]
    else:
        what = "of the J_work ages" if source == "J_work" else "working age, or else for each age"
        working = checked_profile("efficiency", par.efficiency, count, what)
    if not working.any():
        raise ParameterError("efficiency is zero at every working age, so nothing is produced.")
    return np.concatenate([working, np.zeros(par.J - count)])


def retirement(par: Any) -> Array:
    """By age, the age at which that cohort retires."""
    if par.retirement_age is None:
        return np.full(par.J, float(par.age_min + par.J_work))
    ages = par.retirement_age
    ages = checked_profile("retirement_age", ages, par.J, "age") if np.ndim(ages) else ages
    if np.min(ages) <= par.age_min:
        raise ParameterError(
            f"retirement_age = {np.min(ages):g} must be above age_min = {par.age_min}: it is an "
            "age, and not a number of years at work."
        )
    return np.full(par.J, ages)


def mean_by_age(
    newborn: Array, z_trans: Array, z_grid: Array, J: int, selection: Array | None = None
) -> Array:
    means, weights = np.empty(J), np.atleast_2d(newborn)[0]
    if z_trans.ndim > 2 and len(z_trans) != J:
        raise ParameterError(f"income gives {len(z_trans)} chains, but there are J = {J} ages.")
    for j in range(J):
        values, matrix = (z_grid[j], z_trans[j]) if z_trans.ndim > 2 else (z_grid, z_trans)
        means[j] = weights @ values
        weights = (weights if selection is None else weights * selection[j]) @ matrix
    return means


def survival_from(death_probability: "Series", par: Any) -> Array:
    if getattr(death_probability, "ndim", 0) != 1 or not hasattr(death_probability, "reindex"):
        raise ParameterError(
            "use_life_table takes death probabilities as a pandas Series indexed by age, such as "
            "read_life_table(path) returns for one year."
        )
    needed = death_probability.reindex(range(par.age_min, par.age_min + par.J - 1))
    if needed.isna().any():
        raise ParameterError(
            f"The life table lacks ages {needed.index[needed.isna()].tolist()}; the model needs "
            f"{needed.index[0]} to {needed.index[-1]}. Change age_min or J."
        )
    return np.append(1 - needed.to_numpy(dtype=float), 0.0)
