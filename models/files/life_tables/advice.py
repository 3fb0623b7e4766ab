"""Reading a table, or finding the arguments with which it can be read."""

from typing import Any

from ....household.errors import ParameterError
from .choice import MEANINGS, Request, Undecided, choose
from .conversion import LifeTable, convert
from .schedules import Schedule
from .years import LifeTables, read_years

_MOST_LISTED = 12
_MOST_TRIED = 4


def _read(found: list[Schedule], request: Request) -> LifeTable | LifeTables:
    if request.is_for_all_years:
        return read_years(found, request)
    return convert(choose(found, request), found)


def read_or_advise(found: list[Schedule], request: Request) -> LifeTable | LifeTables:
    """Read the table, or raise an error whose advice has been tried on the file."""
    try:
        return _read(found, request)
    except Undecided as question:
        raise ParameterError(f"{question}{_advice(found, request, question)}") from None
    except ParameterError as error:
        raise ParameterError(f"{error}{_other_column(found, request)}") from None


def _advice(found: list[Schedule], request: Request, question: Undecided) -> str:
    argument, choices = question.argument, question.choices
    if not choices:
        return f", and the file does not name it. Pass column= instead of {argument}=."
    is_long = len(choices) > _MOST_LISTED
    tried = choices[-_MOST_TRIED:] if is_long else choices
    outcomes = {choice: _completed(found, _with(request, argument, choice)) for choice in tried}
    working = {choice: full for choice, full in outcomes.items() if isinstance(full, Request)}
    if not working and not is_long:
        return f". With {argument}={tried[0]!r}: {outcomes[tried[0]]}"

    advice = f"; pass {argument}= one of {_listed(choices if is_long else list(working))}."
    if argument in ("year", "sex") and (failing := [c for c in tried if c not in working]):
        advice = f" ({argument}={failing[0]!r} fails: {outcomes[failing[0]]}){advice}"
    # Where more is missing, show one whole call. Only the user can know the meaning.
    for choice, full in list(working.items())[:1]:
        if full != _with(request, argument, choice):
            advice += f" For example: {_call(full)}"
            guessed = request.meaning is None and full.meaning is not None
            advice += " (if that is what the column holds)." if guessed else "."
    return advice


def _completed(found: list[Schedule], request: Request, may_add: bool = True) -> Request | str:
    """The request with further arguments that make it work, or else why it cannot."""
    try:
        table = _read(found, request)
    except Undecided as question:
        if not may_add or getattr(request, question.argument) is not None:
            return f"{question}; the file has {_listed(question.choices)}."
        failures = []
        for choice in question.choices[:_MOST_TRIED]:
            outcome = _completed(found, _with(request, question.argument, choice))
            if isinstance(outcome, Request):
                return outcome
            failures.append(outcome)
        return failures[0] if failures else f"{question}."
    except ParameterError as error:
        return str(error)
    return request if table.is_plausible() else table.notes[-1]


def _other_column(found: list[Schedule], request: Request) -> str:
    """Advice to read another measure of the same people, if the file has one that works."""
    if request.column is not None:
        return ""
    names = dict.fromkeys(s.name for s in found if s.measure in MEANINGS)
    for name in list(names)[:_MOST_LISTED]:
        other = request._replace(column=name, meaning=None)
        if _completed(found, other, may_add=False) == other:
            return f" Another column can be read: {_call(other)}."
    return ""


def _with(request: Request, argument: str, value: Any) -> Request:
    return request._replace(**{argument: value})


def _listed(choices: list[int | str]) -> str:
    shown, half = list(map(repr, choices)), _MOST_LISTED // 2
    return ", ".join(
        shown if len(shown) <= _MOST_LISTED else [*shown[:half], "...", *shown[-half:]]
    )


def _call(request: Request) -> str:
    given = {name: value for name, value in request._asdict().items() if value is not None}
    return ", ".join(f"{name}={value!r}" for name, value in given.items())
