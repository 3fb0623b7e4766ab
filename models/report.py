"""Tables that read well in a terminal and in Jupyter."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .parameters import shown

Table = tuple[str, Sequence[Sequence[Any]]]  # a heading and its rows


class Text(str):
    """A string of tables that Jupyter shows as HTML."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def render(title: str, tables: Sequence[Table]) -> Text:
    """Lay out tables under a title; a table without rows is a line of text."""
    lines, markup = [title], [f"<h4>{html.escape(title)}</h4>"]
    for heading, rows in tables:
        cells = [[_cell(value) for value in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += ["", heading]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        body = "".join(
            "<tr>"
            + "".join(f'<td style="text-align:left">{html.escape(cell)}</td>' for cell in row)
            + "</tr>"
            for row in cells
        )
        markup.append(f"<p><b>{html.escape(heading)}</b></p><table>{body}</table>")
    text = Text("\n".join(lines))
    text.html = "\n".join(markup)
    return text


def _cell(value: Any) -> str:
    return "undefined" if isinstance(value, float) and math.isnan(value) else shown(value)


class Report(dict[str, Any]):
    """A dictionary whose entries are also attributes, and that prints as a table."""

    def __init__(self, title: str, entries: Mapping[str, Any]) -> None:
        super().__init__(entries)
        self._title = title

    def __getattr__(self, name: str) -> Any:
        if name in self:
            return self[name]
        raise AttributeError(f"No entry {name!r}. There are: {', '.join(self)}.")

    def __dir__(self) -> list[str]:
        """The entries too, so that they complete on Tab."""
        return [*super().__dir__(), *(name for name in self if str(name).isidentifier())]

    def _rendered(self) -> Text:
        rows = [
            (name, f"list of {len(value)}" if isinstance(value, list) else value)
            for name, value in self.items()
        ]
        return render(self._title, [("Entries", rows)])

    def __repr__(self) -> str:
        return self._rendered()

    def _repr_html_(self) -> str:
        return self._rendered().html
