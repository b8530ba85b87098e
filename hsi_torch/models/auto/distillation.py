"""Distillation: the transfer set that a pool's student learns on, and the few axes it needs."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import torch
from torch import Tensor

from hsi_torch.core.pixels import has_data
from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.features.spatial.surroundings import Surroundings
from hsi_torch.features.transform import Transform
from hsi_torch.models.auto.student import Student
from hsi_torch.models.classifier import Classifier
from hsi_torch.samples.sample import Sample
from hsi_torch.samples.thinning import thin

_SCENE_PIXELS = 16_384
_NEARBY_PIXELS = 6144
_NEARBY = 4  # rows and columns
_BLENDS = 2048
_PROBES = 1024
_AXES = 24


def distil(
    teacher: Classifier,
    encoder: SceneEncoder,
    sample: Sample,
    levels: Sequence[int],
    student: Student,
) -> tuple[list[Transform], Sample]:
    """Give the student its transfer set. Return the steps to its input, and the sample there.

    Args:
        teacher: A fitted classifier of `sample`, which is encoded.
        levels: Those of the means that it reads, without 0.
    """
    x = _transfer_pixels(sample, student.seed)
    scores = teacher.log_posteriors(x[:, : teacher.bands])
    mixture = _needed_axes(teacher, encoder, levels, x)

    def narrowed(x: Tensor) -> Tensor:
        return torch.cat([encoder.at(x, level) @ mixture.to(x.dtype) for level in (0, *levels)], -1)

    student.transfer_set = narrowed(x), scores
    steps: list[Transform] = [*deepcopy(encoder.first), encoder.axes.combined(mixture)]
    sample = sample.after(narrowed)
    if levels:
        # The guide comes first among the old axes and the new, so the edges are the same.
        around = Surroundings(levels, encoder.edges_of(mixture.shape[1]))
        around.centre = sample.mean[: mixture.shape[1]]
        steps.append(around)
    return steps, sample


def _transfer_pixels(sample: Sample, seed: int) -> Tensor:
    """Return pixels from all over the scene, from around each class's labels, and blends of them.

    The second kind keeps a rare class in the transfer set. The third fills the gaps between the
    kinds of cover, where the next scene may have pixels.
    """
    scene = sample.scene
    assert scene is not None
    generator = torch.Generator().manual_seed(seed)
    labelled = thin(sample.index, _NEARBY_PIXELS, seed)
    image, place = (
        scene.positions[labelled.cpu()]
        .repeat(max(_NEARBY_PIXELS // len(labelled), 1), 1)
        .split([1, 2], 1)
    )
    place = place + torch.randint(-_NEARBY, _NEARBY + 1, place.shape, generator=generator)
    last = torch.tensor([each.size for each in scene.imagery.images])[image[:, 0]] - 1
    nearby = replace(scene, positions=torch.cat([image, place.clamp(min=0).minimum(last)], 1))
    kinds = [sample.x[labelled], nearby.gather(), scene.imagery.pixels(_SCENE_PIXELS)]
    x = torch.cat([kind.float() for kind in kinds])
    x = x[has_data(x)]
    ends = torch.randint(len(x), (2, _BLENDS), generator=generator).to(x.device)
    along = torch.rand(_BLENDS, 1, generator=generator).to(x.device)
    return torch.cat([x, x[ends[0]].lerp(x[ends[1]], along)])


def _needed_axes(
    teacher: Classifier, encoder: SceneEncoder, levels: Sequence[int], x: Tensor
) -> Tensor:
    """Return the mixture of the averaged axes, `(F, K)`, that keeps most of what the teacher uses.

    It holds the guide, and then the principal components of the teacher's local linear rules: the
    gradients of the odds between its two best classes, taken as features of the scene.
    """
    with torch.inference_mode(False), torch.enable_grad():
        probes = x[:: max(len(x) // _PROBES, 1)].double().clone().requires_grad_()
        best = teacher(probes[:, : teacher.bands]).topk(2).values
        (slopes,) = torch.autograd.grad((best[:, 0] - best[:, 1]).sum(), probes)
    slopes = torch.cat([encoder.at(slopes, level) for level in (0, *levels)])
    covariance = encoder.at(x, 0).double().T.cov()
    guide = encoder.guide
    identity = torch.eye(len(covariance), dtype=torch.float64, device=x.device)
    # What the guide cannot predict of each axis.
    known = torch.linalg.pinv(covariance[:guide, :guide], hermitian=True) @ covariance[:guide]
    residual = identity - identity[:, :guide] @ known
    sizes, turn = torch.linalg.eigh(slopes.T @ slopes)
    # The floor keeps, last, the axes that it hardly uses.
    rules = residual @ (turn * (sizes.clamp(min=0) + 1e-6 * sizes[-1]).sqrt())
    variances, components = torch.linalg.eigh(rules.T @ covariance @ rules)
    count = min(_AXES, len(encoder.axes.centre)) - guide
    kept = (rules @ components / variances.clamp(min=1e-9 * variances[-1] + 1e-30).sqrt()).flip(1)
    return torch.cat([identity[:, :guide], kept[:, :count]], 1)
