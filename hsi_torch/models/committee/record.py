"""How a committee's members and combiners did, kept with the model for its report."""

from collections.abc import Sequence

import torch
from torch import Tensor

from hsi_torch.core.part import Part
from hsi_torch.models.committee.combiners import Combiner, fitted_copy
from hsi_torch.samples.folds import deal_folds
from hsi_torch.samples.sample import Sample


class Record(Part):
    """Accuracies on the pixels that the combiner was fitted to.

    Attributes:
        members: The share that each member got right, `(M,)`.
        combiners: The same for each combiner, fitted to one half and scored on the other in turn.
        pixels: How many pixels there were.
        unseen: Whether they had been held out from the members.
    """

    members: Tensor
    combiners: Tensor
    pixels: Tensor
    unseen: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.declare("members", "combiners", "pixels", "unseen")

    def fill(
        self,
        opinions: Tensor,
        sample: Sample,
        combiners: Sequence[Combiner],
        shrinkage: float,
        unseen: bool,
    ) -> None:
        """Score the members' opinions `(N, M, C)` about a sample, alone and combined."""
        first = deal_folds(sample.index, sample.groups, 2, seed=0) == 0
        answers = torch.stack(
            [_answers(c, shrinkage, opinions, sample, first) for c in combiners], 1
        )
        self.members = (opinions.argmax(-1) == sample.index[:, None]).double().mean(0)
        self.combiners = (answers == sample.index[:, None]).double().mean(0)
        self.pixels, self.unseen = sample.index.new_tensor(len(sample)), first.new_tensor(unseen)


def subset(sample: Sample, pixels: Tensor) -> Sample:
    """Return some pixels, with all the classes still in place, so that opinions line up."""
    groups = None if sample.groups is None else sample.groups[pixels]
    return Sample(sample.x[pixels], sample.index[pixels], sample.classes, groups)


def _answers(
    combiner: Combiner, shrinkage: float, opinions: Tensor, sample: Sample, first: Tensor
) -> Tensor:
    answers = torch.empty_like(sample.index)
    for half in (first, ~first):
        if half.any():
            other = half if half.all() else ~half
            fitted = fitted_copy(combiner, opinions[other], subset(sample, other), shrinkage)
            with torch.no_grad():
                answers[half] = fitted(opinions[half], sample.x[half]).argmax(-1)
    return answers
