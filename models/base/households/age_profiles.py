"""Survival and efficiency by age, from a life-cycle model's parameters."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ....equilibrium.demography import japan_efficiency, japan_survival
from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ..sizes import checked_profile

if TYPE_CHECKING:
    from pandas import Series


def survival(par: Any) -> Array:
    """One entry for each age. Nobody outlives the last, whatever was given for it."""
    if par.survival is None:
        chances = japan_survival(par.age_min + np.arange(par.J - 1))
    elif par.survival.shape == (par.J - 1,):
        chances = par.survival
    else:
        what = "of the J ages (use_life_table picks them from a whole table)"
        chances = checked_profile("survival", par.survival, par.J, what)[:-1]
    if np.prod(chances) < 1e-200:
        age = par.age_min + int(np.argmax(np.cumprod(chances) < 1e-200))
        raise ParameterError(
            f"With this survival nobody outlives age {age}, but J = {par.J} ages from age_min = "
            f"{par.age_min} go further. Lower J, and check that it is not the chance of dying."
        )
    return np.append(chances, 0.0)


def efficiency(par: Any) -> Array:
    """One entry for each age, zero in retirement."""
    if par.J_work > par.J:
        raise ParameterError(f"J_work = {par.J_work} is more than the J = {par.J} ages of a life.")
    if par.efficiency is None:
        ages = par.age_min + np.arange(par.J_work)
        working = japan_efficiency(ages)
        if working.min() <= 0:
            raise ParameterError(
                f"The default efficiency is fitted to ages 20 to 65, and is negative at "
                f"{ages[working.argmin()]}. Lower J_work, or give your own efficiency."
            )
    elif par.efficiency.shape == (par.J,):
        working = par.efficiency[: par.J_work]
    else:
        working = checked_profile("efficiency", par.efficiency, par.J_work, "of the J_work ages")
    if not working.any():
        raise ParameterError("efficiency is zero at every working age, so nothing is produced.")
    return np.concatenate([working, np.zeros(par.J - par.J_work)])


def mean_by_age(newborn: Array, z_trans: Array, z_grid: Array, J: int) -> Array:
    means, weights = np.empty(J), np.atleast_2d(newborn)[0]
    if z_trans.ndim > 2 and len(z_trans) != J:
        raise ParameterError(f"income gives {len(z_trans)} chains, but there are J = {J} ages.")
    for j in range(J):
        values, matrix = (z_grid[j], z_trans[j]) if z_trans.ndim > 2 else (z_grid, z_trans)
        means[j], weights = weights @ values, weights @ matrix
    return means


def survival_from(death_probability: "Series", par: Any) -> Array:
    if not hasattr(death_probability, "reindex"):
        raise ParameterError(
            "use_life_table takes death probabilities as a pandas Series indexed by age, such as "
            "read_life_table(path) returns."
        )
    needed = death_probability.reindex(range(par.age_min, par.age_min + par.J - 1))
    if needed.isna().any():
        raise ParameterError(
            f"The life table lacks ages {needed.index[needed.isna()].tolist()}; the model needs "
            f"{needed.index[0]} to {needed.index[-1]}. Change age_min or J."
        )
    return np.append(1 - needed.to_numpy(dtype=float), 0.0)
