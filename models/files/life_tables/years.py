"""Every year of a file, each read just as if it had been asked for alone."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ....household.errors import ParameterError
from ..text import plain
from .choice import MEANINGS, NoSuchColumn, Request, Undecided, candidates, choose, years_of
from .conversion import LifeTable, convert
from .labels import periods_in
from .schedules import Schedule

Year = int | str  # as year= takes it


class LifeTables(NamedTuple):
    by_year: dict[Year, LifeTable]  # in rising order
    notes: list[str]  # what the user should be warned of, each once

    def is_plausible(self) -> bool:
        """A wrong meaning spoils every year. One odd year does not speak against the arguments."""
        return any(table.is_plausible() for table in self.by_year.values())


def read_years(found: list[Schedule], request: Request) -> LifeTables:
    """A damaged year is left out with a note, so that it does not cost the user all the others."""
    own = candidates(found, request)
    if not (years := years_of(own)):
        whose = " for this sex or column" if years_of(found) else ""
        raise ParameterError(
            f"the file names no year{whose}, so year='all' has none to list. Leave out year=."
        )
    tables: dict[Year, LifeTable] = {}
    errors: dict[Year, ParameterError] = {}
    chosen: dict[Year, Schedule] = {}
    absent: list[NoSuchColumn] = []
    for year in years:
        try:
            choice = choose(found, request._replace(year=year))
            chosen[year] = choice.parts[0]
            tables[year] = convert(choice, found)
        except NoSuchColumn as error:
            if any(year in years_of([s]) and _has_in_its_rows(s, request.column) for s in own):
                errors[year] = ParameterError(
                    f"{request.column!r} is all that its rows hold, so read it without column=."
                )
            else:
                absent.append(error)
        except ParameterError as error:
            errors[year] = error

    if not tables and not errors:
        raise Undecided(str(absent[0]), "column", (c for e in absent for c in _offered(e)))
    _ask_what_is_open(errors)
    # Each year alone may have one sex, and yet not the same.
    if request.sex is None and len({s.facts.sex for s in chosen.values()}) > 1:
        raise Undecided("the sex is ambiguous", "sex", (s.facts.sex for s in chosen.values()))
    failures = {year: [str(error)] for year, error in errors.items()}
    if not tables:
        raise ParameterError(f"no year can be read. {' '.join(_once_each(failures, 'In {}'))}")

    notes = [
        *_once_each(failures, "left out {}"),
        *_doubts_about_years(own, [chosen[year] for year in tables]),
        *_once_each({year: table.notes for year, table in tables.items()}, "in {}"),
    ]
    return LifeTables(tables, notes)


def _has_in_its_rows(schedule: Schedule, label: str | None) -> bool:
    """A country is no label in a year that has no other, but that year does exist for it."""
    block, wanted = schedule.block, {plain(part) for part in str(label).split(" / ")}
    cells = {block.table.rows[i][column] for i in schedule.rows for column in block.others}
    return not wanted.isdisjoint(map(plain, cells))


def _ask_what_is_open(errors: dict[Year, ParameterError]) -> None:
    """An ambiguous year is not damaged: another argument would read it."""
    questions = {year: error for year, error in errors.items() if isinstance(error, Undecided)}
    if not questions:
        return
    year, first = next(iter(questions.items()))
    alike = [question for question in questions.values() if question.argument == first.argument]
    choices = (choice for question in alike for choice in _offered(question))
    raise Undecided(f"in year {year}, {first}", first.argument, choices)


def _offered(question: Undecided) -> Iterator[int | str]:
    """The column "2019 / AT" is one year's. If "AT" tells it from the others, that is for all."""
    names = [str(choice).split(" / ") for choice in question.choices]
    for choice, labels in zip(question.choices, names, strict=True):
        own = [label for label in labels if sum(label in name for name in names) == 1]
        undated = [label for label in own if not periods_in(label)]
        yield undated[0] if undated and any(map(periods_in, labels)) else choice


def _doubts_about_years(own: list[Schedule], read: list[Schedule]) -> Iterator[str]:
    measures = {*MEANINGS, *(s.measure for s in read)}
    if undated := [s for s in own if not s.facts.periods and s.measure in measures]:
        name, line = undated[0].name, undated[0].block.table.lines[undated[0].rows[0]]
        yield f"left out the numbers that name no year, first {name!r} from line {line}."
    shared: dict[Year, None] = {}
    for schedule in read:
        if sum(other.facts.periods == schedule.facts.periods for other in read) > 1:
            shared |= dict.fromkeys(years_of([schedule]))
    if shared:
        yield f"one table names several years, so it is repeated among {_named(list(shared))}."


def _once_each(notes: dict[Year, list[str]], opening: str) -> Iterator[str]:
    """Notes that differ only in their numbers, such as a line or the year in a header, are one."""
    kinds: dict[str, list[tuple[Year, str]]] = defaultdict(list)
    for year, own in notes.items():
        for note in own:
            kinds[re.sub(r"\d+", "0", note)].append((year, note))
    for kind in kinds.values():
        years = list(dict.fromkeys(year for year, _ in kind))
        first = [note for year, note in kind if year == years[0]]
        is_same = {note for _, note in kind} == set(first)
        example = "" if is_same else f" (as in {years[0]})"
        yield f"{opening.format(_named(years))}{example}: {' '.join(first)}"


def _named(years: list[Year]) -> str:
    """All of them, with "1990 to 1995" for years that follow each other."""
    parts = []
    for _, group in groupby(enumerate(years), lambda x: x[1] - x[0] if type(x[1]) is int else x):
        run = [str(year) for _, year in group]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return f"year{'s' * (len(years) > 1)} {', '.join(parts)}"
