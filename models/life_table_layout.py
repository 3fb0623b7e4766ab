"""Finding the columns of a life table in rows of cells, and what their labels say."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..household.errors import ParameterError
from .table_files import Sheet

_AGE = re.compile(r"(exact |single )?(ages?|x|年齢|alter|âge|edad)( ?\(?(x|(in )?years?|歳)\)?)?")
_YEAR = re.compile(r"(calendar )?year|period|年|年次|西暦|jahr|année")
_SEX = re.compile(r"sex|gender|性|性別|geschlecht")
_SEXES = {
    "male": r"males?|men|man|m|男|男性|男子",
    "female": r"females?|women|woman|f|女|女性|女子",
    "both": r"both|total|all|男女計|男女|総数",
}
# Tried in order on a label's words. "mx" and death rates are not probabilities, so are absent.
_MEANINGS = {
    "death_probability": r"\bn?q ?x?\b|(death|dying|mortal).*prob|prob.*(death|dying)|死亡確?率",
    "survival_probability": r"\bn?p ?x?\b|surviv.*(prob|rate)|prob.*surviv|\bsurvival\b|生存確?率",
    "survivors": r"\bl ?x?\b|survivors|number (of )?(lives|surviving|alive)|生存数",
}
_PART_OF_A_YEAR = re.compile(r"週|月|日|week|month|day")
_WHOLE_YEARS = re.compile(r"年|歳|year")
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925}


class Cell(NamedTuple):
    """One value of a table, with all that the file says about it."""

    years: tuple[int, ...]  # a title may mention several
    sex: str | None
    label: str
    age: int
    text: str
    line: int


def sex_named(text: str) -> str | None:
    return next((sex for sex, names in _SEXES.items() if re.fullmatch(names, text.lower())), None)


def meaning_of(label: str) -> str | None:
    words = " ".join(_words(label))
    return next((meaning for meaning, names in _MEANINGS.items() if re.search(names, words)), None)


def cells(sheet: Sheet) -> Iterator[Cell]:
    """The values under each header row. Tables may stand side by side or below each other."""
    header: list[str] = []
    title, notes = sheet.name, ""
    is_in_years: dict[int, bool] = {}
    for line, row in enumerate(_with_header(sheet.rows), 1):
        if _is_header(row):
            if notes or is_in_years:
                title = f"{sheet.name} {notes}" if notes else title
            header, notes, is_in_years = row, "", {}
            continue
        found = list(_row_cells(header, row, line, title, is_in_years))
        if not found and not _starts_with_number(row):
            notes = f"{notes} {' '.join(row)}".strip()
        yield from found


def _is_header(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(_is_age, row)) and not _starts_with_number(row)


def _is_age(label: str) -> bool:
    return bool(_AGE.fullmatch(label.lower().replace("_", " ").lstrip("# ")))


def _starts_with_number(row: list[str]) -> bool:
    return bool(re.fullmatch(r"[\d.,]+", next(filter(None, row), "")))


def _with_header(rows: list[list[str]]) -> list[list[str]]:
    """Two bare columns of numbers are ages and values; the header then counts as line 1."""
    filled = [row for row in rows if any(row)]
    is_bare = filled and all(len(row) == 2 and row[0].isdigit() for row in filled)
    return [["age", "second column"], *rows] if is_bare else rows


def _row_cells(
    header: list[str], row: list[str], line: int, title: str, is_in_years: dict[int, bool]
) -> Iterator[Cell]:
    starts = [i for i, label in enumerate(header) if _is_age(label)]
    row = row + [""] * (len(header) - len(row))
    for start, first, stop in zip(
        starts, [0, *starts[1:]], [*starts[1:], len(header)], strict=False
    ):
        # A unit stands beside the age, and holds until the next unit.
        unit = row[start] + (row[start + 1] if header[start + 1 : start + 2] == [""] else "")
        parts = re.fullmatch(r"(\d+)(?:[.,]0*)?(\D.*)?", row[start])
        if not parts or re.match(r"[.,]\d", parts[2] or ""):
            continue
        if _PART_OF_A_YEAR.search(unit.lower()) or _WHOLE_YEARS.search(unit.lower()):
            is_in_years[start] = not _PART_OF_A_YEAR.search(unit.lower())
        if not is_in_years.setdefault(start, True):
            continue
        if any(cell[:1].isdigit() for cell in row[len(header) :]):
            raise ParameterError(
                f"Line {line} has more numbers than the header has columns. Decimal commas need "
                "quotes, or another separator."
            )
        years, sex, columns = _years_in(title), _sex_in(title), []
        for i in range(len(header)):
            if _YEAR.fullmatch(header[i].lower()):
                years = _years_in(row[i].replace(",", "")) if i < stop else years
            elif _SEX.fullmatch(header[i].lower()):
                sex = (sex_named(row[i]) or row[i].lower()) if i < stop else sex
            elif first <= i < stop and i != start and header[i]:
                columns.append(i)
        for i in columns:
            own_years, own_sex = _years_in(header[i]), _sex_in(header[i], is_label=True)
            # An upper-case L beside a lower-case one is years lived, not survivors.
            is_years_lived = header[i][:1] == "L" and "l" + header[i][1:] in header
            label = "years lived" if is_years_lived else header[i]
            yield Cell(own_years or years, own_sex or sex, label, int(parts[1]), row[i], line)


def _words(text: str) -> list[str]:
    return re.findall(
        r"[a-zà-ÿ]+|男女計|男女|[男女][性子]?|(?:(?![男女])[^\W\da-z_])+", text.lower()
    )


def _years_in(text: str) -> tuple[int, ...]:
    years = {int(year) for year in re.findall(r"(?<![\d.])(1[6-9]\d\d|2[01]\d\d)(?!\d)", text)}
    for era, count in re.findall(r"(令和|平成|昭和) ?(元|\d+) ?年", text):
        years.add(_ERAS[era] + (1 if count == "元" else int(count)))
    return tuple(sorted(years))


def _sex_in(text: str, is_label: bool = False) -> str | None:
    words = _words(text)
    if not is_label:  # in a title, single letters and words like "all" mean something else
        words = [word for word in words if word not in ("m", "f", "all", "total")]
    elif re.fullmatch(r"n?m ?x?", " ".join(words)) and text.lower() != "m":
        return None
    sexes = set(filter(None, map(sex_named, words)))
    return sexes.pop() if len(sexes) == 1 else None
