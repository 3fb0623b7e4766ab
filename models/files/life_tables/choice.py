"""Choosing the schedule that the arguments ask for, or saying which argument is missing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ....household.errors import ParameterError
from ..text import plain
from .facts import UNCLEAR
from .labels import Period, count_as_year, period_in_cell, sex_in, words
from .schedules import Schedule, split_by_other_labels

# From the most direct to the least.
MEANINGS = ("death_probability", "survival_probability", "survivors", "death_rate")


class Request(NamedTuple):
    year: int | str | None = None
    sex: str | None = None
    column: str | None = None
    meaning: str | None = None

    @property
    def is_for_all_years(self) -> bool:
        return isinstance(self.year, str) and self.year == "all"


class Choice(NamedTuple):
    parts: list[Schedule]  # a schedule may be continued beside or below itself
    meaning: str
    is_stated: bool  # whether the caller gave the meaning
    notes: list[str]


class Undecided(ParameterError):
    """The file can be read only with another value for one argument."""

    def __init__(self, cause: str, argument: str, choices: Iterable[int | str | None]) -> None:
        super().__init__(cause)
        self.argument = argument
        self.choices = [choice for choice in dict.fromkeys(choices) if choice is not None]


class NoSuchColumn(Undecided):
    """Among all years, this only means that the column lacks one of them."""


def candidates(found: list[Schedule], request: Request) -> list[Schedule]:
    """The schedules that the column and the sex leave, of any year."""
    if request.column is None:
        found = [s for s in found if s.measure != "other"] or found
    elif headed := _with_label(found, request.column):
        found = headed
    return found if request.sex is None else _of_sex(found, request.sex)


def choose(found: list[Schedule], request: Request) -> Choice:
    notes: list[str] = []
    found = candidates(found, request)
    if request.year is not None:
        found = _of_year(found, request.year, notes)
    if request.column is None:
        found = _of_meaning(found, request.meaning)
    _doubt_what_is_taken_on_trust(found[0], request, notes)

    if request.year is None and len({s.facts.periods for s in found}) > 1:
        raise Undecided("the year is ambiguous", "year", years_of(found))
    if request.sex is None and len({s.facts.sex for s in found}) > 1:
        raise Undecided("the sex is ambiguous", "sex", (s.facts.sex for s in found))

    parts = _one_schedule(found, request)
    meaning = _meaning(parts[0], request, notes)
    return Choice(parts, meaning, request.meaning is not None, notes)


def _doubt_what_is_taken_on_trust(schedule: Schedule, request: Request, notes: list[str]) -> None:
    """A footnote or a letter in the file's name is too weak to refuse by, but not to warn by."""
    facts, hints = schedule.facts, schedule.hints
    if request.sex and not facts.sex and hints.sex not in (None, sex_in(str(request.sex))):
        notes.append(f"the table names no sex, but the file's name suggests {hints.sex!r}.")
    if request.year is not None and not facts.periods and hints.periods:
        wanted = period_in_cell(str(request.year))
        if not any(period.covers(one) for period in hints.periods for one in wanted):
            year = hints.periods[0].as_argument()
            notes.append(f"the table names no year, but a note mentions {year}.")


def _with_label(found: list[Schedule], column: str) -> list[Schedule]:
    """The schedules with this name, or else with this as one of their labels."""
    wanted = plain(str(column))
    return (
        [s for s in found if s.name == column]
        or [s for s in found if column in s.labels]
        or [s for s in found if wanted in map(plain, (s.name, *s.labels))]
    )


def _of_sex(found: list[Schedule], sex: str) -> list[Schedule]:
    known = sex_in(str(sex))
    named = [s.facts.sex for s in found if s.facts.sex]
    if any(_letter(s) == str(sex).lower() and s.facts.sex != known for s in found):
        raise Undecided(f"in this file the letter {sex!r} may mean another sex", "sex", named)
    for wanted in (str(sex).lower(), known):
        if chosen := [s for s in found if wanted and s.facts.sex == wanted]:
            return chosen
    if any(name.startswith(UNCLEAR) for name in named):
        cause = "the file's letters for the sexes are ambiguous: M may be men or mujeres"
        raise Undecided(cause, "sex", named)
    if named or not known:
        raise Undecided(f"there is no sex {sex!r}", "sex", named or ["male", "female"])
    return found


def _letter(schedule: Schedule) -> str:
    """The last word of what gives a schedule its sex, if that is one letter."""
    block = schedule.block
    label = schedule.name if block.sex is None else block.table.rows[schedule.rows[0]][block.sex]
    last = words(label).rpartition(" ")[2]
    return last if last in ("m", "v") and schedule.facts.sex else ""


def years_of(found: list[Schedule]) -> list[int | str]:
    periods = {period for s in found for period in s.facts.periods}
    return [period.as_argument() for period in sorted(periods)]


def _of_year(found: list[Schedule], year: int | str, notes: list[str]) -> list[Schedule]:
    """The schedules of just that year, or else of the one period that names or includes it."""
    named = {s.facts.periods for s in found} - {()}
    if not named:
        return found
    wanted = next(iter(period_in_cell(str(year)) or count_as_year(str(year))), Period(-1, -1))
    covering = {own for own in named if any(period.covers(wanted) for period in own)}
    matches: set[tuple[Period, ...]] = (
        {own for own in covering if set(own) == {wanted}}
        or {own for own in covering if wanted in own}
        or {own for own in covering if any(wanted.first in period for period in own)}
        or covering
    )
    if wanted.first != wanted.last:
        matches = {own for own in matches if wanted in own}
    chosen = [s for s in found if s.facts.periods in matches]
    if not chosen:
        raise Undecided(f"there is no year {year!r}", "year", years_of(found))
    if len(matches) > 1 and not all(wanted in own for own in matches):
        raise Undecided(f"several periods include the year {year}", "year", years_of(chosen))
    if len(covering) > 1 and wanted not in chosen[0].facts.periods:
        period = years_of(chosen)[0]
        notes.append(f"several periods include the year {year}; this is year={period!r}.")
    return chosen


def _of_meaning(found: list[Schedule], meaning: str | None) -> list[Schedule]:
    """The schedules whose labels give a measure, or the one asked for; or else the unlabelled."""
    wanted = MEANINGS if meaning is None else (meaning,)
    return (
        [s for s in found if s.measure in wanted]
        or [s for s in found if s.measure == "mortality_rate"]
        or [s for s in found if s.measure not in MEANINGS]
        or found
    )


def _most_direct(found: list[Schedule]) -> list[Schedule]:
    for meaning in MEANINGS:
        if direct := [s for s in found if s.measure == meaning]:
            return direct
    return found


def _one_schedule(found: list[Schedule], request: Request) -> list[Schedule]:
    if request.column is None:
        found = _most_direct(found)
    by_name = _by_name([part for s in found for part in split_by_other_labels(s)])
    found = [s for parts in by_name.values() for s in parts]
    if request.column is not None:
        if not (headed := _with_label(found, request.column)):
            readable = [s for s in found if s.measure != "other"] or found
            cause = f"there is no column {request.column!r}"
            raise NoSuchColumn(cause, "column", (s.name for s in readable))
        found = _most_direct(_of_meaning(headed, request.meaning))
    names = dict.fromkeys(s.name for s in found)
    if len(names) > 1 and not _continue_each_other(found):
        raise Undecided("the column is ambiguous", "column", names)
    return found


def _by_name(found: list[Schedule]) -> dict[str, list[Schedule]]:
    """Group by name. Schedules that share a name but disagree get their place added to it."""
    by_name = defaultdict(list)
    for schedule in found:
        by_name[schedule.name].append(schedule)
    for parts in by_name.values():
        if len(parts) > 1 and _disagree(parts):
            is_sheet_enough = len({s.block.table.sheet for s in parts}) == len(parts)
            parts[:] = [replace(s, labels=(_place(s, is_sheet_enough), *s.labels)) for s in parts]
    return by_name


def _place(schedule: Schedule, is_sheet_enough: bool) -> str:
    table = schedule.block.table
    if is_sheet_enough:
        return table.sheet
    line = table.lines[schedule.rows[0]]
    return f"{table.sheet} line {line}, column {schedule.column + 1}".strip()


def _disagree(parts: list[Schedule]) -> bool:
    texts: dict[object, str] = {}
    entries = (entry for part in parts for entry in part.entries())
    return any(texts.setdefault(entry.age.start, entry.text) != entry.text for entry in entries)


def _continue_each_other(parts: list[Schedule]) -> bool:
    """Whether schedules of one measure stand in different blocks, and share no age."""
    blocks = {s.block for s in parts}
    if len(blocks) < len(parts) or any(s.measure not in MEANINGS for s in parts):
        return False
    ages = [age for block in blocks for age in block.ages]
    return len(ages) == len(set(ages))


def _meaning(schedule: Schedule, request: Request, notes: list[str]) -> str:
    measure, name, meaning = schedule.facts.measure, schedule.name, request.meaning
    if meaning is None:
        if measure and measure.name in MEANINGS:
            return measure.name
        if schedule.measure == "mortality_rate":
            cause = f"the meaning of {name!r} is ambiguous: a probability, or a central rate"
            raise Undecided(cause, "meaning", ["death_probability", "death_rate"])
        if measure == ("other", "title"):
            cause = f"by the title, {name!r} holds no mortality, and its header does not say"
            raise Undecided(cause, "meaning", MEANINGS)
        if schedule.measure == "years_lived":
            raise ParameterError(
                f"{name!r}, with a capital L, is the years lived at each age, which give no exact "
                "probabilities. If it is in fact the survivors, pass meaning='survivors'."
            )
        if schedule.measure == "other":
            raise ParameterError(
                f"by its labels, {name!r} holds no death or survival probabilities, survivors or "
                "death rates."
            )
        raise Undecided(f"the file does not say what {name!r} holds", "meaning", MEANINGS)

    is_loose = (schedule.measure, meaning) == ("survival_probability", "survivors")
    if measure and measure.name in MEANINGS and measure.name != meaning and not is_loose:
        cause = f"the file says that {name!r} is {measure.name!r}, not {meaning!r}"
        if request.column is None and measure.source != "words":
            raise Undecided(cause, "meaning", [measure.name])
        notes.append(f"{cause}. It is read as you asked; leave out meaning= to follow the file.")
    return meaning
