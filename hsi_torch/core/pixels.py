"""Turning what users pass as pixels and labels into tensors."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from hsi_torch.errors import InputError

_SIGNED = {torch.uint16: torch.int16, torch.uint32: torch.int32, torch.uint64: torch.int64}
_CHUNK_VALUES = 2**21  # scratch values for one chunk of pixels on a CPU: about a cache's worth
_DEVICE_CHUNK_VALUES = 2**26  # and elsewhere, where each further chunk costs its launches


def as_pixels(x: Any) -> Tensor:
    """Return real-valued pixels as a tensor of their own dtype, sharing memory where it can."""
    if not isinstance(x, Tensor):
        x = _from_array(x, "Pixels")
    if x.is_complex():
        raise InputError("Pixels must be real numbers, but these are complex.")
    return x


def as_float(x: Tensor) -> Tensor:
    """Return pixels in the dtype that modules compute in."""
    return x.float() if float_type(x) == torch.float32 else x.double()


def float_type(x: Tensor) -> torch.dtype:
    """Return that dtype: float32, unless it would lose digits."""
    return torch.float32 if x.itemsize <= 2 or x.dtype == torch.float32 else torch.float64


def is_plain(*tensors: Tensor) -> bool:
    """Whether no derivative is being taken of these, and no graph traced.

    Only then may code use the operations that touch least memory, but lack some derivatives.
    """
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    return not any(t.requires_grad or unpack_dual(t).tangent is not None for t in tensors)


def in_cpu_graph(x: Tensor) -> bool:
    """Whether torch is compiling the work on these pixels for a CPU, without gradients."""
    compiling = torch.compiler.is_dynamo_compiling() and not torch.compiler.is_exporting()
    return compiling and x.is_cpu and not torch.is_grad_enabled()


def as_codes(y: Any) -> Tensor:
    """Return class codes as int64. Whole numbers stored as floats will do."""
    codes = y if isinstance(y, Tensor) else _from_array(y, "Class codes")
    if codes.is_floating_point():
        odd = codes[~codes.isfinite() | (codes != codes.round())]
        if len(odd):
            raise InputError(f"Class codes must be whole numbers, but one is {odd[0].item():g}.")
    if codes.dtype != torch.int64 and (codes.double().abs() >= 2**63).any():
        raise InputError("Class codes must fit a signed 64-bit integer. Renumber the classes.")
    return codes.long()


def has_data(x: Tensor) -> Tensor:
    """Return which pixels `(..., B)` are finite in every band."""
    if not x.is_floating_point():
        return x.new_ones(x.shape[:-1], dtype=torch.bool)
    # A sum is finite only if every band is, and costs less than testing each.
    return as_float(x).sum(-1).isfinite()


def check_bands(x: Tensor, bands: int) -> None:
    """Refuse pixels whose last dimension is not the number of bands of the fit."""
    if x.ndim == 0 or x.shape[-1] != bands:
        raise InputError(
            f"The model was fitted on {bands} bands, but these pixels have shape "
            f"{tuple(x.shape)}. Bands go in the last dimension."
        )


def rearranged(x: Tensor, move: Callable[[Tensor], Tensor]) -> Tensor:
    """Return `move(x)` for a function that only picks or copies values, whatever their dtype.

    Torch converts and views the wide unsigned types, but may not index them, least of all on CUDA.
    """
    return move(x.view(_SIGNED[x.dtype])).view(x.dtype) if x.dtype in _SIGNED else move(x)


def take_bands(x: Tensor, bands: Tensor) -> Tensor:
    """Return `x[..., bands]`, several times faster than indexing does and in the same layout."""
    if len(bands) == x.shape[-1]:
        return x
    if x.ndim > 1 and x.stride(-2) == 1 and not torch.compiler.is_compiling():
        return rearranged(x, lambda x: x.movedim(-1, 0).index_select(0, bands).movedim(0, -1))
    return rearranged(x, lambda x: x.gather(-1, bands.expand(*x.shape[:-1], -1)))


def take_pixels(x: Tensor, places: Tensor) -> Tensor:
    """Return the pixels `(n, B)` at these places among the flattened `(..., B)`."""
    return rearranged(x, lambda x: x.reshape(-1, x.shape[-1])[places])


def chunks_of(x: Tensor, scratch: int, device: torch.device) -> Sequence[Tensor]:
    """Cut pixels `(N, B)`, of which each will take so many values, to suit the device.

    A graph takes them whole, since it would hold a copy of itself for each chunk.
    """
    if torch.compiler.is_compiling():
        return [x]
    values = _CHUNK_VALUES if device.type == "cpu" else _DEVICE_CHUNK_VALUES
    return x.split(max(values // scratch, 256))


def joined(chunks: list[Tensor]) -> Tensor:
    """Return the results of some chunks as one contiguous tensor, with no needless copy."""
    return chunks[0].contiguous() if len(chunks) == 1 else torch.cat(chunks)


def _from_array(values: Any, what: str) -> Tensor:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{what} must form a rectangular array.") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must be numbers, but these have dtype {array.dtype}.")
    odd_strides = any(stride < 0 or stride % array.itemsize for stride in array.strides)
    if odd_strides or not array.dtype.isnative:
        array = array.astype(array.dtype.newbyteorder("="), order="C")
    if array.flags.writeable:
        return torch.from_numpy(array)
    with warnings.catch_warnings():
        # Torch warns of read-only arrays, which we never write to.
        warnings.simplefilter("ignore", UserWarning)
        return torch.from_numpy(array)
