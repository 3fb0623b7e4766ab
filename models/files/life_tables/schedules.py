"""Every schedule in a file, with what the labels around it say.

The nearest label counts: the row's own, then the header from below, then the caption or title,
then earlier titles and the name of the sheet.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ....household.errors import ParameterError
from ..numerals import is_blank, number
from ..sheets import readings
from ..text import clean
from . import labels as says
from .ages import Age, age_in, unit_of_age
from .columns import Block, blocks_in
from .headers import Header, split_header
from .labels import Measure, Period
from .tables import Table, fill_down, tables_with_named_ages, tables_with_unnamed_ages


class Facts(NamedTuple):
    sex: str | None = None
    periods: tuple[Period, ...] = ()  # a title may mention several
    measure: Measure | None = None
    unit: float | None = None

    def before(self, farther: "Facts") -> "Facts":
        """These facts, completed by those of a label that is farther from the numbers."""
        return Facts(
            self.sex or farther.sex,
            self.periods or farther.periods,
            self.measure or farther.measure,
            self.unit or farther.unit,
        )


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
    title_unit: float | None  # may be meant for another column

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
        "found no life table. It needs a column of ages, headed 'age', and numbers beside it."
    )


def _of_sheets(sheets: Iterable[list[Table]], path: Path) -> list[Schedule]:
    found = [schedule for tables in sheets for schedule in _of_sheet(tables)]
    # A table that was cut out of a larger one may keep its sex only in the file's name.
    if len(sexes := says.sexes_in(path.stem)) == 1 and not any(s.facts.sex for s in found):
        for schedule in found:
            schedule.facts = schedule.facts._replace(sex=min(sexes))
    return found


def _of_sheet(tables: list[Table]) -> Iterator[Schedule]:
    header, context = Header({}, 0), Facts()
    for i, table in enumerate(tables):
        new_header, titles = split_header(table.above, table.age_columns[0], is_first=i == 0)
        header = new_header or header
        context = _title_facts(titles, table.sheet if i == 0 else "").before(context)
        blocks = blocks_in(table, header)
        columns = _column_facts(blocks, header, context)
        for block in blocks:
            yield from _of_block(block, header, columns, context.unit)


def _title_facts(titles: list[str], sheet: str) -> Facts:
    lines = [says.without_imprint(line) for line in [*reversed(titles), sheet]]

    named = [says.sexes_in(line) for line in lines]
    # A line that is nothing but a code, such as "F" or "Total", is a sex too.
    coded = [says.sex_in(line) for line in lines if len(says.words(line).split()) == 1]
    single = [min(sexes) for sexes in named if len(sexes) == 1]
    sex = next(filter(None, [*single, *coded]), "both" if any(named) else None)

    # In "Life tables 1990-2020" above "2005", the range describes the whole collection.
    periods = {period for line in lines for period in says.periods_in(line)}
    narrowest = [p for p in periods if not any(p.covers(q) for q in periods - {p})]
    if says.is_period(sheet) and says.periods_in(sheet)[0] in narrowest:
        narrowest = list(says.periods_in(sheet))

    measures = {name for line in lines for name in _measures_in_title(line)}
    measure = Measure(min(measures), "title") if len(measures) == 1 else None
    if len(measures) > 1:  # the nearest line decides, if it is as short as a caption
        nearest = next(line for line in lines if _measures_in_title(line))
        names = _measures_in_title(nearest)
        is_caption = len(names) == 1 and len(says.words(nearest).split()) <= 6
        measure = Measure(min(names) if is_caption else "several", "title")
    unit = next(filter(None, (says.unit_in(line, is_title=True) for line in lines)), None)
    return Facts(sex, tuple(sorted(narrowest)), measure, unit)


def _measures_in_title(line: str) -> set[str]:
    names = set(says.measures_in(line))
    if len(names) <= 1 and says.symbol_in(line) and (measure := says.measure_in(line)):
        return {measure.name}
    return names - {"mortality_rate"} if "death_rate" in names else names


@lru_cache(maxsize=2**14)
def _label_facts(labels: tuple[str, ...]) -> Facts:
    """What labels say together, given with the nearest first."""
    sexes = [sex for sex in map(says.sex_in, labels) if sex]
    # Words may be broken over rows: "Probability" above "of dying".
    measures = map(says.measure_in, [*labels, " ".join(reversed(labels))])
    return Facts(
        next((sex for sex in sexes if sex != "both"), "both" if sexes else None),
        next(filter(None, map(says.periods_in, labels)), ()),
        next(filter(None, measures), None),
        next(filter(None, map(says.unit_in, labels)), None),
    )


def _column_facts(blocks: list[Block], header: Header, context: Facts) -> dict[int, Facts]:
    """What the header and the titles say of each column. Some labels depend on their neighbours."""
    labels = {i: header.labels.get(i, ()) for block in blocks for i in block.values}
    facts = {column: _label_facts(stack) for column, stack in labels.items()}
    all_labels = {text for stack in labels.values() for text in stack}
    measures = {own.measure.name for own in facts.values() if own.measure}
    has_sexes = any(own.sex in ("male", "female") for own in facts.values())
    has_y = any(_age_letter(stack) == "y" for stack in labels.values())
    swapped = _hombres_and_mujeres(all_labels)

    for block in blocks:
        for column in block.values:
            own = facts[column]
            sex = next((swapped[text] for text in labels[column] if text in swapped), own.sex)
            if sex == "both" and not has_sexes:
                sex = context.sex or sex  # "Total" may be all regions, in a table for men
            if has_y and not sex:  # actuaries write x for a man's age, and y for a woman's
                sex = {"x": "male", "y": "female"}.get(_age_letter(labels[column]))
            measure = own.measure
            if measure and measure.name == "capital_L":
                measure = _capital_L(block, column, measures)
            elif not measure and measures <= {"other"} and not block.measures:
                measure = context.measure
            if measure and measure.name == "several":
                measure = None
            facts[column] = Facts(
                sex or context.sex, own.periods or context.periods, measure, own.unit
            )
    return facts


def _age_letter(labels: tuple[str, ...]) -> str:
    return next((symbol["age"].lower() for symbol in map(says.symbol_in, labels) if symbol), "")


def _hombres_and_mujeres(labels: Iterable[str]) -> dict[str, str]:
    """Beside H, and without F, M is for mujeres or mulheres."""
    codes = {text: says.words(text).split()[-1:] for text in labels}
    if ["h"] in codes.values() and ["f"] not in codes.values():
        return {text: "female" for text, code in codes.items() if code == ["m"]}
    return {}


def _capital_L(block: Block, column: int, measures: set[str]) -> Measure | None:
    """Lx is years lived. Typed for lx, it stands alone and starts from a round number."""
    if "survivors" in measures:
        return Measure("other", "symbol")
    first = block.table.rows[0][column]
    is_radix = any(number(first, mark) in (1, 1e3, 1e4, 1e5, 1e6, 1e7) for mark in ".,")
    return Measure("survivors", "symbol") if is_radix else None


def _of_block(
    block: Block, header: Header, columns: dict[int, Facts], title_unit: float | None
) -> Iterator[Schedule]:
    table = block.table
    keys = [block.year, block.sex, *block.measures]
    cells = [[""] * len(table.rows) if i is None else fill_down(block.cells(i)) for i in keys]
    groups = defaultdict(list)
    for i, key in enumerate(zip(*cells, strict=True)):
        groups[key].append(i)

    swapped = _hombres_and_mujeres({key[1] for key in groups})
    names = {i: tuple(reversed(header.labels.get(i, (f"column {i + 1}",)))) for i in block.values}
    for (year, sex, *measures), rows in groups.items():
        named = tuple(filter(None, map(clean, measures)))
        own = Facts(
            swapped.get(sex) or says.sex_in(sex) or clean(sex).lower() or None,
            says.period_in_cell(year),
        ).before(_measure_facts(named))
        for column in block.values:
            if all(is_blank(table.rows[i][column]) for i in rows):
                continue
            facts = own.before(columns[column])
            if columns[column].measure:  # a header outranks a description that all columns share
                facts = facts._replace(measure=columns[column].measure)
            yield Schedule(block, column, rows, named + names[column], facts, title_unit)


def _measure_facts(labels: tuple[str, ...]) -> Facts:
    facts = _label_facts(labels)
    sexes = says.sexes_in(" ".join(labels))
    measures = [measure for measure in map(says.measure_in, labels) if measure]
    # Of a code and a description, or the name of a data set, a symbol is the surest.
    measure = min(measures, key=lambda measure: measure.source != "symbol", default=None)
    if measure and measure.name == "capital_L":
        measure = Measure("other", "symbol")
    return Facts(min(sexes) if len(sexes) == 1 else None, (), measure, facts.unit)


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
