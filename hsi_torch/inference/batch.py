"""Many cubes to a folder of maps: a bad cube stops no other, and a killed batch resumes."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsi_torch.errors import InputError
from hsi_torch.inference.ranks import ALONE, Ranks
from hsi_torch.io.atomic import atomic_file
from hsi_torch.io.cubes.references import without_references
from hsi_torch.io.cubes.sentinel2 import product_bands
from hsi_torch.io.envi.files import distinct_rasters
from hsi_torch.io.maps import companion
from hsi_torch.io.paths import as_address, find_paths, is_zarr, natural_order

_COMPANIONS = ("confidence", "probabilities", "novelty")
_PICTURES = (".png", ".jpg", ".jpeg")


@dataclass(frozen=True)
class Job:
    """One cube of a batch, and the name of its map.

    Before a map is begun, a hidden note beside it records what it is being made from, and which
    file it is to replace. So a later run can tell its own finished maps from any others.
    """

    image: Path
    out: Path
    recipe: str
    beside: tuple[Path, ...] = ()  # its other layers

    def is_done(self) -> bool:
        """Whether the map exists, and was made from this cube by this recipe."""
        note = self._read_note()
        made = note is not None and _identity(self.out) not in (None, note["replaces"])
        return made and all(path.exists() for path in self.beside)

    def was_begun(self) -> bool:
        """Whether an earlier run set out to make this very map."""
        return self._read_note() is not None

    def begin(self) -> None:
        """Write the note."""
        with atomic_file(self._note) as path:
            path.write_text(json.dumps({"source": self._source(), "replaces": _identity(self.out)}))

    @property
    def _note(self) -> Path:
        return self.out.with_name(f".{self.out.name}.json")

    def _source(self) -> list[str | None]:
        return [self.recipe, _identity(self.image)]

    def _read_note(self) -> dict[str, Any] | None:
        try:
            note = json.loads(self._note.read_bytes())
            return note if note["source"] == self._source() and "replaces" in note else None
        except (OSError, ValueError, LookupError, TypeError):
            return None


def plan_batch(
    patterns: Sequence[str],
    folder: Path,
    extension: str,
    recipe: str,
    references: Sequence[Any] = (),
) -> list[Job]:
    """Return a job for each cube in these folders, globs and files.

    Args:
        recipe: Stands for everything but the cube that decides a map: see `fingerprint`.
        references: White and dark ones, which get no map. Nor do files that are named as such.
    """
    images = list(dict.fromkeys(image for pattern in patterns for image in _cubes(pattern)))
    if not (images := without_references(images, *references)):
        raise InputError(f"{', '.join(patterns)} holds only white and dark references.")
    # Subfolders are kept, since products often name every scene's cube alike.
    root = os.path.commonpath([image.parent for image in images])
    stems = [image.relative_to(root).with_suffix("") for image in images]
    shared = Counter(stems)
    jobs = []
    for image, stem in zip(images, stems, strict=True):
        name = stem.name if shared[stem] == 1 else image.name.replace(".", "_")
        jobs.append(Job(image, folder / stem.with_name(f"{name}_map.{extension}"), recipe))
    # The maps may lie among the cubes, where the next run must not take them for more.
    ours = {_bare(companion(job.out, kind)) for job in jobs for kind in _COMPANIONS}
    ours |= {_bare(job.out) for job in jobs}
    return [job for job in jobs if _bare(job.image) not in ours]


def run_batch(
    jobs: Sequence[Job],
    make: Callable[[Job], None],
    complain: Callable[[Job, str], None],
    overwrite: bool,
    ranks: Ranks = ALONE,
) -> tuple[list[Job], int]:
    """Make this process's share of the maps that are missing.

    Returns:
        The jobs that failed in any process, to the leader; and how many were already done.
    """
    pending = ranks.agree([job for job in jobs if overwrite or not job.is_done()])
    failed = []
    for job in ranks.share(pending):
        try:
            if job.out.exists() and not (overwrite or job.was_begun()):
                raise InputError(
                    f"{job.out} exists, and was made from another model, cube or settings. "
                    "Choose another folder, or give overwrite=true."
                )
            job.begin()
            make(job)
        except Exception as error:  # whatever is wrong with one cube must not cost the others
            complain(job, str(error) if isinstance(error, InputError) else repr(error))
            failed.append(job)
    return [job for jobs in ranks.gather(failed) for job in jobs], len(jobs) - len(pending)


def fingerprint(model: Path, mask: str | None, settings: Iterable[object]) -> str:
    """Return a digest that changes with the model, the mask or the settings."""
    with model.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(
        repr([mask and (as_address(mask) or _identity(find_paths(mask)[0])), *settings]).encode()
    )
    return digest.hexdigest()


def _cubes(pattern: str) -> list[Path]:
    if address := as_address(pattern):
        raise InputError(f"A folder of maps takes local files. For {address}, give out=map.tif.")
    found = []
    for path in find_paths(pattern):
        if path.is_dir() and not (is_zarr(path) or product_bands(path)):
            inside = (file for file in path.iterdir() if file.suffix.lower() not in _PICTURES)
            found += sorted((f for f in inside if not f.name.startswith(".")), key=natural_order)
        else:
            found.append(path)
    found = distinct_rasters(found) + [
        path for path in found if path.is_dir() and product_bands(path)
    ]
    cubes = [Path(os.path.abspath(path)) for path in found]  # noqa: PTH100
    if not cubes:
        raise InputError(f"There is no cube in {pattern}.")
    return cubes


def _bare(path: Path) -> Path:
    return path.parent.resolve() / path.stem


def _identity(path: Path) -> str | None:
    try:
        # A store's folder stays as it is when its chunks are written again.
        files = [path, *path.rglob("*")] if is_zarr(path) else [path]
        status = max((file.stat() for file in files), key=lambda found: found.st_mtime_ns)
    except OSError:
        return None
    return f"{status.st_size} bytes at {status.st_mtime_ns}"
