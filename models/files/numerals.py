"""Numbers as people write them: with either decimal mark, thousands marks and footnotes."""

import re
from functools import lru_cache

from .text import clean

_BLANK = re.compile(
    r"[-.:_\u2013\u2014/x*]*|(: [a-z]{1,3})|#?n[/.]?a\.?|nan|null|none", re.IGNORECASE
)
_FLAG = r"(?: [a-z]{1,3}| ?\*+| ?\([a-z]\))?"  # such as the p of a provisional figure


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped}|{indian})"
        rf"(?:[{decimal}](?P<fraction>\d*|(?:\d{{3}} )+\d{{1,3}}))?"
        rf"(?P<exponent>[eE][+-]?\d+)? ?(?P<unit>[%‰]?){_FLAG}"
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_UNITS = {"": 1, "%": 100, "‰": 1000}


@lru_cache(maxsize=2**14)
def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the signs for a missing value."""
    return not cell or bool(_BLANK.fullmatch(clean(cell)))


@lru_cache(maxsize=2**14)
def is_number(cell: str) -> bool:
    return bool(decimal_marks(cell))


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number: both for 1,234 but one for 0,234."""
    text = clean(cell)
    return [mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(text)]


def number(cell: str, decimal: str) -> float:
    """The number in a cell whose decimal mark is ``decimal``, or NaN if there is none."""
    parts = _NUMERALS[decimal].fullmatch(clean(cell))
    if not parts:
        return float("nan")
    whole, fraction = (re.sub(r"\D", "", parts[name] or "") for name in ("whole", "fraction"))
    value = float(f"{parts['sign']}{whole}.{fraction}{parts['exponent'] or ''}")
    return value / _UNITS[parts["unit"]]
