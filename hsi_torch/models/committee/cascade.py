"""The cascade: stages that each claim some pixels, and pass the rest on."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from hsi_torch.core.lists import listed
from hsi_torch.core.part import Spec, build
from hsi_torch.core.pixels import as_float, has_data
from hsi_torch.errors import InputError, check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.parzen import parzen_densities
from hsi_torch.models.committee.stage import Stage
from hsi_torch.models.committee.threshold import Threshold
from hsi_torch.models.draft import Draft
from hsi_torch.samples.sample import Sample


class Cascade(Classifier):
    """Offers each pixel to its stages in turn; the first to claim it gives its class.

    `predict` follows that rule, and runs a stage only on the pixels that reach it. `forward`
    softens each claim, so its argmax can differ from `predict` close to a threshold.

    Args:
        stages: `threshold` and `confident` stages.
        rest: The classifier of the pixels that no stage claims.
        plot: Features whose class densities the report draws, besides those with a threshold.

    Attributes:
        tally: For each stage and the rest, the training pixels that it claimed and got right.
        plotted: The numbers of the features that are drawn, `(K,)`.
        points, densities: Their Parzen estimates, `(K, G)` and `(K, C, G)`.
    """

    tally: Tensor
    plotted: Tensor
    points: Tensor
    densities: Tensor

    def __init__(
        self,
        stages: Sequence[Stage | Spec] = ("threshold", "confident"),
        rest: Classifier | Spec = "mlp",
        plot: Sequence[int] = (0,),
    ) -> None:
        super().__init__()
        self.stages: Any = nn.ModuleList(build(stage, Stage).clone() for stage in listed(stages))
        self.last = Stage(rest)
        self.plot = listed(plot)
        for feature in self.plot:
            check_number("A feature to plot", feature, least=0, whole=True)
        self.declare("tally", "plotted", "points", "densities")

    @property
    def rest(self) -> Classifier:
        return self.last.classifier

    @property
    def rejects(self) -> bool:
        return any(stage.classifier.rejects for stage in (*self.stages, self.last))

    @property
    def scratch(self) -> int:
        fitted = [model for stage in (*self.stages, self.last) for model in stage.fitted]
        return super().scratch + max((model.scratch for model in fitted), default=0)

    def route(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return, for floats `(N, B)`, the number of the stage that claims each, and its answer."""
        waiting = torch.arange(len(x), device=x.device)
        numbers, indices = torch.empty_like(waiting), torch.empty_like(waiting)
        for number, stage in enumerate((*self.stages, self.last)):
            claimed, answers = stage.decide(x)
            # The claimed pixels come first. Their number is known, so nothing waits for a mask.
            order = claimed.byte().argsort(descending=True, stable=True)
            taken, passed = waiting[order[: len(answers)]], order[len(answers) :]
            numbers.index_fill_(0, taken, number)
            indices[taken], waiting, x = answers, waiting[passed], x[passed]
        return numbers, indices

    def prepare_drafts(self) -> None:
        for stage in (*self.stages, self.last):
            for model in stage.fitted:
                model.prepare_drafts()

    def draft(self, x: Tensor, scores: bool) -> Draft:
        """Every stage sees every pixel."""
        pixels = as_float(x).reshape(-1, self.bands)
        index = self.last.draft(pixels)[1]
        for stage in list(self.stages)[::-1]:
            claimed, answers = stage.draft(pixels)
            index = answers.where(claimed, index)
        index = index.where(has_data(pixels), -1).reshape(x.shape[:-1])
        return Draft(index, self(x) if scores else None, x)

    def _fit(self, sample: Sample) -> None:
        for feature in self.plot:
            check_number("A feature to plot", feature, least=0, most=sample.bands - 1)
        open_classes = torch.ones_like(sample.classes, dtype=torch.bool)
        for number, stage in enumerate(self.stages, 1):
            open_classes = stage.fit(sample, open_classes)
            if not open_classes.any():
                raise InputError(
                    f"After stage {number} no class is left for the pixels that are passed on. "
                    "Leave the last classes to `rest`."
                )
        self.last.fit(sample, open_classes)
        self._keep_record(sample)

    def _keep_record(self, sample: Sample) -> None:
        numbers, indices = self._in_chunks(lambda x: torch.stack(self.route(x), 1), sample.x).T
        claims = (numbers, numbers[indices == sample.index])
        self.tally = torch.stack([n.bincount(minlength=len(self.stages) + 1) for n in claims], 1)
        cut = [int(stage.column) for stage in self.stages if isinstance(stage, Threshold)]
        self.plotted = sample.index.new_tensor(sorted({*self.plot, *cut} or {0}))
        curves = [parzen_densities(sample.x[:, column], sample.index) for column in self.plotted]
        self.points, self.densities = (torch.stack(part) for part in zip(*curves, strict=True))

    def _scores(self, x: Tensor) -> Tensor:
        # NaN pixels stay NaN. A compiler would take 0 · x for 0.
        reach, claims = torch.zeros_like(x[:, :1]).where(has_data(x)[:, None], torch.nan), []
        for stage in (*self.stages, self.last):
            claimed, passed = stage(x, len(self.classes))
            claims.append(reach + claimed)
            reach = reach + passed
        return torch.stack(claims).logsumexp(0)

    def _decide(self, x: Tensor) -> Tensor:
        return self.route(as_float(x))[1]
