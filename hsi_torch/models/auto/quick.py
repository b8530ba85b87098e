"""The quick head: the members of `auto` at their starting weights, and smoothing."""

import torch
from torch import Tensor

from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.models.auto.candidates import candidates
from hsi_torch.models.auto.choice import covariate_shift, smoothed_answers, starting_weights
from hsi_torch.models.auto.pool import Pool
from hsi_torch.models.novelty.novelty import Novelty
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.smoothing.edge_aware import EdgeAware
from hsi_torch.samples.sample import Sample

MOST_PIXELS = 2048
_LEVEL_COST = 0.005  # the share of the training pixels that a further level of smoothing may cost


class _FoldedPool(Pool):
    """Projects for all its members in one product, and sums their scores as they come.

    With the pixels last in memory, every step runs along whole vectors, however few the classes.
    """

    def _fit(self, sample: Sample) -> None:
        super()._fit(sample)
        identity = torch.eye(sample.bands).to(sample.x)
        steps = [member.features for member in self.members]
        self._axes = torch.cat([select(identity) @ fisher.weight for select, fisher in steps], 1).T
        self._offsets = torch.cat([-fisher.centre @ fisher.weight for _, fisher in steps])[:, None]

    @property
    def scratch(self) -> int:
        return 2 * (len(self._axes) + max(member.classifier.scratch for member in self.members))

    def _scores(self, x: Tensor) -> Tensor:
        rules = [member.classifier for member in self.members]
        projected = torch.addmm(self._offsets.to(x.dtype), self._axes.to(x.dtype), x.T)
        parts = projected.split([len(rule.centre) for rule in rules])
        scores = torch.stack([rule._scores(z.T).T for rule, z in zip(rules, parts, strict=True)])
        return torch.tensordot(self.weights.to(x.dtype), scores, 1).T


def quick_model(sample: Sample, encoder: SceneEncoder, centre: Tensor, kept: Tensor) -> Pipeline:
    """Return a fitted model, with no cross-validation and no distillation.

    Args:
        sample: The training pixels, encoded.
        centre: A usual pixel of the scene, as it is stored.
        kept: The numbers of the bands that the encoder reads.
    """
    tried = candidates(len(sample.classes), scene=True, context=True)
    weights = starting_weights(tried, covariate_shift(encoder, sample)).tolist()
    landmarks = min(max(16 * len(sample.classes), 48), 256)
    pool = _FoldedPool([each.member(encoder, landmarks, seed=0) for each in tried], weights)
    right = (smoothed_answers(encoder, sample, sample.x) == sample.index[:, None]).double().mean(0)
    level = int((right + _LEVEL_COST * torch.arange(len(right), device=right.device)).argmax())
    smoother = EdgeAware.chosen(encoder.edges_of(sample.bands), level, right)
    model = Pipeline(pool.fit_sample(sample), encoder.steps(context=True), [smoother])
    model.classes, model.legend = sample.classes, sample.legend
    model.centre, model.kept = centre, kept
    model.novelty = Novelty().fit_encoded(sample, encoder, centre, kept, close=True)
    return model
