"""Finding the tables in a sheet: runs of rows with an age, and the text above each."""

from dataclasses import dataclass, field
from itertools import zip_longest

from ..numerals import is_number
from ..sheets import Row, Sheet
from ..text import clean
from . import vocabulary
from .ages import age_in, count_up
from .labels import is_period, mentions, names_ages

SEARCHED_ROWS = 300  # a sheet's first table starts within these


@dataclass
class Table:
    sheet: str
    above: list[Row]  # titles and headers, or just a caption that goes with the previous header
    age_columns: list[int]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    unread: dict[int, Row] = field(default_factory=dict)  # rows with numbers but no age, by line
    below: list[Row] = field(default_factory=list)  # the notes under a sheet's last table
    doubt: str = ""


def tables_with_named_ages(sheet: Sheet) -> list[Table]:
    """The tables whose header has a word for age."""
    filled = [row for row in sheet.rows[:SEARCHED_ROWS] if any(row)]
    if filled and all(len(row) == 2 and row[0].isdigit() for row in filled):
        return _scan(sheet, above=[("age", "second column")], age_columns=[0])
    return _scan(sheet, above=[], age_columns=[])


def tables_with_unnamed_ages(sheet: Sheet) -> list[Table]:
    """The tables whose ages are known only by their look, down a column or along a row."""
    return _ages_down(sheet) or _ages_across(sheet)


def texts(row: Row) -> dict[int, str]:
    """The filled cells of a row, by column."""
    return {i: text for i, cell in enumerate(row) if cell and (text := clean(cell))}


def age_headers(row: Row) -> list[int]:
    cells = texts(row)
    if len(cells) < 2 or is_metadata(row):
        return []
    return [i for i, text in cells.items() if not text[0].isdigit() and names_ages(text)]


def is_metadata(row: Row) -> bool:
    """Whether a row is a name and a value, such as "Sex:", "Females"."""
    cells = list(texts(row).values())
    return len(cells) == 2 and cells[0].endswith(":")


def _scan(sheet: Sheet, above: list[Row], age_columns: list[int], start: int = 0) -> list[Table]:
    tables: list[Table] = []
    unread: dict[int, Row] = {}
    for line, row in enumerate(sheet.rows[start:], start + 1):
        if above and _numbers_the_columns(row):
            continue
        if _has_age(row, age_columns):
            if above or not tables:
                table = Table(sheet.name, above, age_columns, unread=unread)
                tables.append(table)
                above = []
            table.rows.append(row)
            table.lines.append(line)
        elif age_columns and _is_unread(row, age_columns[0], is_first=not tables):
            unread[line] = row
        elif texts(row):
            if not above and tables:
                unread = {}
            above.append(row)
            age_columns = age_headers(row) or age_columns
        if not tables and line > start + SEARCHED_ROWS:
            break
    if tables:
        tables[-1].below = above
    return tables


def _has_age(row: Row, age_columns: list[int]) -> bool:
    for i in age_columns:
        if i < len(row) and age_in(row[i]):
            return row.count("") < len(row) - 1  # text alone is a caption or a footnote
    return False


def _is_unread(row: Row, age_column: int, is_first: bool) -> bool:
    """Whether a row without an age holds data all the same, and so is no header or caption."""
    if is_metadata(row):
        return False
    if is_first and age_column in texts(row) and not age_headers(row):
        return any(is_number(cell) and not is_period(cell) for cell in row)
    return _has_values(row)


def _has_values(row: Row) -> bool:
    """Whether a row has numbers other than the years and small counts that headers have."""
    return any(len(cell) > 2 and not is_period(cell) and is_number(cell) for cell in row)


def _numbers_the_columns(row: Row) -> bool:
    """Whether a row is "1, 2, 3" or "A, (1), (2)"."""
    cells = [text.strip("()") for text in texts(row).values()]
    counts = [str(i + 1) for i in range(len(cells))]
    return len(cells) > 2 and (cells == counts or (len(cells[0]) == 1 and cells[1:] == counts[:-1]))


def _ages_down(sheet: Sheet) -> list[Table]:
    top = [(i, row) for i, row in enumerate(sheet.rows[:SEARCHED_ROWS]) if len(texts(row)) > 1]
    columns = list(zip_longest(*(row[:50] for _, row in top), fillvalue=""))

    # Cells such as "5 years" or "5-9" speak for themselves.
    spelled = [{cell for cell in cells if _is_spelled_out(cell)} for cells in columns]
    if spelled and len(most := max(spelled, key=len)) > 2:
        column = spelled.index(most)
        first = next(k for k, cell in enumerate(columns[column]) if cell in most)
        while first and age_in(columns[column][first - 1]):
            first -= 1
        return _scan_from(sheet, top[first][0], column)

    for column, cells in enumerate(columns):
        for k in range(len(cells) - 2):
            if count_up(list(cells[k : k + 3])):
                return _if_ages(_scan_from(sheet, top[k][0], column), column)
    return []


def _is_spelled_out(cell: str) -> bool:
    age = age_in(cell)
    return bool(age and (age.unit == "year" or (age.end or 0) - age.start in (1, 4, 5)))


def _scan_from(sheet: Sheet, start: int, column: int) -> list[Table]:
    # A first age that is not understood must not pass for a header.
    while start and _has_values(sheet.rows[start - 1]) and not is_metadata(sheet.rows[start - 1]):
        start -= 1
    return _scan(sheet, [row for row in sheet.rows[:start] if texts(row)], [column], start)


def _if_ages(tables: list[Table], column: int) -> list[Table]:
    """Bare numbers that count up may be ages, or the numbers of the rows."""
    if not tables:
        return []
    first = clean(tables[0].rows[0][column])
    is_said = any(mentions(vocabulary.AGE, cell) for row in tables[0].above for cell in row)
    if first == "1" and not any(names_ages(cell) for row in tables[0].above for cell in row):
        return []
    if not is_said:
        for table in tables:
            table.doubt = (
                f"no column is headed 'age', so column {column + 1}, which counts up from "
                f"{first}, is read as the ages."
            )
    return tables


def _ages_across(sheet: Sheet) -> list[Table]:
    """Turn a table with a column for each age, so that its row labels become headers."""
    for i, row in enumerate(sheet.rows[:SEARCHED_ROWS]):
        ages = [cell for cell in row if age_in(cell)]
        if len(ages) < 5 or not count_up(ages[:3]):
            continue
        above: list[Row] = [(" ".join(texts(title).values()),) for title in sheet.rows[:i]]
        is_said = any(mentions(vocabulary.AGE, " ".join(line)) for line in [*above, row])
        if not is_said and not any(map(_is_spelled_out, ages)):
            continue
        body = [line for line in sheet.rows[i + 1 :] if len(line) - line.count("") > 1]
        turned = list(zip_longest(row, *body, fillvalue=""))
        first = row.index(ages[0])
        header = [("age", *fill_down(list(column[1:]))) for column in turned[:first]]
        return _scan(Sheet(sheet.name, turned), above + header, [0], first)
    return []


def fill_down(cells: list[str]) -> list[str]:
    """Labels that are given only where they change, as merged cells are, for every row."""
    if all(cells):
        return cells
    filled, last = [], ""
    for cell in cells:
        last = cell or last
        filled.append(last)
    return filled
