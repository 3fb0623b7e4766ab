"""Reading death probabilities from life tables as statistical offices publish them."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ....household.errors import ParameterError, warn

if TYPE_CHECKING:
    from pandas import Series


def read_life_table(
    path: str | os.PathLike[str],
    year: int | str | None = None,
    sex: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
) -> "Series":
    """Return one-year death probabilities as a pandas Series indexed by age.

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
    sex : {"male", "female", "both"}, optional
        Needed if the file has several.
    column : str, optional
        The header of the column to read, or another label that singles it out, such as a country.
    meaning : {"death_probability", "survival_probability", "survivors", "death_rate"}, optional
        What that column holds, if the file does not say.

    Returns
    -------
    pandas.Series
        The probability of dying within a year, at each single age.

    Raises
    ------
    ParameterError
        If the file is ambiguous or damaged, or names another year or sex than the one asked for.
        The message lists the arguments that would do.

    Warns
    -----
    UserWarning
        If age groups were spread to single ages, or a row was left out.

    Examples
    --------
    >>> _ = Path("table.csv").write_text("Age;Survivors\\n64;1000\\n65;750\\n66;375\\n")
    >>> read_life_table("table.csv").to_dict()
    {64: 0.25, 65: 0.5}
    """
    import pandas as pd

    # Imported here, as every start of the library would otherwise pay for them.
    from .advice import read_or_advise
    from .choice import MEANINGS, Request
    from .schedules import schedules_in

    if meaning not in (None, *MEANINGS):
        raise ParameterError(f"meaning = {meaning!r} is not known; choose from {MEANINGS}.")
    try:
        found = schedules_in(Path(path).expanduser())
        table = read_or_advise(found, Request(year, sex or None, column, meaning))
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    for note in table.notes:
        warn(f"{path}: {note}", UserWarning)
    ages = pd.Index(list(range(table.first_age, table.first_age + len(table.q))), name="age")
    return pd.Series(table.q, index=ages, name="death_probability")
