"""A frozen network that looks at a pixel's neighbours, as a step before any head."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from hsi_torch.core.part import Spec, build_all
from hsi_torch.core.pixels import as_pixels, has_data
from hsi_torch.errors import InputError, check_choice, check_number
from hsi_torch.features.frozen import Frozen
from hsi_torch.features.spatial.geometry import (
    Geometry,
    checked_output,
    made_up_image,
    probe,
    round_up,
)
from hsi_torch.features.spatial.step import SpatialTransform
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample

_MOST_PIXELS = 4096  # of a halo, a stride or a block
_BATCH_PIXELS = 2**14


class Encoder(Frozen, SpatialTransform):
    """Runs a frozen module that maps images `(N, B, H, W)` to features `(N, F, H, W)`.

    The output may also be a coarser grid, which is interpolated back. The module is copied, kept
    in eval mode and saved with its weights. It sees the mean training pixel in place of nodata,
    and nodata stays nodata. The fit probes it, and refuses one whose tiles would not agree.

    Args:
        module: A torch module. Or its class, a function that makes it, its registered name or its
            spec, which gets `channels=` if it takes that.
        halo: How many pixels an output looks beyond those that it covers: 1 for each 3 × 3
            convolution at full size. With `block`, the context that each block gets on every side.
        stride: Moving the image by so many pixels only moves the output: 8 for a U-Net that
            halves three times. By default the fit finds it.
        block: Run the module on squares of this side, which lie fixed on the image's grid. It then
            always gets `block + 2 * halo` pixels a side, and may look anywhere, as attention does.
        before: Transforms of single pixels that make the module's input, such as `[hsi.MNF(3)]`.
        after: Transforms of single pixels that its features go through, such as `[hsi.PCA(16)]`.
        append: Give the step's own input too, ahead of the features.
        weights: A file with the module's `state_dict`, from safetensors or `torch.save`; or a
            model file that holds the same module. It is read by `fit`.
        checksum: Of the weights that it must have. It is taken from a module that is given as an
            instance, so that a config of the run cannot go on with others unnoticed.
        seed: For the weights that a new module draws.

    >>> images = torch.randn(2, 9, 7, 4)
    >>> step = Encoder(torch.nn.Conv2d(4, 6, 3, stride=2, padding=1), halo=1)
    >>> step.fit(images.flatten(0, 2))(images).shape, step.stride
    (torch.Size([2, 9, 7, 6]), 2)
    """

    layout: Tensor

    def __init__(
        self,
        module: Any,
        halo: int = 0,
        stride: int | None = None,
        block: int | None = None,
        before: Sequence[Transform | Spec] = (),
        after: Sequence[Transform | Spec] = (),
        append: bool = False,
        weights: str | None = None,
        checksum: str | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__(module, weights, checksum, seed)
        check_number("halo", halo, least=0, most=_MOST_PIXELS, whole=True)
        for name, size in (("stride", stride), ("block", block)):
            if size is not None:
                check_number(name, size, least=1, most=_MOST_PIXELS, whole=True)
        if stride and block:
            raise InputError("Give stride or block, not both: blocks are their own stride.")
        check_choice("append", append, (True, False))
        self._reach, self._period, self.block, self.append = halo, stride, block, append
        self.before: Any = build_all(before, Transform)
        self.after: Any = build_all(after, Transform)
        if any(isinstance(step, SpatialTransform) for step in (*self.before, *self.after)):
            raise InputError("before and after take steps of single pixels. Put others beside it.")
        self._geometry = Geometry(stride or 1)
        self.declare("layout")  # the module's channels, and its geometry

    @property
    def halo(self) -> int:
        """The module's own, with what whole strides and interpolation add to it."""
        scale = self._geometry.scale
        return self._reach + self.stride - 1 + (scale if scale > 1 else 0)

    @property
    def stride(self) -> int:
        """A window must start at a multiple of this, to give what the whole image gives."""
        return self.block or self._geometry.period

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"halo": self._reach, "stride": self._period}

    def forward(self, x: Any) -> Tensor:
        x = as_pixels(x)
        if x.ndim == 2 and not self.halo:  # a sample gives such a step its pixels, and no image
            return super().forward(x[:, None])[:, 0]
        return super().forward(x)

    def _fit(self, sample: Sample) -> None:
        for step in self.before:
            sample = sample.after(step.fit_sample(sample))
        self._build(sample.bands, sample.x.device)
        name = type(self.network).__name__
        if self.block:
            with torch.no_grad():
                image = made_up_image(sample.x, self.block + 2 * self._reach)
                checked_output(self._run, image, name)
        else:
            self._geometry = probe(self._run, sample.x, self._reach, self._period, name)
        self.layout = sample.index.new_tensor([sample.bands, *astuple(self._geometry)])
        if self.after and sample.scene is not None:
            imagery = sample.scene.imagery.after(self._encode, self.halo, self.stride)
            sample = sample.read_from(imagery)
        elif self.after and self.halo:
            raise InputError("The steps after an encoder need an image. Fit it with fit_scene.")
        elif self.after:
            sample = sample.after(self._encode)
        for step in self.after:
            sample = sample.after(step.fit_sample(sample))

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if "layout" in stored:
            for size in stored["layout"].tolist()[1:3]:
                check_number("An encoder's stride", size, least=1, most=_MOST_PIXELS)
            self._geometry = Geometry(*stored["layout"].tolist()[1:])
        super()._make_layers(stored)

    @property
    def scratch(self) -> int:
        shown = (1 + 2 * self._reach / self.block) ** 2 if self.block else 1  # blocks overlap
        return math.ceil(shown * super().scratch)

    def _example(self) -> Tensor:
        side = (
            self.block + 2 * self._reach if self.block else round_up(2 * self.halo + 1, self.stride)
        )
        return self.centre.new_zeros(1, int(self.layout[0]), side, side, dtype=torch.float32)

    def _channels(self, stored: Mapping[str, Tensor]) -> int:
        return int(stored["layout"][0])

    def _transform(self, x: Tensor) -> Tensor:
        features = self._encode(_through(self.before, x), self.after)
        features = torch.cat([x, features], -1) if self.append else features
        return features.where(has_data(x)[..., None], torch.nan)

    def _encode(self, x: Tensor, after: Sequence[Transform] = ()) -> Tensor:
        """Map the module's input `(..., H, W, B)` to its features, with nodata kept in place."""
        if x.ndim == 2:
            return self._encode(x[:, None], after)[:, 0]
        if 0 in x.shape:  # one pixel tells how many features there are
            width = self._encode(x.new_zeros(1, 1, x.shape[-1]), after).shape[-1]
            return x.new_empty(*x.shape[:-1], width)
        filler = _through(self.before, self.centre.to(x.dtype))
        present = has_data(x)[..., None]
        images = x.where(present, filler).reshape(-1, *x.shape[-3:]).movedim(-1, 1).contiguous()
        if self.block:
            found = self._by_blocks(images, self.block, after)
        else:
            found = _through(after, self._at_once(images).movedim(1, -1))
        found = found[:, : x.shape[-3], : x.shape[-2]]
        return found.reshape(*x.shape[:-1], found.shape[-1]).where(present, torch.nan)

    def _at_once(self, images: Tensor) -> Tensor:
        # Only a whole image is narrower than the halo, so this padding sets no tile apart from it.
        found = self._geometry.run(self._run, images, least=self.halo + 1)
        if self._geometry.scale == 1:
            return found
        return functional.interpolate(found, scale_factor=self._geometry.scale, mode="bilinear")

    def _by_blocks(self, images: Tensor, block: int, after: Sequence[Transform]) -> Tensor:
        """Return `(N, H, W, F)`. Each batch is reduced at once, since a backbone's F is large."""
        margin, side = self._reach, block + 2 * self._reach
        down, across = (round_up(size, block) - size for size in images.shape[2:])
        margins = (margin, margin + across, margin, margin + down)
        blocks = functional.pad(images, margins, "replicate")
        blocks = blocks.unfold(2, side, block).unfold(3, side, block).movedim(1, 3)
        inner, found = slice(margin, margin + block), []
        for batch in blocks.flatten(0, 2).split(max(_BATCH_PIXELS // side**2, 1)):
            features = self._run(batch.contiguous())
            if features.shape[-1] != side:
                features = functional.interpolate(features, (side, side), mode="bilinear")
            found.append(_through(after, features[..., inner, inner].movedim(1, -1)))
        grid = torch.cat(found).unflatten(0, blocks.shape[:3])  # (N, rows, cols, block, block, F)
        return grid.transpose(2, 3).flatten(3, 4).flatten(1, 2)


def _through(steps: Sequence[Transform], x: Tensor) -> Tensor:
    for step in steps:
        x = step(x)
    return x
