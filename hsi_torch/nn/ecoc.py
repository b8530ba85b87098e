"""Error-correcting output codes as the head of a network."""

from typing import Any, Self

import torch
from torch import Tensor, nn

from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.nn.bch import bch_codewords
from hsi_torch.nn.gates import Gates
from hsi_torch.nn.layer import Layer, bare_classifier, check_sizes, screened
from hsi_torch.nn.sides import log_likelihoods

CODES = ("bch", "one_vs_rest")


def code_sides(code: str, classes: int) -> Tensor:
    """Return the classes' words as columns of ±1, `(K, C)`, less the bits that all share."""
    bits = bch_codewords(classes).T if code == "bch" else torch.eye(classes, dtype=torch.int8)
    return (2 * bits[bits.amin(1) < bits.amax(1)] - 1).contiguous()


class ECOCHead(Layer):
    """P(c | x) ∝ Πₖ σ(sₖ꜀·oₖ(x)), where sₖ꜀ = ±1 is bit k of class c's word and oₖ its log-odds.

    Each oₖ is a sum of quadratics in R projections of the pixel, since a bit sets unlike classes
    against each other.

    Args:
        code: `bch` has 15 bits for up to 32 classes, 31 up to 2,048 and 63 beyond, less those that
            all classes share. `one_vs_rest` has a bit for each class.
        directions: R.

    Attributes:
        bits: The module that maps `(N, F)` to o, `(N, K)`.
        sides: s, `(K, C)`.

    >>> head = ECOCHead(8, 9)
    >>> head(torch.zeros(4, 5, 8)).shape, head.sides.shape
    (torch.Size([4, 5, 9]), torch.Size([14, 9]))
    """

    sides: Tensor

    def __init__(self, features: int, classes: int, code: str = "bch", directions: int = 6) -> None:
        super().__init__()
        check_sizes(features, classes)
        check_choice("code", code, CODES)
        check_number("directions", directions, least=1, most=256, whole=True)
        with torch.device("cpu"):  # the words are read here, also if the layer is made on `meta`
            sides = code_sides(code, classes)
        self.bits: Any = Gates.drawn(features, len(sides), directions)
        self.register_buffer("sides", sides.to(self.bits.weight.device))

    @classmethod
    def around(cls, bits: nn.Module, sides: Tensor | None = None) -> Self:
        """Return a layer that decodes the log-odds of any module, as a classifier holds it."""
        layer = cls.__new__(cls)
        Layer.__init__(layer)
        layer.bits = bits
        layer.register_buffer("sides", sides)
        return layer

    @classmethod
    def from_classifier(cls, model: Any) -> Self:
        """Return a trainable layer with the log-posteriors of a code with a Fisher head."""
        model = bare_classifier(model)
        held = getattr(model, "layer", None)
        if not isinstance(held, ECOCHead):
            raise InputError(
                f"An ECOCHead is set from an output code, not from a {type(model).__name__}. "
                "Fit hsi_torch.CodeClassifier."
            )
        if type(held.bits).__name__ != "FisherHead":
            raise InputError(
                f"The bits of this code are a {type(held.bits).__name__}, which an ECOCHead cannot "
                "train. Fit the code with its default head."
            )
        return cls.around(Gates.fitted(held.bits), held.sides.clone())

    def forward(self, x: Tensor) -> Tensor:
        """Map `(..., F)` to log-posteriors `(..., C)`."""
        x, present = screened(
            x, self.bits.features if isinstance(self.bits, Gates) else x.shape[-1]
        )
        scores = self.scores(x.reshape(-1, x.shape[-1])).log_softmax(-1)
        return scores.reshape(*x.shape[:-1], self.sides.shape[1]).where(present, torch.nan)

    def scores(self, x: Tensor) -> Tensor:
        """Return the log-likelihood of each word, `(N, C)`, for floats `(N, F)`."""
        return log_likelihoods(self.bits(x), self.sides)
