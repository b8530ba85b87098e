"""How pixels look with their surroundings. No model and no class has a say in it."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.features.components import MNF
from hsi_torch.features.logarithm import Logarithm
from hsi_torch.features.select import Select
from hsi_torch.features.spatial.edges import GUIDE_COMPONENTS, Edges, Links, reach, spread
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.scene import Scene

_COMPONENTS = 32
_LEVELS = 3
_ANCHORS = 64


def wide_view(scene: Scene) -> tuple[Tensor, Tensor]:
    """Describe the pixels at a scene's positions, of which the first must have data.

    Returns:
        Their MNF components, as edge-aware means up to 7 pixels away, `(N, F)`; and how alike
        their four neighbours they are, `(N,)`: near 1 inside a field, and near 0 at an edge.
    """
    # The steps are fitted to the scene's survey, so a few positions will do.
    anchors = scene.select(torch.arange(min(len(scene.positions), _ANCHORS)))
    x = anchors.gather()
    sample = Sample.of(x, x.new_zeros(len(x)).long(), scene=anchors)
    sample = sample.select(x.isfinite().all(1))
    for step in (Logarithm(), MNF(_COMPONENTS)):
        sample = sample.after(step.fit_sample(sample))
    edges = Edges(Select(range(min(GUIDE_COMPONENTS, sample.bands)))).fit_sample(sample)

    def described(x: Tensor) -> Tensor:
        links = edges(x)
        *_, wide = spread(x, links, _LEVELS)
        return torch.cat([wide, _purity(links)], -1)

    assert sample.scene is not None
    viewed = replace(sample.scene.after(described, reach(_LEVELS)), positions=scene.positions)
    found = viewed.gather()
    return found[:, :-1], found[:, -1]


def _purity(links: Links) -> Tensor:
    """Return the geometric mean of each pixel's links, `(H, W, 1)`."""
    down, across = links
    sides = [pad(down, (0, 0, 0, 0, n, 1 - n), value=torch.nan) for n in (0, 1)]
    sides += [pad(across, (0, 0, n, 1 - n), value=torch.nan) for n in (0, 1)]
    return torch.stack(sides).log().nanmean(0).exp().nan_to_num(1)
