"""Whether a frozen DINOv2-small helps LDA or `auto`, on the same splits with and without it.

    python -m scripts.benchmarks.backbone [--draws 6] [--seed 0]

It needs the `backbone` extra, and downloads facebook/dinov2-small. The backbone sees three MNF
components, and its features are reduced to 16 and set beside the bands. None of that needs a
label, so it is done once for each scene. Seeds from 0 are for reporting.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np
import torch
from torch import Tensor, nn

import hsi_torch as hsi
from hsi_torch.data.scenes import labelled_scene
from hsi_torch.samples.screening import complete_pixels
from scripts.benchmarks.common import DEVICE, print_table, run_parts
from scripts.benchmarks.few_labels import gain
from scripts.benchmarks.peers import on_scene
from scripts.benchmarks.scenes import PROTOCOLS, SCENES, Pair, Scene, scene

_PATCH, _BLOCK = 14, 64


class Dino(nn.Module):
    """DINOv2's patch tokens as a grid, with one token for each `cell` × `cell` pixels."""

    def __init__(self, cell: int = 4) -> None:
        from transformers import AutoModel

        super().__init__()
        self.cell, self.vit = cell, AutoModel.from_pretrained("facebook/dinov2-small")

    def forward(self, x: Tensor) -> Tensor:
        cells = x.shape[-1] // self.cell
        enlarged = nn.functional.interpolate(x, _PATCH * cells, mode="bilinear")
        tokens = self.vit(enlarged).last_hidden_state[:, 1:]
        return tokens.mT.unflatten(2, (cells, cells))


def with_backbone(place: Scene) -> Scene:
    """Return the scene with the backbone's features after its bands."""
    pixels = hsi.open_cube(place.cube).read_float(slice(None), slice(None))
    steps = hsi.Pipeline("gaussian", [hsi.MNF(3), hsi.Scale()])
    steps = hsi.fit_scene(steps, pixels, _lattice(pixels))
    components = steps.transform(pixels).float().numpy()
    # The reduction is fitted to four blocks from all over the scene, to spare a second pass.
    rows, cols = (_two_spans(size) for size in pixels.shape[:2])
    mosaic = components[rows][:, cols]
    data = labelled_scene(mosaic, _lattice(mosaic))
    step = hsi.Encoder(Dino, block=_BLOCK, halo=8, after=[hsi.PCA(16)])
    step.fit_sample(complete_pixels(data.sample(np.arange(len(data.x)), DEVICE)))
    features = step(torch.from_numpy(components).to(DEVICE)).cpu().numpy()
    richer = copy(place)
    richer.cube = np.dstack([pixels, features]).astype(np.float32)
    return richer


def _lattice(image: np.ndarray) -> np.ndarray:
    """A fit wants labels, but these steps use them only to choose pixels. They are no classes."""
    labels = np.zeros(image.shape[:2], np.int64)
    labels[::4, ::8], labels[::4, 4::8] = 1, 2
    return labels


def _two_spans(size: int) -> np.ndarray:
    if size <= 2 * _BLOCK:
        return np.arange(size)
    return np.concatenate([np.arange(_BLOCK) + (size * n) // 4 - _BLOCK // 2 for n in (1, 3)])


def accuracies(place: Scene, pair: Pair, seed: int) -> list[float]:
    return [on_scene("LDA on bands", place, pair), place.accuracy("auto", pair, seed)]


def draws_of(name: str, seeds: Sequence[int]) -> list[list[list[list[float]]]]:
    """Return accuracies by protocol, draw, without and with the backbone, and model."""
    both = scene(name), with_backbone(scene(name))
    return [
        [
            [accuracies(place, pair, seed) for place in both]
            for seed, pair in zip(seeds, both[0].splits(rule, seeds), strict=True)
        ]
        for rule in PROTOCOLS.values()
    ]


def compare(draws: int, seed: int) -> None:
    found = np.array([draws_of(name, range(seed, seed + draws)) for name in SCENES])
    for protocol, own in zip(PROTOCOLS, found.swapaxes(0, 1), strict=True):
        print(f"{protocol}: means of {draws} draws; paired gains ± their standard error\n")
        plain, gains = own[:, :, 0].mean(1), own[:, :, 1] - own[:, :, 0]
        means, errors = gains.mean(1), gains.std(1, ddof=1) / draws**0.5
        overall = plain.mean(0), means.mean(0), np.linalg.norm(errors, axis=0) / len(SCENES)
        rows = [
            [name, base[0], gain(mean[0], error[0]), base[1], gain(mean[1], error[1])]
            for name, base, mean, error in [
                *zip(SCENES, plain, means, errors, strict=True),
                ("Mean", *overall),
            ]
        ]
        print_table(["Scene", "LDA", "With the backbone", "auto", "With the backbone"], rows)


if __name__ == "__main__":
    run_parts(__doc__, {"scenes": compare}, draws=6, seed=0)
