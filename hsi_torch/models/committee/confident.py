"""A stage that claims the pixels of which a classifier is sure."""

import math

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from hsi_torch.core.part import Spec
from hsi_torch.errors import check_number
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.committee.stage import NEVER, Classes, Stage, class_mask, listed_classes
from hsi_torch.models.committee.threshold import best_cut
from hsi_torch.samples.sample import Sample

_FOLDS = 3
_UNREACHABLE = 1e30


class Confident(Stage):
    """Claims a pixel if a classifier gives it one of some classes, with enough confidence.

    The classifier learns every class that is still open. A pixel that it rejects is passed on.

    Args:
        classes: The codes or names of the classes that it may claim; by default all.
        confidence: The least posterior of that class. At 0 the classes are the stage's alone,
            and later stages are fitted without them. By default it is fitted.
        error_cost: The fitted confidence claims the most right answers in cross-validation, less
            this many for each wrong one.

    Attributes:
        odds: The confidence as log-odds, which stay apart where posteriors round to 1.
    """

    claimable: Tensor
    odds: Tensor

    def __init__(
        self,
        classifier: Classifier | Spec = "gaussian",
        classes: Classes = None,
        confidence: float | None = None,
        error_cost: int = 50,
        seed: int = 0,
    ) -> None:
        super().__init__(classifier)
        if confidence is not None:
            check_number("confidence", confidence, least=0, most=1)
        check_number("error_cost", error_cost, least=1, whole=True)
        check_number("seed", seed, whole=True)
        self.classes, self.confidence = listed_classes(classes), confidence
        self.error_cost, self.seed = error_cost, seed
        self.declare("claimable", "odds")

    def fit(self, sample: Sample, open_classes: Tensor) -> Tensor:
        self.claimable = open_classes.clone()
        if self.classes:
            self.claimable = class_mask(self.classes, sample, open_classes)
        self._fit_classifier(sample, open_classes)
        if self.confidence is None:
            self.odds = sample.x.new_tensor(self._fit_odds(sample, open_classes))
        else:
            self.odds = sample.x.new_tensor(self.confidence).logit().clamp(NEVER, _UNREACHABLE)
        return open_classes & ~self.claimable if self.confidence == 0 else open_classes

    def forward(self, x: Tensor, classes: int) -> tuple[Tensor, Tensor]:
        scores = self._log_posteriors(x, classes)
        excess = _log_odds(scores)[:, None] - self.odds.to(x.dtype)
        sure = (logsigmoid(excess) + scores).clamp(min=NEVER)
        passed = torch.cat([logsigmoid(-excess), sure.where(~self.claimable, NEVER)], 1)
        return sure.where(self.claimable, NEVER), passed.logsumexp(1, keepdim=True)

    def decide(self, x: Tensor) -> tuple[Tensor, Tensor]:
        places = self._answers(x)
        claimed = self._claims(x, places)
        return claimed, places[claimed]

    def rule(self) -> str:
        odds = float(self.odds)
        if odds >= _UNREACHABLE:
            return "none: it is never sure enough"
        if self.confidence is None:
            return f"odds of at least 10^{odds / math.log(10):.1f} to 1"
        return f"a posterior of at least {self.confidence:g}" if self.confidence else "its classes"

    def _claims(self, x: Tensor, answers: Tensor) -> Tensor:
        claimed = (answers >= 0) & self.claimable[answers.clamp(min=0)]
        if self.confidence != 0:
            claimed &= _log_odds(self._log_posteriors(x, len(self.claimable))) >= self.odds
        return claimed

    def _fit_odds(self, sample: Sample, open_classes: Tensor) -> float:
        own = sample.select(open_classes[sample.index])
        odds, gains = [own.x.new_zeros(0)], [own.index.new_zeros(0)]
        for train, held in own.folds(_FOLDS, self.seed) if self.fitted else ():
            model = self.classifier.clone().fit_sample(own.select(train))
            index, scores = model.predict_with_scores(own.x[held])
            offered = (index >= 0) & self.claimable[self.class_indices[index]]
            odds.append(_log_odds(scores)[offered])
            gains.append(torch.where(index == own.index[held], 1, -self.error_cost)[offered])
        values, order = torch.cat(odds).sort(descending=True)
        if not len(values):
            return _UNREACHABLE
        # The least value is repeated a little lower, so that a cut can claim every pixel.
        values, order = torch.cat([values, values[-1:] - 1e-6]), torch.cat([order, order[-1:]])
        gain, cut = best_cut(values, torch.cat(gains)[order])
        return cut if gain > 0 else _UNREACHABLE


def _log_odds(scores: Tensor) -> Tensor:
    """Return ln(p / (1 − p)) for the greatest posterior p of each pixel."""
    best, place = scores.max(1, keepdim=True)
    return best[:, 0] - scores.scatter(1, place, NEVER).logsumexp(1)
