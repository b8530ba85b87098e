"""Weighting the members, and choosing how far to smooth.

Cross-validation on a few fields is mostly noise. So every choice starts from what holds on most
scenes, and moves from there by e^(strength × gain in accuracy × √fields).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.core.progress import silence, tracked
from hsi_torch.features.encoder import LEVELS, SceneEncoder
from hsi_torch.features.fisher import Fisher
from hsi_torch.models.auto.candidates import Candidate
from hsi_torch.models.auto.linear import Centroids
from hsi_torch.models.auto.pool import bounded
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.validation import fields, matched_inverse_temperature, near_and_far_rounds

_WEIGHT_STRENGTH = 3
_LEVEL_STRENGTH = 20
_LEVEL_ODDS = (-0.6, -0.3, 0.0, -0.01)  # before cross-validation
_LEAST_WEIGHT = 0.05  # of the greatest
_SCENE_PIXELS, _ASKED = 2048, 800  # enough for a median
_HALFWAY = 2.25  # the ratio of distances at which near and far count alike


class Choice(Part):
    """The record of a choice, for the report.

    Args:
        names, views, shares: Of each candidate.
        accuracies: Of each candidate on held-out pixels, and last of their pool; empty if no
            pixel could be held out.
        reaches: How many pixels away the means that each candidate sees look; 0 is the pixel.
        remoteness: The `covariate_shift`, under the name that files hold. None for a table.
    """

    def __init__(
        self,
        names: list[str],
        views: list[str],
        shares: list[float],
        accuracies: list[float],
        reaches: list[list[int]] | None = None,
        remoteness: float | None = None,
    ) -> None:
        super().__init__()
        self.names, self.views, self.shares, self.accuracies = names, views, shares, accuracies
        self.reaches, self.remoteness = reaches, remoteness


@dataclass(frozen=True)
class CrossValidation:
    """What held-out training pixels say.

    Attributes:
        opinions: The log-posteriors that each member gave them, `(N, M, C)`.
        smoothed: The class that a linear rule gave their means at each level, `(N, L + 1)`.
        truth: Their classes, `(N,)`.
        weights: How much each counts, `(N,)`; they sum to one.
        crowds: How many training pixels the field of each has, `(N,)`.
        fields: How many independent ones they amount to.
    """

    opinions: Tensor
    smoothed: Tensor
    truth: Tensor
    weights: Tensor
    crowds: Tensor
    fields: int

    def accuracies(self, answers: Tensor) -> Tensor:
        """Return the share that each column of `answers` `(N, K)` has right, unless N is 0."""
        shares = self.weights @ (answers == self.truth[:, None]).double()
        return shares if len(answers) else shares[:0]

    def smoothed_accuracies(self) -> Tensor:
        """Return those of each level. Small fields count for more, as smoothing harms only them."""
        weights = self.weights / self.crowds.to(self.weights).sqrt()
        return replace(self, weights=weights / weights.sum()).accuracies(self.smoothed)

    def pooled(self, shares: Tensor) -> Tensor:
        """Return the scores of a pool, `(N, C)`."""
        return (self.opinions * shares[:, None].float()).sum(1)

    def inverse_temperature(self, shares: Tensor) -> Tensor:
        """Return the factor that makes a pool as sure as it is right."""
        return matched_inverse_temperature(self.pooled(shares).double(), self.truth, self.weights)


def covariate_shift(encoder: SceneEncoder, sample: Sample) -> float:
    """Return how far the scene lies from the training pixels: from 0, among them, to 1.

    It compares two distances to the nearest training pixel, in the widest means: that of the
    training pixels themselves, and that of the scene's pixels or, if greater, of the other fields'.
    Scattered labels make them alike. Labels crowded into a few fields do not, and then a test on
    their neighbours says little. The other fields tell where one well-known cover fills the scene.
    """
    if sample.scene is None:
        return 0.0
    columns = encoder.columns("mnf", [LEVELS])
    training = sample.x[:, columns]
    scene = sample.scene.imagery.pixels(_SCENE_PIXELS)[:, columns].double()
    if not len(scene):
        return 0.0
    asked, field = torch.arange(0, len(training), -(-len(training) // _ASKED)), fields(sample)
    among = torch.cdist(training[asked], training)
    among[torch.arange(len(asked)), asked] = torch.inf
    apart = among.where(field[asked, None] != field, torch.inf)
    own, *others = (each.amin(1).median() for each in (among, apart, torch.cdist(scene, training)))
    ratio = torch.maximum(*others) / own
    return float(1 - 1 / (1 + (ratio.nan_to_num(1) / _HALFWAY) ** 4))


def cross_validate(
    members: Sequence[Classifier],
    encoder: SceneEncoder,
    sample: Sample,
    far: float,
    smooths: bool,
    folds: int,
    seed: int,
) -> CrossValidation:
    """Hold each pixel out alone and with its field. The latter has the share `far` of the weight.

    Args:
        smooths: Try each level of smoothing too.
    """
    near_round, far_round = near_and_far_rounds(sample, folds, seed)
    parts = (1 - far, far) if sample.scene else (0.5, 0.5)
    trials = [(*fold, parts[0]) for fold in near_round] + [(*f, parts[1]) for f in far_round]
    shape = (0, len(members), len(sample.classes))
    nothing = sample.x.new_empty(shape).float(), sample.index.new_empty(0, 1 + LEVELS * smooths)
    places = torch.arange(len(sample), device=sample.index.device)
    found = [(*nothing, places[:0], sample.x.new_empty(0))]
    for train, held_out, share in tracked("Cross-validating", trials):
        fitting, x = sample.select(train), sample.x[held_out]
        with silence():
            opinions = [member.fit_sample(fitting).log_posteriors(x) for member in members]
        smoothed = sample.index.new_zeros(len(x), 1)
        if smooths:
            smoothed = smoothed_answers(encoder, fitting, x)
        opinion = bounded(torch.stack(opinions, 1)).float()
        found.append((opinion, smoothed, places[held_out], x.new_full((len(x),), share)))
    opinion, smoothed, tested, weights = (torch.cat(column) for column in zip(*found, strict=True))
    _, field, sizes = fields(sample).unique(return_inverse=True, return_counts=True)
    truth, crowds = sample.index[tested], sizes[field[tested]]
    return CrossValidation(opinion, smoothed, truth, weights / weights.sum(), crowds, len(sizes))


def smoothed_answers(encoder: SceneEncoder, training: Sample, x: Tensor) -> Tensor:
    """Return the class indices `(N, L + 1)` that a linear rule gives pixels at each level.

    Its scores for a mean of pixels are the mean of its scores, so that needs no map.
    """
    views = [encoder.columns("runs", [level]) for level in range(LEVELS + 1)]
    probe = Pipeline(Centroids(), [Fisher()]).fit_sample(training.after(lambda x: x[..., views[0]]))
    return torch.stack([probe(x[:, view]).argmax(1) for view in views], 1)


def starting_weights(tried: Sequence[Candidate], far: float) -> Tensor:
    """Return the weights before cross-validation, `(M,)`, for a covariate shift `far`."""
    priors = torch.tensor([[each.near, each.far] for each in tried], dtype=torch.float64)
    return priors / priors.sum(0) @ priors.new_tensor([1 - far, far])


def ensemble_weights(
    tried: Sequence[Candidate], validation: CrossValidation, far: float, most: int
) -> Tensor:
    """Return the ensemble weights, `(M,)`. They sum to one, and at most `most` are not 0."""
    odds = starting_weights(tried, far).to(validation.weights).log()
    if len(accuracies := validation.accuracies(validation.opinions.argmax(-1))):
        odds = odds + _WEIGHT_STRENGTH * validation.fields**0.5 * accuracies
    shares = odds.softmax(0)
    shares[shares.argsort(descending=True, stable=True)[most:]] = 0
    shares[shares < _LEAST_WEIGHT * shares.max()] = 0
    return shares / shares.sum()


def smoothing_level(validation: CrossValidation) -> int:
    """Return the level of `spread` to smooth the posteriors to.: 0 if none was held out."""
    if not len(validation.truth):
        return 0
    gains = _LEVEL_STRENGTH * validation.fields**0.5 * validation.smoothed_accuracies()
    return int((gains + gains.new_tensor(_LEVEL_ODDS)).argmax())
