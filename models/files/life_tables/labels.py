"""What a piece of text says about sex, years, measure and unit."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..numerals import decimal_marks, number
from ..text import clean, plain
from . import vocabulary

cached = lru_cache(maxsize=2**14)

_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925}
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_PERIOD = re.compile(
    rf"(?<!\d)(?<!\d\.)({_YEAR})"
    rf"(?:(?: ?[-/_~] ?| (?:to|bis|tot|a) )({_YEAR})|[-/_](\d\d)(?![-/]\d))?(?!\d)"
)
# qx, q_x, q(x), nqx, q(x,n), and qx with a code for the sex attached.
_SYMBOL = re.compile(
    r"(?<![a-z])n?(?P<letter>[qplmdtesa])[ _.]?[({\[]?(?P<age>[xy])(, ?[nt])?[)}\]]?"
    r"(?=[mfwt]?(?![a-z]))(?P<superscript>\^(?![mfw]\b))?",
    re.IGNORECASE,
)


class Period(NamedTuple):
    """A year, or a range of years that one table covers."""

    first: int
    last: int

    def covers(self, other: "Period") -> bool:
        return self.first <= other.first and other.last <= self.last

    def as_argument(self) -> int | str:
        return self.first if self.first == self.last else f"{self.first}-{self.last}"


class Measure(NamedTuple):
    """What numbers measure, and whether a "symbol", "words" or the "title" say so."""

    name: str
    source: str


def _split_capitals(text: str) -> str:
    """Part words that are run together, as in "DeathRate", and a code from its symbol: "fqx"."""
    text = re.sub(r"\b([mf])(?=[qpl]x\b)|\b(q)(?=[mf]\b)", r"\1\2 ", clean(text))
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)


@cached
def words(text: str) -> str:
    """The words of a label, one space apart, without digits and punctuation."""
    pattern = r"男女計?|[男女][性子]?|[a-zß-ɏ]+|(?:(?![男女])[^\W\da-z_])+"
    return " ".join(re.findall(pattern, plain(_split_capitals(text))))


def mentions(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words(text)))


def is_just(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, words(text)))


@cached
def names_ages(label: str) -> bool:
    """Whether a header is that of a column of ages, unlike "Survivors at age x"."""
    if is_just("x( years?| 歳)?", label):
        return not re.search(r"\d", label)
    is_short = len(words(re.sub(r"\(.*\)", "", label)).split()) <= 5
    return is_short and mentions(vocabulary.AGE, label) and not measure_in(label)


@cached
def names_years(label: str) -> bool:
    return mentions(f"{vocabulary.YEAR}|{vocabulary.COHORT}", label) and not measure_in(label)


@cached
def names_sexes(label: str) -> bool:
    pattern = f"(\\w+ )?({vocabulary.SEX})( \\w+)?"
    return is_just(pattern, label) and not sexes_in(label) and not measure_in(label)


@cached
def sexes_in(text: str) -> frozenset[str]:
    """The sexes that a text names in full."""
    sexes = {sex for sex, names in vocabulary.SEXES.items() if mentions(names, text)}
    is_mixed = mentions("unisex", text)  # as in "unisex (50% male)"
    return frozenset({"both"} if is_mixed else sexes - {"both"} or sexes)


@cached
def sex_in(label: str) -> str | None:
    """The sex in a short label, where codes such as M and F count too."""
    sexes = set(sexes_in(label))
    rest = _SYMBOL.sub(" ", _split_capitals(label))
    if not sexes and len(words(rest).split()) <= 3:
        sexes = {sex for sex, codes in vocabulary.SEX_CODES.items() if mentions(codes, rest)}
    if not sexes:
        code = _PERIOD.sub("", plain(rest)).strip(" _-.()")
        sexes = {s for s, codes in vocabulary.LONE_SEX_CODES.items() if re.fullmatch(codes, code)}
    return "both" if len(sexes) > 1 else next(iter(sexes), None)


@cached
def periods_in(text: str) -> tuple[Period, ...]:
    periods = []
    for first, last, last_two_digits in _PERIOD.findall(plain(text)):
        start = int(first)
        end = int(last or first)
        if last_two_digits and (length := (int(last_two_digits) - start) % 100) <= 20:
            end = start + length
        periods.append(Period(min(start, end), max(start, end)))
    for era, count in re.findall(r"(令和|平成|昭和) ?(元|\d+) ?年", clean(text)):
        year = _ERAS[era] + (1 if count == "元" else int(count))
        periods.append(Period(year, year))
    return tuple(sorted(set(periods)))


@cached
def period_in_cell(cell: str) -> tuple[Period, ...]:
    """As `periods_in`, for a cell in a column of years, which may be written 2,019 or 2.019E3."""
    for mark in decimal_marks(cell):
        year = number(cell, mark)
        if 1000 <= year < 3000 and year.is_integer():
            return (Period(int(year), int(year)),)
    return periods_in(cell)


def years_of_dates(text: str) -> tuple[Period, ...]:
    """Of dates such as 31.12.2019, which may be the table's or only that of its printing."""
    years = re.findall(rf"\b\d\d?\.\d\d?\.({_YEAR})\b", text)
    return tuple(Period(int(year), int(year)) for year in years)


def count_as_year(cell: str) -> tuple[Period, ...]:
    """Where only a year can stand, any whole number is one: it may be of another calendar."""
    return (Period(int(cell), int(cell)),) if cell.isdecimal() else ()


def is_period(cell: str) -> bool:
    return bool(_PERIOD.fullmatch(plain(cell).removesuffix(".0")))


@cached
def symbol_in(label: str) -> re.Match[str] | None:
    return _SYMBOL.search(_split_capitals(label))


@cached
def measure_in(label: str) -> Measure | None:
    """What a header says its column measures. A symbol is surer than the words beside it."""
    named = measures_in(label)
    if "other" in named[:1] and re.search(vocabulary.MEASURES["other"], words(label)):
        return Measure("other", "words")
    if symbol := symbol_in(label):
        if symbol["superscript"]:
            return None  # a variant of the quantity that only the publisher can explain
        if symbol["letter"] == "L" and named[:1] != ("survivors",):
            return Measure("other" if named else "capital_L", "symbol")
        return Measure(vocabulary.SYMBOLS.get(symbol["letter"].lower(), "other"), "symbol")
    if named:
        return Measure(named[0], "words")
    if re.fullmatch(r"\d*[ql]_?\d{1,3}", clean(label)):
        return Measure("other", "symbol")  # at one age, as l65 and 45q15 are
    letters = [word for word in words(label).split() if re.fullmatch("n?q|n?p|l", word)]
    if letters and not re.search("l['\u2019]", plain(label)):
        is_capital = letters[0] == "l" and re.search(r"\bL\b", label)
        return Measure("capital_L" if is_capital else vocabulary.SYMBOLS[letters[0][-1]], "symbol")
    return None


@cached
def measures_in(text: str) -> tuple[str, ...]:
    """All the measures that a text names in words."""
    patterns = [*vocabulary.MEASURES.items(), ("other", vocabulary.OTHER_MEASURES)]
    return tuple(name for name, pattern in patterns if re.search(pattern, words(text)))


@cached
def unit_in(text: str, is_title: bool = False) -> float | None:
    """What a number is out of: 1000 for "per mille"."""
    text = re.sub(r"(?<=\d)[,. '_](?=000)", "", plain(text)).replace("_", " ")
    text = re.sub(r"10\^([2-6])", lambda power: str(10 ** int(power[1])), text)
    per = rf"\b(?:{vocabulary.PER}) ?"
    # A header may have a bare number, as in "1000 qx". In a title that could be anything.
    before = per if is_title else rf"(?:{per}|(?<!\d)(?=1000|100 ?[*x]? ?[qm]))"
    not_births = "(?! (live )?(births|born))" if is_title else ""  # that is the survivors' radix
    if stated := re.search(rf"{before}(100+)(?![\dk]){not_births}", text):
        return float(stated[1])
    return next((unit for unit, names in vocabulary.UNITS.items() if re.search(names, text)), None)


def without_imprint(line: str) -> str:
    return re.split(vocabulary.IMPRINT, line, maxsplit=1, flags=re.IGNORECASE)[0]
