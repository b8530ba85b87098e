"""A stage that claims pixels by a threshold on one feature."""

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from hsi_torch.core.part import Spec
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.stage import Classes, Stage, class_mask, listed_classes
from hsi_torch.samples.sample import Sample

_SIGNS = {"above": [1], "below": [-1], None: [1, -1]}
_SOFTNESS = 0.01  # the width of the cut in `forward`, in deviations of the feature


class Threshold(Stage):
    """Claims the pixels in which one feature lies strictly above, or below, a cut.

    What is not given is fitted, for the fewest training errors.

    Args:
        classes: The codes or names of the classes that lie beyond the cut. By default, those that
            lie mostly beyond a given cut; with no cut either, it finds the class with the most
            pixels beyond all others, and claims just that tail.
        feature: The number, from 0, of a band or feature of the cascade's input.
        side: `above` or `below`.
        classifier: Chooses among the classes, if there are several.
        exclusive: Whether later stages are fitted without those classes. A tail is never so.

    Attributes:
        column, sign, level: It claims where sign · (x[column] − level) > 0.
    """

    column: Tensor
    sign: Tensor
    level: Tensor
    width: Tensor

    def __init__(
        self,
        classes: Classes = None,
        feature: int | None = None,
        side: str | None = None,
        cut: float | None = None,
        classifier: Classifier | Spec = "gaussian",
        exclusive: bool = True,
    ) -> None:
        super().__init__(classifier)
        check_choice("side", side, _SIGNS)
        check_choice("exclusive", exclusive, (True, False))
        if feature is not None:
            check_number("feature", feature, least=0, whole=True)
        if cut is not None:
            check_number("cut", cut, least=-1e300, most=1e300)
            if feature is None or side is None:
                raise InputError("A threshold with a given cut needs its feature and its side.")
        self.classes, self.feature, self.side = listed_classes(classes), feature, side
        self.cut, self.exclusive = cut, exclusive
        self.declare("column", "sign", "level", "width")

    def fit(self, sample: Sample, open_classes: Tensor) -> Tensor:
        if self.feature is not None:
            check_number("A threshold's feature", self.feature, 0, sample.bands - 1, whole=True)
        x, index = (part[open_classes[sample.index]] for part in (sample.x, sample.index))
        named = class_mask(self.classes, sample, open_classes) if self.classes else None
        if self.cut is None:
            own, whole = self._fit_cut(x, index, named, len(open_classes)), named is not None
        else:
            self._place(x, self.feature or 0, _SIGNS[self.side][0], self.cut)
            beyond = index[self._excess(x)[:, 0] > 0].bincount(minlength=len(open_classes))
            shares = (beyond / sample.counts).where(open_classes, -1)
            own = shares > 0.5 if named is None else named
            if not (whole := bool(own.any())):  # only tails lie beyond it
                own[shares.argmax()] = True
        self._fit_classifier(sample, own)
        return open_classes & ~own if whole and self.exclusive else open_classes

    def forward(self, x: Tensor, classes: int) -> tuple[Tensor, Tensor]:
        odds = (self._excess(x) / self.width).to(x.dtype)
        return logsigmoid(odds) + self._log_posteriors(x, classes), logsigmoid(-odds)

    def decide(self, x: Tensor) -> tuple[Tensor, Tensor]:
        claimed = self._excess(x)[:, 0] > 0
        return claimed, self._answers(x[claimed])

    def rule(self) -> str:
        return f"feature {int(self.column)} {'>' if self.sign > 0 else '<'} {float(self.level):.5g}"

    def _claims(self, x: Tensor, answers: Tensor) -> Tensor:
        return self._excess(x)[:, 0] > 0

    def _excess(self, x: Tensor) -> Tensor:
        return self.sign * (x.index_select(1, self.column).double() - self.level)

    def _fit_cut(self, x: Tensor, index: Tensor, own: Tensor | None, classes: int) -> Tensor:
        """Search the features and sides that are allowed, and return the classes claimed."""
        best = -torch.inf
        for column in range(x.shape[1]) if self.feature is None else [self.feature]:
            for sign in _SIGNS[self.side]:
                values, order = (sign * x[:, column]).sort(descending=True, stable=True)
                ranked = index[order]
                if own is None:  # one stranger in the tail outweighs all its other pixels
                    claimed = torch.arange(classes, device=x.device) == ranked[0]
                    gain, cut = best_cut(values, torch.where(claimed[ranked], 1, -len(x)))
                else:
                    claimed = own
                    gain, cut = best_cut(values, torch.where(claimed[ranked], 1, -1))
                if gain > best:
                    best, chosen = gain, claimed
                    self._place(x, column, sign, sign * cut)
        return chosen

    def _place(self, x: Tensor, column: int, sign: int, level: float) -> None:
        self.column = torch.tensor([column], device=x.device)
        self.sign, self.level = x.new_tensor(sign), x.new_tensor(level)
        self.width = x.new_tensor(_SOFTNESS * (float(x[:, column].std(correction=0)) or 1))


def best_cut(values: Tensor, gains: Tensor) -> tuple[float, float]:
    """Return the greatest total gain of the values above a cut, and that cut.

    Cuts lie midway between unequal values, or at the top, where they claim nothing. Among equal
    totals the widest gap wins: it adds a fraction to the gain.

    Args:
        values: Descending, `(N,)`.
        gains: Whole numbers, `(N,)`.

    >>> best_cut(torch.tensor([9.0, 8.0, 4.0, 1.0]), torch.tensor([1, 1, -1, 1]))
    (2.25, 6.0)
    """
    gaps = values[:-1] - values[1:]
    totals = (gains[:-1].cumsum(0) + gaps / (2 * gaps.sum())).where(gaps > 0, -torch.inf)
    totals = torch.cat([totals.new_zeros(1), totals])
    cuts = torch.cat([values[:1], values[1:] + gaps / 2])
    return float(totals.max()), float(cuts[totals.argmax()])
