"""The default models: pipelines that choose their own steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch

from hsi_torch.auto.candidates import Candidate, candidates
from hsi_torch.auto.choice import Choice, held_out_opinions, judge
from hsi_torch.auto.pool import Pool
from hsi_torch.auto.views import Views
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.select import Select
from hsi_torch.features.transform import Transform
from hsi_torch.part import FittedParts, Spec, build_all
from hsi_torch.pipeline import Pipeline
from hsi_torch.spatial.edges import GUIDE_COMPONENTS, Edges
from hsi_torch.spatial.smoothing import EdgeAware
from hsi_torch.spatial.step import Smoother
from hsi_torch.stats.sample import Sample
from hsi_torch.stats.thinning import thinned

_MOST_CLASSES = 1000


class AutoSpectral(Pipeline):
    """A pool of classifiers of single pixels, chosen, weighed and calibrated by cross-validation.

    In a scene, some of them see MNF components, which are measured on unlabelled pixels too.

    Args:
        members: The most that are kept. Fewer map faster.
        folds: Of each of the two rounds of cross-validation.
        search_pixels: Cross-validate on at most so many pixels.
        fit_pixels: Train on at most so many. Both limits thin the largest classes first.
        before: Transforms that the bands go through first.
        after: Smoothers, in place of any that the model would choose.

    Attributes:
        record: A list of the one `Choice` that was made.
    """

    _context = False

    def __init__(
        self,
        members: int = 4,
        folds: int = 3,
        search_pixels: int = 3000,
        fit_pixels: int = 20_000,
        before: Sequence[Transform | Spec] = (),
        after: Sequence[Smoother | Spec] = (),
        seed: int = 0,
    ) -> None:
        super().__init__(Pool())
        check_number("members", members, least=1, whole=True)
        check_number("folds", folds, least=2, whole=True)
        check_number("search_pixels", search_pixels, least=2, whole=True)
        check_number("fit_pixels", fit_pixels, least=2, whole=True)
        check_number("seed", seed, whole=True)
        self.members, self.folds, self.seed = members, folds, seed
        self.search_pixels, self.fit_pixels = search_pixels, fit_pixels
        self.before = [step.spec() for step in build_all(before, Transform)]
        self.after = [step.spec() for step in build_all(after, Smoother)]
        self._reset()

    @property
    def spatial(self) -> bool:
        undecided = self._context and self.classes is None
        return undecided or self.halo > 0 or super().spatial

    def extended(self, features: Any, smoothing: Any) -> Pipeline:
        before, after = build_all(features, Transform), build_all(smoothing, Smoother)
        return self.clone(before=[*before, *self.before], after=[*self.after, *after])

    def fit_features(self, sample: Sample) -> Sample:
        """Choose the members, and fit the views that they need."""
        if len(sample.classes) > _MOST_CLASSES:
            raise InputError(
                f"There are {len(sample.classes):,} classes, and this model takes at most "
                f"{_MOST_CLASSES:,}. Use model=gaussian."
            )
        self._reset()
        self.adopt(sample)
        sample = super().fit_features(thinned(sample, self.fit_pixels, self.seed))
        views = Views(Views.available(sample, self._context)).fit_sample(sample)
        seen = sample.after(views, views.halo)
        chosen, weights = self._choose(views, seen)
        wanted = {candidate.view for candidate in chosen} | ({"mnf"} if self._context else set())
        used = views.narrowed([name for name in views.names if name in wanted])
        self.features = FittedParts([*self.features, used])
        self.classifier = Pool([candidate.member(used) for candidate in chosen], weights)
        columns = [column for name in used.names for column in views.columns(name)]
        scene = sample.scene and sample.scene.after(used, used.halo)
        return replace(seen, x=seen.x[:, columns], scene=scene)

    def _reset(self) -> None:
        self.features = FittedParts(build_all(self.before, Transform))
        self.smoothing = FittedParts(build_all(self.after, Smoother))
        self.record: Any = FittedParts()

    def _choose(self, views: Views, sample: Sample) -> tuple[list[Candidate], list[float]]:
        tried = [c for c in candidates(len(sample.classes), self.seed) if c.view in views.names]
        members = [candidate.member(views) for candidate in tried]
        trial = thinned(sample, self.search_pixels, self.seed)
        opinions, truth = held_out_opinions(members, trial, self.folds, self.seed)
        alone = Views.available(sample, context=False)
        doubtful = torch.tensor([c.view not in alone for c in tried], device=truth.device)
        shares, weights, scores = judge(opinions, truth, doubtful, self.members)
        right = torch.cat([opinions, scores[:, None]], 1).argmax(-1) == truth[:, None]
        accuracies = right.double().mean(0).tolist() if len(truth) else []
        names, seen = [c.name for c in tried], [c.view for c in tried]
        self.record = FittedParts([Choice(names, seen, shares.tolist(), accuracies)])
        return [tried[k] for k in shares.nonzero()[:, 0]], weights[shares > 0].tolist()


class Auto(AutoSpectral):
    """`AutoSpectral`, with members that see a pixel's surroundings, and with smoothing.

    Each is kept only if held-out pixels clearly gain by it. On a table there is neither.
    """

    _context = True

    def fit_smoothing(self, features: Sample) -> None:
        if self.after or features.scene is None:
            return super().fit_smoothing(features)
        guide = Select(self.features[-1].columns("mnf")[:GUIDE_COMPONENTS])
        smoother = EdgeAware(folds=self.folds, edges=Edges(guide), seed=self.seed)
        self.smoothing = FittedParts([smoother.fit_sample(features, self.classifier)])
