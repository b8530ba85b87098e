"""The fused CPU kernel: its plan for a model, and the call."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.models.gaussian.fast.staircase import Staircase
from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.native.dispatch import GROUPS, extension, is_readable, lanes_of, threads_for

_PRUNED_BANDS = 12  # with fewer, a whole score costs less than a place in a list


def project(
    x: Tensor, centre: Tensor, weight: Tensor, gates: list[Tensor], instruction_set: str | None
) -> np.ndarray:
    """Return the projections `(K, N or more)` or, with `gates`, the labels: see projection.py."""
    count, bands = x.shape
    chunk = GROUPS * min(1 + count // 4096, 8)  # a long run of pixels can be fetched ahead
    # Projections are written in whole groups of pixels, so each row has room for the last chunk.
    room = -(-count // chunk) * chunk
    out = np.empty(count, np.int64) if gates else np.empty((len(weight), room), np.float32)
    lanes = lanes_of(instruction_set)
    threads = threads_for(count * weight.numel())
    loads = torch.arange(bands, dtype=torch.int32), centre.float(), torch.ones(bands).float()
    arrays = [tensor.contiguous().numpy(force=True) for tensor in (*loads, weight.float(), *gates)]
    extension.project(x.numpy(force=True), out, lanes, threads, chunk, *arrays)
    return out


class KernelPlan:
    """Labels pixels in C, as `rule.decide` does.

    Args:
        prune: Whether to drop classes that cannot win; by default, if there are enough bands.
            The kernel still goes dense wherever the pixels defeat it.
        instruction_set: One of `instruction_sets()`; by default the first.

    Attributes:
        products: Multiply-adds in float32 so far.
        redone: Pixels so far that needed float64.
    """

    def __init__(
        self, rule: GaussianRule, prune: bool | None = None, instruction_set: str | None = None
    ) -> None:
        classes, bands = rule.means.shape
        self.lanes = lanes_of(instruction_set)
        self.prune = (bands >= _PRUNED_BANDS and classes > 2) if prune is None else prune
        edges = _edges(bands, classes, self.lanes, self.prune)
        stairs = Staircase.of(rule, reorder=self.prune, in_turn=True)
        tensors = (
            *(stairs.order.argsort().int(), torch.tensor(edges, dtype=torch.int32)),
            *(stairs.centre, stairs.scale, _panels(stairs, edges, self.lanes)),
            *(stairs.biases, stairs.hints(edges[1]), stairs.slack, stairs.cutoffs),
            *(rule.means, rule.factors, rule.biases),
        )
        arrays = [tensor.contiguous().numpy() for tensor in tensors]
        triangular = not any(factor.triu(1).any() for factor in rule.factors.split(16))
        reject = math.inf if rule.reject is None else rule.reject
        self.model = (*arrays, stairs.growth, triangular, reject, self.prune)
        # Each class needs enough pixels of a chunk to fill its batches.
        self.chunk = GROUPS * min(max(classes // 12, 4), 16)
        self.dense_products = classes * bands * (bands + 3) // 2
        self.products = self.redone = 0

    def __call__(self, x: Tensor, codes: Tensor) -> Tensor:
        if not is_readable(x):
            chunks = x.split(max(2**20 // x.shape[1], self.chunk))
            return torch.cat([self(chunk.to(torch.float64, copy=True), codes) for chunk in chunks])
        # NumPy asks for huge pages, which makes fresh memory several times cheaper than torch's.
        labels = np.empty(len(x), np.int64)
        threads = threads_for(len(x) * self.dense_products)
        turns = threads * (1 + len(x) // (threads * self.chunk))  # the same number for each thread
        chunk = GROUPS * (1 + len(x) // (GROUPS * turns))
        products, redone = extension.classify(
            x.numpy(force=True), labels, self.lanes, threads, chunk, codes.numpy(), *self.model
        )
        self.products += products
        self.redone += redone
        return torch.from_numpy(labels)


def _edges(bands: int, classes: int, lanes: int, prune: bool) -> list[int]:
    """Cut the rows into a head, which every class computes, and panels of one or two vectors."""
    if not prune and bands <= 2 * lanes:
        return [0, bands]
    # The head takes what whole vectors leave over, unless that costs more than four whole classes.
    even = bands / math.sqrt(classes)  # a head this long costs as much as one
    least = max(4, round(0.3 * even))
    head = least + (bands - least) % lanes
    if head > 2 * even:
        head = max(least, 6)
    return [0, min(head, bands), *reversed(range(bands, head, -2 * lanes))]


def _panels(stairs: Staircase, edges: list[int], lanes: int) -> Tensor:
    """Lay the factors out as native/csrc/job.h describes, `(C, ·)`."""
    panels = (stairs.panel(start, end).mT for start, end in pairwise(edges))
    return torch.cat([pad(panel, (-panel.shape[2] % lanes, 0)).flatten(1) for panel in panels], 1)
