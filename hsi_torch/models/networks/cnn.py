"""Our own convolutional network, as a classifier."""

from collections.abc import Sequence

from torch import Tensor, nn

from hsi_torch.core.part import Spec
from hsi_torch.errors import check_choice, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.models.networks.network import Network
from hsi_torch.nn.cnn import HEADS, SpectralSpatialCNN


class CNN(Network):
    """A compact spectral-spatial network on a scene's MNF components, trained with its head.

    Args:
        head: `soft_bhc`, `gaussian`, `ecoc`, `committee` or `linear`. All the nodes of a
            `soft_bhc` anneal together, while the network under them learns.
        patch: The odd side of what it sees around a pixel. Each 2 more add a convolution.
        epochs: Passes over the training pixels.
        width: The features of each pixel inside the network.
        inputs: Transforms of single pixels that come before it.
        max_steps: On a large sample, run only as many epochs as hold this many batches.
        batch_size: About so many patches a step.
        learning_rate: AdamW's peak, from which it falls to zero.
        weight_decay: AdamW's.
        flips: Give each training patch a random one of its eight flips and quarter turns.
        noise: The deviation of the noise that is added to the scaled inputs in training.
        seed: For the starting weights, the batches and the augmentation.
    """

    def __init__(
        self,
        head: str = "linear",
        patch: int = 9,
        epochs: int = 60,
        *,
        width: int = 32,
        inputs: Sequence[Transform | Spec] = ("scene_components", "scale"),
        max_steps: int | None = 3000,
        batch_size: int = 64,
        learning_rate: float = 0.01,
        weight_decay: float = 0.05,
        flips: bool = True,
        noise: float = 0.4,
        seed: int = 0,
    ) -> None:
        check_choice("head", head, HEADS)
        check_number("patch", patch, least=1, most=63, whole=True)
        check_number("width", width, least=2, most=1024, whole=True)
        super().__init__(
            SpectralSpatialCNN,
            patch,
            epochs,
            inputs=inputs,
            max_steps=max_steps,
            batch_size=batch_size,
            learning_rate=learning_rate,
            weight_decay=weight_decay,
            flips=flips,
            noise=noise,
            seed=seed,
        )
        self.head, self.width = head, width

    @property
    def _inner_values(self) -> int:
        # The heads but `linear` hold some values for each class, and each of its features.
        return 5 * self.width + (self.head != "linear") * 2 * self.width * len(self.classes)

    def _build(self, channels: int, classes: int) -> nn.Module:
        return SpectralSpatialCNN(channels, classes, self.head, self.width, self.halo)

    def _laid_out(self, x: Tensor) -> Tensor:
        return x  # with the channels last, as it was cut: convolutions are quicker so
