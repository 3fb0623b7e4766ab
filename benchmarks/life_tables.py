"""Seconds to read one year from life tables of 1 MB and 12 MB, in several layouts.

Run ``python benchmarks/life_tables.py``; any arguments are other sizes in MB.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import timed

from hetmacro.models import ParameterError, read_life_table

TARGET_SECONDS = {1: 0.4, 12: 3.0}
AGES = range(111)
FIRST_YEAR = 1700


def q(age: int, shift: int) -> float:
    return round(0.0002 * 1.07**age * (1 + shift / 10_000), 6)


def tables() -> Iterator[tuple[int, str, int]]:
    """Year, sex and a shift in mortality. Large files go on with further codes for the sex."""
    for shift in range(10_000):
        group, year = divmod(shift, 400)
        yield FIRST_YEAR + year, ["female", "male", *map(str, range(23))][group], shift


def narrow() -> Iterator[str]:
    yield "year,sex,age,qx\n"
    for year, sex, shift in tables():
        yield "".join(f"{year},{sex},{age},{q(age, shift)}\n" for age in AGES)


def aligned() -> Iterator[str]:
    yield "Life tables\n\n  Year     Sex   Age        mx        qx    ax      lx      dx     ex\n"
    for year, sex, shift in tables():
        for age in AGES:
            rest = f"0.50  {100_000 - 900 * age:6}  {900 + shift:6}  {80 - age * 0.7:5.2f}"
            yield f"  {year}  {sex:>6}  {age:4}  {q(age, shift):.6f}  {q(age, shift):.6f}  {rest}\n"


def stacked() -> Iterator[str]:
    for year, sex, shift in tables():
        who = f"{sex}s" if sex.isalpha() else "both sexes"
        yield f"Life table for {who}, {year}\nAge;qx;lx;ex\n"
        yield "".join(f"{age};{q(age, shift)};{100_000 - 900 * age};{112 - age}\n" for age in AGES)


def by_measure() -> Iterator[str]:
    yield "AGE;SEX;TABLE;YEAR;VALUE\n"
    for year, sex, shift in tables():
        for age in AGES:
            yield f"{age} years;{sex};qx;{year};{q(age, shift)}\n"
            yield f"{age} years;{sex};ex;{year};{112 - age}\n"


def write(path: Path, pieces: Iterator[str], megabytes: float) -> None:
    with path.open("w") as file:
        size = 0
        while size < megabytes * 1e6:
            size += file.write(next(pieces))


def report(case: str, path: Path, megabytes: float) -> None:
    try:
        seconds, table = timed(lambda: read_life_table(path, FIRST_YEAR, "female"), repeats=3)
    except ParameterError:
        print(f"{case:<12} {megabytes:4g} MB  refused")
        return
    assert table.tolist() == [q(age, 0) for age in AGES]
    target = TARGET_SECONDS.get(int(megabytes))
    verdict = f"(target {target:g} s, {'ok' if seconds < target else 'SLOW'})" if target else ""
    print(f"{case:<12} {megabytes:4g} MB  {seconds:6.2f} s  {verdict}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.txt"
        for megabytes in map(float, sys.argv[1:] or TARGET_SECONDS):
            for layout in (narrow, aligned, stacked, by_measure):
                write(path, layout(), megabytes)
                report(layout.__name__, path, megabytes)


if __name__ == "__main__":
    main()
