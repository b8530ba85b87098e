"""Spectra from a NumPy archive."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from hsi_torch.bands.wavelengths import nanometres
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, suggest
from hsi_torch.io.tables.table import Table, check_band_count, labelled_table


def read_archive(path: Path, label_column: str | None) -> Table:
    """Read `X` and `y`, or else the only matrix and the only vector as long as it."""
    arrays = _load(path)
    contents = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    advice = f"{path.name} holds {contents or 'nothing'}. Save (N, B) spectra as X, N classes as y."
    matrices = [name for name, a in arrays.items() if a.ndim == 2 and a.dtype.kind in "iuf"]
    x_name = _pick(
        [name for name in matrices if arrays[name].shape[1] > 1] or matrices, "x", advice
    )
    x = arrays.pop(x_name)
    check_band_count(x.shape[1], path.name)
    vectors = [name for name, a in arrays.items() if a.shape in ((len(x),), (len(x), 1))]
    if label_column is not None and label_column not in vectors:
        remedy = suggest(label_column, vectors) if vectors else advice
        raise InputError(f"{path.name} has no {len(x):,} classes in {label_column!r}. {remedy}")
    y_name = label_column or _pick([name for name in vectors if name != "wavelengths"], "y", advice)
    y = arrays[y_name].ravel()
    wavelengths = arrays.get("wavelengths")
    if wavelengths is not None:
        if wavelengths.shape != x.shape[1:] or wavelengths.dtype.kind not in "iuf":
            raise InputError(f"{path.name} has {x.shape[1]} bands but not as many wavelengths.")
        wavelengths = nanometres(wavelengths, None, x.shape[1], path.name)
    return labelled_table(
        x.astype(x.dtype.newbyteorder("="), copy=False),
        y.astype(int) if y.dtype == bool else y,
        f"Array {y_name!r} of {path.name}",
        wavelengths=wavelengths,
    )


def _load(path: Path) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_memory(size, f"The arrays in {path.name}", "Save a sample of the rows.")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays.files}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(
            f"{path.name} is not a whole NPZ file of plain arrays: {error}. Save it again, with "
            "class names as strings (y.astype(str)) rather than as objects."
        ) from error


def _pick(names: list[str], usual: str, advice: str) -> str:
    names = [name for name in names if name.lower() == usual] or names
    if len(names) != 1:
        raise InputError(advice)
    return names[0]
