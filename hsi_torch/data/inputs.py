"""What a user's network is fed: the same from a dataset as when it maps a cube."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.legend import Legend
from hsi_torch.core.part import Spec, build, build_all
from hsi_torch.core.pixels import has_data
from hsi_torch.core.profile import BandProfile
from hsi_torch.errors import InputError
from hsi_torch.features.transform import Transform
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Inputs:
    """The way from stored pixels to a network's input, and from its output to class codes.

    Attributes:
        steps: A pipeline that is fitted as far as its classifier.
        patch: The side of a patch, or None for single pixels.
    """

    steps: Pipeline
    patch: int | None

    @classmethod
    def fitted(
        cls, sample: Sample, features: Sequence[Transform | Spec], patch: int | None
    ) -> "Inputs":
        """Find the usable bands of the training pixels, and fit the transforms to them."""
        steps = Pipeline(features=[step.clone() for step in build_all(features, Transform)])
        if steps.spatial:
            raise InputError(
                "These features must be of single pixels. For a pixel's neighbours, give patch."
            )
        with steps.fitting(sample):
            pass  # the user's network takes the classifier's place
        steps.novelty = None  # they are only its inputs
        return cls(steps.requires_grad_(False), patch)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Inputs":
        steps = build(state["spec"], Pipeline)
        steps.load_state_dict(state["tensors"])
        steps.legend, steps.profile = Legend(**state["legend"]), BandProfile(**state["profile"])
        return cls(steps.requires_grad_(False).cpu(), state["patch"])

    def state(self) -> dict[str, Any]:
        """Return all of this as tensors and plain data, which load without pickle."""
        return {
            "spec": self.steps.spec(),
            "tensors": self.steps.state_dict(),
            "legend": asdict(self.steps.legend),
            "profile": asdict(self.steps.profile),
            "patch": self.patch,
        }

    def matches(self, other: "Inputs") -> bool:
        """Whether a network that was trained on either can be scored on the other."""
        ours, theirs = self.steps.state_dict(), other.steps.state_dict()
        return (self.patch, ours.keys()) == (other.patch, theirs.keys()) and all(
            t.shape == theirs[name].shape and t.allclose(theirs[name]) for name, t in ours.items()
        )


def cut_patches(image: Tensor, rows: Tensor, cols: Tensor, side: int) -> Tensor:
    """Return the patches `(N, F, side, side)` around some pixels of an image `(H, W, F)`.

    A neighbour that has no data, or lies beyond the edge, is replaced by the pixel in the middle.
    A constant would look like some other cover, and draw the map's borders towards its class.

    >>> image = torch.tensor([[1.0, 2.0], [torch.nan, 4.0]])[..., None]
    >>> cut_patches(image, torch.tensor([0]), torch.tensor([0]), 3)[0, 0].tolist()
    [[1.0, 1.0, 1.0], [1.0, 1.0, 2.0], [1.0, 1.0, 4.0]]
    """
    offsets = torch.arange(side, device=image.device) - side // 2
    down, across = rows[:, None, None] + offsets[:, None], cols[:, None, None] + offsets
    row, col = down.clamp(0, image.shape[0] - 1), across.clamp(0, image.shape[1] - 1)
    patches = image[row, col]
    usable = (row == down) & (col == across) & has_data(patches)
    return patches.where(usable[..., None], image[rows, cols][:, None, None]).movedim(-1, 1)
