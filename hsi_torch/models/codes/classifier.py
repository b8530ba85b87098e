"""Error-correcting output codes, and one class against the rest."""

import torch
from torch import Tensor

from hsi_torch.core.part import Spec
from hsi_torch.errors import check_choice
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.decomposition import TwoGroupClassifier, disagreements
from hsi_torch.models.head import Head, as_head
from hsi_torch.models.legacy import format_1
from hsi_torch.nn.ecoc import CODES, ECOCHead, code_sides
from hsi_torch.nn.sides import log_likelihoods
from hsi_torch.samples.sample import Sample

# A bit sets unlike classes against each other, which takes a curved boundary and a firm ridge.
_HEAD = {"kind": "fisher_head", "covariance": {"kind": "steadied", "ridge": 10}, "directions": 6}


class CodeClassifier(TwoGroupClassifier):
    """Gives each class a word of bits, learns each bit from all pixels, and picks the nearest word.

    Dietterich and Bakiri (1995), "Solving multiclass learning problems via error-correcting
    output codes".

    Args:
        code: `bch` has 15 bits for up to 32 classes, 31 up to 2,048 and 63 beyond, less those that
            all classes share. `one_vs_rest` has a bit for each class.
        head: What learns the bits: a head, or any classifier; by default a curved Fisher head.
        decoding: `likelihood` takes the word of greatest summed log-posterior, as `forward` does.
            `hamming` takes the word with the fewest wrong bits, and the likeliest on a tie.

    Attributes:
        layer: The words, with the head as their bits.
    """

    _upgrade = staticmethod(format_1.code)

    def __init__(
        self,
        code: str = "bch",
        head: Head | Classifier | Spec | None = None,
        decoding: str = "likelihood",
    ) -> None:
        super().__init__()
        self.layer = ECOCHead.around(as_head(_HEAD if head is None else head))
        check_choice("code", code, CODES)
        check_choice("decoding", decoding, ("likelihood", "hamming"))
        self.code, self.decoding = code, decoding

    @property
    def head(self) -> Head:
        return self.layer.bits

    @property
    def sides(self) -> Tensor:
        """The words as columns of ±1, `(K, C)`."""
        return self.layer.sides

    def _fit(self, sample: Sample) -> None:
        self.layer.sides = code_sides(self.code, len(sample.classes)).to(sample.classes.device)
        self.head.fit_sides(sample, self.sides)

    def _scores(self, x: Tensor) -> Tensor:
        return self.layer.scores(x)

    def _decide(self, x: Tensor) -> Tensor:
        odds = self.head.answer(x)
        scores = log_likelihoods(odds, self.sides)
        if self.decoding == "hamming":
            wrong = disagreements(odds, self.sides)
            scores = scores.where(wrong == wrong.amin(1, keepdim=True), -torch.inf)
        return scores.argmax(1)
