"""Labels from a raster of codes or colours, read block by block and aligned to the image."""

from dataclasses import replace

import numpy as np

from hsi_torch.core.class_names import check_class_count
from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.colours import colour_codes, is_painted
from hsi_torch.io.labels.labels import Labels, NoLabelsError
from hsi_torch.io.labels.regions import assemble, check_label_count
from hsi_torch.io.labels.zero import (
    judge_zero,
    named_zero,
    stated_zero,
    with_implied_nodata,
    with_zero_valid,
)

_USUAL_NODATA = (-32768, -9999, -1, 255, 65535)


def read_raster(raster: Cube, grid: Grid, zero: str | None = None, named: bool = False) -> Labels:
    """Return the pixels that are not nodata, nor 0 unless that is a class.

    Args:
        named: Its codes are ours, and stand for the names in its legend.
    """
    if is_painted(raster):
        raster, named = colour_codes(raster, stated_zero(zero))
    raster = with_implied_nodata(raster)
    verdict = judge_zero(raster, None if named else zero)
    raster = with_zero_valid(raster) if verdict.is_class else raster
    pixels, codes, has_zeros = _labelled_pixels(raster, grid, verdict.is_class)
    classes = np.unique(codes).tolist()
    check_class_count(len(classes), raster.name)
    if has_zeros:
        verdict.tell()
    _warn_of_undeclared_nodata(raster, classes)
    names, colours = raster.legend.names, raster.legend.colours
    legend = Legend(
        {code: names[code] for code in classes if code in names},
        {code: colours[code] for code in classes if code in colours},
    )
    shape = (grid.height, grid.width)
    labels = assemble(pixels, codes, None, shape, legend, named=named, source=raster.name)
    unsaid = zero is None and not verdict.remark and named_zero(raster) is None
    return replace(labels, zero_assumed=has_zeros and unsaid)


def _labelled_pixels(
    raster: Cube, grid: Grid, keep_zero: bool
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the places and codes of the labels on the grid, and whether any pixel there is 0."""
    pixels, codes, count, has_zeros = [], [], 0, False
    for top, left, values, valid in aligned_blocks(raster, grid):
        zeros = valid & (values == 0)
        has_zeros |= bool(zeros.any())
        rows, cols = np.nonzero(valid if keep_zero else valid & ~zeros)
        check_label_count(count := count + len(rows), raster.name)
        pixels.append((rows + top) * grid.width + cols + left)
        codes.append(whole_codes(values[rows, cols], raster.name))
    if not count:
        raise NoLabelsError(
            f"{raster.name} labels no pixel of the image: all that lies on it is 0 or nodata. "
            "Check that the two belong together."
        )
    return np.concatenate(pixels), np.concatenate(codes), has_zeros


def _warn_of_undeclared_nodata(raster: Cube, classes: list[int]) -> None:
    others = set(classes) - {0}
    for code in _USUAL_NODATA:
        lone = len(classes) > 1 and not {code - 1, code + 1} & others
        if code in classes and code not in raster.legend.names and lone:
            warn(
                f"{raster.name} has the value {code}, which is taken as a class. If it means "
                "unlabelled, declare it as the file's nodata value, or replace it with 0."
            )


def whole_codes(values: np.ndarray, source: str) -> np.ndarray:
    """Return class codes as int64, whatever type they were stored in."""
    wrong = np.abs(values.astype(np.float64)) > 2**53
    if values.dtype.kind == "f":
        wrong |= values != values.round()
    if wrong.any():
        raise InputError(
            f"{source} holds {values[wrong][0]:g}, and class codes are whole numbers. If it was "
            "resampled, use nearest neighbour; if that value means unlabelled, declare it nodata."
        )
    return values.astype(np.int64)
