"""The default models: pipelines that choose their own steps."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.part import FittedParts, Spec, build_all
from hsi_torch.core.pixels import float_type
from hsi_torch.core.progress import report
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.features.spatial.edges import reach
from hsi_torch.features.transform import Transform
from hsi_torch.models.auto.candidates import Candidate, candidates
from hsi_torch.models.auto.choice import (
    Choice,
    CrossValidation,
    covariate_shift,
    cross_validate,
    ensemble_weights,
    smoothing_level,
)
from hsi_torch.models.auto.distillation import distil
from hsi_torch.models.auto.fused import Fused
from hsi_torch.models.auto.pool import Pool
from hsi_torch.models.auto.student import Student
from hsi_torch.models.classifier import likeliest
from hsi_torch.models.draft import Draft
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.models.smoothing.edge_aware import EdgeAware
from hsi_torch.models.smoothing.smoother import Smoother
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thinned

_MOST_CLASSES = 1000


class AutoSpectral(Pipeline):
    """A pool of classifiers of single pixels, weighed and calibrated by cross-validation.

    In a scene, some of them see MNF components, which are measured on unlabelled pixels too.

    Args:
        members: The most that are kept.
        folds: Of each of the two rounds of cross-validation.
        search_pixels: Cross-validate on at most so many pixels.
        fit_pixels: Train on at most so many. Both limits thin the largest classes first.
        before: Transforms that the bands go through first.
        after: Smoothers, in place of any that the model would choose.
        hidden: In a scene, a network this wide learns the pool's answers and maps in its place.
            None suits the width to the classes. With 0, the pool itself maps.

    Attributes:
        record: A list of the one `Choice` that was made.
    """

    _context = False

    def __init__(
        self,
        members: int = 6,
        folds: int = 3,
        search_pixels: int = 3000,
        fit_pixels: int = 20_000,
        before: Sequence[Transform | Spec] = (),
        after: Sequence[Smoother | Spec] = (),
        seed: int = 0,
        hidden: int | None = None,
    ) -> None:
        super().__init__(Pool())
        check_number("members", members, least=1, whole=True)
        check_number("folds", folds, least=2, whole=True)
        check_number("search_pixels", search_pixels, least=2, whole=True)
        check_number("fit_pixels", fit_pixels, least=2, whole=True)
        check_number("seed", seed, whole=True)
        if hidden is not None:
            check_number("hidden", hidden, least=0, most=4096, whole=True)
        self.members, self.folds, self.seed, self.hidden = members, folds, seed, hidden
        self.search_pixels, self.fit_pixels = search_pixels, fit_pixels
        self.before = [step.spec() for step in build_all(before, Transform)]
        self.after = [step.spec() for step in build_all(after, Smoother)]
        self._reset()

    @property
    def spatial(self) -> bool:
        undecided = self._context and self.classes is None
        # torch.compile takes `super().spatial` for the property itself, and not its value.
        return undecided or self.halo > 0 or self._has_spatial_parts()

    def extended(self, features: Any, smoothing: Any) -> Pipeline:
        before, after = build_all(features, Transform), build_all(smoothing, Smoother)
        return self.clone(before=[*before, *self.before], after=[*self.after, *after])

    def forward(self, x: Any) -> Tensor:
        if not (fused := self._parts):
            return super().forward(x)
        return fused.log_posteriors(fused.evidence(self._keep_bands(self._checked(x))))

    def log_posteriors(self, x: Any) -> Tensor:
        found = self._in_torch(x, scores=True)
        return found[1] if found else super().log_posteriors(x)

    def predict_index(self, x: Any) -> Tensor:
        found = self._fused(x, scores=False)
        return found[0] if found else super().predict_index(x)

    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        return self._fused(x, scores=True) or super().predict_with_scores(x)

    @property
    def kernel(self) -> Fused | None:
        """The fitted model as the C kernel runs it, if it does."""
        fused = self._parts
        return fused if fused and fused.has_kernel else None

    def tile_values(self, scores: bool, chunked: bool) -> int:
        if not (fused := self._parts):
            return super().tile_values(scores, chunked)
        # The kernel holds only a few rows.
        return 0 if chunked and (fused.has_kernel or not self.spatial) else fused.scratch

    def draft(self, x: Tensor, scores: bool) -> Draft:
        if (found := self._in_torch(x, scores)) is None:
            return super().draft(x, scores)
        return Draft(found[0], found[1] if scores else None)

    @property
    def _parts(self) -> Fused | None:
        self.check_fitted()
        return None if self.before or self.after else Fused.of(self)

    def _fit_features(self, sample: Sample) -> Sample:
        """Make every choice, and leave a classifier that is still to be fitted."""
        classes = len(sample.classes)
        if classes > _MOST_CLASSES:
            raise InputError(
                f"There are {classes:,} classes, and this model takes at most "
                f"{_MOST_CLASSES:,}. Use model=gaussian."
            )
        self._reset()
        report("Encoding the scene")
        sample = super()._fit_features(thinned(sample, self.fit_pixels, self.seed))
        encoder = SceneEncoder.of(sample)
        sample = encoder.encoded(sample)
        context = self._context and sample.scene is not None
        tried = candidates(classes, sample.scene is not None, context)
        validation, weights = self._weigh(tried, encoder, sample, context and not self.after)
        kept = [each for each, share in zip(tried, weights.tolist(), strict=True) if share]
        features = self._equip(kept, weights[weights > 0].tolist(), encoder, sample, context)
        if not self.after:
            self.inverse_temperature = validation.inverse_temperature(weights)
            if context:
                edges, level = encoder.edges_of(features.bands), smoothing_level(validation)
                accuracies = validation.smoothed_accuracies()
                self.smoothing = FittedParts([EdgeAware.chosen(edges, level, accuracies)])
        return features

    def _fit_smoothing(self, features: Sample) -> None:
        if self.after:  # its own smoothing is settled with the other choices
            super()._fit_smoothing(features)

    def _fused(self, x: Any, scores: bool) -> tuple[Tensor, Tensor] | None:
        """Return class indices and log-posteriors, of which there are 0 a pixel unless `scores`."""
        if not (kernel := self.kernel):
            return self._in_torch(x, scores)
        x = self._checked(x).cpu()
        if self.spatial and x.ndim > 3 and x.numel():  # each image of a batch has its own borders
            answers = [kernel(image, scores) for image in x.flatten(0, -4)]
            index, found = (torch.stack(each) for each in zip(*answers, strict=True))
        else:
            index, found = kernel(x if x.ndim == 3 else x.reshape(1, -1, self.bands), scores)
        found = found.reshape(*x.shape[:-1], found.shape[-1])
        return index.reshape(x.shape[:-1]), found.to(float_type(x))

    @torch.no_grad()
    def _in_torch(self, x: Any, scores: bool) -> tuple[Tensor, Tensor] | None:
        if (fused := self._parts) is None:
            return None

        def answer(x: Tensor) -> tuple[Tensor, Tensor]:
            evidence = fused.evidence(self._keep_bands(x), look=True)
            found = (
                fused.log_posteriors(evidence) if scores else evidence.new_empty(*x.shape[:-1], 0)
            )
            return likeliest(evidence), found

        x = self._checked(x)
        return answer(x.to(self.centre.device)) if self.spatial else self._both(answer, x)

    def _reset(self) -> None:
        self.features = FittedParts(build_all(self.before, Transform))
        self.smoothing = FittedParts(build_all(self.after, Smoother))
        self.record: Any = FittedParts()
        self.inverse_temperature = None

    def _weigh(
        self, tried: list[Candidate], encoder: SceneEncoder, sample: Sample, smooths: bool
    ) -> tuple[CrossValidation, Tensor]:
        trial = thinned(sample, self.search_pixels, self.seed)
        far = covariate_shift(encoder, trial)
        landmarks = _landmarks(len(self.classes)) // 2
        members = [each.member(encoder, landmarks, self.seed) for each in tried]
        validation = cross_validate(members, encoder, trial, far, smooths, self.folds, self.seed)
        weights = ensemble_weights(tried, validation, far, self.members)
        answers = torch.cat([validation.opinions, validation.pooled(weights)[:, None]], 1).argmax(
            -1
        )
        names, views = [c.name for c in tried], [c.view for c in tried]
        figures = weights.tolist(), validation.accuracies(answers).tolist()
        reaches = [[reach(level) for level in c.levels] for c in tried]
        record = Choice(names, views, *figures, reaches, far if trial.scene else None)
        self.record = FittedParts([record])
        return validation, weights

    def _equip(
        self,
        kept: list[Candidate],
        weights: list[float],
        encoder: SceneEncoder,
        sample: Sample,
        context: bool,
    ) -> Sample:
        """Take their pool or its student as the classifier. Return the sample that it is to get."""
        landmarks = _landmarks(len(self.classes))
        pool = Pool([each.member(encoder, landmarks, self.seed) for each in kept], weights)
        encoded = sample
        if not context:
            sample = sample.after(lambda x: x[..., : encoder.axes.weight.shape[1]])
        if sample.scene is None or self.hidden == 0:
            steps = encoder.steps(context)
        else:
            report("Fitting the members, and asking them about the scene")
            levels = sorted({level for each in kept for level in each.levels} - {0})
            student = Student(self.hidden or _width(len(sample.classes)), self.seed)
            steps, sample = distil(pool.fit_sample(sample), encoder, encoded, levels, student)
            pool = Pool([student], [1.0])
        self.features, self.classifier = FittedParts([*self.features, *steps]), pool
        return sample


class Auto(AutoSpectral):
    """`AutoSpectral`, with members that see a pixel's surroundings, and with smoothing.

    On a table there is neither.
    """

    _context = True


def _landmarks(classes: int) -> int:
    return min(max(96 * classes, 512), 1536)


def _width(classes: int) -> int:
    return min(max(4 * classes, 32), 256)
