"""The pipeline: from pixels as a cube holds them to class codes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.configs import Config, composed, resolved
from hsi_torch.core.part import Spec, build, build_all
from hsi_torch.core.pixels import as_float, has_data, take_bands
from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.progress import silence, tracked
from hsi_torch.errors import InputError, check_choice
from hsi_torch.features.spatial.step import SpatialTransform, check_image
from hsi_torch.features.transform import Transform
from hsi_torch.models.classifier import Classifier, likeliest
from hsi_torch.models.draft import Draft
from hsi_torch.models.legacy import format_2
from hsi_torch.models.narrowing import Narrowing, narrowing_for
from hsi_torch.models.novelty.novelty import Novelty
from hsi_torch.models.smoothing.smoother import Smoother
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.screening import complete_pixels, usable_bands
from hsi_torch.samples.validation import matched_inverse_temperature, near_and_far_folds

_CALIBRATION_FOLDS = 3


class Pipeline(Classifier):
    """Band mask → features → classifier → smoothing.

    Bands that have no data, or are constant, are found by `fit` and left out from then on. With a
    spatial step the pipeline is fitted by `fit_scene`, and takes only images `(..., H, W, B)`.

    Args:
        classifier: A classifier, or its name or spec; or a torch module, which becomes a `Network`.
        features: Transforms and spatial steps, applied in order. If they leave more than 2,500
            for a classifier that estimates covariances, or for a committee of networks, `fit` adds
            principal components, and warns.
        smoothing: Steps that revise the class scores by those of neighbouring pixels.
        calibrate: Scale the log-posteriors by the factor that suits cross-validated training
            pixels. It changes no label. Smoothing does this by itself.

    Attributes:
        kept: The numbers of the bands that are used.
        inverse_temperature: That factor, if there is one.
        novelty: After a fit to a scene, a module that maps pixels to how unlike the training
            pixels they are, from 0 to 1. It looks no further than the pipeline. Otherwise None.
    """

    kept: Tensor
    inverse_temperature: Tensor | None

    _upgrade = staticmethod(format_2.calibrated)
    sharpness = property(attrgetter("inverse_temperature"), doc="Its earlier name.")

    def __init__(
        self,
        classifier: Classifier | Spec = "gaussian",
        features: Sequence[Transform | Spec] = (),
        smoothing: Sequence[Smoother | Spec] = (),
        calibrate: bool = False,
    ) -> None:
        super().__init__()
        check_choice("calibrate", calibrate, (True, False))
        self.calibrate = calibrate
        self.features: Any = build_all(features, Transform)
        self.classifier = build(classifier, Classifier)
        self.smoothing: Any = build_all(smoothing, Smoother)
        self.novelty: Novelty | None = None
        self.declare("kept", "inverse_temperature")
        if isinstance(self.classifier, Pipeline) and self.classifier.spatial:
            raise InputError(
                "A spatial pipeline cannot be the classifier of another. Give auto its steps as "
                "hsi.Auto(before=[...], after=[...]), or join the steps in one pipeline."
            )

    @property
    def spatial(self) -> bool:
        return self._has_spatial_parts()

    def _has_spatial_parts(self) -> bool:
        smooths = len(self.smoothing) > 0  # torch.compile 2.10 cannot trace bool() of a list
        steps = any(isinstance(step, SpatialTransform) for step in self.features)
        return smooths or steps or self.classifier.spatial

    @property
    def halo(self) -> int:
        return sum(step.halo for step in (*self.features, self.classifier, *self.smoothing))

    @property
    def stride(self) -> int:
        return math.lcm(*(step.stride for step in self.features))

    @property
    def rejects(self) -> bool:
        return self.classifier.rejects

    @property
    def band_mask(self) -> Tensor:
        return torch.zeros_like(super().band_mask).index_fill(0, self.kept, True)

    @property
    def scratch(self) -> int:
        return self.bands + self.classifier.scratch

    def tile_values(self, scores: bool, chunked: bool) -> int:
        if chunked and not self.spatial:
            return 0
        features, smooths = self.classifier.bands, len(self.smoothing) > 0
        widths = [*(len(step.centre) for step in self.features), features]
        steps = zip(self.features, widths, widths[1:], strict=False)
        held = [given + step.scratch + 2 * made for step, given, made in steps]
        held += [features + step.scratch(features, len(self.classes)) for step in self.smoothing]
        own = self.classifier.tile_values(scores or smooths, chunked)
        held.append(own + features * (len(self.features) > 0))
        return max(held) + len(self.kept) * (len(self.kept) < self.bands)

    def extended(self, features: Any, smoothing: Any) -> "Pipeline":
        """Return the pipeline with further steps before and after its own."""
        before, after = build_all(features, Transform), build_all(smoothing, Smoother)
        return self.clone(features=[*before, *self.features], smoothing=[*self.smoothing, *after])

    @contextmanager
    def fitting(self, sample: Sample) -> Iterator[Sample]:
        """Fit all but the classifier to a user's training data, around a block that fits that.

        The block gets the features, and may go about it in any way, such as through Lightning.
        """
        # The guard of a public method would end before a generator began.
        usable = in_full_precision(self._admit)(sample)
        with self._fitting(usable):
            features = in_full_precision(self._fit_features)(usable)
            yield features
            in_full_precision(self._fit_smoothing)(features)
            if usable.scene is not None:
                self.novelty = Novelty().fit_sample(usable, self.kept, close=self.halo > 0)

    def transform(self, x: Any) -> Tensor:
        """Return the features that the classifier sees."""
        x = self._keep_bands(self._checked(x))
        for step in self.features:
            x = step(x)
        return x

    def forward(self, x: Any) -> Tensor:
        features = self.transform(x)
        return self._smooth(self.classifier(features), features)

    @torch.no_grad()
    def log_posteriors(self, x: Any) -> Tensor:
        if not self.spatial:
            return super().log_posteriors(x)
        features = self._whole_features(x)
        return self._smooth(self.classifier.log_posteriors(features), features)

    @torch.no_grad()
    def predict_index(self, x: Any) -> Tensor:
        if not self.spatial:
            return super().predict_index(x)
        if self.smoothing:
            return self.predict_with_scores(x)[0]
        return self.classifier.predict_index(self._whole_features(x))

    @torch.no_grad()
    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        if self.spatial or not self.features:
            return self.classify_features(self._whole_features(x))
        return self._both(
            lambda part: self.classify_features(self.transform(part)), self._checked(x)
        )

    @torch.no_grad()
    def classify_features(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return what `predict_with_scores` does, given what `transform` made of the pixels."""
        if not self.smoothing:
            index, scores = self.classifier.predict_with_scores(features)
            return index, self._smooth(scores, features)
        scores = self._smooth(self.classifier.log_posteriors(features), features)
        index, accepted = likeliest(scores), has_data(features)
        if self.rejects:
            accepted &= self.classifier.predict_index(features) >= 0
        return index.where(accepted, -1), scores

    def prepare_drafts(self) -> None:
        self.classifier.prepare_drafts()

    def draft(self, x: Tensor, scores: bool) -> Draft:
        return self.draft_features(self.transform(x), scores)

    def draft_features(self, features: Tensor, scores: bool) -> Draft:
        """Return what `draft` does, given what `transform` made of the pixels."""
        if len(self.smoothing):
            index, smoothed = self.classify_features(features)
            return Draft(index, smoothed if scores else None)
        index, found, seen = self.classifier.draft(features, scores)
        return Draft(index, None if found is None else self._smooth(found, features), seen)

    def _settle(self, seen: Tensor, places: Tensor) -> tuple[Tensor, Tensor | None]:
        index, scores = self.classifier._settle(seen, places)
        return index, None if scores is None else self._smooth(scores, seen)

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        self.novelty = Novelty() if "novelty.landmarks" in stored else None
        if f"features.{len(self.features)}.weight" in stored and "features.specs" not in stored:
            self.features.append(Narrowing())

    def _whole_features(self, x: Any) -> Tensor:
        return self.transform(self._checked(x).to(self.centre.device))

    def _screen(self, sample: Sample) -> Sample:
        """Mark unusable bands by NaN throughout, which is how `_fit_features` knows them."""
        bands = usable_bands(sample)
        blank = torch.full_like(sample.x[0], torch.nan).index_fill(0, bands, 0)
        sample = complete_pixels(sample, bands)
        return replace(sample, x=sample.x + blank)

    def _fit(self, sample: Sample) -> None:
        features = self._fit_features(sample)
        self.classifier.fit_sample(features)
        self._fit_smoothing(features)

    def _fit_features(self, sample: Sample) -> Sample:
        """Fit the steps before the classifier, and return the sample that it is to be fitted to."""
        if self.spatial and sample.scene is None:
            raise InputError(
                "This model looks at neighbouring pixels, so it needs an image and not a table. "
                "Fit it with fit_scene (data=scene), or "
                + ("use model=mlp." if self.classifier.spatial else "leave out its spatial steps.")
            )
        centre, self.novelty = sample.mean, None
        self.kept, self.centre = centre.isfinite().nonzero()[:, 0], centre.nan_to_num(0)
        sample = sample.with_bands(self.kept)
        if len(self.features) and isinstance(self.features[-1], Narrowing):
            del self.features[-1]  # an earlier fit's
        for step in self.features:
            sample = sample.after(step.fit_sample(sample), step.halo)
            if lost := int((~has_data(sample.x)).sum()):
                raise InputError(
                    f"The step {type(step).__name__} gives NaN or infinity for {lost:,} of "
                    f"{len(sample):,} training pixels. It must give numbers wherever there is data."
                )
        if narrowing := narrowing_for(self.classifier, sample):
            self.features.append(narrowing)
            return sample.after(narrowing)
        return sample

    def _fit_smoothing(self, features: Sample) -> None:
        """Fit the steps after the classifier, which has been fitted to `features`."""
        for step in self.smoothing:
            step.fit_sample(features, self.classifier)
        if self.calibrate and not self.smoothing:
            self.inverse_temperature = _held_out_inverse_temperature(self.classifier, features)

    def _predict(self, x: Tensor) -> Tensor:
        if not len(self.features):  # the classifier's own fast path can take the stored dtype
            return self.classifier.predict_index(take_bands(x, self.kept))
        return self._in_chunks(lambda part: self.classifier.predict_index(self.transform(part)), x)

    def _keep_bands(self, x: Tensor) -> Tensor:
        return take_bands(x, self.kept)

    def _smooth(self, log_posteriors: Tensor, features: Tensor) -> Tensor:
        for step in self.smoothing:
            log_posteriors = step(log_posteriors, as_float(features))
        if self.inverse_temperature is None:
            return log_posteriors
        return (self.inverse_temperature.to(log_posteriors.dtype) * log_posteriors).log_softmax(-1)

    def _checked(self, x: Any) -> Tensor:
        pixels = super()._checked(x)
        if self.spatial:
            check_image(pixels, self.halo)
        return pixels


def make_model(name: str, *overrides: str) -> Classifier:
    """Return the unfitted model that `hsi-train model=NAME` trains.

    Its probabilities are the model's own unless `"calibrate=true"` is among the overrides.

    Args:
        overrides: As on the command line, such as `"model.priors=equal"`, `"seed=3"` or
            `"features=[mnf]"`.

    >>> make_model("gaussian", "model.priors=equal").priors
    'equal'
    """
    config = _config(name, *overrides) if overrides else deepcopy(_usual_config(name))
    steps = [config[key] for key in ("features", "smoothing", "calibrate")]
    if any(steps):
        return as_pipeline(config["model"], *steps)
    return build(config["model"], Classifier)


def _config(name: str, *overrides: str) -> Config:
    return resolved(composed("train", [f"model={name}", *overrides]))


_usual_config = cache(_config)  # Hydra takes as long to compose one as a small model takes to fit


def as_pipeline(
    model: Classifier | Spec, features: Any = (), smoothing: Any = (), calibrate: Any = False
) -> Pipeline:
    """Return the model as a pipeline, with any further steps before and after its own.

    Args:
        calibrate: None for yes if the classifier fits from moments: those are quick to refit, and
            far too sure of themselves. The others calibrate themselves or learn by cross-entropy.
    """
    inner = build(model, Classifier)
    if not isinstance(inner, Pipeline):
        inner = Pipeline(inner)
    if features or smoothing:
        inner = inner.extended(features, smoothing)
    calibrate = not inner.classifier.needs_pixels if calibrate is None else calibrate
    return inner.clone(calibrate=calibrate) if calibrate and type(inner) is Pipeline else inner


def _held_out_inverse_temperature(classifier: Classifier, sample: Sample) -> Tensor:
    scores, truth = [sample.x.new_empty(0, len(sample.classes))], [sample.index[:0]]
    for train, held_out in tracked("Calibrating", near_and_far_folds(sample, _CALIBRATION_FOLDS)):
        with silence():
            fitted = classifier.clone().fit_sample(sample.select(train))
        if fitted.spatial:
            scores.append(sample.select(held_out).after(fitted.log_posteriors, fitted.halo).x)
        else:
            scores.append(fitted.log_posteriors(sample.x[held_out]))
        truth.append(sample.index[held_out])
    return matched_inverse_temperature(torch.cat(scores), torch.cat(truth))
