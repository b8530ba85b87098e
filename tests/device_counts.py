"""Counts what some work would ask of a GPU, by watching torch's operations under the simulated one.

An operation is what torch dispatches. What it does inside is not seen: a library's workspace, a
second launch, or a value that it reads twice.
"""

import math
import weakref
from dataclasses import dataclass
from unittest.mock import patch

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, _disable_current_modes
from torch.utils._pytree import tree_leaves

from tests import simulated_gpu

_IDLE = {"empty", "empty_like", "new_empty", "empty_strided", "_unsafe_view", "lift_fresh"}
# The host needs a value, or the size of the result.
_WAITING = {"_local_scalar_dense", "equal", "nonzero", "masked_select", "bincount", "_unique2"}
_WAITING |= {"unique_dim", "unique_consecutive", "repeat_interleave", "_linalg_check_errors"}
_MASKABLE = {"index", "index_put", "index_put_", "_index_put_impl_"}
_PICKING = {"index", "index_select", "gather", "take"}  # these read no more than they write
_OVERWRITING = {"copy_", "fill_", "zero_"}
_SHAPED_LIKE = {"zeros_like", "ones_like", "full_like", "new_zeros", "new_ones", "new_full"}
_PRODUCTS = {"mm", "bmm", "mv", "addmm", "addmm_", "baddbmm", "addmv"}


@dataclass
class Counts:
    """What was asked of the device.

    Attributes:
        launches: Operations that are neither views nor bare allocations.
        waits: Times that the host stands still until the device has caught up.
        touched: Bytes of the operands and results of those operations.
        crossed: Bytes between the host and the device, either way.
        float64: Multiply-adds of products in float64, and values of other operations in it.
        peak: The most bytes that were allocated at once, beyond those from before.
    """

    launches: int = 0
    waits: int = 0
    touched: int = 0
    crossed: int = 0
    float64: int = 0
    peak: int = 0


def counted(work):
    """Run `work()` and return its counts. Inside a `SimulatedGpu` it takes a GPU's path."""
    counts, check = Counts(), simulated_gpu._check_order

    def uncounted(*given):  # the simulation's own operations
        with _disable_current_modes():
            check(*given)

    with (
        patch.object(simulated_gpu, "_check_order", uncounted),
        _Crossings(counts),
        _Operations(counts),
    ):
        work()
    return counts


def tile_counts(compute, pixels, valid=None):
    """Return those of a `TileModel` for a tile on the host, with its way there and back."""

    def work():
        sent = [None if each is None else each.to("cuda") for each in (pixels, valid)]
        found = compute(*sent)
        for layer in compute.layers:
            found[layer].numpy(force=True)

    counts = counted(work)
    counts.waits -= 1 + (valid is not None)  # a tile is sent by another thread, on its own stream
    return counts


class _Crossings(TorchFunctionMode):
    def __init__(self, counts):
        super().__init__()
        self.counts = counts

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result, name = func(*args, **kwargs or {}), func.__name__
        if name in ("tolist", "numpy") and args[0].is_cuda:
            self._cross(args[0])
        elif name in ("to", "cpu", "copy_", "tensor", "new_tensor"):
            source = args[name == "copy_"] if "tensor" not in name else None
            if result.is_cuda != getattr(source, "is_cuda", False):
                self._cross(result)
        return result

    def _cross(self, tensor):
        self.counts.waits += 1
        self.counts.crossed += tensor.nbytes


class _Operations(TorchDispatchMode):
    def __init__(self, counts):
        super().__init__()
        self.counts, self.held = counts, 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, func.overloadpacket.__name__
        result = func(*args, **kwargs)
        given, made = _tensors((args, kwargs)), _tensors(result)
        self._allocate(made, given)
        if func.is_view or name in _IDLE or torch.Tag.inplace_view in func.tags:
            return result
        masks = name in _MASKABLE and any(t.dtype == torch.bool for t in _tensors(args[1]))
        self.counts.waits += name in _WAITING or masks
        self.counts.launches += name != "_local_scalar_dense"
        read = _tensors((args, {key: value for key, value in kwargs.items() if key != "out"}))
        sizes = [_bytes(tensor) for tensor in read]
        if name in _PICKING:
            sizes[0] = min(sizes[0], made[0].nbytes)
        elif name in _OVERWRITING or name in _SHAPED_LIKE:
            sizes[0] = 0
        self.counts.touched += sum(sizes) + sum(map(_bytes, made))
        wide = [tensor.numel() for tensor in (*read, *made) if tensor.dtype == torch.float64]
        if wide and name in _PRODUCTS:
            self.counts.float64 += made[0].numel() * read[-2].shape[-1]
        elif wide:
            self.counts.float64 += made[0].numel() if name in _PICKING else max(wide)
        return result

    def _allocate(self, made, given):
        known = {tensor.untyped_storage()._cdata for tensor in given}
        for storage in (tensor.untyped_storage() for tensor in made):
            if storage._cdata not in known:
                known.add(storage._cdata)
                self.held += storage.nbytes()
                weakref.finalize(storage, self._free, storage.nbytes())
        self.counts.peak = max(self.counts.peak, self.held)

    def _free(self, size):
        self.held -= size


def _tensors(values):
    return [leaf for leaf in tree_leaves(values) if isinstance(leaf, Tensor)]


def _bytes(tensor):
    """A value that is broadcast counts once."""
    sizes = (size for size, stride in zip(tensor.shape, tensor.stride(), strict=True) if stride)
    return math.prod(sizes) * tensor.itemsize if tensor.numel() else 0
