"""Bytes as text, however they were saved."""

import codecs
import re
import unicodedata
from functools import lru_cache

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_JAPANESE_WORDS = re.compile("年齢|死亡|生存|生命表|男|女")


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32, Shift-JIS, EUC-JP or Windows-1252, with plain line ends."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 5:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    text = content.decode(encoding or _eight_bit_encoding(content), errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r\r" in text:
        return re.sub(r"\r+\n?", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n")  # the same, and much faster


def _eight_bit_encoding(content: bytes) -> str:
    for encoding in ("utf-8", "cp932", "euc-jp"):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Western accents can pass for Japanese, but not for these words.
        if encoding == "utf-8" or _JAPANESE_WORDS.search(text):
            return encoding
    return "cp1252"


@lru_cache(maxsize=2**14)
def clean(cell: str) -> str:
    """A cell without stray spaces and quotes, and with full-width characters made plain."""
    text = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
    return " ".join(text.split()).removeprefix("=").strip("\"'").strip()


@lru_cache(maxsize=2**14)
def plain(cell: str) -> str:
    """A cell in lower case, without accents, and with one kind of dash."""
    letters = unicodedata.normalize("NFD", clean(cell).lower())
    text = re.sub("[\u0300-\u036f]", "", letters)
    return re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFC", text))
