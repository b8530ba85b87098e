"""Which values stand for no data."""

from typing import Any, Protocol

import numpy as np

from hsi_torch.errors import warn

# Writers round float32's largest value, a usual nodata, to anything from 6 digits to 17.
_FLOAT32_LIMIT = 3.4e38
_SIDE_PROBES = 32
_FEW = 0.02  # of the image's edge, or of a window: less is some dead or black pixels


def find_missing(pixels: np.ndarray, nodata: float | None) -> np.ndarray | None:
    """Mark NaN, infinity and `nodata`, which is compared in the stored type. None if none is."""
    if pixels.dtype.kind != "f":
        if nodata is None or not float(nodata).is_integer():
            return None
        missing = pixels == int(nodata)
    else:
        with np.errstate(over="ignore"):
            if nodata is not None and _FLOAT32_LIMIT <= abs(nodata) < 1.001 * _FLOAT32_LIMIT:
                missing = ~(np.abs(pixels) < _FLOAT32_LIMIT)
            else:
                missing = ~np.isfinite(pixels)
                if nodata is not None:
                    missing |= pixels == pixels.dtype.type(nodata)
    return missing if missing.any() else None


def also_missing(
    pixels: np.ndarray, missing: np.ndarray | None, more: np.ndarray | None
) -> np.ndarray | None:
    """Join two masks of `pixels`. Either may be None, and `more` may have one band for all."""
    if more is None or not more.any():
        return missing
    return more | (np.zeros_like(pixels, bool) if missing is None else missing)


class _Image(Protocol):
    """What `ZeroFill` needs of a cube."""

    name: str
    shape: tuple[int, int, int]

    def _load(self, rows: Any, cols: Any) -> tuple[np.ndarray, np.ndarray | None]: ...


class ZeroFill:
    """Pixels that are 0 in all of some bands: the fill around a scene, if they line its edge.

    The edge is read only when such a pixel turns up, and decides for the whole image, so that
    every window gets the same answer.

    Args:
        bands: The numbers of the bands that one instrument measured.
        declared: The file has another nodata value, so that zeros are data wherever they lie.
        anywhere: The user says that they are fill, wherever they lie.
    """

    def __init__(self, bands: np.ndarray, declared: bool, anywhere: bool) -> None:
        self.bands, self.declared = bands, declared
        self._is_fill: bool | None = anywhere or None
        self._said = len(bands) <= 3  # a photograph has black pixels

    def find(
        self, cube: _Image, pixels: np.ndarray, missing: np.ndarray | None
    ) -> np.ndarray | None:
        """Return which of the cube's `pixels` `(..., B)` are fill, `(..., 1)`."""
        if (self._is_fill is False and self._said) or pixels[
            ..., self.bands[len(self.bands) // 2]
        ].all():
            return None
        blank = self._blank(pixels, missing)
        if blank.any():
            self.settle(cube)
        if self._is_fill is False and not self._said and _are_many(blank):
            self._said = True
            warn(
                f"{cube.name} has pixels that are 0 in every band, which are taken as data. "
                "Give nodata=zeros if they are missing."
            )
        return blank[..., None] if self._is_fill else None

    def settle(self, cube: _Image) -> None:
        """Read the edge, if that has not been done."""
        if self._is_fill is None:
            self._is_fill = self._decide(cube)

    def _blank(self, pixels: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        """Mark the zeros that no mask or alpha band has marked already."""
        own = pixels if len(self.bands) == pixels.shape[-1] else pixels[..., self.bands]
        return np.asarray(~own.any(axis=-1) & (missing is None or ~missing[..., self.bands[0]]))

    def _decide(self, cube: _Image) -> bool:
        height, width, _ = cube.shape
        ends = [0, height - 1], slice(None)
        sides = (
            np.linspace(0, height - 1, min(height, _SIDE_PROBES)).astype(int),
            [[0], [width - 1]],
        )
        if self.declared or not any(_are_many(self._blank(*cube._load(*k))) for k in (ends, sides)):
            return False
        warn(
            f"{cube.name} has a border that is 0 in every band, and declares no nodata. Such "
            "pixels are taken as missing. Give nodata=none if they are data."
        )
        return True


def _are_many(marked: np.ndarray) -> bool:
    return bool(marked.sum() > 2 and marked.mean() > _FEW)
