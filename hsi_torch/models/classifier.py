"""What users call on any model, built on the few members of `Method`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Self

import torch
from torch import Tensor

from hsi_torch.bands.bands import Bands
from hsi_torch.bands.frames import frame_profile, in_order
from hsi_torch.bands.scene_profile import SceneProfile
from hsi_torch.core.legend import Legend
from hsi_torch.core.part import beside
from hsi_torch.core.pixels import (
    as_float,
    as_pixels,
    check_bands,
    chunks_of,
    has_data,
    joined,
    take_pixels,
)
from hsi_torch.core.profile import BandProfile
from hsi_torch.errors import NotFittedError
from hsi_torch.models.contract import Method
from hsi_torch.models.draft import OPEN, Draft
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.screening import (
    check_two_classes,
    complete_pixels,
    measured_profile,
    scene_profile,
    warn_of_small_classes,
)


def likeliest(scores: Tensor) -> Tensor:
    """Return the index of the greatest of each pixel's scores `(..., C)`, or −1 if one is NaN."""
    best, index = scores.max(-1)
    return index.where(best == best, -1)


class Classifier(Method):
    """A fitted map from pixels `(..., B)` to log-posteriors `(..., C)`, and so to class codes.

    Attributes:
        legend: Class names and colours.
        profile: Wavelengths, scale and range of the training bands.
        scene_profile: What the whole training scene was like, if there was one.
    """

    adopts_modules_as = "network"

    def __init__(self) -> None:
        super().__init__()
        self.declare("classes", "centre")
        self.legend, self.profile = Legend(), BandProfile()
        self.scene_profile: SceneProfile | None = None

    @property
    def spatial(self) -> bool:
        """Whether the model needs an image, and not just pixels."""
        return False

    @property
    def halo(self) -> int:
        """How far the model looks around a pixel."""
        return 0

    @property
    def stride(self) -> int:
        """Its windows must start at rows and columns of the image that are multiples of this."""
        return 1

    @property
    def bands(self) -> int:
        """How many bands a pixel must have."""
        self.check_fitted()
        return len(self.centre)

    @property
    def band_mask(self) -> Tensor:
        """Which bands the model reads, `(B,)`."""
        return self.centre.new_ones(self.bands, dtype=torch.bool)

    @property
    def unclassified(self) -> int:
        """The code of nodata and rejected pixels: 0, or one below the least if 0 is a class."""
        self.check_fitted()
        codes = self.classes.tolist()
        return codes[0] - 1 if 0 in codes else 0

    def check_fitted(self) -> None:
        if self.classes is None:
            raise NotFittedError(
                f"This {type(self).__name__} is not fitted: call fit, fit_scene or load first."
            )

    def fit(self, x: Any, y: Any, groups: Any = None) -> Self:
        """Fit to pixels `(N, B)` and their classes `(N,)`, on a GPU if `x` or the model is on one.

        Classes are whole numbers, or text: that is numbered from 1, and named in `legend`.

        Args:
            groups: The field or polygon of each pixel. A model that cross-validates keeps each
                group on one side.
        """
        sample = Sample.of(beside(self, x), y, groups, profile=frame_profile(x))
        return self.fit_sample(self._admit(sample))

    def fit_sample(self, sample: Sample) -> Self:
        """Fit to a sample that has been screened. Composites fit their members by this."""
        with self._fitting(sample):
            self._fit(sample)
        return self

    def forward(self, x: Any) -> Tensor:
        """Return log-posteriors `(..., C)`: float64 for float64 pixels, and NaN for NaN ones."""
        x = self._checked(x)
        scores = self._scores(as_float(x).reshape(-1, self.bands))
        if torch.compiler.is_exporting():  # torch 2.9 would fix the batch size of transposed scores
            scores = scores.clone(memory_format=torch.contiguous_format)
        return scores.log_softmax(-1).reshape(*x.shape[:-1], len(self.classes))

    def log_posteriors(self, x: Any) -> Tensor:
        """Return what `forward` does, without gradients and in bounded memory."""
        x = self._checked(x)
        scores = self._in_chunks(self.forward, x.reshape(-1, self.bands))
        return scores.reshape(*x.shape[:-1], len(self.classes))

    def predict(self, x: Any) -> Tensor:
        """Return class codes `(...)`, with `unclassified` for NaN and rejected pixels."""
        index = self.predict_index(x)
        return self._codes().take(index)

    @torch.no_grad()
    def predict_index(self, x: Any) -> Tensor:
        """Return each pixel's class index, `(...)`, or −1 if it is unclassified."""
        x = self._checked(x)
        return self._predict(x.reshape(-1, self.bands).to(self.centre.device)).reshape(x.shape[:-1])

    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        """Return what `predict_index` and `log_posteriors` do, sharing the work if they can."""
        return self.predict_index(x), self.log_posteriors(x)

    def tile_values(self, scores: bool, chunked: bool) -> int:
        """Return the most floats that predicting holds at once, for each pixel that it is given.

        Args:
            scores: Whether the log-posteriors are wanted too.
            chunked: Work on single pixels goes in chunks of a CPU's cache, which do not count.
        """
        return 0 if chunked else 2 * (self.bands + self.scratch) + 4 * len(self.classes)

    def prepare_drafts(self) -> None:
        """Work out what `draft` needs, which cannot be done inside a graph."""

    def draft(self, x: Tensor, scores: bool) -> Draft:
        """Predict pixels on the model's device in a way that one graph can hold."""
        return Draft(*self.predict_with_scores(x)) if scores else Draft(self.predict_index(x), None)

    @torch.no_grad()
    def settle(self, draft: Draft) -> bool:
        """Decide a contiguous draft's open pixels, in place, and return whether there were any."""
        if draft.seen is None or not len(
            places := (draft.indices.view(-1) == OPEN).nonzero()[:, 0]
        ):
            return False
        draft.indices.view(-1)[places], scores = self._settle(draft.seen, places)
        if scores is not None and draft.scores is not None:
            draft.scores.view(-1, len(self.classes))[places] = scores
        return True

    def _settle(self, seen: Tensor, places: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return the class indices of these flattened places, and their scores if those change."""
        return self.predict_index(take_pixels(seen, places)), None

    def _admit(self, sample: Sample) -> Sample:
        """Screen a user's training data, note its legend and profile, and return what is usable."""
        usable = check_two_classes(self._screen(sample))
        warn_of_small_classes(usable)
        self.legend, self.profile = usable.legend, measured_profile(usable)
        self.scene_profile = scene_profile(usable)
        return usable

    def _screen(self, sample: Sample) -> Sample:
        return complete_pixels(sample)

    @contextmanager
    def _fitting(self, sample: Sample) -> Iterator[None]:
        self.classes, self.centre = sample.classes, sample.mean
        try:
            yield
        except BaseException:
            self.declare("classes")  # half a fit must not pass for a whole one
            raise

    def _codes(self) -> Tensor:
        """Return the code of each class index, and last that of −1."""
        return torch.cat([self.classes, self.classes.new_tensor([self.unclassified])])

    def _predict(self, x: Tensor) -> Tensor:
        """Map any number of pixels `(N, B)`, in their stored dtype, to class indices.

        A model with a compiled path to the labels of `_decide` takes it here.
        """
        return self._in_chunks(lambda chunk: self._decide(chunk).where(has_data(chunk), -1), x)

    @torch.no_grad()
    def _in_chunks(self, function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
        return joined([function(chunk) for chunk in self._chunks(x)])

    @torch.no_grad()
    def _both(
        self, function: Callable[[Tensor], tuple[Tensor, Tensor]], x: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the class indices and scores that a function gives for chunks of `(..., B)`."""
        answers = [function(chunk) for chunk in self._chunks(x.reshape(-1, self.bands))]
        index, scores = (joined([answer[place] for answer in answers]) for place in (0, 1))
        return index.reshape(x.shape[:-1]), scores.reshape(*x.shape[:-1], scores.shape[-1])

    def _chunks(self, x: Tensor) -> Iterator[Tensor]:
        # A graph takes no chunks, and torch.compile cannot follow a `scratch` that calls `super`.
        scratch = 1 if torch.compiler.is_compiling() else self.scratch
        for chunk in chunks_of(x, scratch, self.centre.device):
            yield chunk.to(self.centre.device)

    def _checked(self, x: Any) -> Tensor:
        if hasattr(x, "columns"):
            x = in_order(x, Bands.trained(self.profile, self.band_mask))
        pixels = as_pixels(x)
        check_bands(pixels, self.bands)
        return pixels if isinstance(x, Tensor) else pixels.to(self.centre.device)
