"""The contract of a cascade's stage."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from hsi_torch.core.lists import listed
from hsi_torch.core.part import FittedParts, Part, Spec
from hsi_torch.errors import InputError, suggest
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.members import pixelwise
from hsi_torch.models.draft import OPEN
from hsi_torch.models.legacy import format_2
from hsi_torch.samples.sample import Sample

NEVER = -1e4  # the log of a probability of zero, kept finite for the sake of gradients

Classes = Sequence[int | str] | int | str | None


class Stage(Part):
    """Claims some pixels, gives them classes, and passes the others on.

    This base claims every pixel, as a cascade's last stage does.

    Args:
        classifier: Chooses among the stage's classes, if it has more than one.

    Attributes:
        class_indices: Those classes, as indices among the cascade's.
    """

    class_indices: Tensor

    _upgrade = staticmethod(format_2.stage)

    def __init__(self, classifier: Classifier | Spec = "gaussian") -> None:
        super().__init__()
        self.classifier = pixelwise(classifier)
        self.fitted: Any = FittedParts()
        self.declare("class_indices")

    def fit(self, sample: Sample, open_classes: Tensor) -> Tensor:
        """Fit to the classes that earlier stages left open, a mask `(C,)`; return those left."""
        self._fit_classifier(sample, open_classes)
        return torch.zeros_like(open_classes)

    def forward(self, x: Tensor, classes: int) -> tuple[Tensor, Tensor]:
        """Return the log-probabilities of claiming as each class `(N, C)`, and passing `(N, 1)`."""
        return self._log_posteriors(x, classes), torch.full_like(x[:, :1], NEVER)

    def decide(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return which pixels it claims, `(N,)`, and their places (−1 if rejected), `(n,)`."""
        return torch.ones_like(x[:, 0], dtype=torch.bool), self._answers(x)

    def draft(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return what `decide` does, but with an answer for every pixel. Some may be `OPEN`."""
        index = torch.zeros_like(x[:, 0], dtype=torch.long)
        if len(self.fitted):
            index = self.fitted[0].draft(x, False).indices
        answers = self.class_indices[index.clamp(min=0)].where(index >= 0, index)
        return self._claims(x, answers) | (index == OPEN), answers

    def rule(self) -> str:
        """Say which pixels it claims."""
        return "all the rest"

    def _claims(self, x: Tensor, answers: Tensor) -> Tensor:
        return torch.ones_like(answers, dtype=torch.bool)

    def _fit_classifier(self, sample: Sample, classes: Tensor) -> None:
        self.class_indices = classes.nonzero()[:, 0]
        own = sample.select(classes[sample.index])
        needed = len(self.class_indices) > 1
        self.fitted = FittedParts([self.classifier.clone().fit_sample(own)] if needed else [])

    def _log_posteriors(self, x: Tensor, classes: int) -> Tensor:
        own = self.fitted[0](x) if self.fitted else torch.zeros_like(x[:, :1])
        return (
            torch.full_like(x[:, :1], NEVER)
            .repeat(1, classes)
            .index_copy(1, self.class_indices, own)
        )

    def _answers(self, x: Tensor) -> Tensor:
        if not self.fitted:
            return self.class_indices.expand(len(x))
        index = self.fitted[0].predict_index(x)
        return self.class_indices[index].where(index >= 0, -1)


def listed_classes(classes: Classes) -> list[int | str] | None:
    """Return a stage's classes as a list, or refuse the setting."""
    if classes is None:
        return None
    items = listed(classes)
    if not (items and all(isinstance(c, int | str) for c in items)):
        raise InputError(f"classes must list class codes or names, not {classes!r}.")
    return items


def class_mask(classes: Sequence[int | str], sample: Sample, open_classes: Tensor) -> Tensor:
    """Return a mask `(C,)` of the classes with these codes or names."""
    codes = sample.classes.tolist()
    known: dict[int | str, int] = {code: place for place, code in enumerate(codes)}
    known |= {name: known[code] for code, name in sample.legend.names.items() if code in known}
    mask = torch.zeros_like(open_classes)
    for wanted in classes:
        if wanted not in known:
            raise InputError(
                f"A stage claims {wanted!r}, which is no class of the training pixels. "
                f"{suggest(wanted, known)}"
            )
        if not open_classes[known[wanted]]:
            raise InputError(
                f"A stage claims {wanted!r}, which an earlier stage keeps for itself. "
                "Leave it out of one, or give the earlier threshold exclusive=false."
            )
        mask[known[wanted]] = True
    return mask
