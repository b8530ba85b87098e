"""A user's trained network as a classifier, so that it maps cubes as any other model does."""

from copy import deepcopy
from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.core.pixels import as_float, has_data
from hsi_torch.data.inputs import Inputs, cut_patches
from hsi_torch.errors import InputError
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.networks.learner import check_scores, middle_scores
from hsi_torch.samples.sample import Sample

_WIDTH = 256  # a guess at the values that a network holds for each pixel of its input
_CHUNK_VALUES = 2**23


class NetworkClassifier(Classifier):
    """Gives a copy of a network each pixel, or the patch around it, as its dataset did."""

    def __init__(self, network: nn.Module, inputs: Inputs) -> None:
        super().__init__()
        self.network, self.steps = deepcopy(network), deepcopy(inputs.steps)
        self.patch = inputs.patch
        self.classes, self.centre = self.steps.classes, self.steps.centre
        self.legend, self.profile = self.steps.legend, self.steps.profile
        self.scene_profile = self.steps.scene_profile
        self.to(next(network.parameters(), self.centre).device).eval()

    @property
    def spatial(self) -> bool:
        return self.patch is not None

    @property
    def halo(self) -> int:
        return (self.patch or 0) // 2

    @property
    def band_mask(self) -> Tensor:
        return self.steps.band_mask

    @property
    def scratch(self) -> int:
        return self.bands + _WIDTH

    def settings(self) -> dict[str, Any]:
        raise InputError(
            "A model file cannot hold a network of your own. Keep Lightning's checkpoint, or the "
            "task's state_dict."
        )

    def extra_repr(self) -> str:
        return f"patch={self.patch}"

    def forward(self, x: Any) -> Tensor:
        x = self._checked(x)
        if self.patch and x.ndim < 3:
            raise InputError(f"A network of patches takes images (H, W, B), not {tuple(x.shape)}.")
        features = self.steps.transform(x).float()
        present = has_data(features)
        scores = features.new_full((*present.shape, len(self.classes)), torch.nan)
        if present.any():
            found = self._of_patches(features) if self.patch else [self._ask(features[present])]
            scores[present] = torch.cat(found)
        return scores.to(as_float(x.new_empty(0)).dtype)

    @torch.no_grad()
    def log_posteriors(self, x: Any) -> Tensor:
        if not self.patch:
            return super().log_posteriors(x)
        return self(self._checked(x).to(self.centre.device))

    def predict_index(self, x: Any) -> Tensor:
        return self.predict_with_scores(x)[0]

    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        scores = self.log_posteriors(x)
        best, index = scores.max(-1)
        return index.where(~best.isnan(), -1), scores

    def fit_sample(self, sample: Sample) -> Any:
        raise InputError("This classifier only maps. Train its network with a Trainer.")

    def _of_patches(self, features: Tensor) -> list[Tensor]:
        assert self.patch is not None
        chunk = max(_CHUNK_VALUES // (self.patch**2 * self.scratch), 1)
        return [
            self._ask(cut_patches(image, places[:, 0], places[:, 1], self.patch))
            for image in features.reshape(-1, *features.shape[-3:])
            for places in has_data(image).nonzero().split(chunk)
            if len(places)
        ]

    def _ask(self, x: Tensor) -> Tensor:
        dtype = next(self.network.parameters(), x).dtype
        scores = middle_scores(self.network(x.to(dtype).contiguous()))
        check_scores(scores, len(self.classes))
        return scores.float().log_softmax(-1)
