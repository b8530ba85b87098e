"""The text header of an ENVI cube, classification or spectral library."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import MAX_HEADER_BYTES
from hsi_torch.errors import InputError, warn
from hsi_torch.io.text import decode_text

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
# ENVI lists a name for every value up to the highest. This one marks a value that no class has.
UNUSED_CLASS = "(unused)"


class EnviHeader:
    """The `key = value` fields of a header. Keys are in lower case, and values without braces.

    >>> header = EnviHeader("ENVI\\nBands = 2\\nbbl = {1.0,\\n 0.0,}")
    >>> header.integer("bands"), header.numbers("bbl")
    (2, array([1., 0.]))
    """

    def __init__(self, text: str, name: str = "The header") -> None:
        self.name = name
        self._fields: dict[str, list[str]] = {}
        if not _has_signature(text):
            raise InputError(f"{name} is not an ENVI header: its first line must be 'ENVI'.")
        for key, value in _split_fields(text, name):
            self._fields.setdefault(key, []).append(value)

    @classmethod
    def read(cls, path: Path) -> "EnviHeader":
        """Parse the header in a file."""
        data = _read_start(path, MAX_HEADER_BYTES + 1)
        if len(data) > MAX_HEADER_BYTES:
            raise InputError(
                f"{path} is over {MAX_HEADER_BYTES >> 20} MB, the limit for an ENVI header. "
                "Is it the data file?"
            )
        return cls(decode_text(data), str(path))

    def text(self, key: str) -> str | None:
        """Return a field's value, or None if it is absent or empty."""
        values = self._fields.get(key, [None])
        if len({str(value).lower() for value in values}) > 1:
            raise InputError(f"{self.name} gives '{key}' twice, with different values. Keep one.")
        return values[0]

    def integer(self, key: str, default: int | None = None, *, minimum: int = 0) -> int:
        """Return a whole number. Without a `default`, the field must be there."""
        value = self.number(key)
        if value is None:
            if default is None:
                raise InputError(f"{self.name} does not give '{key}'. Add a line '{key} = ...'.")
            return default
        if not minimum <= value < 2**63 or value != int(value):
            raise InputError(
                f"{self.name} has '{key} = {value}'. It must be a whole number, {minimum} or more."
            )
        return int(value)

    def number(self, key: str) -> float | None:
        """Return a field that holds one number. An integer keeps all of its digits."""
        value = self.text(key)
        if value is None:
            return None
        return int(value) if re.fullmatch(r"[+-]?\d{1,20}", value) else self._float(key, value)

    def strings(self, key: str) -> list[str] | None:
        """Return the items of a list."""
        value = self.text(key)
        if value is None:
            return None
        return [" ".join(item.split()) for item in value.removesuffix(",").split(",")]

    def numbers(self, key: str) -> np.ndarray | None:
        """Return a list of numbers, in float64."""
        value = self.text(key)
        if value is None:
            return None
        return np.array([self._float(key, item) for item in value.replace(",", " ").split()])

    def dtype(self) -> np.dtype:
        """Return the type of the stored values, in their byte order."""
        code = self.integer("data type")
        if code not in DATA_TYPES:
            kind = "complex" if code in (6, 9) else "unknown"
            raise InputError(
                f"{self.name} has the {kind} 'data type = {code}'. "
                "Convert the file to a real type: 1 to 5, or 12 to 15."
            )
        dtype = np.dtype(DATA_TYPES[code])
        if self.text("byte order") is None and dtype.itemsize > 1:
            warn(f"{self.name} does not give 'byte order'. It was read as 0, little-endian.")
        order = self.integer("byte order", 0)
        if order > 1:
            raise InputError(f"{self.name} has 'byte order = {order}'. It must be 0 or 1.")
        return dtype.newbyteorder(">" if order else "<")

    def legend(self) -> Legend:
        """Return the class names and colours of a classification."""
        names = self.strings("class names") or []
        lookup = self.numbers("class lookup")
        levels = [] if lookup is None else np.nan_to_num(lookup).clip(0, 255).astype(int).tolist()
        colours = zip(levels[0::3], levels[1::3], levels[2::3], strict=False)
        # 'class values' is our own field, for codes that cannot be positions in a list.
        values = self.numbers("class values")
        codes = range(max(len(names), len(levels))) if values is None else self._codes(values)
        unused = {code for code, name in zip(codes, names, strict=False) if name == UNUSED_CLASS}
        return Legend(
            {c: name for c, name in zip(codes, names, strict=False) if name and c not in unused},
            {c: colour for c, colour in zip(codes, colours, strict=False) if c not in unused},
        )

    def _codes(self, values: np.ndarray) -> list[int]:
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} has 'class values' that are not whole numbers.")
        return [int(value) for value in values]

    def _float(self, key: str, value: str) -> float:
        try:
            # Typeset minus signs come with values pasted from a document.
            return float(value.replace("−", "-"))
        except ValueError:
            raise InputError(
                f"{self.name} has {value[:40]!r} in '{key}', where a number belongs."
            ) from None


def is_envi_header(path: Path) -> bool:
    """Tell ENVI's `.hdr` files from those of ESRI and others."""
    return _has_signature(decode_text(_read_start(path, 1024)))


def _has_signature(text: str) -> bool:
    lines = (line.strip() for line in text[:1024].split("\n"))
    first = next((line for line in lines if line and not line.startswith(";")), "")
    return first.upper().startswith("ENVI")


def _read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(min(size, path.stat().st_size))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _split_fields(text: str, name: str) -> Iterator[tuple[str, str]]:
    """Yield the key and value of each field that has a value."""
    lines = (line.strip() for line in text.split("\n"))
    key = ""
    for line in lines:
        if line.startswith("{"):  # The list begins on the line after its key.
            value = line
        elif "=" in line and not line.startswith(";"):
            key, _, value = (part.strip() for part in line.partition("="))
            key = " ".join(key.lower().split())
        else:
            continue
        if value.startswith("{"):
            value = _braced(value, lines, f"{name} never closes the '{{' of '{key[:40]}'.")
        else:
            value = value.partition(";")[0].strip()
        if value:
            yield key, value


def _braced(line: str, rest: Iterator[str], complaint: str) -> str:
    """Return what stands between the brace that opens `line` and its partner."""
    parts = [line]
    depth = line.count("{") - line.count("}")
    while depth > 0:
        following = next(rest, None)
        if following is None:
            raise InputError(f"{complaint} The header is cut short, or lacks a '}}'.")
        if not following.startswith(";") or following.endswith("}"):
            parts.append(following)
            depth += following.count("{") - following.count("}")
    return "\n".join(parts)[1:].rpartition("}")[0].strip()
