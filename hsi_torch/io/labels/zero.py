"""Whether 0 in a raster of codes is a class, or stands for no class."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hsi_torch.core.limits import MAX_CLASSES
from hsi_torch.errors import check_choice, warn
from hsi_torch.io.cubes import Cube
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.views import RecodedRaster

_SETTINGS = {None: None, "class": True, "unlabelled": False}
_NO_CLASS = re.compile(
    r"(un|non?t?)(class(ified|ifie|e|ed)?|label(l?ed)?|defined|assigned|annotated|known|used"
    r"|mapped|data|value|ne)(pixels?|areas?)?|n(a|an|ull|il)|void|ignored?|mask(ed)?(pixels)?"
    r"|missing(data)?|fill(value)?|empty|blank|invalid|outside|"
    r"|nonclass(é|ifié|ificato)e?|unklassifiziert|nichtklassifiziert|(sin|no)clasifica(r|do)"
    r"|nãoclassificado|未分类"
)
_BACKGROUND = re.compile(r"back?g(rou)?nd|bg|hintergrund|fondo?|fundo|arrièreplan|背景")
_NUMBERED = re.compile(r"(class|value)?0")
_SURVEYED_BLOCKS = 64  # of some four million pixels: a continent's map is not read to its end
_PLAIN_BACKGROUND = 0.75  # of the pixels
_IF_NOT = "If it means unlabelled, give label_zero=unlabelled."


@dataclass(frozen=True)
class Zero:
    """What 0 is taken for, and what to tell the user if there are such pixels."""

    is_class: bool
    remark: str | None = None

    def tell(self) -> None:
        """Warn of the remark, if there is one."""
        if self.remark:
            warn(self.remark)


def stated_zero(setting: str | None) -> bool | None:
    """Return whether `label_zero` makes 0 a class, or None if it leaves that to the file."""
    check_choice("label_zero", setting, _SETTINGS)
    return _SETTINGS[setting]


def judge_zero(raster: Cube, setting: str | None = None) -> Zero:
    """Go by the user's word, or else by the legend, or else by what marks the other pixels."""
    if (stated := stated_zero(setting)) is not None:
        return Zero(stated)
    named = named_zero(raster)
    if named:
        name = raster.legend.names[0]
        return Zero(True, f"{raster.name} names 0 {name!r}, so 0 is taken as a class. {_IF_NOT}")
    return Zero(False) if named is False else _judge_by_pixels(raster)


def named_zero(raster: Cube) -> bool | None:
    """Return whether the nodata value and the legend make 0 a class, or None if they do not say."""
    names, nodata = raster.legend.names, raster.nodata
    if nodata == 0:
        return False
    if 0 not in names:
        return None
    name = re.sub(r"[\W_]+", "", names[0].casefold())
    if _NO_CLASS.fullmatch(name):
        return False
    codes = names.keys() - {nodata}
    # Our own maps put nodata next to the codes only if 0 is a class, be it called "background".
    if nodata in (min(codes) - 1, max(codes) + 1):
        return True
    return None if _NUMBERED.fullmatch(name) else not _BACKGROUND.fullmatch(name)


def with_zero_valid(raster: Cube) -> Cube:
    """Return a raster in which 0 is a value, even if the file declares it nodata."""
    if raster.nodata != 0:
        return raster
    return RecodedRaster(
        raster, lambda x, valid: (x[..., 0], valid | (x[..., 0] == 0)), raster.dtype
    )


def with_implied_nodata(raster: Cube) -> Cube:
    """Declare the −1 of our own NPY maps, which have no place to say that it is their nodata."""
    if not _is_like_our_npy(raster):
        return raster
    counts, _, _ = _survey(raster)
    if min(counts, default=0) != -1 or 0 not in counts:
        return raster
    declared = RecodedRaster(raster, lambda x, _: (x[..., 0], x[..., 0] != -1), raster.dtype)
    declared.nodata = -1
    return declared


def _is_like_our_npy(raster: Cube) -> bool:
    is_npy = [path.suffix.lower() for path in raster.paths] == [".npy"]
    return is_npy and raster.dtype == np.int16 and raster.shape[2] == 1 and raster.nodata is None


def _judge_by_pixels(raster: Cube) -> Zero:
    counts, declared, undeclared = _survey(raster)
    zeros = counts.pop(0, 0)
    if not zeros:
        return Zero(False)
    prevails = zeros >= _PLAIN_BACKGROUND * (zeros + counts.total())
    # Clipping or reprojecting leaves a rim of nodata around a few fields on a ground of 0.
    if declared and not (prevails and zeros > declared and len(counts) > 1):
        mark = "a mask" if raster.nodata is None else f"the nodata value {raster.nodata:g}"
        return Zero(
            True,
            f"{raster.name} marks pixels without a class by {mark}, so its {zeros:,} pixels of 0 "
            f"are taken as a class. {_IF_NOT}",
        )
    if declared or raster.nodata is not None or _is_like_our_npy(raster):
        doubtful = bool(declared) or not prevails
    else:
        # An array in Python is documented to have 0 for unlabelled. A file may be from anywhere.
        rare = zeros <= max(counts.values(), default=0)
        doubtful = bool(undeclared or (raster.paths and rare) or 0 in raster.legend.names)
    if not doubtful:
        return Zero(False)
    return Zero(
        False,
        f"The {zeros:,} pixels of 0 in {raster.name} are taken as unlabelled. If 0 is a class, "
        "give label_zero=class.",
    )


def _survey(raster: Cube) -> tuple[Counter[int], int, int]:
    """Count each value, the pixels that are declared missing, and those that are merely NaN."""
    counts: Counter[int] = Counter()
    declared = undeclared = 0
    nan_is_nodata = raster.masked or (raster.nodata is not None and np.isnan(raster.nodata))
    for _, _, values, valid in islice(aligned_blocks(raster, raster.grid), _SURVEYED_BLOCKS):
        labelled = values[valid & (values != 0)]
        codes, sizes = np.unique(labelled.round(), return_counts=True)
        counts.update(dict(zip(map(int, codes.tolist()), sizes.tolist(), strict=True)))
        counts[0] += int(valid.sum()) - len(labelled)
        if len(counts) > MAX_CLASSES:  # no labels, which their reader will say
            break
        missing = values[~valid]
        bare = 0 if nan_is_nodata else int((~np.isfinite(missing)).sum())
        declared, undeclared = declared + len(missing) - bare, undeclared + bare
    return +counts, declared, undeclared
