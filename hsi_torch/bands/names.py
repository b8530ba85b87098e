"""What the name of a band says, apart from how it is spelled."""

import re
from collections.abc import Sequence

_NUMBERED = re.compile(r"(band|layer|lyr|channel|ch|page|feature|column|col|v|x|)\d+")
_DESIGNATION = re.compile(r"b\d{1,3}a?")
_DATE = re.compile(r"(19|20)\d\d\D?[01]\d|(19|20)\d\d[0-3]\d\d")
_COLOURS = (
    *("coastal", "blue", "green", "yellow", "red", "rededge", "nir", "swir"),
    *("lwir", "tir", "thermal"),
)
_HEIGHTS = "dem|dsm|dtm|srtm|elevation|elev"
_LAYERS = f"{_HEIGHTS}|chm|slope|aspect|ndvi|ndwi|evi|alpha"
_WORD = r"(?<![a-z\d])({})(?![a-z\d])"
_GISTS = [
    re.compile(_WORD.format(pattern))
    for pattern in (
        r"b(?:and)?[ _]?\d{1,3}a?",
        rf"(?:red[ _-]?edge|{'|'.join(_COLOURS)})(?:[ _-]?\d\d?)?",
        _LAYERS,
    )
]


def spellings(names: Sequence[str]) -> list[list[str]]:
    """Return the names in one spelling, and again less the words that all of them share.

    >>> spellings(["LC08_2020_B02", "LC08_2020_Red-Edge"])
    [['lc82020b2', 'lc82020rededge'], ['b2', 'rededge']]
    """
    words = [re.findall(r"[^\W_]+", re.sub(r"(?<![\d.])0+(?=\d)", "", n.casefold())) for n in names]
    shared = set(words[0]).intersection(*words) if len(words) > 1 else set()
    own = [[word for word in name if word not in shared] for name in words]
    return [["".join(name) for name in form] for form in (words, own)]


def gist(name: str) -> str:
    """Return the band that a longer name holds, or else all of the name, in one spelling.

    >>> [gist(name) for name in ("B11 (1610 nm)", "Band 02", "20200101_Red-Edge", "site_DSM")]
    ['b11', 'b2', 'rededge', 'dem']
    """
    for pattern in _GISTS:
        if len(found := pattern.findall(name.casefold())) == 1:
            name = re.sub(_HEIGHTS, "dem", found[0]).replace("band", "b")
            break
    return spellings([name])[0][0]


def is_spectral(key: str) -> bool:
    """Tell whether a `gist` is a colour or a numbered band."""
    return is_designation(key) or key.rstrip("0123456789") in _COLOURS


def is_layer(key: str) -> bool:
    """Tell whether a `gist` is a layer that is often stacked with the bands, such as a DEM."""
    return re.fullmatch(_LAYERS, key) is not None


def only_count(names: Sequence[str]) -> list[int] | None:
    """Return each band's rank, if its name is no more than a number in a row of numbers.

    >>> only_count(["Band 2", "Band 1"]), only_count(["B2", "B1"]), only_count(["450", "700"])
    ([1, 0], None, None)
    """
    for keys in spellings(names) if names else ():
        if all(map(_NUMBERED.fullmatch, keys)):
            numbers = [int(re.sub(r"\D", "", key)[-9:]) for key in keys]
            first = min(numbers)
            if first <= 1 and sorted(numbers) == list(range(first, first + len(keys))):
                return [number - first for number in numbers]
    return None


def is_designation(key: str) -> bool:
    """Tell whether a name is like B4, which is another band on each sensor."""
    return bool(_DESIGNATION.fullmatch(key) or _NUMBERED.fullmatch(key))


def has_date(names: Sequence[str]) -> bool:
    """Tell whether the names are those of one acquisition, which another will not share."""
    return any(map(_DATE.search, names))


def sorted_as_text(names: Sequence[str]) -> bool:
    """Tell whether names are in alphabetical order, though their spectrum's is another.

    >>> sorted_as_text(["blue", "green", "nir", "red"]), sorted_as_text(["B1", "B10", "B2"])
    (True, True)
    >>> sorted_as_text(["blue", "green", "red"]), sorted_as_text(["B1", "B2", "ndvi"])
    (False, False)
    """
    if len(names) < 2 or list(names) not in (sorted(names), sorted(names, key=str.casefold)):
        return False
    keys = [gist(name) for name in names]
    colours = [_COLOURS.index(c) for key in keys if (c := key.rstrip("0123456789")) in _COLOURS]
    numbers = [int(re.sub(r"\D", "", key)[-9:]) for key in keys if is_designation(key)]
    return colours != sorted(colours) or numbers != sorted(numbers)
