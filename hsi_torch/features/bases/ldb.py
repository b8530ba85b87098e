"""Local discriminant bases."""

import math

import torch
from torch import Tensor

from hsi_torch.core.limits import check_memory
from hsi_torch.errors import check_number
from hsi_torch.features.bases.basis import Basis
from hsi_torch.samples.sample import Sample
from hsi_torch.stats.covariance import variances


class LDB(Basis):
    """The Haar wavelet packets of greatest (Γ₁ − Γ₂) ln(Γ₁/Γ₂), after Saito and Coifman.

    Γₖ = Σ coefficient² / Σ‖x‖² is the share of a class's energy in a coordinate. Spectra are
    padded with zeros to a power of two. Of the orthonormal bases in the tree of packets, the one
    with the greatest summed score is taken, and then its best coordinates. Energy is measured
    from zero, so give it spectra that have not been centred.

    Args:
        components: How many coordinates to keep, if there are that many bands.
    """

    def __init__(self, components: int = 10) -> None:
        super().__init__()
        check_number("components", components, least=1, whole=True)
        self.components = components

    def _choose(self, sample: Sample) -> Tensor:
        moments = sample.moments
        raw = moments.means[:, :, None] * moments.means[:, None] * moments.counts[:, None, None]
        raw = raw + moments.scatter
        raw = raw / variances(raw).sum(-1).clamp(min=1e-300)[:, None, None]
        *parents, basis = _haar_packets(sample.bands, raw)
        scores = _divergence(raw, basis)
        for level, packets in reversed(list(enumerate(parents))):
            own, below = _divergence(raw, packets).view(2**level, -1), scores.view(2**level, -1)
            kept = (own.sum(1) >= below.sum(1)).repeat_interleave(own.shape[1])
            basis, scores = packets.where(kept, basis), own.flatten().where(kept, scores)
        order = scores.argsort(descending=True, stable=True)
        return basis[:, order[: min(self.components, sample.bands)]]


def _haar_packets(bands: int, like: Tensor) -> list[Tensor]:
    """Return the basis `(B, P)` at each level; at level l it is 2ˡ packets side by side."""
    depth = (bands - 1).bit_length()
    check_memory(
        8 * (depth + 1) * bands * 2**depth,
        f"Wavelet packets of {bands:,} bands",
        "Merge or select bands first.",
    )
    levels = [torch.eye(bands, 2**depth).to(like)]
    for level in range(depth):
        even, odd = levels[-1].view(bands, 2**level, -1, 2).unbind(-1)
        levels.append(torch.stack([even + odd, even - odd], 2).flatten(1) / math.sqrt(2))
    return levels


def _divergence(raw: Tensor, basis: Tensor) -> Tensor:
    """Return (Γᵢ − Γⱼ) ln(Γᵢ/Γⱼ) for each column, summed over the pairs of classes."""
    energy = ((raw @ basis) * basis).sum(1).clamp(min=1e-30)
    logs = energy.log()
    return len(raw) * ((energy - energy.mean(0)) * (logs - logs.mean(0))).sum(0)
