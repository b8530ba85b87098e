"""Files that appear under their names only when they are whole."""

import os
import platform
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hsi_torch.errors import InputError

# The machine is part of the name, since a process id means nothing on another that shares the disk.
_PREFIX = f".partial-{zlib.crc32(platform.node().encode()):08x}-"


@contextmanager
def atomic_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to. When the block ends well, that file replaces `path`.

    Whatever is written beside it, such as a header, moves too, and before it.
    """
    final = Path(path).expanduser()
    with atomic_folder(final.parent, last=final.name) as staging:
        yield staging / final.name


@contextmanager
def atomic_folder(folder: str | os.PathLike[str], *, last: str | None = None) -> Iterator[Path]:
    """Yield an empty folder to write to. When the block ends well, its files move into `folder`.

    Other files in `folder` stay. After an error or an interrupt nothing in it has changed.

    Args:
        folder: Where the files belong. It is made if need be.
        last: The file to move last, so that its presence vouches for the others.
    """
    folder = Path(folder).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(folder)
        with tempfile.TemporaryDirectory(
            prefix=f"{_PREFIX}{os.getpid()}-", dir=folder, ignore_cleanup_errors=True
        ) as staging:
            yield Path(staging)
            _publish(Path(staging), folder, last)
    except OSError as error:
        raise InputError(
            f"Cannot write {folder / (last or '')}: {error.strerror or error}. "
            "Free some space, or choose a folder that you can write to."
        ) from error


def check_replaceable(
    path: Path, files: Iterable[Path], inputs: Iterable[Path], overwrite: bool
) -> None:
    """Refuse an output whose `files` exist. `overwrite` allows it, unless one is an input."""
    existing = [file for file in files if file.exists()]
    for source in inputs:
        if any(source.exists() and file.samefile(source) for file in existing):
            raise InputError(
                f"Writing {path} would replace the input {source}. Choose another name."
            )
    if existing and not overwrite:
        raise InputError(f"{existing[0]} exists. Choose another name, or give overwrite=true.")


def _publish(staging: Path, folder: Path, last: str | None) -> None:
    files = [path for path in staging.rglob("*") if path.is_file()]
    files.sort(key=lambda path: path.name == last)
    moves = {path: folder / path.relative_to(staging) for path in files}
    # All that can fail is done first, so that the renames happen together or not at all.
    for path, final in moves.items():
        if final.is_dir():
            raise InputError(f"Cannot write {final}: it is a folder. Choose another name.")
        final.parent.mkdir(parents=True, exist_ok=True)
        with path.open("r+b") as file:
            os.fsync(file.fileno())
    for path, final in moves.items():
        path.replace(final)


def _remove_abandoned(folder: Path) -> None:
    """Delete what killed processes of this machine left behind."""
    for staging in folder.glob(f"{_PREFIX}*"):
        owner = staging.name.removeprefix(_PREFIX).partition("-")[0]
        if owner.isdecimal() and int(owner) != os.getpid():
            import psutil

            if not psutil.pid_exists(int(owner)):
                shutil.rmtree(staging, ignore_errors=True)
