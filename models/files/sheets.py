"""Text files and workbooks as rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ...household.errors import ParameterError
from .text import clean, decode
from .workbooks import read_workbook

MAX_FILE_MB = 50
_SAMPLE_LINES = 300
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; download the table as .xlsx or CSV",
}

Row = tuple[str, ...]  # unlike lists, a million of these give the garbage collector no work


class Sheet(NamedTuple):
    name: str  # empty for a text file
    rows: list[Row]


def readings(path: Path) -> Iterator[list[Sheet]]:
    """The ways to read a file: one for a workbook, and one for each separator for text."""
    content = _content(path)
    if content.startswith(b"PK"):
        yield [Sheet(clean(name), rows) for name, rows in read_workbook(content).items()]
        return
    text = decode(content)
    n_lines = text.count("\n")
    for separator in "\t;|,":
        # In a long file, a separator that few lines have belongs to the title.
        if text.count(separator) > max(n_lines - _SAMPLE_LINES, 0) / 4:
            reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
            try:
                rows = list(map(tuple, reader))
            except csv.Error:
                continue
            if separator == ",":
                rows[:_SAMPLE_LINES] = map(_rejoin_thousands, rows[:_SAMPLE_LINES])
            rows = _unpack_first_column(rows) if separator == "\t" else rows
            yield [Sheet("", _head_row_numbers(rows))]
    lines = text.split("\n")
    numbered = _head_row_numbers([tuple(line.split()) for line in lines[:4]])
    rows = _split_at_spaces(lines)
    yield [Sheet("", [numbered[0], *rows[1:]] if numbered[0][:1] == ("",) else rows)]


def _rejoin_thousands(row: Row) -> Row:
    """Mend a title that its own comma has cut, as in "per 100,000 live births"."""
    for i, (cell, following) in enumerate(pairwise(row)):
        if re.search(r"[^\W\d] \d{1,3}$", cell) and re.match(r"000(\D|$)", following):
            return (*row[:i], f"{cell},{following}", *row[i + 2 :])
    return row


def _head_row_numbers(rows: list[Row]) -> list[Row]:
    """R and pandas number the rows, and leave that column out of the header."""
    header, body = rows[0], rows[1:4]
    if len(body) < 3 or any(len(row) != len(header) + 1 for row in body):
        return rows

    def counts_up(cells: tuple[str, ...]) -> bool:
        texts = [clean(cell) for cell in cells]
        return texts[0].isdecimal() and texts == [str(int(texts[0]) + i) for i in range(3)]

    first, *others = map(counts_up, zip(*body, strict=True))
    return [("", *header), *rows[1:]] if first and any(others) else rows


def _content(path: Path) -> bytes:
    limit = MAX_FILE_MB * 10**6
    with path.open("rb") as file:
        content = file.read(limit + 1)
    if len(content) > limit:
        raise ParameterError(
            f"the file is larger than the limit of {MAX_FILE_MB} MB. Keep only the rows or sheets "
            "that you need."
        )
    for mark, problem in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise ParameterError(f"the file is {problem}.")
    return content


def _unpack_first_column(rows: list[Row]) -> list[Row]:
    r"""Split a first column that packs several, as in Eurostat's ``sex,age,geo\time``."""
    if not rows[0] or not re.fullmatch(r"\w+(,\w+)+\\\w+", rows[0][0]):
        return rows
    return [(*row[0].partition("\\")[0].split(","), *row[1:]) for row in rows if row]


def _split_at_spaces(lines: list[str]) -> list[Row]:
    first = [line.strip() for line in lines[:_SAMPLE_LINES]]
    sample = [line for line in first if re.search(r"\d[%+]?$", line)]
    with_numbers = [line for line in first if re.search(r"\d\s+\d", line)]
    if len(with_numbers) > 2 * len(sample):  # the last column holds words
        sample = with_numbers
    # Where columns stand far apart, a single space may be part of a cell.
    is_aligned = 2 * sum(bool(re.search(r"\d \d", line)) for line in sample) < len(sample) and (
        2 * sum(bool(_WIDE_GAP.search(line)) for line in sample) > len(sample)
    )
    widths = Counter(len(_WIDE_GAP.split(line) if is_aligned else line.split()) for line in sample)
    width = max(widths, key=lambda n: (widths[n], n), default=0)

    rows, full_line = [], ""
    for line in lines:
        row = line.split()
        if len(row) == width:
            full_line = line
        elif len(cells := _WIDE_GAP.split(line.strip("# \t"))) == width:
            row = cells
        elif row[:1] == ["#"] and len(row) == width + 1:
            row = row[1:]
        elif re.search(r"[^\W\d]{3}", line) and not re.match(r"\s*\d.*\d\s*$", line):
            row = [line]  # a title: its words do not stand over columns
        elif is_aligned and full_line and 0 < len(row) < width:
            row = _under(full_line, line)
        rows.append(tuple(row))
    return rows


def _under(full_line: str, short_line: str) -> list[str]:
    """Put each cell of a line with gaps in the column that it stands closest to."""
    middles = [sum(cell.span()) / 2 for cell in re.finditer(r"\S+", full_line)]
    row = [""] * len(middles)
    for cell in re.finditer(r"\S+", short_line):
        distances = [abs(middle - sum(cell.span()) / 2) for middle in middles]
        column = distances.index(min(distances))
        row[column] = f"{row[column]} {cell[0]}".strip()
    return row
