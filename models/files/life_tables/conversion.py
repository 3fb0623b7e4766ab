"""From a schedule's numbers to one-year death probabilities q.

==========================  ===========================
survival probability p      q = 1 - p
survivors l                 q[x] = 1 - l[x + 1] / l[x]
central death rate m        q = m / (1 + m / 2)
a group of n years          q = 1 - (1 - nq) ** (1 / n)
==========================  ===========================

The formula for m takes deaths to fall evenly over the year, and that for groups takes the risk to
be constant within the group.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ..numerals import is_number
from ..text import clean, plain
from . import vocabulary
from .ages import Age, age_in
from .choice import Choice, Undecided
from .labels import measures_in, mentions, sex_in, words
from .schedules import Schedule
from .tables import texts
from .values import Values, deaths_by_survivors, read_values

_FOR_N_YEARS = r"(?<![a-z\d])[n5] ?_?[qp]|x ?\+ ?[n5]|x, ?n"
_CENTENARIAN = 100


class LifeTable(NamedTuple):
    first_age: int
    q: Array
    notes: list[str]  # what the user should be warned of

    def is_plausible(self) -> bool:
        """False if young adults die at a rate that no people has known."""
        young = self.q[max(10 - self.first_age, 0) : max(50 - self.first_age, 0)]
        return len(young) < 10 or bool(np.median(young) < 0.1)


def convert(choice: Choice, found: list[Schedule]) -> LifeTable:
    """The chosen schedule as death probabilities, checked against the others that were found."""
    schedule, meaning, notes = choice.parts[0], choice.meaning, list(choice.notes)
    survivors = None if meaning == "survivors" else _survivors_beside(schedule, found)
    values = read_values(choice.parts, meaning, survivors)
    _check_nothing_is_left_out(choice.parts, values, found, notes)
    values = _until_gap_among_centenarians(values, notes)
    widths = _widths(values, schedule, meaning, survivors)

    numbers = values.numbers
    if meaning == "survivors":
        alive = numbers[:-1][numbers[:-1] > 0]
        if not alive.size:
            raise ParameterError("survivors give death probabilities only for two ages or more.")
        q = 1 - numbers[1 : alive.size + 1] / alive
        widths = widths[: alive.size]
    elif meaning == "survival_probability":
        if not choice.is_stated:
            _check_is_for_one_year(numbers, schedule)
        q = 1 - numbers
    elif meaning == "death_rate":
        q = np.minimum(numbers / (1 + numbers / 2), 1.0)
    else:
        q = numbers

    _check_is_yearly_mortality(q, widths, schedule)
    if survivors and widths.max() == 1:
        notes += _doubts_from_survivors(q, values, schedule, survivors)
    if widths.max() > 1:
        notes.append(
            f"the table has age groups of up to {widths.max()} years. They are spread to single "
            "ages with the same death probability throughout a group."
        )
        if meaning != "death_rate" and not _is_per_year(schedule, meaning):  # as a rate is
            q = np.where(widths > 1, 1 - (1 - q) ** (1 / widths), q)
    table = LifeTable(values.ages[0].start, np.repeat(q, widths), notes)
    if not table.is_plausible():
        notes.append(
            f"read as {meaning!r}, {schedule.name!r} has young adults die at over 10% a year. "
            "Check its meaning and its unit."
        )
    return table


def _is_per_year(schedule: Schedule, meaning: str) -> bool:
    """Whether an age group's probability is said to be for one year, by its header or the title."""
    name = plain(schedule.name)
    if meaning == "survivors" or re.search(_FOR_N_YEARS, name):
        return False
    titles = [" ".join(row) for row in schedule.block.table.above if len(texts(row)) == 1]
    return any(re.search(vocabulary.ONE_YEAR, plain(text)) for text in [name, *titles])


def _check_is_yearly_mortality(q: Array, widths: NDArray[np.int_], schedule: Schedule) -> None:
    name = plain(schedule.name)
    is_longer = widths.max() == 1 and re.search(vocabulary.SEVERAL_YEARS, name)
    if is_longer or mentions(vocabulary.PART_OF_A_YEAR, name):
        raise ParameterError(
            f"by its header, {schedule.name!r} is not for one year, although the ages are. Convert "
            "it to a year, or correct the header."
        )
    is_rising = len(q) > 2 and bool(np.all(np.diff(q) >= 0))
    if is_rising and re.search(vocabulary.SINCE_BIRTH, name):
        raise ParameterError(
            f"by its header, {schedule.name!r} counts all deaths since birth. Turn it into "
            "survivors, 1 less it, and head it 'lx'; if it is for one year, head it 'qx'."
        )
    if len(q) > 2 and not q.any():
        raise ParameterError(
            f"by {schedule.name!r} nobody dies at any age, so it is no life table."
        )


def _doubts_from_survivors(
    q: Array, values: Values, schedule: Schedule, survivors: Values
) -> list[str]:
    """A symbol with a word that is not understood, as in qx_cancer, may be something else."""
    label, implied = schedule.labels[-1], deaths_by_survivors(survivors)
    if len(words(label).split()) < 2 or measures_in(label) or sex_in(label):
        return []
    pairs = zip(values.ages, q, strict=True)
    ratios = [own / implied[age.start] for age, own in pairs if age.start in implied]
    if len(ratios) < 10 or 0.8 < np.median(ratios) < 1.25:
        return []
    return [f"{schedule.name!r} is {np.median(ratios):.2g} times what the table's survivors imply."]


def _survivors_beside(schedule: Schedule, found: list[Schedule]) -> Values | None:
    """The survivors of the same table, sex and period, if there are such and they can be read."""
    own, rows = schedule.facts, schedule.rows
    for other in found:
        if other.block is not schedule.block or other.measure != "survivors":
            continue
        if (other.facts.sex, other.facts.periods) == (own.sex, own.periods):
            # If they share rows, those of other countries are left out of both.
            shared = replace(other, rows=rows) if rows[0] in other.rows else other
            try:
                return read_values([shared], "survivors")
            except ParameterError:
                return None
    return None


def _check_nothing_is_left_out(
    parts: list[Schedule], values: Values, found: list[Schedule], notes: list[str]
) -> None:
    first, last = values.ages[0].start, values.ages[-1].start
    schedule, used = parts[0], {part.block for part in parts}
    own, sheet = schedule.facts, schedule.block.table.sheet
    read = {age for block in used for age in block.ages}
    for other in found:
        block, facts = other.block, other.facts
        is_same_people = facts.sex in (None, own.sex) and facts.periods in ((), own.periods)
        if block in used or block.table.sheet != sheet or not is_same_people:
            continue
        goes_on = min(block.ages) - max(read) in range(6) or max(block.ages) == min(read) - 1
        if goes_on and len(block.ages & read) <= 1:
            raise ParameterError(
                f"{schedule.name!r} has ages {first} to {last}. The table goes on with ages "
                f"{min(block.ages)} to {max(block.ages)} (line {block.table.lines[0]}, column "
                f"{block.age + 1}), but under another header. Make the headers the same."
            )

    for part in parts:
        table = part.block.table
        if table.doubt and table.doubt not in notes:
            notes.append(table.doubt)
        for line, text in _rows_without_an_age(part):
            if sex_in(text) != "both":  # a total is no age, rightly
                notes.append(f"line {line} is left out, as {text!r} is not understood as an age.")


def _rows_without_an_age(part: Schedule) -> Iterator[tuple[int, str]]:
    """In the middle, an age that was not understood leaves a gap. At an end it would not show."""
    table, age = part.block.table, part.block.age
    rows = {table.lines[i]: table.rows[i] for i in part.rows}
    for line in (min(rows) - 1, max(rows) + 1):
        rows[line] = table.unread.get(line, ())
    for line, row in rows.items():
        if (
            len(row) > max(age, part.column)
            and is_number(row[part.column])
            and not age_in(row[age])
        ):
            yield line, clean(row[age])


def _until_gap_among_centenarians(values: Values, notes: list[str]) -> Values:
    """Rates are missing where nobody was alive, which should not make the table useless."""
    starts = [age.start for age in values.ages]
    for i in range(2, len(starts)):
        before, last, following = starts[i - 2 : i + 1]
        if last >= _CENTENARIAN and last - before == 1 and following - last > 1:
            notes.append(f"age {last + 1} has no value, so the table ends at age {last}.")
            return Values(values.ages[:i], values.numbers[:i])
    return values


def _widths(
    values: Values, schedule: Schedule, meaning: str, survivors: Values | None
) -> NDArray[np.int_]:
    """The number of years that each value covers."""
    ages = values.ages
    starts = np.array([age.start for age in ages])
    steps = np.diff(starts)
    stated = _stated_widths(ages)

    is_abridged = not any(stated) and _is_abridged(starts.tolist())
    if is_abridged and meaning in ("death_probability", "survival_probability"):
        _check_is_for_groups(values, schedule, meaning, survivors)
    missing: list[int] = []
    for age, step, width in zip(ages, steps, stated, strict=False):
        expected = step if is_abridged else width or 1
        if step < expected:
            raise ParameterError(f"the age group {age.start}-{age.end} overlaps the next.")
        missing += range(age.start + expected, age.start + step)
    if missing:
        shown = ", ".join(map(str, missing[:12])) + (", ..." if len(missing) > 12 else "")
        raise ParameterError(f"ages {shown} are missing; each age or age group needs a value.")

    # An open last group stands for its first age. A bare one that some survive is like the others.
    survived = {
        "death_probability": values.numbers[-1] < 1,
        "survival_probability": values.numbers[-1] > 0,
    }
    is_like_others = steps.size and not ages[-1].is_open and survived.get(meaning)
    return np.append(steps, stated[-1] or (steps[-1] if is_like_others else 1)).astype(int)


def _stated_widths(ages: list[Age]) -> list[int | None]:
    """Both "5-9" and "5-10" may be five years. Where ranges meet shows which a table means."""
    starts = {age.start for age in ages}
    meet = [age.end in starts for age in ages[:-1] if age.end and age.end > age.start]
    mostly_meet = 2 * sum(meet) > len(meet) or len(ages) == 1
    widths: list[int | None] = []
    for age, following in zip_longest(ages, [age.start for age in ages[1:]]):
        if age.end is None or age.end < age.start:
            widths.append(None)
        else:
            is_end_included = not (mostly_meet or age.end == following)
            widths.append(max(age.end - age.start + is_end_included, 1))
    return widths


def _is_abridged(starts: list[int]) -> bool:
    """Whether bare ages go in fives or tens, perhaps after single years of infancy."""
    fives = [age for age in starts if age >= 5]
    early = [age for age in starts if age < 5]
    if len(fives) < 2 or len(starts) < 3 or early not in ([], [0], [1], [0, 1], [0, 1, 2, 3, 4]):
        return False
    steps = set(np.diff(fives).tolist())
    return steps in ({5}, {10}) and fives[0] % 5 == 0 and (not early or fives[0] in steps)


def _check_is_for_groups(
    values: Values, schedule: Schedule, meaning: str, survivors: Values | None
) -> None:
    """At ages 60, 65, 70, a probability may cover five years, or be a sample of one-year ones."""
    starts = [age.start for age in values.ages]
    q = values.numbers if meaning == "death_probability" else 1 - values.numbers
    implied = deaths_by_survivors(survivors) if survivors else {}
    if ratios := [own / implied[age] for age, own in zip(starts, q, strict=True) if age in implied]:
        is_for_groups = abs(np.median(ratios) - 1) < 0.1
    else:
        is_for_groups = starts[:2] == [0, 1] or bool(re.search(_FOR_N_YEARS, plain(schedule.name)))
    if not is_for_groups:
        raise ParameterError(
            f"the ages are {starts[0]}, {starts[1]}, {starts[2]} and so on, and {schedule.name!r} "
            "may be for one year at each, with the ages between missing. If it is for whole age "
            "groups, write the ages as ranges (60-64), or head the column 'nqx'."
        )


def _check_is_for_one_year(p: Array, schedule: Schedule) -> None:
    is_falling = np.all(np.diff(p) <= 0) and p[-1] < p[0]
    is_from_birth = is_falling and (p[0] == 1 or p[:-1].min() < 0.05)
    if is_from_birth and schedule.facts.measure and schedule.facts.measure.source != "symbol":
        raise Undecided(
            f"the meaning of {schedule.name!r} is ambiguous: it may be the chance of living one "
            "more year, or the share still alive",
            "meaning",
            ["survival_probability", "survivors"],
        )
