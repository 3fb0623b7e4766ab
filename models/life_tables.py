"""Reading death probabilities from life tables as statistical offices publish them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..household.compiling import Array
from ..household.errors import ParameterError
from .life_table_layout import Cell, cells, meaning_of, sex_named
from .table_files import number, readings

if TYPE_CHECKING:
    from pandas import Series

MEANINGS = ("death_probability", "survival_probability", "survivors")
_BLANKS = {"", ".", "..", "...", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null"}


def read_life_table(
    path: str | os.PathLike[str],
    year: int | None = None,
    sex: str | None = None,
    column: str | None = None,
    meaning: str | None = None,
) -> "Series":
    """Return one-year death probabilities as a pandas Series indexed by age.

    The file is text or an .xlsx workbook, with a column of ages and one of death probabilities
    ``q``, survival probabilities ``1 - q``, or survivors ``l``, from which
    ``q[x] = 1 - l[x + 1] / l[x]``. The encoding, the separator, the decimal mark and title rows
    are found from the file. Whatever is ambiguous raises ParameterError with the choices.

    Parameters
    ----------
    path : path
        The file.
    year : int, optional
        Needed if the file has several years.
    sex : {"male", "female", "both"}, optional
        Needed if the file has several.
    column : str, optional
        The header of the column to read.
    meaning : {"death_probability", "survival_probability", "survivors"}, optional
        What that column holds, if its header does not say.

    Examples
    --------
    >>> _ = Path("table.csv").write_text("Age;Survivors\\n64;1000\\n65;750\\n66;375\\n")
    >>> read_life_table("table.csv").to_dict()
    {64: 0.25, 65: 0.5}
    """
    import pandas as pd

    if meaning not in (None, *MEANINGS):
        raise ParameterError(f"meaning = {meaning!r} is not known; choose from {MEANINGS}.")
    try:
        found = _all_cells(Path(path))
        found = _usable(found, column, meaning)
        found = _of_year(_of_sex(found, sex), year) if sex else _of_sex(_of_year(found, year), sex)
        found, kind = _one_column(found, meaning)
        ages, values = _by_age(found, kind)
        q = _death_probabilities(values, kind, found[0].label, is_stated=meaning is not None)
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    return pd.Series(q, index=pd.Index(ages[: len(q)], name="age"), name="death_probability")


def _all_cells(path: Path) -> list[Cell]:
    complaint = ParameterError(
        "found no life table. It needs a header row with a column named age (or x), and numbers "
        "below it."
    )
    for sheets in readings(path):
        try:
            found = [cell for sheet in sheets for cell in cells(sheet)]
        except ParameterError as error:
            complaint = error
            break
        if found := [cell for cell in found if cell.text.lower() not in _BLANKS]:
            return found
    raise complaint


def _listed(choices: Iterable[object]) -> str:
    return ", ".join(map(repr, dict.fromkeys(choices)))


def _usable(found: list[Cell], column: str | None, meaning: str | None) -> list[Cell]:
    """The cells of the named column, or of the columns whose headers say what they hold."""
    labels = dict.fromkeys(cell.label for cell in found)
    if column is not None:
        wanted = {column} & set(labels) or {x for x in labels if x.lower() == column.lower()}
        if not wanted:
            raise ParameterError(f"there is no column {column!r}; choose from {_listed(labels)}.")
    else:
        meanings = {label: meaning_of(label) for label in labels}
        wanted = {label for label, m in meanings.items() if m and meaning in (None, m)}
    return [cell for cell in found if cell.label in (wanted or labels)]


def _of_year(found: list[Cell], year: int | None) -> list[Cell]:
    choices = sorted({cell.years for cell in found})
    years = _listed(y for group in choices for y in group)
    if year is None:
        if len(choices) > 1:
            raise ParameterError(f"the year is ambiguous; pass year= one of {years}.")
        return found
    chosen = [cell for cell in found if str(year).removesuffix(".0") in map(str, cell.years)]
    if not chosen and years:
        raise ParameterError(f"there is no year {year!r}; choose from {years}.")
    return chosen or found


def _of_sex(found: list[Cell], sex: str | None) -> list[Cell]:
    choices = dict.fromkeys(cell.sex for cell in found)
    named = _listed(filter(None, choices))
    if sex is None:
        if len(choices) > 1:
            raise ParameterError(f"the sex is ambiguous; pass sex= one of {named}.")
        return found
    chosen = [cell for cell in found if cell.sex == (sex_named(str(sex)) or str(sex).lower())]
    if not chosen and (named or not sex_named(str(sex))):
        raise ParameterError(f"there is no sex {sex!r}; choose from {named or 'male, female'}.")
    return chosen or found


def _one_column(found: list[Cell], meaning: str | None) -> tuple[list[Cell], str]:
    """The most direct of the columns, and what it holds."""
    meanings = {label: meaning or meaning_of(label) for label in {cell.label: 0 for cell in found}}
    for kind in MEANINGS:
        labels = [label for label, m in meanings.items() if m == kind]
        if len({label.lower() for label in labels}) > 1:
            raise ParameterError(f"the column is ambiguous; pass column= one of {_listed(labels)}.")
        if labels:
            return [cell for cell in found if cell.label in labels], kind
    raise ParameterError(
        f"the meaning of the columns is ambiguous. Pass column= one of {_listed(meanings)}, and "
        f"meaning= one of {_listed(MEANINGS)}."
    )


def _by_age(found: list[Cell], kind: str) -> tuple[list[int], Array]:
    texts: dict[int, Cell] = {}
    for cell in found:
        if (other := texts.setdefault(cell.age, cell)).text != cell.text:
            raise ParameterError(
                f"age {cell.age} is given twice, as {other.text} on line {other.line} and as "
                f"{cell.text} on line {cell.line}. Keep one table, or add a year or sex column."
            )
    ages = sorted(texts)
    if missing := sorted(set(range(ages[0], min(ages[-1], 1000))) - set(ages)):
        shown = _listed(missing[:12]) + (", ..." if len(missing) > 12 else "")
        raise ParameterError(f"ages {shown} are missing; each single age needs a value.")
    return ages, _numbers([texts[age] for age in ages], kind)


def _numbers(column: list[Cell], kind: str) -> Array:
    """Read a column with each decimal mark, and keep the readings that a life table can have."""
    valid, problems = [], []
    for decimal in ".,":
        values = np.empty(len(column))
        for i, cell in enumerate(column):
            try:
                values[i] = number(cell.text, decimal) / _unit(cell, kind)
            except ValueError:
                values[i] = np.nan
            most = 1.0 if kind != "survivors" else values[i - 1] if i else np.inf
            if not 0 <= values[i] <= most:
                problems.append((i, cell))
                break
        else:
            valid.append(values)
    if not valid:
        _, cell = max(problems)
        wanted = "a count that never rises with age" if kind == "survivors" else "between 0 and 1"
        raise ParameterError(f"{cell.text!r} at age {cell.age} (line {cell.line}) is not {wanted}.")
    if not np.allclose(valid[0] * valid[-1][0], valid[-1] * valid[0][0], rtol=1e-12, atol=0):
        raise ParameterError(
            f"in {column[0].text!r} and below, the mark may be for decimals or for thousands. Save "
            "the column without thousands separators."
        )
    return valid[0]


def _unit(cell: Cell, kind: str) -> float:
    """What a probability is out of, if its header says so."""
    label = re.sub(r"[, ]", "", cell.label.lower())
    if kind == "survivors" or cell.text.endswith("%"):
        return 1.0
    if stated := re.search(r"(?<!\d)1000+(?!\d)", label):
        return float(stated[0])
    return 1000.0 if "‰" in label else 100.0 if re.search("%|percent", label) else 1.0


def _death_probabilities(values: Array, kind: str, label: str, is_stated: bool) -> Array:
    if kind == "death_probability":
        return values
    if kind == "survivors":
        alive = values[:-1][values[:-1] > 0]
        if not alive.size:
            raise ParameterError("survivors give death probabilities only for two ages or more.")
        return 1 - values[1 : alive.size + 1] / alive
    is_falling = np.all(np.diff(values) <= 0) and values[-1] < values[0]
    since_birth = is_falling and (values[0] == 1 or values[:-1].min() < 0.05)
    if since_birth and not is_stated and "surviv" in label.lower():
        raise ParameterError(
            f"the meaning of {label!r} is ambiguous: it may be the chance of living one more year, "
            "or the share still alive. Pass meaning='survival_probability' or 'survivors'."
        )
    return 1 - values
