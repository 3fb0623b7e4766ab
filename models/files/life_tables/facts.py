"""What the labels around a column of numbers say together.

The nearest label counts: the row's own, then the header from below, then the caption or title,
then earlier titles and the name of the sheet.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

from ..numerals import number
from ..text import plain
from . import labels as says
from . import vocabulary
from .columns import Block
from .headers import Header
from .labels import Measure, Period

_CODE = r"(\d{4}\S* )?[^\W\d]+([ _]?\d{4}\S*)?"  # one word, perhaps with a year
_STATED_SEX = (
    rf"(?:^\W*|[,;(] ?)(?P<word>{vocabulary.SEX})[ :=,;]+(?P<code>[^\W\d]+|\d)\W*?(?:$|[,;)])"
)
UNCLEAR = "code_"  # starts the name of a sex that is known only by an ambiguous letter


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


def title_facts(titles: list[str], sheet: str) -> Facts:
    lines = [says.without_imprint(line) for line in [*reversed(titles), sheet]]

    named = [_sexes_in_title(line) for line in [*lines, *titles]]
    coded = list(map(_coded_sex_in_title, lines))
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


def _sexes_in_title(line: str) -> frozenset[str]:
    """Brackets may only point elsewhere, as in "Males (for females see table 2)"."""
    return says.sexes_in(re.sub(r"\(.*?\)", " ", line)) or says.sexes_in(line)


def _coded_sex_in_title(line: str) -> str | None:
    """A code is a sex where it stands alone, after a word for sex, or as M or F set apart."""
    if stated := re.search(_STATED_SEX, plain(line)):
        code = stated["code"]
        if stated["word"] == "sexo" and code == "m":
            return UNCLEAR + code
        return says.sex_in(code) or (code if code.isdigit() else None)
    if apart := re.search(r"\(([MF])\)|[,:;-] ([MF])$", line):
        return says.sex_in(apart[1] or apart[2])
    return says.sex_in(line) if re.fullmatch(_CODE, line) else None


def _measures_in_title(line: str) -> set[str]:
    names = set(says.measures_in(line))
    if len(names) <= 1 and says.symbol_in(line) and (measure := says.measure_in(line)):
        return {measure.name}
    return names - {"mortality_rate"} if "death_rate" in names else names


@says.cached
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


def column_facts(blocks: list[Block], header: Header, context: Facts) -> dict[int, Facts]:
    """What the header and the titles say of each column. Some labels depend on their neighbours."""
    labels = {i: header.labels.get(i, ()) for block in blocks for i in block.values}
    own = {column: _label_facts(stack) for column, stack in labels.items()}
    age_header = " ".join(header.labels.get(blocks[0].age, ())) if blocks else ""
    sexes = _column_sexes(labels, context.sex, age_header)
    facts = {}
    for block in blocks:
        measures = _column_measures(block, labels, context.measure)
        over_ages = _label_facts(header.labels.get(block.age, ()))  # such as "Age in 2019 (men)"
        is_titled = context.sex or over_ages.sex == "both"  # "all ages" names no sex
        for i in block.values:
            sex = sexes[i] or (context.sex if is_titled else over_ages.sex)
            periods = own[i].periods or context.periods or over_ages.periods
            facts[i] = Facts(sex, periods, measures[i], own[i].unit)
    return facts


def _column_sexes(
    labels: dict[int, tuple[str, ...]], in_title: str | None, age_header: str
) -> dict[int, str | None]:
    sexes = {column: _label_facts(stack).sex for column, stack in labels.items()}
    swapped = sexes_by_language({text for stack in labels.values() for text in stack}, age_header)
    has_y = any(_age_letter(stack) == "y" for stack in labels.values())
    has_sexes = not {"male", "female"}.isdisjoint(sexes.values())
    for column, stack in labels.items():
        sex = next((swapped[text] for text in stack if text in swapped), sexes[column])
        if sex == "both" and not has_sexes:
            sex = in_title or sex  # "Total" may be all regions, in a table for men
        if has_y and not sex:  # actuaries write x for a man's age, and y for a woman's
            sex = {"x": "male", "y": "female"}.get(_age_letter(stack))
        sexes[column] = sex
    return sexes


def _column_measures(
    block: Block, labels: dict[int, tuple[str, ...]], in_title: Measure | None
) -> dict[int, Measure | None]:
    measures = {column: _label_facts(stack).measure for column, stack in labels.items()}
    named = {measure.name for measure in measures.values() if measure}
    # Beside a column called "value", other numbers are codes.
    called_value = [i for i in block.values if labels[i] and _is_value(labels[i][0]) and not named]
    is_in_title = named <= {"other"} and not block.measures
    for column in block.values:
        measure = measures[column]
        is_row_number = column == 0 and not labels[column]
        if measure and measure.name == "capital_L":
            measures[column] = _capital_L(block, column, named)
        elif (called_value and column not in called_value) or is_row_number:
            measures[column] = Measure("other", "words")
        elif not measure and is_in_title and in_title and in_title.name != "several":
            measures[column] = in_title
    return measures


@says.cached
def _is_value(label: str) -> bool:
    return says.is_just(vocabulary.VALUE, label)


def _age_letter(labels: tuple[str, ...]) -> str:
    return next((symbol["age"].lower() for symbol in map(says.symbol_in, labels) if symbol), "")


def sexes_by_language(labels: Iterable[str], age_header: str) -> dict[str, str]:
    """The labels whose letter needs a language: M is male in most, but mujeres beside H or V."""
    codes = {text: "".join(says.words(text).split()[-1:]) for text in labels}
    codes = {text: code for text, code in codes.items() if not re.fullmatch(r"V\d\d?", text)}
    used, is_iberian = set(codes.values()), says.mentions(vocabulary.IBERIAN_AGE, age_header)
    if "f" in used:
        return {}
    if "h" in used or (is_iberian and "v" in used):
        meanings = {"m": "female", "v": "male"}
    elif "v" in used and "m" in used and not says.mentions("leeftijd", age_header):
        meanings = {"m": UNCLEAR + "m", "v": UNCLEAR + "v"}
    else:
        is_alone = is_iberian and not any(map(says.sexes_in, codes))
        meanings = {"m": UNCLEAR + "m"} if is_alone else {}
    return {text: meanings[code] for text, code in codes.items() if code in meanings}


def _capital_L(block: Block, column: int, measures: set[str]) -> Measure | None:
    """Lx is years lived. Typed for lx, it stands alone and starts from a round number."""
    if "survivors" in measures:
        return Measure("other", "symbol")
    first = block.table.rows[0][column]
    is_radix = any(number(first, mark) in (1, 1e3, 1e4, 1e5, 1e6, 1e7) for mark in ".,")
    return Measure("survivors" if is_radix else "years_lived", "symbol")


@says.cached
def measure_facts(labels: tuple[str, ...]) -> Facts:
    facts = _label_facts(labels)
    sexes = says.sexes_in(" ".join(labels))
    measures = [measure for measure in map(says.measure_in, labels) if measure]
    # Of a code and a description, or the name of a data set, a symbol is the surest.
    measure = min(measures, key=lambda measure: measure.source != "symbol", default=None)
    if measure and measure.name == "capital_L":
        measure = Measure("other", "symbol")
    return Facts(min(sexes) if len(sexes) == 1 else None, (), measure, facts.unit)
