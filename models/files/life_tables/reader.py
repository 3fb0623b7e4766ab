"""Reading death probabilities from life tables as statistical offices publish them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

from ....household.errors import ParameterError, warn

if TYPE_CHECKING:
    from pandas import DataFrame, Series

    from .conversion import LifeTable


@overload
def read_life_table(
    path: str | os.PathLike[str],
    year: Literal["all"],
    sex: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
) -> "DataFrame": ...


@overload
def read_life_table(
    path: str | os.PathLike[str],
    year: int | str | None = None,
    sex: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
) -> "Series": ...


def read_life_table(
    path: str | os.PathLike[str],
    year: int | str | None = None,
    sex: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
) -> "Series | DataFrame":
    """Return one-year death probabilities by age: a pandas Series, or a DataFrame of all years.

    The file is text or an .xlsx workbook, with ages and one of these, in order of preference:
    death probabilities ``q``; survival probabilities ``1 - q``; survivors ``l``, which give
    ``q[x] = 1 - l[x + 1] / l[x]``; or central death rates ``m``, which give
    ``q = m / (1 + m / 2)``. The encoding, separator, decimal mark, headers and units are found
    from the file.

    Parameters
    ----------
    path : path
        The file: at most 50 MB, and for a workbook at most 200 MB unpacked.
    year : int or str, optional
        Needed if the file has several. A period is chosen by a year in it, or as ``"2017-2019"``.
        ``"all"`` reads every year that the file has for the sex and column.
    sex : {"male", "female", "both"}, optional
        Needed if the file has several.
    column : str, optional
        The header of the column to read, or another label that singles it out, such as a country.
    meaning : {"death_probability", "survival_probability", "survivors", "death_rate"}, optional
        What that column holds, if the file does not say.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        The probability of dying within a year, at each single age. With ``year="all"``, a column
        for each year in rising order, labelled as ``year`` takes it. An age that it lacks is NaN.

    Raises
    ------
    ParameterError
        If the file is ambiguous or damaged, or names another year or sex than the one asked for.
        The message lists the arguments that would do. With ``year="all"``, also if the file names
        no year, or none can be read.

    Warns
    -----
    UserWarning
        If age groups were spread to single ages, or a row was left out. With ``year="all"``, also
        if a damaged year was left out. Each warning is given once, and names its years.

    Examples
    --------
    >>> _ = Path("table.csv").write_text("Age;Survivors\\n64;1000\\n65;750\\n66;375\\n")
    >>> read_life_table("table.csv").to_dict()
    {64: 0.25, 65: 0.5}
    >>> _ = Path("years.csv").write_text("Age;qx 2018;qx 2019\\n64;0.02;0.01\\n65;0.04;0.03\\n")
    >>> read_life_table("years.csv", year="all").loc[65].to_dict()
    {2018: 0.04, 2019: 0.03}
    """
    import pandas as pd

    # Imported here, as every start of the library would otherwise pay for them.
    from .advice import read_or_advise
    from .choice import MEANINGS, Request
    from .schedules import schedules_in
    from .years import LifeTables

    if meaning not in (None, *MEANINGS):
        raise ParameterError(f"meaning = {meaning!r} is not known; choose from {MEANINGS}.")
    try:
        found = schedules_in(Path(path).expanduser())
        table = read_or_advise(found, Request(year, sex or None, column, meaning))
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    for note in table.notes:
        warn(f"{path}: {note}", UserWarning)
    if not isinstance(table, LifeTables):
        return _series(table)
    frame = pd.DataFrame({label: _series(one) for label, one in table.by_year.items()})
    return frame.sort_index().rename_axis(index="age", columns="year")


def _series(table: "LifeTable") -> "Series":
    import pandas as pd

    ages = pd.Index(list(range(table.first_age, table.first_age + len(table.q))), name="age")
    return pd.Series(table.q, index=ages, name="death_probability")
