"""A cube's scene sample: the windows that a fit would take its statistics from."""

from dataclasses import replace

import numpy as np

from hsi_torch.bands.bands import Bands, mostly_present
from hsi_torch.io.cubes.blocks import keep_blocks
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.matching import bands_of
from hsi_torch.samples.imagery import sample_windows


def sampled_windows(cube: Cube, among: int = 1) -> list[np.ndarray]:
    """Return those `(h, w, B)` of one among so many cubes, with NaN for what is missing."""
    keep_blocks(cube, among=among)  # They lie in most of its blocks, which a map will need next.
    return [cube.read_float(*window) for window in sample_windows(cube.shape, among)]


def scene_sample(cube: Cube) -> np.ndarray:
    """Return their pixels, `(N, B)`."""
    return np.concatenate([window.reshape(-1, cube.shape[2]) for window in sampled_windows(cube)])


def measured_bands(cube: Cube) -> Bands:
    """Return a cube's bands, of which one is good only if most pixels have it."""
    present = mostly_present(np.isfinite(scene_sample(cube)))
    return replace(bands_of(cube), good=cube.good_bands & present)
