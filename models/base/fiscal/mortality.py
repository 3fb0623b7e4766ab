"""From life tables by year to a path of survival."""

import re
from typing import Any

import numpy as np

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ....household.terms import entry
from ..core import refresh
from ..households.age_profiles import survival_from


def survival_by_year(tables: Any, first: int, last: int, par: Any, dates: int) -> Array:
    """By (year, age), with log death probabilities interpolated between the tables' years."""
    if not hasattr(tables, "columns") or not len(tables.columns):
        raise ParameterError(
            "life_tables takes death probabilities as a DataFrame by age and year, such as "
            "read_life_table(path, year='all') returns."
        )
    labels = dict(sorted((_middle_of(label), label) for label in tables.columns))
    if len(labels) < len(tables.columns):
        raise ParameterError("life_tables has two columns for the same year. Leave one out.")
    years = np.array(list(labels))
    _check_covers(years, first, last)
    used = years[(years >= years[years <= first].max()) & (years <= years[years >= last].min())]
    logs = np.log([_deaths(tables[labels[year]], labels[year], par) for year in used])
    deaths = np.exp([np.interp(np.arange(first, last + 1), used, by_year) for by_year in logs.T]).T
    deaths[:, -1] = 1.0
    return 1 - deaths if par.survival_table.ndim == 1 else _by_type(deaths, par, dates)


def lasting_survival(model: Any, death_probability: Any) -> Array:
    """The ``survival`` at which a stable population dies as one life table says."""
    survival = survival_from(death_probability, model.par)
    if np.ndim(model.par.survival) < 2:
        return survival
    refresh(model)
    return _by_type(1 - survival[None], model.par, model.par.J)[-1]


def _by_type(deaths: Array, par: Any, dates: int) -> Array:
    """Survival by (year, age, fixed effect), with the steady ratios between chances of dying.

    Their mean is ``deaths``, by (year, age). The mix of types in an age goes on changing for a
    lifetime after the last of those years, so the result does too, within ``dates``.
    """
    ratios, shares = np.maximum(1 - par.survival_table, 1e-300), par.type_shares.copy()
    survival = np.zeros((min(len(deaths) + par.J, dates), *ratios.shape))
    for t, today in enumerate(survival):
        dying = entry(deaths, t)[:, None] * ratios / (shares * ratios).sum(axis=1, keepdims=True)
        today[:-1] = 1 - np.minimum(dying[:-1], 0.99)
        alive = shares[:-1] * today[:-1]
        shares[1:] = alive / alive.sum(axis=1, keepdims=True)
    return survival


def _middle_of(label: Any) -> float:
    """Of a year, or of a period such as 2017-2019."""
    if not (found := re.fullmatch(r"(-?\d+)(?:\.0)?(?:-(\d{4}))?", str(label).strip())):
        raise ParameterError(f"The columns of life_tables must be years, but one is {label!r}.")
    return (int(found[1]) + int(found[2] or found[1])) / 2


def _check_covers(years: Array, first: int, last: int) -> None:
    if first < years[0] or first > years[-1]:
        raise ParameterError(
            f"The life tables run from {years[0]:g} to {years[-1]:g}, but the path starts in "
            f"first_year = {first}. Give first_year as a year between those."
        )
    if last > years[-1]:
        raise ParameterError(
            f"The life tables end in {years[-1]:g}, but the path needs them until {last}. Add "
            f"later years, or pass last_year={int(years[-1])} to keep its mortality for ever."
        )


def _deaths(table: Any, label: Any, par: Any) -> Array:
    try:
        deaths = 1 - survival_from(table, par)
    except ValueError as error:
        raise ParameterError(f"In {label}: {error}") from None
    if (wrong := np.flatnonzero((deaths[:-1] < 0) | (deaths[:-1] >= 1))).size:
        raise ParameterError(
            f"In {label}, the life table has {deaths[wrong[0]]:g} at age {par.age_min + wrong[0]}, "
            "but needs a probability below 1 at every age but the last. Check its unit, or lower J."
        )
    if np.median(deaths[: max(par.J // 4, 1)]) > 0.9:
        raise ParameterError(
            f"In {label}, the life table holds chances of surviving, not of dying."
        )
    return np.maximum(deaths, 1e-300)
