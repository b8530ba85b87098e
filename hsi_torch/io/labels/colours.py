"""Masks that were painted: a colour for each class, on black, white or nothing."""

from collections import Counter
from functools import partial

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.errors import InputError, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.classes import colour_name
from hsi_torch.io.labels.views import RecodedRaster

_BLACK, _WHITE, _GREY = 0x000000, 0xFFFFFF, 0x010101
_ONE_HOT = {0x010000, 0x000100, 0x000001}
_MOST_COLOURS = 256


def is_painted(raster: Cube) -> bool:
    """Return whether a raster is a picture in bytes: RGB, RGBA, or a PNG of grey and alpha."""
    bands = (2, 3, 4) if raster.name.lower().endswith(".png") else (3, 4)
    return raster.dtype == np.uint8 and raster.shape[2] in bands


def colour_codes(picture: Cube, zero_is_class: bool | None) -> tuple[Cube, bool]:
    """Return a picture as one band of codes, and whether the codes are ours, named by colour.

    Args:
        zero_is_class: Whether black is. By default, only if transparency marks the background.
    """
    packed = RecodedRaster(picture, _pack, np.int32)
    counts, solid, transparent = _count_colours(packed)
    if not counts or (max(counts) <= _GREY and counts.keys() & _ONE_HOT):
        raise InputError(
            f"{picture.name} is wholly transparent, or holds one-hot layers of 0 and 1. Labels "
            "are one band of class codes, or a mask with a colour for each class."
        )
    fringe = _fringe(counts, solid)
    if all(colour % _GREY == 0 for colour in counts) and not fringe:
        # Codes that were saved as a colour picture have the same value in every channel.
        return RecodedRaster(packed, lambda x, valid: (x[..., 0] // _GREY, valid), np.uint8), False
    if fringe:
        warn(
            f"{sum(counts[colour] for colour in fringe):,} pixels of {picture.name} have "
            f"{len(fringe)} colours that only line the edges of others, and are left out."
        )
    blank = None if zero_is_class else _background(counts, transparent, zero_is_class is False)
    colours = sorted(counts.keys() - fringe - {blank})
    coded = RecodedRaster(packed, partial(_number, np.array(colours)), np.uint16)
    levels = {code: (c >> 16, c >> 8 & 255, c & 255) for code, c in enumerate(colours, start=1)}
    coded.legend = Legend({code: colour_name(rgb) for code, rgb in levels.items()}, levels)
    coded.nodata = 0
    if colours:
        ground = "" if blank is None else f" {'White' if blank else 'Black'} is unlabelled."
        listing = ", ".join(list(coded.legend.names.values())[:12]) + ", …" * (len(colours) > 12)
        warn(f"Each colour of {picture.name} is taken as a class, from 1: {listing}.{ground}")
    return coded, True


def _pack(pixels: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bands = pixels.shape[2]
    weights = np.array([1 << 16, 1 << 8, 1] if bands > 2 else [_GREY], np.int32)
    # An alpha of 1 in 255 cannot be seen. It is the last of four one-hot layers, and no mask.
    visible = valid & (pixels[..., -1] > 1) if bands in (2, 4) else valid
    return pixels[..., : len(weights)] @ weights, visible


def _number(
    colours: np.ndarray, pixels: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    known = valid & np.isin(pixels[..., 0], colours)
    return (np.searchsorted(colours, pixels[..., 0]) + 1) * known, known


def _count_colours(packed: Cube) -> tuple[Counter[int], set[int], bool]:
    """Return each colour's pixels, the colours that fill 2 × 2 of them, and if any is clear."""
    counts: Counter[int] = Counter()
    solid: set[int] = set()
    transparent = False
    for _, _, colours, valid in aligned_blocks(packed, packed.grid):
        found, sizes = np.unique(colours[valid], return_counts=True)
        counts.update(dict(zip(found.tolist(), sizes.tolist(), strict=True)))
        if len(counts) > _MOST_COLOURS:
            raise InputError(
                f"{packed.name} has more than {_MOST_COLOURS} colours, so it is a photograph, or a "
                "mask that was smoothed or saved as JPEG. Paint each class in one flat colour, "
                "and save it as PNG."
            )
        across = (colours[:, 1:] == colours[:, :-1]) & valid[:, 1:] & valid[:, :-1]
        square = across[1:] & across[:-1] & (colours[1:, 1:] == colours[:-1, 1:])
        solid.update(np.unique(colours[1:, 1:][square]).tolist())
        transparent |= not valid.all()
    return counts, solid, transparent


def _fringe(counts: Counter[int], solid: set[int]) -> set[int]:
    """Return the blends that a soft brush leaves. A few thin colours are lines or points."""
    thin = counts.keys() - solid
    return thin if 2 < len(solid) < len(thin) else set()


def _background(counts: Counter[int], transparent: bool, never_black: bool) -> int | None:
    if transparent:
        return _BLACK if never_black and _BLACK in counts else None
    if counts[_WHITE] > counts.total() / 2:
        return _WHITE
    return next((colour for colour in (_BLACK, _WHITE) if colour in counts), None)
