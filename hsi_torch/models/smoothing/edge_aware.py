"""Edge-aware smoothing of any classifier's posteriors, as strong as the data asks for."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Self

import torch
from torch import Tensor

from hsi_torch.core.part import Spec, build
from hsi_torch.core.progress import silence, tracked
from hsi_torch.errors import NotFittedError, check_number
from hsi_torch.features.spatial.edges import (
    MOST_LEVELS,
    NEIGHBOUR_VALUES,
    Edges,
    Links,
    reach,
    spread,
)
from hsi_torch.features.spatial.step import check_image
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.legacy import format_2
from hsi_torch.models.smoothing.smoother import Smoother
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thinned
from hsi_torch.samples.validation import (
    clearly_less,
    inverse_temperature,
    matched_inverse_temperature,
    near_and_far_folds,
    negative_log_likelihood,
)

_TRIAL_PIXELS = 3000  # training pixels that the choice is made on
_TRIAL_AREA = 2**17  # and the pixels around them that are classified for it
FLOOR = 1e-12


class EdgeAware(Smoother):
    """a · ln Σ w·P: each pixel's posteriors are averaged with those that no edge parts it from.

    Cross-validation chooses how far to look, and the factor a that calibrates the result. Unless
    held-out pixels clearly gain, nothing is smoothed: what suits fields would erase roads.

    Args:
        levels: The most levels to try. They reach 1, 3, 7, 15, … pixels; see `spread`.
        folds: For the choice, which refits the classifier twice as often. With 0, all the levels
            are used and a is 1.
        edges: What counts as an edge, such as `{"kind": "edges", "tolerance": 1}`.

    Attributes:
        strides: One for each level in use.
        accuracies: Of held-out pixels after 0, 1, … levels; empty if there were none.
    """

    strides: Tensor
    inverse_temperature: Tensor
    accuracies: Tensor

    _upgrade = staticmethod(format_2.calibrated)
    sharpness = property(attrgetter("inverse_temperature"), doc="Its earlier name.")

    def __init__(
        self, levels: int = 3, folds: int = 3, edges: Edges | Spec = "edges", seed: int = 0
    ) -> None:
        super().__init__()
        check_number("levels", levels, least=1, most=MOST_LEVELS, whole=True)
        check_number("folds", folds, least=2 if folds else 0, whole=True)
        check_number("seed", seed, whole=True)
        self.levels, self.folds, self.edges, self.seed = levels, folds, build(edges, Edges), seed
        self.declare("strides", "inverse_temperature", "accuracies")

    @property
    def halo(self) -> int:
        return reach(self.levels if self.strides is None else len(self.strides))

    @property
    def border_is_nodata(self) -> bool:
        return True

    def scratch(self, features: int, classes: int) -> int:
        return self.edges.scratch + 8 * classes + NEIGHBOUR_VALUES * len(self.strides)

    @torch.no_grad()
    def fit_sample(self, sample: Sample, classifier: Classifier) -> Self:
        self.edges.fit_sample(sample)
        level, self.inverse_temperature, self.accuracies = (
            self.levels,
            sample.x.new_ones(()),
            sample.x[:0, 0],
        )
        if self.folds:
            level = self._choose(sample, classifier)
        self.strides = 2 ** torch.arange(level, device=sample.x.device)
        return self

    @classmethod
    def chosen(cls, edges: Edges, level: int, accuracies: Tensor) -> Self:
        """Return one that is fitted, for a model that has its edges and has made the choice."""
        smoother = cls(max(level, 1), 0, edges)
        smoother.strides = 2 ** torch.arange(level, device=accuracies.device)
        smoother.inverse_temperature, smoother.accuracies = accuracies.new_ones(()), accuracies
        return smoother

    def forward(self, log_posteriors: Tensor, features: Tensor) -> Tensor:
        if self.strides is None:
            raise NotFittedError(
                "This EdgeAware is not fitted: put it in a pipeline, and fit that."
            )
        check_image(log_posteriors, self.halo)
        posteriors = log_posteriors.exp()
        if len(self.strides):
            for mean in spread(posteriors, self.edges(features), len(self.strides)):
                posteriors = mean
        return (self.inverse_temperature.to(posteriors.dtype) * _log(posteriors)).log_softmax(-1)

    def _choose(self, sample: Sample, classifier: Classifier) -> int:
        sample = thinned(sample, _TRIAL_PIXELS, self.seed)
        found = list(self._held_out(sample, classifier))
        if not found:
            return 0
        scores, truth = (torch.cat(column) for column in zip(*found, strict=True))
        by_level = _log(scores.double()).unbind(1)
        losses = torch.stack(
            [negative_log_likelihood(inverse_temperature(s, truth) * s, truth) for s in by_level]
        )
        best = int(losses.mean(1).argmin())
        self.accuracies = (scores.argmax(-1) == truth[:, None]).double().mean(0)
        if self.accuracies[best] <= self.accuracies[0] or not clearly_less(losses[best], losses[0]):
            best = 0
        self.inverse_temperature = matched_inverse_temperature(by_level[best], truth)
        return best

    def _held_out(self, sample: Sample, classifier: Classifier) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield held-out posteriors after each level, `(n, L + 1, C)`, and the true classes."""
        assert sample.scene is not None
        rounds, folds = [], near_and_far_folds(sample, self.folds, self.seed)
        for train, held_out in tracked("Choosing the smoothing", folds):
            with silence():
                rounds.append((classifier.clone().fit_sample(sample.select(train)), held_out))
        area, margin = 0, reach(self.levels) + classifier.halo
        for pixels, rows, cols, members in sample.scene.windows(margin, self.seed):
            links = self.edges(pixels)
            for model, held_out in rounds:
                if (asked := held_out[members].cpu()).any():
                    levels = self._every_level(model.log_posteriors(pixels).exp(), links)
                    found = torch.stack([level[rows[asked], cols[asked]] for level in levels], 1)
                    yield found, sample.index[members[asked]]
            if (area := area + pixels[..., 0].numel()) > _TRIAL_AREA:
                return

    def _every_level(self, posteriors: Tensor, links: Links) -> list[Tensor]:
        return [posteriors, *spread(posteriors, links, self.levels)]


def _log(posteriors: Tensor) -> Tensor:
    return (posteriors + FLOOR).log()
