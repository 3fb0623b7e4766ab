"""Sorting the text above a table into titles, and labels for each column.

A label spans the columns to its right, as a merged cell does once it is saved as text. Where the
columns repeat in groups, a label in the middle of a group belongs to that whole group.
"""

from bisect import bisect_right
from typing import NamedTuple

from ..numerals import is_blank
from ..sheets import Row
from .labels import names_ages, names_sexes, names_years
from .tables import age_headers, is_metadata, texts

MAX_UPPER_ROWS = 5

Cells = dict[int, str]


class Header(NamedTuple):
    labels: dict[int, tuple[str, ...]]  # by column, from the lowest row up
    width: int


def split_header(
    above: list[Row], age_column: int, is_first: bool
) -> tuple[Header | None, list[str]]:
    """The header, if there is one, and the lines of the title."""
    rows = [texts(row) for row in above]
    main = _main_row(above, age_column, is_first)
    if main is None:
        return None, [_line(row) for row in rows]

    chosen = [main]
    chosen += [i for i in range(main + 1, len(rows)) if _is_over_values(rows[i], age_column)]
    for i in reversed(range(max(main - MAX_UPPER_ROWS, 0), main)):
        lower = [rows[k] for k in chosen]
        is_apart = i + 1 not in chosen and (0 in rows[i] or len(rows[i]) == 1)
        if not (is_apart or is_metadata(above[i]) or _is_title(rows[i], lower, age_column)):
            chosen.insert(0, i)

    # A row that might be either is both: labels count before titles, so that does no harm.
    titles = [
        _line(row)
        for i, row in enumerate(rows)
        if row and i != main and (i not in chosen or len(row) == 1 or _starts_as_title(row))
    ]
    labels = _labels([rows[i] for i in chosen], age_column)
    return Header(labels, max(len(above[i]) for i in chosen)), titles


def _line(row: Cells) -> str:
    return ", ".join(row.values())


def _main_row(above: list[Row], age_column: int, is_first: bool) -> int | None:
    """The last row with a word for age, or else the last that can head the columns."""
    upwards = list(reversed(range(len(above))))
    for i in upwards:
        if age_headers(above[i]):
            return i
    # Between two tables, one cell alone is a caption under the same header.
    for needed in (2, 1) if is_first else (2,):
        for i in upwards:
            beside = [
                k for k, text in texts(above[i]).items() if k > age_column and not is_blank(text)
            ]
            if len(beside) >= needed and not is_metadata(above[i]):
                return i
    return None


def _is_over_values(row: Cells, age_column: int) -> bool:
    return len(row) > 1 or any(column > age_column for column in row)


def _starts_as_title(row: Cells) -> bool:
    first = row.get(0)
    return bool(first and not (names_ages(first) or names_sexes(first) or names_years(first)))


def _is_title(row: Cells, lower: list[Cells], age_column: int) -> bool:
    if len(row) == 1 and names_ages(_line(row)):
        return False  # a header that stands higher than its neighbours
    if not _is_over_values(row, age_column):
        return True
    starts = _group_starts(lower, age_column)
    if len(row) == 1:
        return len(starts) == 1
    if len(row) == 2 and 0 in row and not names_ages(row[0]):
        return len(starts) == 1 or max(row) < starts[1]
    # Commas cut an unquoted title into cells, which stop short of the table's edge.
    return _starts_as_title(row) and max(row) == len(row) - 1 < max(max(cells) for cells in lower)


def _group_starts(lower: list[Cells], age_column: int) -> list[int]:
    """Where the labels in the lower rows start again: x, qx, lx, qx, lx has two groups."""
    columns = sorted({column for row in lower for column in row})
    stacks = {column: tuple(row.get(column) for row in lower) for column in columns}
    for first in columns[:1] + [column for column in columns if column > age_column][:1]:
        starts = [column for column in columns if stacks[column] == stacks[first]]
        if len(starts) > 1:
            return starts
    return columns[:1]


def _labels(rows: list[Cells], age_column: int) -> dict[int, tuple[str, ...]]:
    labels: dict[int, tuple[str, ...]] = {}
    # No label reaches into the next table, or past the start of a label above it.
    edges = {column for row in rows for column, text in row.items() if names_ages(text)}
    for i, row in enumerate(rows):
        lower = rows[i + 1 :]
        spread = row
        if lower:
            spread = _over_groups(row, lower, age_column) or _to_the_right(row, lower, edges)
        edges |= {column for column in spread if spread[column] != spread.get(column - 1)} & set(
            row
        )
        for column, text in spread.items():
            labels[column] = (text, *labels.get(column, ()))
    return labels


def _over_groups(row: Cells, lower: list[Cells], age_column: int) -> Cells:
    """Spread labels that are centred over their groups; return nothing if they are not."""
    starts = _group_starts(lower, age_column)
    movable = {i: text for i, text in row.items() if i >= starts[0] and not names_ages(text)}
    by_group = {bisect_right(starts, column): text for column, text in movable.items()}
    if len(starts) == 1 or len(by_group) < len(movable) or set(movable) <= set(starts):
        return {}
    columns = {column for cells in lower for column in cells}
    groups = {column: bisect_right(starts, column) for column in columns}
    return {column: by_group[group] for column, group in groups.items() if group in by_group} | row


def _to_the_right(row: Cells, lower: list[Cells], edges: set[int]) -> Cells:
    headed = {column for cells in lower for column in cells}
    spread, text = dict(row), ""
    for column in range(max(headed) + 1):
        if column in row or column in edges:
            text = row.get(column, "")
        if text and column in headed and not names_ages(text):
            spread[column] = text
    return spread
