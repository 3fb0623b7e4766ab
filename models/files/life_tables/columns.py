"""What each column of a table is for: ages, values, or labels that differ from row to row."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from ....household.errors import ParameterError
from ..numerals import is_blank, is_number
from . import vocabulary
from .ages import age_in, count_up, unit_of_age
from .headers import Header
from .labels import (
    is_just,
    is_period,
    measure_in,
    mentions,
    names_ages,
    names_sexes,
    names_years,
    period_in_cell,
    sex_in,
    sexes_in,
    unit_in,
)
from .tables import Table

YES_OR_NO = {"1": True, "true": True, "0": False, "false": False}
_SAMPLE = 6  # so many rows from the top, and as many from the rest, show what a column holds


@dataclass(eq=False)
class Block:
    """A column of ages and the columns that go with it. A table may have several, side by side."""

    table: Table
    age: int
    values: list[int] = field(default_factory=list)
    year: int | None = None
    sex: int | None = None
    measures: list[int] = field(default_factory=list)  # name the measure or the unit of each row
    others: list[int] = field(default_factory=list)  # may name a country, or be mere flags
    age_unit: int | None = None  # says "weeks" or "years" beside the age

    @cached_property
    def ages(self) -> set[int]:
        return _ages(self.table, self.age)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.table.rows]


def blocks_in(table: Table, header: Header) -> list[Block]:
    width = _make_rectangular(table, header)
    step = (len(table.rows) // _SAMPLE) | 1  # odd, as two sexes or measures may alternate
    sample = table.rows[:_SAMPLE] + table.rows[_SAMPLE::step]
    roles = {}
    for column in range(width):
        cells = [row[column] for row in sample if not is_blank(row[column])]
        if cells or column in header.labels or any(row[column] for row in table.rows):
            roles[column] = _role(table, column, header.labels.get(column, ()), cells)

    blocks = [Block(table, column) for column in _age_columns(table, header, roles)]
    if not blocks:
        return []
    for column, role in roles.items():
        if role == "value":
            _owner(column, blocks, roles).values.append(column)
        elif role == "age unit":
            min(blocks, key=lambda block: min(block.ages)).age_unit = column
    for block in blocks:
        _add_row_labels(block, blocks, header, roles)
    return blocks


def _make_rectangular(table: Table, header: Header) -> int:
    lengths = set(map(len, table.rows))
    if not table.sheet and header.labels and max(lengths) > header.width:
        for line, row in zip(table.lines, table.rows, strict=True):
            if any(cell[:1].isdigit() for cell in row[header.width :]):
                raise ParameterError(
                    f"line {line} has more numbers than the header has columns. Decimal commas "
                    "need quotes, or another separator; and each column needs a header."
                )
    width = max(*lengths, max(header.labels, default=0) + 1, max(table.age_columns) + 1)
    if lengths != {width}:
        table.rows = [row + ("",) * (width - len(row)) for row in table.rows]
    return width


def _role(table: Table, column: int, labels: tuple[str, ...], cells: list[str]) -> str:
    own = labels[0] if labels else ""
    is_measure = any(map(measure_in, labels))
    if column in table.age_columns and 2 * sum(age_in(c) is not None for c in cells) > len(cells):
        return "age"
    if (
        cells
        and all(map(period_in_cell, cells))
        and any(map(names_years, labels))
        and not is_measure
    ):
        return "year"
    if is_just(vocabulary.YEAR, own) and not is_measure and not is_just("years", own) and cells:
        return "year"
    is_digit = all(len(cell) == 1 for cell in cells) and mentions(vocabulary.SEX, " ".join(labels))
    if cells and (names_sexes(own) or (is_digit and not is_measure)):
        return "sex"
    if cells and len(sexes_in(own)) == 1 and _is_yes_or_no(table, column):
        return "sex"  # as in a column "female" of zeros and ones
    is_date = is_just(vocabulary.DATE, own) and all(map(period_in_cell, cells))
    if len(cells) > 1 and (is_date or all(map(is_period, cells))) and not is_measure:
        return "unnamed year"
    if not cells:  # the sample may have missed the few that are filled
        cells = [row[column] for row in table.rows if not is_blank(row[column])][:_SAMPLE]
    if not cells or _is_mostly_numbers(cells):
        return "value"
    if not labels and any(unit_of_age(cell) == "less" for cell in cells):
        return "age unit"

    distinct = {row[column] for row in table.rows} - {""}
    if len(distinct) > 200:
        return "other"
    if names_years(own) and any(map(period_in_cell, distinct)):
        return "year"
    if _are_sexes(distinct):
        return "unnamed sex"
    if any(map(_names_a_measure, distinct)):
        return "measure"
    if all(map(_is_name_with_year, distinct)):
        return "unnamed year"
    return "other"


def _is_yes_or_no(table: Table, column: int) -> bool:
    return all(row[column].strip().lower() in YES_OR_NO for row in table.rows)


def _is_mostly_numbers(cells: list[str]) -> bool:
    return all(map(is_number, cells[:3])) or 2 * sum(map(is_number, cells)) >= len(cells)


def _are_sexes(cells: set[str]) -> bool:
    sexes = set(map(sex_in, cells))
    if any(map(measure_in, cells)):
        return False
    if any(map(sexes_in, cells)):
        return True
    # Single letters might be flags, unless they are just the usual ones.
    return sexes >= {"male", "female"} or (len(cells) == 1 and min(cells).upper() in "MF")


def _is_name_with_year(cell: str) -> bool:
    """Like "England 2019", and unlike a date or a code."""
    return bool(period_in_cell(cell) and re.fullmatch(r"\D+\d{4}([-/]\d+)?\D*", cell))


def _names_a_measure(cell: str) -> bool:
    measure = measure_in(cell)
    # A lone letter beside a number is a flag, such as p for provisional.
    is_flag = re.fullmatch(r"[^qQ]{1,3}", cell.strip()) and "x" not in cell.lower()
    return bool(measure and not is_flag) or unit_in(cell, is_title=True) is not None


def _ages(table: Table, column: int) -> set[int]:
    cells = {row[column] for row in table.rows}
    return {age.start for age in map(age_in, cells) if age}


def _age_columns(table: Table, header: Header, roles: dict[int, str]) -> list[int]:
    named = [column for column, role in roles.items() if role == "age"]
    if not named:
        return []
    # R heads the numbers of the rows "X". Beside a word for age, x must not contradict it.
    worded = [i for i in named if mentions(vocabulary.AGE, " ".join(header.labels.get(i, ())))]
    for column in [i for i in named if worded and i not in worded]:
        own, known = _ages(table, column), _ages(table, worded[0])
        if column < worded[0] and own != known and max(own) + 1 != min(known):
            roles[column] = "other"
            named.remove(column)
    # Where a header is missing or damaged, ages still show by repeating or continuing the others.
    for column, role in roles.items():
        if role in ("value", "other") and count_up([row[column] for row in table.rows[:3]]):
            own, known = _ages(table, column), _ages(table, named[0])
            meets = min(own) in (max(known), max(known) + 1) or max(own) == min(known) - 1
            is_measure = any(map(measure_in, header.labels.get(column, ())[:1]))
            if (meets or own == known) and not is_measure:
                roles[column] = "age"

    starts: list[int] = []
    for column in [column for column, role in roles.items() if role == "age"]:
        if not starts or _is_new_block(table, header, starts[-1], column, roles):
            starts.append(column)
        elif not _are_same_ages(table, starts[-1], column):
            starts[-1] = _true_ages(header, starts[-1], column)
    for column in starts:
        name = " ".join(header.labels.get(column, ())[:1])
        if mentions("id|index", name) and table.rows[0][column].strip().isdigit():
            table.doubt = f"{name!r} is read as ages in years, but may be codes for them."
    return starts


def _are_same_ages(table: Table, one: int, other: int) -> bool:
    pairs = ((age_in(row[one]), age_in(row[other])) for row in table.rows[:200])
    differ = [first.start != second.start for first, second in pairs if first and second]
    return 2 * sum(differ) <= len(differ)


def _true_ages(header: Header, *columns: int) -> int:
    """Of two columns that disagree, such as "age_id" and "age", the one that holds the ages."""
    names = {column: " ".join(header.labels.get(column, ())[:1]) for column in columns}
    for is_better in (
        names_ages,
        lambda name: not mentions(vocabulary.NOT_THE_AGE, name),
        lambda name: is_just(vocabulary.AGE, name),
    ):
        if len(better := [column for column in columns if is_better(names[column])]) == 1:
            return better[0]
    raise ParameterError(
        f"both {names[columns[0]]!r} and {names[columns[1]]!r} may be the ages, and they differ. "
        "Head the right one just 'age', or remove the other."
    )


def _is_new_block(
    table: Table, header: Header, last: int, column: int, roles: dict[int, str]
) -> bool:
    """Whether a second column of ages starts a table, or is the same age in another notation."""
    labels, earlier = header.labels.get(column, ()), header.labels.get(last, ())
    if labels and labels == earlier:
        return True
    between = any(roles.get(i) == "value" for i in range(last + 1, column))
    if any(map(names_ages, labels)) and not between:
        return False
    beyond = any(role == "value" for i, role in roles.items() if i > column)
    return (between and beyond) or min(_ages(table, column)) > min(_ages(table, last)) + 1


def _owner(column: int, blocks: list[Block], roles: dict[int, str]) -> Block:
    """The block that a column of values belongs to."""
    if len(blocks) == 1:
        return blocks[0]
    ages_come_last = not any(role == "value" for i, role in roles.items() if i > blocks[-1].age)
    if ages_come_last:
        nearest = next(block for block in blocks if block.age > column)
    else:
        nearest = next((block for block in reversed(blocks) if block.age < column), blocks[0])
    # Columns may have been moved. Blocks of unequal length then show what belongs together.
    length = _length(nearest, column)
    alike = [block for block in blocks if _length(block, block.age) == length]
    return alike[0] if len(alike) == 1 and alike[0].ages.isdisjoint(nearest.ages) else nearest


def _length(block: Block, column: int) -> int:
    return max((i for i, cell in enumerate(block.cells(column)) if cell.strip()), default=-1)


def _add_row_labels(
    block: Block, blocks: list[Block], header: Header, roles: dict[int, str]
) -> None:
    def having(*wanted: str) -> list[int]:
        for role in wanted:
            columns = [column for column in roles if roles[column] == role]
            if len(blocks) > 1 and len(columns) == len(blocks):
                return [columns[blocks.index(block)]]  # each block has its own
            if columns:
                return columns
        return []

    def is_cohort(column: int) -> bool:
        return any(mentions(vocabulary.COHORT, text) for text in header.labels.get(column, ()))

    def is_coded(column: int) -> bool:
        return not sex_in(block.table.rows[0][column])

    block.year = min(having("year", "unnamed year"), key=is_cohort, default=None)
    block.sex = min(having("sex") + having("unnamed sex"), key=is_coded, default=None)
    block.measures = having("measure")
    if len(block.measures) > 1:  # one that never changes may be just the name of the data set
        block.measures.sort(key=lambda column: -len(set(block.cells(column))))

    used = {block.year, block.sex, *block.measures}
    block.others = [
        column
        for column, role in roles.items()
        if column not in used
        and role not in ("age", "age unit")
        and (role != "value" or _may_be_codes(block, column, header))
    ]


def _may_be_codes(block: Block, column: int, header: Header) -> bool:
    is_measure = any(map(measure_in, header.labels.get(column, ())))
    return not is_measure and all(row[column].isdigit() for row in block.table.rows[:_SAMPLE])
