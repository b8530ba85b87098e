"""A committee: several classifiers, and a rule that combines them."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.core.lists import listed
from hsi_torch.core.part import FittedParts, Spec, build
from hsi_torch.core.pixels import as_float
from hsi_torch.core.registry import name_of
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.boosting import fit_boosted
from hsi_torch.models.committee.combiners import Averaging, Combiner, Mean, fitted_copy
from hsi_torch.models.committee.members import (
    fit_bagged,
    kind_of,
    opinions_of,
    pixelwise,
    reseeded,
)
from hsi_torch.models.committee.out_of_fold import (
    add_fold_models,
    can_share_batch,
    split_off_fold_models,
)
from hsi_torch.models.committee.record import Record, subset
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.nn.mlp_ensemble import MLPEnsemble
from hsi_torch.nn.weighted_average import WeightedAverage
from hsi_torch.samples.sample import Sample

_COPIES = 6


class Committee(GradientClassifier):
    """Combines the posteriors of any classifiers.

    Copies of one MLP, unless they are boosted, train and predict as one batched module. Only then
    is the committee itself trained by gradient; other members are fitted one by one.

    The defaults are those of a plain mean. `model=committee` learns its weights, by
    `combiner="learned", held_out="cross", folds=3, shrinkage=30, batch_folds=True`.

    Args:
        members: Classifiers of single pixels, or pipelines of them.
        combiner: `vote`, `maximum`, `median`, `mean`, `weighted`, `learned`, `gated`, `stacked`
            or `boosted_vote`.
        copies: How many of each member: by default six of a lone one, and otherwise one.
        diversity: How copies differ: by their `seeds` alone, or also by `bagging` or `boosting`.
        held_out: The pixels that the combiner is fitted on. `cross`: each fold, as seen by members
            fitted to the others; `once`: one such fold. After both, the members are fitted to all
            the pixels. `reserved`: one fold that they never see. `none`: their training pixels.
            By default: `once` if the combiner does not learn, since only the report needs them;
            `reserved` for copies, whose weights would not hold after a refit; or else `cross`.
        folds: Into how many folds the pixels are dealt.
        compare: Other combiners, to be scored for the report.
        shrinkage: Draws `learned` and `weighted` towards equal weights, as would this many more
            pixels that favour no member.
        batch_folds: Train the folds' networks in the members' own batch, where that is sound.

    Attributes:
        fitted: The fitted members.
        record: How the members and combiners did on the held-out pixels.
    """

    def __init__(
        self,
        members: Sequence[Classifier | Spec] | Classifier | Spec = ("mlp",),
        combiner: Combiner | Spec = "mean",
        copies: int | None = None,
        diversity: str = "seeds",
        held_out: str | None = None,
        folds: int = 5,
        compare: Sequence[Combiner | Spec] = ("vote", "maximum", "median", "mean", "weighted"),
        seed: int = 0,
        shrinkage: float = 0.0,
        batch_folds: bool = False,
    ) -> None:
        super().__init__()
        check_choice("diversity", diversity, ("seeds", "bagging", "boosting"))
        check_choice("held_out", held_out, ("cross", "once", "reserved", "none", None))
        check_number("folds", folds, least=2, whole=True)
        check_number("seed", seed, whole=True)
        check_number("shrinkage", shrinkage, least=0, most=1e9)
        check_choice("batch_folds", batch_folds, (True, False))
        if copies is not None:
            check_number("copies", copies, least=1, most=10_000, whole=True)
        self.members: Any = nn.ModuleList(pixelwise(m) for m in listed(members))
        self.compare: Any = nn.ModuleList(build(c, Combiner).clone() for c in listed(compare))
        self.combiner = build(combiner, Combiner)
        self.copies, self.diversity, self.seed = copies, diversity, seed
        self.held_out, self.folds = held_out, folds
        self.shrinkage, self.batch_folds = shrinkage, batch_folds
        self.fitted: Any = FittedParts()
        self.record = Record()
        if not self.members:
            raise InputError("A committee needs members, such as members=[gaussian, mlp].")

    @property
    def trains_by_gradient(self) -> bool:
        lone = len(self.members) == 1 and isinstance(self.members[0], MLP)
        return lone and self.diversity != "boosting"

    @property
    def scratch(self) -> int:
        return sum(member.scratch for member in self.fitted)

    def member_names(self) -> list[str]:
        """Name the members, in the order of `opinions`."""
        kinds = [
            kind_of(member)
            for member in self.fitted
            for _ in range(member.copies if isinstance(member, MLP) else 1)
        ]
        return [f"{number}: {kind}" for number, kind in enumerate(kinds, 1)]

    def opinions(self, x: Any) -> Tensor:
        """Return each member's log-posteriors for pixels `(N, B)`, `(N, M, C)`."""
        return self._in_chunks(
            lambda part: opinions_of(self.fitted, part), as_float(self._checked(x))
        )

    def as_average(self) -> WeightedAverage:
        """Return a copy of the combiner as a layer."""
        if isinstance(self.combiner, Averaging):
            return WeightedAverage.from_offsets(self.combiner.average.offsets, self.combiner.signed)
        if not isinstance(self.combiner, Mean):
            raise InputError(
                f"The combiner {name_of(type(self.combiner))!r} is no weighted average. "
                "Fit the committee with combiner=learned, weighted or mean."
            )
        return WeightedAverage(len(self.member_names()), device=self.centre.device)

    def as_ensemble(self) -> MLPEnsemble:
        """Return a copy of the whole committee as a layer."""
        if not self.trains_by_gradient:
            raise InputError(
                "An MLPEnsemble holds copies of one mlp that were not boosted, and this committee "
                "has other members. WeightedAverage.from_classifier gives its weights alone."
            )
        ensemble = self.fitted[0].as_ensemble()
        ensemble.average = self.as_average()
        return ensemble

    def start(self, sample: Sample) -> Schedule:
        self.combiner, self.fitted = self.combiner.clone(), FittedParts(self._recruit())
        schedule = self.fitted[0].prepare(self._taught(sample))
        if not self._has_fold_models:
            return schedule
        return add_fold_models(
            self.fitted[0], schedule, [train for train, _ in self._splits(sample)]
        )

    def perturbed(self, *batch: Tensor) -> Sequence[Tensor]:
        return self.fitted[0].perturbed(*batch)

    def loss(self, *batch: Tensor) -> Tensor:
        return self.fitted[0].loss(*batch)

    def held_out_loss(self, *held_out: Tensor) -> Tensor:
        return self.fitted[0].held_out_loss(*held_out)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        return self.fitted[0].optimizer(schedule)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        self.fitted[0].anneal(optimizer, progress)

    def finish(self, sample: Sample) -> None:
        """Fit the combiner to opinions about held-out pixels, and keep the scores."""
        if self.trains_by_gradient:
            self.fitted[0].finish(sample)
        splits = self._splits(sample)
        masks = [held for _, held in splits] or [torch.ones_like(sample.index).bool()]
        panels = self._panels(sample, [train for train, _ in splits])
        opinions = torch.cat(
            [
                self._in_chunks(partial(opinions_of, members), sample.x[held])
                for members, held in zip(panels, masks, strict=True)
            ]
        )
        judged = subset(sample, torch.cat([held.nonzero()[:, 0] for held in masks]))
        self.combiner = fitted_copy(self.combiner, opinions, judged, self.shrinkage)
        self.record.fill(opinions, judged, self.rivals(), self.shrinkage, unseen=bool(splits))

    def rivals(self) -> list[Combiner]:
        """Return the combiners of the record: the committee's own, then those it is compared to."""
        return [self.combiner, *(c for c in self.compare if c.spec() != self.combiner.spec())]

    @property
    def _copies(self) -> int:
        return self.copies or (_COPIES if len(self.members) == 1 else 1)

    @property
    def _plan(self) -> str:
        by_chance = self._copies > 1 or self.diversity != "seeds"
        for_weights = "reserved" if by_chance else "cross"
        return self.held_out or (for_weights if self.combiner.learns else "once")

    @property
    def _has_fold_models(self) -> bool:
        wanted = self.batch_folds and self._plan in ("cross", "once")
        return wanted and self.trains_by_gradient and can_share_batch(self.members[0])

    def _panels(self, sample: Sample, fitting: Sequence[Tensor]) -> Iterable[Any]:
        """Return, for each mask of pixels, members that have learned from those alone."""
        if not fitting or self._plan == "reserved":
            return [self.fitted]
        if self._has_fold_models:
            return [[network] for network in split_off_fold_models(self.fitted[0])]
        return (self._fit_members(sample.select(mask)) for mask in fitting)

    def _fit(self, sample: Sample) -> None:
        if self.trains_by_gradient:
            return super()._fit(sample)
        self.fitted = FittedParts(self._fit_members(self._taught(sample)))
        self.finish(sample)

    def _scores(self, x: Tensor) -> Tensor:
        return self.combiner(opinions_of(self.fitted, x), x)

    def _splits(self, sample: Sample) -> list[tuple[Any, Tensor]]:
        rounds = {"cross": self.folds, "none": 0}.get(self._plan, 1)
        return list(islice(sample.folds(self.folds, self.seed), rounds))

    def _taught(self, sample: Sample) -> Sample:
        """Return the pixels that the final members are fitted to."""
        splits = self._splits(sample) if self._plan == "reserved" else []
        return sample.select(splits[0][0]) if splits else sample

    def _recruit(self) -> list[Any]:
        copies = self._copies
        if self.trains_by_gradient:
            network: Any = reseeded(self.members[0], self.seed)
            bagging = network.bagging or self.diversity == "bagging"
            return [network.clone(copies=copies * network.copies, bagging=bagging)]
        shifts = range(self.seed * copies, (self.seed + 1) * copies)
        return [reseeded(member, shift) for shift in shifts for member in self.members]

    def _fit_members(self, sample: Sample) -> list[Classifier]:
        members = self._recruit()
        if self.diversity == "boosting":
            fit_boosted(members, sample, self.seed)
        elif self.diversity == "bagging" and not self.trains_by_gradient:
            fit_bagged(members, sample, self.seed)
        else:
            specs, kinds = [member.spec() for member in members], len(self.members)
            if specs[kinds:] == specs[:-kinds] != []:
                warn("The copies have no seed, so they are all alike. Set diversity=bagging.")
            for member in members:
                member.fit_sample(sample)
        return members
