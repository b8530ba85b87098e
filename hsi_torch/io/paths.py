"""Paths as users type them: with `~`, as globs or what only looks like one, and as URLs."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

from hsi_torch.errors import InputError, suggest

_SYSTEMS = {"http": "curl", "https": "curl", "s3": "s3", "gs": "gs", "az": "az"}
# A Path has made one slash of the two.
_SCHEME = re.compile(rf"(?i)(?<![^/{{])({'|'.join(_SYSTEMS)}):/+")
_REMOTE = re.compile(rf"(?i)\b({'|'.join(_SYSTEMS)}):/|/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs)")
_ARCHIVE = re.compile(r"(/vsi(?:zip|tar|gzip|7z|rar)/)\{?(?!/?vsi)([^}]+)")
_PASSWORD = re.compile(r"(?i)\b([a-z][a-z\d]+:/+)[^/\s?]*@")
_QUERY = re.compile(r"""(?i)((?:\b[a-z][a-z\d]+:/|/vsi)[^?'"\n]*?)\?[^\s'"]*(?<![:.,])""")


@dataclass(frozen=True, repr=False)
class Address:
    """A raster that only GDAL can reach: by a URL, or in one of its `/vsi` file systems.

    Attributes:
        typed: In full, with any password and signed query. Only GDAL may be told it.
    """

    typed: str

    def __repr__(self) -> str:
        return without_secrets(self.typed)

    @property
    def gdal(self) -> str:
        """Its `/vsi` path.

        >>> as_address("s3://bucket/a.tif").gdal, as_address(Path("https://host/a.tif")).gdal
        ('/vsis3/bucket/a.tif', '/vsicurl/https://host/a.tif')
        """
        scheme, _, rest = self.typed.partition("://")
        system = _SYSTEMS.get(scheme)
        if system is None:
            return self.typed
        return f"/vsi{system}/{self.typed if system == 'curl' else rest}"

    @property
    def files(self) -> list[Path]:
        """The local archive that it lies in, if any."""
        inside = _ARCHIVE.match(self.typed)
        return _enclosing_file(inside[2]) if inside else []


def as_address(source: object) -> Address | None:
    """Return a URL or a `/vsi` path as an address, and None for anything else."""
    if not isinstance(source, str | os.PathLike):
        return source if isinstance(source, Address) else None
    text = str(os.fspath(source))
    if not (_SCHEME.match(text) or re.match(r"/vsi\w+[/?]", text)) or os.path.exists(text):  # noqa: PTH110
        return None
    path, mark, query = text.partition("?")
    path = _SCHEME.sub(lambda found: f"{found[1].lower()}://", path, count=1)
    inside = _ARCHIVE.match(path)
    if inside and not _enclosing_file(inside[2]) and _enclosing_file(f"/{inside[2]}"):
        path = f"{inside[1]}/{path.removeprefix(inside[1])}"
    return Address(path + mark + query)


def is_remote(name: str) -> bool:
    """Tell whether a name is that of something on another machine."""
    return _REMOTE.search(name) is not None


def without_secrets(text: str) -> str:
    """Return a text without the passwords and queries of its URLs, which may grant access.

    >>> without_secrets("Cannot read https://me:word@host/a.tif?sig=1&t=2: gone. Why?")
    'Cannot read https://host/a.tif: gone. Why?'
    """
    return _QUERY.sub(r"\1", _PASSWORD.sub(r"\1", text))


def cause_of(error: BaseException) -> str:
    """Return what GDAL or another reader says, which may start with the last piece of a URL.

    >>> cause_of(OSError("a.tif?sig=1, band 1: IReadBlock failed."))
    'band 1: IReadBlock failed'
    """
    return re.sub(r"^\S*[=%&]\S*?(, |: ?(?=[A-Z]))", "", without_secrets(str(error))).rstrip(".")


def describe_source(source: str) -> tuple[str, list[Path]]:
    """Return what to call the file that another library opened, and its path if it is local."""
    if address := as_address(source):
        return str(address), address.files
    part = re.fullmatch(r'\w{2,}:"?(.+?)"?:[^:]+', source)  # GDAL's name for a variable of a file
    paths = [Path(name) for name in (source, part and part[1]) if name and os.path.exists(name)]  # noqa: PTH110
    return without_secrets(source), paths[:1]


def is_zarr(path: Path) -> bool:
    """Tell whether a path is the folder of a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def find_paths(pattern: str | os.PathLike[str]) -> list[Path]:
    """Return the path itself if it exists, or else what it matches, with B2 before B10."""
    if address := as_address(pattern):
        raise InputError(f"{address} is no local file, which is needed here. Copy it to one.")
    path = Path(os.path.expanduser(pattern))  # noqa: PTH111 (pathlib raises for "~typo")
    if os.path.exists(path):  # noqa: PTH110 (pathlib raises for a name that is too long)
        return [path]
    # Brackets are far more often part of a name than a set of characters.
    for spelling in (str(path).replace("[", "[[]"), str(path)):
        matches = glob.glob(spelling, recursive=True)  # noqa: PTH207
        if matches:
            return sorted(map(Path, matches), key=natural_order)
    if re.search(r"[*?]", str(path)):
        raise InputError(f"No file matches {path}.")
    raise InputError(f"{path} does not exist. {_hint(path)}")


def natural_order(path: Path) -> list[int | str]:
    """Return a key that sorts B8, B8A, B9 and B12 in that order."""
    parts = re.split(r"(\d+)", str(path).lower().replace("_", "\0"))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _enclosing_file(inner: str) -> list[Path]:
    return [path for path in (Path(inner), *Path(inner).parents) if os.path.isfile(path)][:1]  # noqa: PTH113


def _hint(path: Path) -> str:
    try:
        hint = suggest(path.name, (other.name for other in path.parent.iterdir()))
    except OSError:
        return f"There is no folder {path.parent.absolute()}."
    return hint if hint.startswith("Did") else "Check the path."
