"""Every schedule in a file, with what the labels around it say."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ....household.errors import ParameterError
from ..numerals import is_blank
from ..sheets import readings
from ..text import clean
from . import labels as says
from .ages import Age, age_in, unit_of_age
from .columns import YES_OR_NO, Block, blocks_in
from .facts import Facts, column_facts, measure_facts, sexes_by_language, title_facts
from .headers import Header, split_header
from .tables import Table, fill_down, tables_with_named_ages, tables_with_unnamed_ages

_NO_FACTS = Facts()


class Entry(NamedTuple):
    age: Age
    text: str
    line: int


@dataclass(eq=False, slots=True)
class Schedule:
    """The numbers by age for one measure, sex and period. They stay text until it is chosen."""

    block: Block
    column: int
    rows: list[int]
    labels: tuple[str, ...]
    facts: Facts
    title_unit: float | None  # or a footnote's. It may be meant for another column
    hints: Facts = _NO_FACTS  # from footnotes, dates and letters in the file's name: may mislead

    @property
    def name(self) -> str:
        return " / ".join(self.labels)

    @property
    def measure(self) -> str | None:
        return self.facts.measure.name if self.facts.measure else None

    def entries(self) -> list[Entry]:
        """The filled cells, without the rows for the first days, weeks and months of life."""
        block, entries, unit = self.block, [], "year"
        for i in self.rows:
            row = block.table.rows[i]
            if not (age := age_in(row[block.age])):
                continue
            beside = None if block.age_unit is None else unit_of_age(row[block.age_unit])
            unit = age.unit or beside or unit  # a unit holds until the next
            if unit == "year" and not is_blank(row[self.column]):
                entries.append(Entry(age, clean(row[self.column]), block.table.lines[i]))
        return entries


def schedules_in(path: Path) -> list[Schedule]:
    """All the schedules in a file, for every year and sex."""
    tried = []
    for sheets in readings(path):
        tables = [tables_with_named_ages(sheet) for sheet in sheets]
        if any(tables):
            # In a workbook, one sheet may have lost the word for age that the others have.
            tables = [
                own or tables_with_unnamed_ages(s) for own, s in zip(tables, sheets, strict=True)
            ]
        if found := _of_sheets(tables, path):
            return found
        tried.append(sheets)
    for sheets in tried:
        if found := _of_sheets(map(tables_with_unnamed_ages, sheets), path):
            return found
    raise ParameterError(
        "found no life table. It needs a column of ages and numbers beside it. Head the ages "
        "'age': without that word, 1, 2, 3 could be the numbers of the rows."
    )


def _of_sheets(sheets: Iterable[list[Table]], path: Path) -> list[Schedule]:
    found = [schedule for tables in sheets for schedule in _of_sheet(tables)]
    # A table that was cut out of a larger one may keep its sex only in the file's name.
    if len(sexes := says.sexes_in(path.stem)) == 1 and not any(s.facts.sex for s in found):
        for schedule in found:
            schedule.facts = schedule.facts._replace(sex=min(sexes))
    words = says.words(path.stem).split()
    if len(words) > 1 and len(letters := {"m", "f"} & set(words)) == 1:
        for schedule in found:
            schedule.hints = schedule.hints._replace(sex=says.sex_in(min(letters)))
    return found


def _of_sheet(tables: list[Table]) -> Iterator[Schedule]:
    header, context = Header({}, 0), Facts()
    footnotes = " ".join(map(" ".join, tables[-1].below)) if tables else ""
    notes = [says.without_imprint(" ".join(row)) for row in tables[-1].below] if tables else []
    unit_in_notes = next(filter(None, (says.unit_in(line, is_title=True) for line in notes)), None)
    for i, table in enumerate(tables):
        new_header, titles = split_header(table.above, table.age_columns[0], is_first=i == 0)
        header = new_header or header
        context = title_facts(titles, table.sheet if i == 0 else "").before(context)
        blocks = blocks_in(table, header)
        if i == 0 and len(tables) > 1 and not context.sex and _is_caption_of_a_sex(footnotes):
            raise ParameterError(
                f"{footnotes.strip()!r} stands under the last table, so it is unclear which "
                "caption goes with which table. Move each above its own."
            )
        # A note under a lone table may be all that says whose it is.
        in_notes = says.sexes_in(" ".join(map(" ".join, table.below))) if i == 0 else frozenset()
        noted = Facts(min(in_notes) if len(in_notes) == 1 else None)
        columns = column_facts(blocks, header, context.before(noted))
        dates = says.years_of_dates(" ".join(map(says.without_imprint, titles)))
        hints = Facts(periods=says.periods_in(footnotes) + dates)
        for block in blocks:
            for schedule in _of_block(block, header, columns, context.unit or unit_in_notes):
                schedule.hints = hints
                yield schedule


def _is_caption_of_a_sex(text: str) -> bool:
    return len(says.sexes_in(text)) == 1 and len(says.words(text).split()) <= 4


def _of_block(
    block: Block, header: Header, columns: dict[int, Facts], title_unit: float | None
) -> Iterator[Schedule]:
    table = block.table
    groups = _rows_by_label(block)
    swapped = _coded_sexes(block, header, {key[1] for key in groups})
    names = {i: tuple(reversed(header.labels.get(i, (f"column {i + 1}",)))) for i in block.values}
    for (year, sex, *measures), rows in groups.items():
        named = tuple(filter(None, map(clean, measures)))
        own = Facts(
            swapped.get(sex) or says.sex_in(sex) or clean(sex).lower() or None,
            says.period_in_cell(year) or says.count_as_year(year),
        ).before(measure_facts(named))
        for column in block.values:
            if all(is_blank(table.rows[i][column]) for i in rows):
                continue
            facts = own.before(columns[column])
            if columns[column].measure:  # a header outranks a description that all columns share
                facts = facts._replace(measure=columns[column].measure)
            yield Schedule(block, column, rows, named + names[column], facts, title_unit)


def _coded_sexes(block: Block, header: Header, cells: set[str]) -> dict[str, str]:
    """The sexes of those cells in the column of sexes that need the headers to be understood."""
    over_sexes = "" if block.sex is None else " ".join(header.labels.get(block.sex, ())[:1])
    if len(named := says.sexes_in(over_sexes) - {"both"}) == 1:
        sexes = {True: min(named), False: min({"male", "female"} - named)}
        answers = {cell: YES_OR_NO.get(cell.strip().lower()) for cell in cells}
        return {cell: sexes[answer] for cell, answer in answers.items() if answer is not None}
    return sexes_by_language(cells, " ".join(header.labels.get(block.age, ())))


def _rows_by_label(block: Block) -> dict[tuple[str, ...], list[int]]:
    """The rows of each combination of year, sex and measure."""
    keys, n_rows = [block.year, block.sex, *block.measures], len(block.table.rows)
    if keys == [None, None]:
        return {("", ""): list(range(n_rows))}
    cells = [[""] * n_rows if i is None else fill_down(block.cells(i)) for i in keys]
    groups = defaultdict(list)
    for i, key in enumerate(zip(*cells, strict=True)):
        groups[key].append(i)
    return groups


def split_by_other_labels(schedule: Schedule) -> list[Schedule]:
    """Where ages repeat, one schedule for each country or whatever else tells them apart."""
    block, rows = schedule.block, schedule.rows
    ages = [block.table.rows[i][block.age] for i in rows]
    n_distinct = len(set(ages))
    if n_distinct > 2 * len(rows) / 3:  # a few repeats are weeks, or a mistake
        return [schedule]

    candidates = []
    for column in block.others:
        cells = fill_down([block.table.rows[i][column] for i in rows])
        if column != schedule.column and 1 < len(set(cells)) <= len(rows) / 2:
            candidates.append(cells)
    # Take the column that tells most rows apart, until all are. A name is better than a code.
    candidates.sort(key=lambda cells: (len(set(cells)), cells[0].isdigit()))
    used: list[list[str]] = []
    while n_distinct < len(rows):
        counts = [len(set(zip(ages, *used, cells, strict=True))) for cells in candidates]
        if max(counts, default=0) <= n_distinct:
            break
        n_distinct = max(counts)
        used.append(candidates.pop(counts.index(n_distinct)))
    if not used:
        return [schedule]

    groups = defaultdict(list)
    for i, key in zip(rows, zip(*used, strict=True), strict=True):
        groups[key].append(i)
    return [
        replace(schedule, rows=own, labels=(*map(clean, key), *schedule.labels))
        for key, own in groups.items()
    ]
