"""Ages as tables write them: 65, "65 years", "Under 1", "5-9", "100+" or "Y_GE85"."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..text import plain
from . import vocabulary
from .labels import is_just, mentions, sexes_in, words

OLDEST = 150


class Age(NamedTuple):
    start: int
    end: int | None = None  # as written: "5-9" and "5-10" may be the same five years
    is_open: bool = False
    unit: str | None = None  # "year" or "less", if the cell says


@lru_cache(maxsize=2**14)
def age_in(cell: str) -> Age | None:
    text = plain(cell).replace("&lt;", "<").replace("_", " ")
    text = re.sub(r"^(moins d)\W?un\b|^(less than|under) one\b", r"\1\2 1", text)
    if re.fullmatch(r"\d([.,]\d+)?e[+-]?\d\d?", text):  # 6.5E+01
        text = f"{float(text.replace(',', '.')):f}"
    parts = re.fullmatch(r"(\D*)(\d{1,3})(?:[.,]0*)?(?![.,]?\d)(.*)", text)
    if not parts or int(parts[2]) > OLDEST or len(words(text).split()) > 6 or sexes_in(text):
        return None
    before, number, after = parts[1], int(parts[2]), parts[3]
    unit = unit_of_age(before + " " + after)

    if re.search(vocabulary.UNDER, before) or re.fullmatch(r"歳?未満", after):
        return Age(0, number - 1, unit=unit)
    if mentions(vocabulary.UP_TO, before):
        return Age(0, number, unit=unit)
    if re.fullmatch(r"[-+]?[.,]|-", before):
        return None  # a fraction, or a negative number
    if not is_just(f"(({vocabulary.BEFORE_AN_AGE}) ?)*", before):
        return None
    if end := re.match(r"(\D*[-~〜/]\D*|\D*[^\W\d] ?)(\d{1,3})(?![.,]?\d)", after):
        is_excluded = bool(re.search(vocabulary.UNDER, end[1]))
        return Age(number, int(end[2]) - is_excluded, unit=unit)
    if re.match(r" \d", after):
        return None  # a number with a space for thousands
    is_open = re.search(vocabulary.AND_OVER, f"{before} {after}") or after.endswith(("-", "~"))
    return Age(number, is_open=bool(is_open), unit=unit)


@lru_cache(maxsize=2**10)
def unit_of_age(text: str) -> str | None:
    if mentions(vocabulary.PARTS_OF_A_YEAR, text):
        return "less"
    return "year" if mentions(vocabulary.YEARS_OLD, text) else None


def count_up(cells: list[str]) -> bool:
    """Whether three cells are successive ages, or the start of an abridged table."""
    starts = [age.start for age in map(age_in, cells) if age]
    return len(starts) == 3 and starts in ([0, 1, 5], list(range(starts[0], starts[0] + 3)))
