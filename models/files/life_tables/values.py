"""The cells of the chosen schedule as numbers: decimal marks, units and the possible range."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....household.errors import ParameterError
from ....household.numerics.compiling import Array
from ..numerals import decimal_marks, number
from .ages import Age
from .schedules import Entry, Schedule

# No population comes near these probabilities of dying, from these ages on. Values below them
# were divided by a unit that is not theirs.
_FLOORS = {0: 2e-5, 40: 1e-4, 60: 0.001, 85: 0.02, 95: 0.07}
# A central rate passes 2 only among the last few survivors.
_VERY_OLD = 95


class Values(NamedTuple):
    ages: list[Age]
    numbers: Array


def read_values(parts: list[Schedule], meaning: str, survivors: Values | None = None) -> Values:
    """The numbers by age, as fractions. ``survivors`` can settle a unit that is not stated."""
    entries, owners = _one_entry_per_age(parts)
    starts = np.array([entry.age.start for entry in entries])
    valid, faults = {}, []
    for mark in ".,":
        numbers = np.array([number(entry.text, mark) for entry in entries])
        if meaning != "survivors":
            numbers /= _units(entries, owners, numbers, meaning, survivors)
        if (wrong := np.flatnonzero(~_is_possible(numbers, starts, meaning))).size:
            faults.append((np.isfinite(numbers).sum(), wrong[0], numbers[wrong[0]]))
        else:
            valid[mark] = numbers
    if not valid:
        _, i, value = max(faults)  # the mark that reads furthest is the file's
        raise ParameterError(_fault(entries[i], value, meaning))

    numbers = _with_the_right_mark(valid, entries, parts[0], meaning)
    unit = parts[0].facts.unit
    if unit and meaning != "survivors" and _is_too_low(numbers, starts, meaning):
        raise ParameterError(
            f"{parts[0].name!r} is said to be per {unit:g}, but then hardly anyone would "
            "die. Correct the unit in the header."
        )
    return Values([entry.age for entry in entries], numbers)


def _one_entry_per_age(parts: list[Schedule]) -> tuple[list[Entry], list[Schedule]]:
    found = [(entry, part) for part in parts for entry in part.entries()]
    if not found:
        raise ParameterError(f"{parts[0].name!r} has no values for ages in whole years.")
    # Totals such as "0-4" or "85+" may stand among the single ages that they sum up.
    single = {entry.age.start for entry, _ in found if not _is_group(entry.age)}
    by_age: dict[int, tuple[Entry, Schedule]] = {}
    for entry, part in found:
        if _is_group(entry.age) and {entry.age.start, entry.age.start + 1} <= single:
            continue
        other, _ = by_age.setdefault(entry.age.start, (entry, part))
        if other.text != entry.text:
            raise ParameterError(
                f"age {entry.age.start} is given twice, as {other.text} on line {other.line} and "
                f"as {entry.text} on line {entry.line}. Keep one table, or add a column for the "
                "year or sex."
            )
    ordered = [by_age[age] for age in sorted(by_age)]
    return [entry for entry, _ in ordered], [part for _, part in ordered]


def _is_group(age: Age) -> bool:
    return age.is_open or (age.end is not None and age.end > age.start + 1)


def _units(
    entries: list[Entry],
    owners: list[Schedule],
    numbers: Array,
    meaning: str,
    survivors: Values | None,
) -> Array:
    """What each number is out of. One with its own percent sign is a fraction already."""
    starts = np.array([entry.age.start for entry in entries])
    # Continued parts share a unit that only one of them states.
    unit = next((part.facts.unit for part in owners if part.facts.unit), None)
    if not unit and (in_title := owners[0].title_unit):
        unit = None if _is_too_low(numbers / in_title, starts, meaning) else in_title
    if not unit and survivors and not _is_possible(numbers, starts, meaning).all():
        unit = _unit_from_survivors(numbers, starts, survivors)
    return np.array(
        [
            1.0 if entry.text.endswith(("%", "‰")) else part.facts.unit or unit or 1.0
            for entry, part in zip(entries, owners, strict=True)
        ]
    )


def _is_too_low(numbers: Array, starts: Array, meaning: str) -> bool:
    if meaning == "survival_probability":
        return bool(np.all(numbers < 0.02))
    return any(
        np.any(starts >= age) and np.all(numbers[starts >= age] < floor)
        for age, floor in _FLOORS.items()
    )


def deaths_by_survivors(survivors: Values) -> dict[int, float]:
    """The share who die before the next listed age, by age."""
    alive = survivors.numbers
    return {
        age.start: 1 - alive[i + 1] / alive[i]
        for i, age in enumerate(survivors.ages[:-1])
        if alive[i + 1] < alive[i]
    }


def _unit_from_survivors(numbers: Array, starts: Array, survivors: Values) -> float | None:
    q = deaths_by_survivors(survivors)
    ratios = [value / q[age] for age, value in zip(starts, numbers, strict=True) if age in q]
    if len(ratios) < 2:
        return None
    return next((10.0**n for n in range(2, 7) if abs(np.median(ratios) / 10**n - 1) < 0.05), None)


def _is_possible(numbers: Array, starts: Array, meaning: str) -> NDArray[np.bool_]:
    if meaning == "survivors":
        most = np.append(np.inf, numbers[:-1])
    elif meaning == "death_rate":
        most = np.where(starts >= _VERY_OLD, 12.0, 2.0)
    else:
        most = np.ones(len(numbers))
    return np.isfinite(numbers) & (numbers >= 0) & (numbers <= most)


def _fault(entry: Entry, value: float, meaning: str) -> str:
    cell = f"{entry.text!r} at age {entry.age.start} (line {entry.line})"
    if not np.isfinite(value):
        return f"{cell} is not a number, or has another decimal mark than the rest."
    if meaning == "survivors":
        return f"{cell} is not a count that never rises with age."
    wanted = "a possible death rate" if meaning == "death_rate" else "between 0 and 1"
    return (
        f"{cell} is not {wanted}. If the column has a unit, add the right one to the header: '%', "
        "'per 1000' or 'per 100,000'."
    )


def _with_the_right_mark(
    valid: dict[str, Array], entries: list[Entry], schedule: Schedule, meaning: str
) -> Array:
    if len(valid) == 1:
        return next(iter(valid.values()))
    point, comma = valid["."], valid[","]
    # Only the ratios of survivors matter.
    scale = point[0] / comma[0] if meaning == "survivors" and comma[0] else 1.0
    if np.allclose(point, scale * comma, rtol=1e-12, atol=0):
        return point
    rows = (schedule.block.table.rows[i] for i in schedule.rows)
    marks = {own[0] for row in rows for own in map(decimal_marks, row) if len(own) == 1}
    if len(marks) == 1:  # other numbers in the same rows leave no doubt
        return valid[marks.pop()]
    example = next(entry for entry, a, b in zip(entries, point, comma, strict=True) if a != b)
    raise ParameterError(
        f"in {example.text!r} (line {example.line}), the mark may be for decimals or for "
        "thousands. Save the column without thousands separators."
    )
