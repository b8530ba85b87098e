"""Kernel ridge regression on the classes: a least-squares support vector machine."""

import torch
from torch import Tensor

from hsi_torch.errors import check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thin

SLOPE = 12.0  # log-odds for each unit of f; about what cross-validation tends to find
_JITTER = 1e-3  # keeps the weights of nearly equal landmarks small enough for float32
_FEWEST_LANDMARKS = 512
_CHUNK_PIXELS = 4096


class KernelRidge(Classifier):
    """Scores f(x) = Σⱼ k(x, zⱼ) αⱼ, fitted to one-hot targets, with k = 1 / (1 + γ‖x − z‖²).

    This kernel is a mixture of radial ones of every width, so γ hardly needs tuning, and the fit
    is one linear solve. Much as a Gaussian process would, it divides the scores by √(1 + d/d̃),
    where d is 1 − k at the nearest zⱼ and d̃ is the usual d between the zⱼ. So it is sure of pixels
    like its landmarks, and doubts the others.

    Args:
        gamma: γ times the mean squared distance between training pixels.
        ridge: The penalty on ‖f‖², against the sum of squared errors.
        landmarks: The most pixels zⱼ. Up to 512 training pixels all serve; of more, half do.
    """

    directions: Tensor
    weights: Tensor
    spacing: Tensor

    def __init__(
        self, gamma: float = 2.0, ridge: float = 0.03, landmarks: int = 1536, seed: int = 0
    ) -> None:
        super().__init__()
        check_number("gamma", gamma, least=1e-9, most=1e9)
        check_number("ridge", ridge, least=1e-6, most=1e9)
        check_number("landmarks", landmarks, least=1, whole=True)
        check_number("seed", seed, whole=True)
        self.gamma, self.ridge, self.landmarks, self.seed = gamma, ridge, landmarks, seed
        self.declare("directions", "weights", "spacing")

    @property
    def scratch(self) -> int:
        return len(self.weights)

    def _fit(self, sample: Sample) -> None:
        count = min(max(len(sample) // 2, _FEWEST_LANDMARKS), self.landmarks)
        chosen = thin(sample.index, count, self.seed)
        centred = sample.x - self.centre
        gamma = self.gamma / (2 * centred.square().sum(1).mean()).clamp(min=1e-30)
        z = centred[chosen]
        # With these, [x, ‖x‖², 1] · directions is 1 + γ‖x − z‖².
        lengths = z.square().sum(1, keepdim=True)
        self.directions = torch.cat(
            [-2 * gamma * z, gamma.expand_as(lengths), 1 + gamma * lengths], 1
        ).T.contiguous()
        classes = len(sample.classes)
        targets = torch.nn.functional.one_hot(sample.index, classes).double() - 1 / classes
        system = self._kernel(sample.x[chosen])
        nearest = system.clone().fill_diagonal_(0).amax(1)
        self.spacing = (1 - nearest).median().clamp(min=_JITTER)
        if len(chosen) == len(sample):
            system.diagonal().add_(self.ridge)
            right = targets[chosen]
        else:
            system.diagonal().add_(_JITTER)
            system, right = self.ridge * system, torch.zeros_like(targets[chosen])
            for x, y in zip(*(t.split(_CHUNK_PIXELS) for t in (sample.x, targets)), strict=True):
                kernel = self._kernel(x)
                system.addmm_(kernel, kernel.T)
                right.addmm_(kernel, y)
        solution = torch.cholesky_solve(right, torch.linalg.cholesky(system))
        self.weights = SLOPE * solution.contiguous()

    def _scores(self, x: Tensor) -> Tensor:
        kernel = self._kernel(x)
        novelty = (1 - kernel.amax(0)).clamp(min=0) / self.spacing.to(x.dtype)
        return (self.weights.T.to(x.dtype) @ kernel * (1 + novelty).rsqrt()).T

    def _kernel(self, x: Tensor) -> Tensor:
        """Return `(landmarks, N)`. With the pixels last, few classes or bands cost no speed."""
        x = (x - self.centre.to(x.dtype)).T
        lengths = x.square().sum(0, keepdim=True)
        extended = torch.cat([x, lengths, torch.ones_like(lengths)])
        return (self.directions.T.to(x.dtype) @ extended).reciprocal_()
