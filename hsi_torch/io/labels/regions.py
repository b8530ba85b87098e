"""From lists of pixels to `Labels`: order, overlaps and regions."""

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.limits import check_memory
from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels.classes import list_classes
from hsi_torch.io.labels.labels import Labels


def assemble(
    pixels: np.ndarray,
    codes: np.ndarray,
    regions: np.ndarray | None,
    shape: tuple[int, int],
    legend: Legend,
    *,
    named: bool,
    source: str,
) -> Labels:
    """Return labels with each pixel once.

    A pixel that two classes claim is left out. Regions of one class that share a pixel become one,
    or a split could put the same ground on both sides.

    Args:
        pixels: Row × width + column of each label, in any order.
        regions: None finds the 8-connected fields.
    """
    order = np.argsort(pixels, kind="stable")
    pixels, codes = pixels[order], codes[order]
    again = np.flatnonzero(np.diff(pixels) == 0)
    agreed = codes[again] == codes[again + 1]
    disputed = np.unique(pixels[again[~agreed]])
    keep = ~np.isin(pixels, disputed)
    if len(disputed):
        warn(
            f"{len(disputed):,} pixels of {source} lie in more than one of "
            f"{list_classes(np.unique(codes[~keep]), legend)}, and are left out."
        )
    keep[again] = False
    if not keep.any():
        raise InputError(
            f"Every labelled pixel of {source} lies in two classes. Mend the overlaps."
        )
    if len(disputed) and len(lost := np.setdiff1d(codes, codes[keep])):
        warn(f"Overlaps leave no pixel of {list_classes(lost, legend)} in {source}.")
    rows, cols = np.divmod(pixels[keep], shape[1])
    if regions is None:
        regions = find_fields(rows, cols, codes[keep])
    else:
        regions, twice = regions[order], again[agreed]
        regions = components(regions[twice], regions[twice + 1], regions.max() + 1)[regions[keep]]
    return Labels(rows, cols, codes[keep], regions, shape, legend, named)


def check_label_count(count: float, source: str) -> None:
    """Refuse more labelled pixels than can be sorted and joined into regions in memory."""
    check_memory(
        100 * count, f"The {count:,.0f} labelled pixels of {source}", "Label a sample of them."
    )


def find_fields(rows: np.ndarray, cols: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Number the 8-connected fields of each class, given pixels in row-major order.

    Two runs of pixels in adjacent rows touch only if the start of one touches the other, so the
    work is in proportion to the number of runs, and no raster is needed.
    """
    stride = int(cols.max()) + 2  # the spare column keeps the ends of two rows apart
    keys = rows * stride + cols
    is_start = np.r_[True, (np.diff(keys) != 1) | (np.diff(codes) != 0)]
    runs, starts = np.cumsum(is_start) - 1, np.flatnonzero(is_start)
    first, second = [], []
    for step in (-stride - 1, -stride, -stride + 1, stride - 1, stride, stride + 1):
        beside = np.minimum(np.searchsorted(keys, keys[starts] + step), len(keys) - 1)
        touch = (keys[beside] == keys[starts] + step) & (codes[beside] == codes[starts])
        first.append(np.flatnonzero(touch))
        second.append(runs[beside[touch]])
    return components(np.concatenate(first), np.concatenate(second), len(starts))[runs]


def components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """Number the groups that `count` items form, when each of `first` is tied to its `second`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)
