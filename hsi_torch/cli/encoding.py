"""Living with a console, a log or a locale whose encoding lacks some characters."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_HANDLER = "hsi_torch.nearest"
# Our own signs, and letters that Unicode does not split into a plain one and an accent.
_PLAIN = dict(zip("×−–—‘’“”•·łŁøØđĐıµμ", "x---''\"\"**lLoOdDiuu", strict=True))
_PLAIN |= {"±": "+/-", "→": "->", "≤": "<=", "≥": ">=", "°": "deg", "ß": "ss", "æ": "ae"}
# Settings that hold words. A path must keep its bytes, or the system would not find it.
_WORDS = re.compile(r"[\w.+-]*(name|column|layer|variable|bands|ignore|class_\w+)s?=")


def decoded(argument: str) -> str:
    """Return a typed setting, with any words that the locale could not read taken as UTF-8."""
    if not _WORDS.match(argument):
        return argument
    return argument.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Have standard output and error print the nearest thing to what they cannot encode."""
    codecs.register_error(_HANDLER, _replace)
    streams = [each for each in (sys.stdout, sys.stderr) if isinstance(each, io.TextIOWrapper)]
    usual = [stream.errors for stream in streams]
    for stream in streams:
        stream.reconfigure(errors=_HANDLER)
    try:
        yield
    finally:
        for stream, errors in zip(streams, usual, strict=True):
            with suppress(OSError, ValueError):  # it flushes, and the reader may have gone
                stream.reconfigure(errors=errors)


def _replace(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character, rest = error.object[error.start], error.start + 1
    if "\udc80" <= character <= "\udcff":  # a byte of a file name, which the locale could not read
        return character.encode("ascii", "surrogateescape"), rest
    return _nearest(character), rest


def _nearest(character: str) -> str:
    """Return ASCII for a character. An escape keeps names in other alphabets apart.

    >>> print(*map(_nearest, "×łą²森"))
    x l a 2 \\u68ee
    """
    parts = unicodedata.normalize("NFKD", character)
    plain = "".join(_PLAIN.get(part, part) for part in parts if not unicodedata.combining(part))
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()
