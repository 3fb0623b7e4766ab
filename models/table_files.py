"""Text files and workbooks as rows of cells, however they were saved."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..household.errors import ParameterError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE_WORDS = re.compile("年齢|死亡|生存|生命表|男|女")


class Sheet(NamedTuple):
    name: str
    rows: list[list[str]]


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32, Shift-JIS, EUC-JP or Windows-1252, with plain line ends."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 5:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    text = content.decode(encoding or _eight_bit_encoding(content), errors="replace")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))


def _eight_bit_encoding(content: bytes) -> str:
    for encoding in ("utf-8", "cp932", "euc-jp"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Western accents can pass for Japanese, but not for these words.
        if encoding == "utf-8" or _JAPANESE_WORDS.search(text):
            return encoding
    return "cp1252"


def readings(path: Path) -> Iterator[list[Sheet]]:
    """The ways to read a file: one for a workbook, and one for each separator for text."""
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ParameterError(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV.")
    if content.startswith(b"PK"):
        yield _workbook(path, content)
        return
    text = decode(content)
    for separator in "\t;|,":
        if separator in text:
            try:
                rows = list(
                    csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
                )
            except csv.Error:
                continue
            yield [Sheet("", [[_clean(cell) for cell in row] for row in rows])]
    # Where the numbers stand far apart, a single space is part of a header.
    is_aligned = not re.search(r"^\s*\d.*\d\s\d", text.replace("\n", "\n\n"), re.MULTILINE)
    for gap in (r"\s{2,}", r"\s+") if is_aligned else (r"\s+",):
        lines = (re.split(gap, line.strip()) for line in text.split("\n"))
        yield [Sheet("", [[_clean(cell) for cell in row] for row in lines])]


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception as error:
        raise ParameterError(f"{path} is not a readable .xlsx workbook: {error}") from error
    return [
        Sheet(_clean(sheet.title), [[_clean(cell) for cell in row] for row in sheet.values])
        for sheet in book.worksheets
    ]


def _clean(cell: object) -> str:
    text = unicodedata.normalize("NFKC", "" if cell is None else str(cell)).replace("\u200b", "")
    return " ".join(text.split()).removeprefix("=").strip("\"'").strip()


def number(text: str, decimal: str) -> float:
    """Read a number whose decimal mark is ``decimal``; raise ValueError if it does not fit."""
    thousands = re.escape("," if decimal == "." else ".")
    digits = rf"\d*|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+"
    parts = re.fullmatch(rf"([+-]?)({digits})(?:[{decimal}](\d*))?([eE][+-]?\d+)? ?(%?)", text)
    if not parts or not (parts[2] or parts[3]):
        raise ValueError(text)
    whole = re.sub(r"\D", "", parts[2])
    value = float(f"{parts[1]}{whole}.{parts[3] or ''}{parts[4] or ''}")
    return value / 100 if parts[5] else value
