"""A compact spectral-spatial network, and the heads that it may end in."""

from collections.abc import Callable
from functools import partial

from torch import Tensor, nn
from torch.nn.functional import layer_norm, silu

from hsi_torch.nn.ecoc import ECOCHead
from hsi_torch.nn.gaussian import GaussianDiscriminant
from hsi_torch.nn.layer import Layer
from hsi_torch.nn.mlp_ensemble import MLPEnsemble
from hsi_torch.nn.soft_bhc import SoftBHC

HEADS: dict[str, Callable[[int, int], nn.Module]] = {
    "soft_bhc": SoftBHC,
    "gaussian": GaussianDiscriminant,
    "ecoc": partial(ECOCHead, directions=1),  # the network does what more would
    "committee": partial(MLPEnsemble, hidden=[32]),
    "linear": nn.Linear,
}


class SpectralSpatialCNN(Layer):
    """Mixes each pixel's bands, then adds what 3 × 3 convolutions see of its neighbours.

    Each convolution is residual, so a pixel's own spectrum reaches the head. None pads, and
    features are normalised pixel by pixel. So an image gives what its patches give, and a batch
    what its parts give. It maps `(N, F, H, W)` to scores `(N, C, H − 2·depth, W − 2·depth)`.

    >>> import torch
    >>> SpectralSpatialCNN(8, 3, depth=2)(torch.zeros(4, 8, 5, 7)).shape
    torch.Size([4, 3, 1, 3])

    Args:
        channels: F.
        classes: C.
        head: One of `HEADS`. All but `linear` give log-posteriors.
        width: The features of each pixel inside the network.
        depth: How many 3 × 3 convolutions, and so how far it looks.
    """

    def __init__(
        self, channels: int, classes: int, head: str = "linear", width: int = 32, depth: int = 4
    ) -> None:
        super().__init__()
        self.spectral = nn.Conv2d(channels, width, 1)
        self.spatial = nn.ModuleList(nn.Conv2d(width, width, 3) for _ in range(depth))
        self.head = HEADS[head](width, classes)

    def forward(self, images: Tensor) -> Tensor:
        x = self.spectral(images)
        for convolution in self.spatial:
            x = x[..., 1:-1, 1:-1] + convolution(silu(x))
        x = x.movedim(1, -1)
        return self.head(layer_norm(x, x.shape[-1:])).movedim(-1, 1)
