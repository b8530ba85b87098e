"""The linear member of `auto`."""

import torch
from torch import Tensor

from hsi_torch.features.fisher import class_means
from hsi_torch.models.auto.ridge import SLOPE
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample


class Centroids(Classifier):
    """Chooses the nearest class mean. After a `Fisher` step, that is Fisher's rule.

    A Gaussian's log-odds run to thousands, and would drown the other members of a pool. So on the
    training pixels the scores are scaled to the spread that those of `KernelRidge` have.
    """

    weight: Tensor
    bias: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.declare("weight", "bias")

    def _fit(self, sample: Sample) -> None:
        x = sample.x - self.centre
        means = class_means(x, sample)
        bias = -means.square().sum(1) / 2
        spread = (x @ means.T + bias).std(1).mean().clamp(min=1e-30)
        factor = SLOPE / len(means) ** 0.5 / spread
        self.weight, self.bias = (factor * means.T).contiguous(), factor * bias

    def _scores(self, x: Tensor) -> Tensor:
        centred = (x - self.centre.to(x.dtype)).T  # the pixels last, as in `KernelRidge`
        return torch.addmm(self.bias[:, None].to(x.dtype), self.weight.T.to(x.dtype), centred).T
