"""From a sample of a map's uncertainty to the pixels to label."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.active_learning.facility_location import facility_location
from hsi_torch.active_learning.uncertainty import Candidates
from hsi_torch.core.pixels import has_data
from hsi_torch.core.progress import report
from hsi_torch.data.imagery import imagery_of
from hsi_torch.features.encoder import LEVELS, SceneEncoder
from hsi_torch.features.spatial.edges import Links
from hsi_torch.io.cubes import Cube
from hsi_torch.samples.imagery import Imagery
from hsi_torch.samples.scene import Scene
from hsi_torch.samples.thinning import thin

_CANDIDATES = 2048
_LABELLED = 4096
_CACHE_MB = 64  # unless the cube has its own: each tile is read once


def candidates_for(count: int) -> int:
    """Return how many pixels to choose `count` from."""
    return max(_CANDIDATES, 4 * count)


def choose(
    cube: Cube,
    bands: Tensor,
    candidates: Candidates,
    labelled: np.ndarray,
    regions: np.ndarray,
    count: int,
    seed: int,
) -> np.ndarray:
    """Return the places in `candidates` of up to `count` pixels, the best first.

    Args:
        bands: A mask of those to look at, on the device that is to do the work.
        labelled: The pixels that have labels, as row × width + column.
        regions: The field of each. Only the largest fields are thinned, so every point counts.
    """
    report("Choosing the points")
    some = thin(torch.as_tensor(regions), _LABELLED, seed).numpy()[:_LABELLED]
    rows, cols = np.divmod(np.r_[candidates.pixels, labelled[some]], cube.shape[1])
    positions = torch.as_tensor(np.column_stack([0 * rows, rows, cols]))
    imagery = imagery_of([cube], bands.device, _CACHE_MB)
    features = _described(imagery.with_bands(bands.nonzero()[:, 0]))
    found = Scene(features, positions).gather().float()
    x, known = found[:, :-1].tensor_split([len(candidates.pixels)])
    uncertainty, area = (
        x.new_tensor(values) for values in (candidates.uncertainty, candidates.area)
    )
    known, purity = known[has_data(known)], found[: len(x), -1]
    return facility_location(x, uncertainty, area, purity, known, min(count, len(x))).numpy(
        force=True
    )


def _described(imagery: Imagery) -> Imagery:
    """Return the encoder's widest means of MNF components, and last each pixel's purity."""
    encoder = SceneEncoder.of_imagery(imagery)
    wide, edges = encoder.columns("mnf", [LEVELS]), encoder.surroundings.edges

    def described(x: Tensor) -> Tensor:
        links = edges(x[..., : len(encoder.surroundings.centre)])
        return torch.cat([x[..., wide], _purity(links)], -1)

    return encoder.output.after(described, halo=1)


def _purity(links: Links) -> Tensor:
    """Return the geometric mean of each pixel's links: near 1 in a field, and 0 at an edge."""
    down, across = links
    sides = [pad(down, (0, 0, 0, 0, n, 1 - n), value=torch.nan) for n in (0, 1)]
    sides += [pad(across, (0, 0, n, 1 - n), value=torch.nan) for n in (0, 1)]
    return torch.stack(sides).log().nanmean(0).exp().nan_to_num(1)
