"""A random sample of a map's pixels, stratified by its classes, as `estimate_areas` needs.

After Olofsson et al. (2014), each rare class gets a floor of points, and the other classes share
the rest in proportion to their areas.
"""

import heapq

import numpy as np

from hsi_torch.active_learning.pixel_hash import pixel_hash, pixel_numbers
from hsi_torch.errors import InputError
from hsi_torch.io.cubes import Cube
from hsi_torch.io.labels.alignment import aligned_blocks

_FEWEST, _FLOOR = 2, 50  # a variance needs the first, and Olofsson et al. advise the second


def allocate(sizes: list[int], count: int) -> list[int]:
    """Share `count` points among classes of so many pixels. The floors take at most about half.

    >>> allocate([9000, 900, 97, 3], 200)
    [147, 25, 25, 3]
    """
    floor = min(max(count // (2 * len(sizes)), _FEWEST), _FLOOR)
    shares = [min(floor, size) for size in sizes]
    if not sum(shares) <= count <= sum(sizes):
        raise InputError(
            f"count={count} does not suit this map: give from {sum(shares):,}, for two points in "
            f"each of its {len(sizes):,} classes, to {sum(sizes):,}, which is every pixel."
        )
    # Each further point goes to the class that has the fewest for its size.
    queue = [((n + 0.5) / size, k) for k, (n, size) in enumerate(zip(shares, sizes, strict=True))]
    heapq.heapify(queue)
    for _ in range(count - sum(shares)):
        k = queue[0][1]
        shares[k] += 1
        heapq.heapreplace(queue, ((shares[k] + 0.5) / sizes[k], k))
    return shares


def draw_stratified(class_map: Cube, sizes: dict[int, int], count: int, seed: int) -> np.ndarray:
    """Return `count` pixels, as row × width + column, in random order.

    Args:
        sizes: The number of pixels of each class, by its code. Other values are never drawn.
    """
    codes = np.array(sorted(sizes))
    shares = np.array(allocate([sizes[code] for code in codes.tolist()], count))
    pixels, strata, limits = np.arange(0), np.arange(0), np.ones(len(codes))
    for top, left, values, valid in aligned_blocks(class_map, class_map.grid):
        valid = valid & np.isin(values, codes)
        new = pixel_numbers(top, left, valid, class_map.shape[1])
        own = np.searchsorted(codes, values[valid])
        hopeful = pixel_hash(new, seed) < limits[own]
        pixels, strata = np.r_[pixels, new[hopeful]], np.r_[strata, own[hopeful]]
        # Each class keeps its pixels of lowest hash.
        order = np.lexsort((pixel_hash(pixels, seed), strata))
        pixels, strata = pixels[order], strata[order]
        spare = shares[strata] - 1 - (np.arange(len(strata)) - np.searchsorted(strata, strata))
        limits[strata[spare == 0]] = pixel_hash(pixels[spare == 0], seed)
        pixels, strata = pixels[spare >= 0], strata[spare >= 0]
    return np.random.default_rng(seed).permutation(pixels)
