"""From a sample of a map's uncertainty to the pixels to label."""

import numpy as np
import torch

from hsi_torch.active_learning.facility_location import facility_location
from hsi_torch.active_learning.uncertainty import Candidates
from hsi_torch.active_learning.view import wide_view
from hsi_torch.core.pixels import has_data
from hsi_torch.core.progress import report
from hsi_torch.data.labelled import CubeImage
from hsi_torch.io.cubes import Cube
from hsi_torch.samples.scene import Scene
from hsi_torch.samples.thinning import thin

_CANDIDATES = 2048
_LABELLED = 4096


def candidates_for(count: int) -> int:
    """Return how many pixels to choose `count` from."""
    return max(_CANDIDATES, 4 * count)


def choose(
    cube: Cube,
    bands: torch.Tensor,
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
    scene = Scene([CubeImage(cube, bands.device)], positions).after(lambda x: x[..., bands])
    features, purity = wide_view(scene)
    x, known = features.float().tensor_split([len(candidates.pixels)])
    uncertainty, area = (
        x.new_tensor(values) for values in (candidates.uncertainty, candidates.area)
    )
    known, purity = known[has_data(known)], purity[: len(x)].float()
    return facility_location(x, uncertainty, area, purity, known, min(count, len(x))).numpy(
        force=True
    )
