"""The cells of an .xlsx workbook, which is a zip archive of XML files.

Only the values are read. That is several times faster than a full spreadsheet library, and a
broken drawing or style cannot stop it.
"""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from functools import lru_cache
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...household.errors import ParameterError

MAX_UNPACKED_MB = 200
MAX_CELLS = 20_000_000  # counts the empty cells before a filled one, which take no space on disk
_BUILT_IN_PERCENT_FORMATS = {"9", "10"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError, ValueError)
_UNSUPPORTED_ZIP = (RuntimeError, EOFError, OSError)


def read_workbook(content: bytes) -> dict[str, list[tuple[str, ...]]]:
    """The rows of each sheet, by the sheet's name. A formula gives its last computed value."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _Workbook(archive).sheets()
    except ParameterError:
        raise
    except _DAMAGE + _UNSUPPORTED_ZIP as error:
        raise ParameterError(
            f"this is not a readable .xlsx workbook ({error}). Unpack it if it is a zip archive, "
            "or save it as .xlsx or CSV."
        ) from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        size = sum(part.file_size for part in archive.infolist()) / 1e6
        if size > MAX_UNPACKED_MB:
            raise ParameterError(
                f"the workbook unpacks to {size:.0f} MB, and the limit is {MAX_UNPACKED_MB} MB. "
                "Save the sheet that you need on its own."
            )
        self.archive = archive
        self.n_cells = 0
        self.links = list(self._xml("xl/_rels/workbook.xml.rels"))
        self.strings = [
            _text(item)
            for part in self._parts("sharedStrings").values()
            for item in self._xml(part)
        ]
        self.percent_styles = {
            style
            for part in self._parts("styles").values()
            for style in _percent_styles(self._xml(part))
        }

    def sheets(self) -> dict[str, list[tuple[str, ...]]]:
        parts = self._parts("worksheet")
        return {
            sheet.attrib["name"]: self._rows(parts[link])
            for sheet in self._xml("xl/workbook.xml").iterfind("{*}sheets/{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id") and link in parts
        }

    def _xml(self, part: str) -> Element:
        return ElementTree.fromstring(self.archive.read(part))

    def _parts(self, kind: str) -> dict[str, str]:
        """Where the archive keeps the files of one kind, by their identifiers."""
        parts = {
            link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]).lstrip("/")
            for link in self.links
            if link.attrib["Type"].endswith(f"/{kind}")
        }
        # Some writers link to strings or styles that they never save. A sheet must be there.
        saved = set(self.archive.namelist())
        return {key: part for key, part in parts.items() if part in saved or kind == "worksheet"}

    def _rows(self, part: str) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for element in self._row_elements(part):
            if row := self._row(element):
                skipped = int(element.get("r", 0)) - len(rows) - 1
                self._count(len(row) + max(skipped, 0))
                rows += [()] * skipped + [tuple(row)]
        return rows

    def _row_elements(self, part: str) -> Iterator[Element]:
        """Parse a sheet piece by piece, as its whole tree would take ten times its size."""
        builder = ElementTree.TreeBuilder()
        tree = builder.start("file", {})  # holds what has been parsed so far
        parser = ElementTree.XMLParser(target=builder)
        with self.archive.open(part) as file:
            while piece := file.read(2**13):
                parser.feed(piece)
                for data in tree.iterfind("*/{*}sheetData"):
                    yield from data[:-1]  # the last row may be unfinished
                    del data[:-1]
        parser.close()
        yield from tree.iterfind("*/{*}sheetData/*")

    def _row(self, element: Element) -> list[str]:
        row: list[str] = []
        value_tag = element.tag.removesuffix("row") + "v"
        column = -1
        for cell in element:
            address, kind, text = cell.get("r"), cell.get("t"), cell.findtext(value_tag)
            column = _column_index(address.rstrip("0123456789")) if address else column + 1
            if kind == "inlineStr":
                text = "".join(map(_text, cell.iterfind("{*}is")))
            elif text and kind == "s":
                text = self.strings[int(text)]
            elif text and kind in (None, "n") and cell.get("s") in self.percent_styles:
                text = f"{float(text) * 100:.15g}%"  # as shown, so that "%" above it counts once
            if text:
                if column > len(row):
                    row += [""] * (column - len(row))
                row.append(text)
        return row

    def _count(self, n_cells: int) -> None:
        self.n_cells += n_cells
        if self.n_cells > MAX_CELLS:
            raise ParameterError(
                f"the workbook spans more than the limit of {MAX_CELLS:,} cells. Save the table "
                "that you need on its own."
            )


def _text(item: Element) -> str:
    """A string, which may come in runs of different fonts. Phonetic guides are left out."""
    runs = item.findall("{*}t") + item.findall("{*}r/{*}t")
    return "".join(run.text or "" for run in runs).replace("_x000D_", " ")


def _percent_styles(styles: Element) -> list[str]:
    formats = _BUILT_IN_PERCENT_FORMATS | {
        custom.attrib["numFmtId"]
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if "0%" in custom.get("formatCode", "")
    }
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return [str(i) for i, style in cell_styles if style.get("numFmtId") in formats]


@lru_cache(maxsize=2**14)
def _column_index(letters: str) -> int:
    """A is 0, Z is 25 and AA is 26."""
    if len(letters) > 3:
        raise ValueError(f"there is no column {letters}")
    position = 0
    for letter in letters:
        position = 26 * position + ord(letter) - ord("A") + 1
    return position - 1
