"""A stand-in for CUDA that computes on the CPU, and refuses what a GPU would.

The `meta` device holds no values, so it can check `forward` alone. Here tensors have theirs, so
`fit` and `predict` run too. It says nothing of speed, streams, or CUDA's own rounding.

It also refuses what CUDA computes in no fixed order, by the list in the docstring of
`torch.use_deterministic_algorithms`: with that, a run could not be repeated or resumed.
Indexing, `x[:, index]`, is not on it: CUDA sorts the terms of its gradient, an accumulating
`index_put`, before it adds them.
"""

import re
import threading
from contextlib import ExitStack, contextmanager, nullcontext
from unittest import mock

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode, _get_current_function_mode_stack
from torch.utils._device import DeviceContext, _device_constructors
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

GPU, HOST = torch.device("cuda", 0), torch.device("cpu")

_CROSSING = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "view_as", "expand_as"}
_NO_HOST_SCALARS = {"cat", "stack", "column_stack"}
_PRODUCTS = {"matmul", "__matmul__", "mm", "bmm", "addmm", "baddbmm", "einsum", "tensordot"}
# Torch promises no more than views and conversions of these types.
_LIMITED = (torch.uint16, torch.uint32, torch.uint64)
_COPIES = {"float", "double", "contiguous", "clone", "tolist", "numpy", "new_empty", "new_ones"}
# Of floats, these are sums in no fixed order.
_UNORDERED = {"index_add", "scatter_add", "cumsum", "cumprod", "logcumsumexp", "histc", "put"}
_UNORDERED_BACKWARD = re.compile(
    r"(_?adaptive_(avg|max)_pool[23]d|avg_pool3d|max_pool3d_with_indices|fractional_max_pool.d"
    r"|(reflection|replication)_pad.d|upsample_(linear|bilinear|bicubic|trilinear).d|nll_loss2d"
    r"|grid_sampler_.d|_ctc_loss|embedding_dense)_backward"
)


class SimulatedGpu(TorchFunctionMode):
    """Inside it, `device="cuda"` marks a tensor's storage, and the mark spreads to results."""

    device = GPU

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.__name__, dict(kwargs or {})
        if name == "__get__":
            return _attribute(func, args[0], self.device)
        if name in ("record_stream", "pin_memory"):
            return args[0]
        kwargs.pop("pin_memory", None)
        if name in ("to", "cpu", "cuda"):
            return _moved(*args, **kwargs) if name == "to" else _moved(args[0], name)
        if kwargs.get("device") is None and func in _device_constructors():
            # `set_default_device` puts its mode below this one, where it would reach real CUDA.
            below = [m for m in _get_current_function_mode_stack() if isinstance(m, DeviceContext)]
            kwargs |= {"device": below[-1].device} if below else {}
        if kwargs.get("device") is not None:
            there = _is_away(kwargs["device"])
            _check_generator(kwargs, there)
            return _placed(func(*args, **kwargs | {"device": HOST}), there)
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        remote = [tensor for tensor in tensors if _on_gpu(tensor)]
        if not remote or name in _CROSSING:
            return func(*args, **kwargs)
        _check_generator(kwargs, True)
        _check_devices(name, args, kwargs, tensors)
        _check_order(name.removesuffix("_"), args, kwargs)
        with _Backward() if name in ("backward", "grad") else nullcontext():
            result = func(*args, **kwargs)
        made = [leaf for leaf in tree_leaves(result) if isinstance(leaf, Tensor)]
        if name in _PRODUCTS and not made[0].is_floating_point():
            raise RuntimeError(f"CUDA has no {name} of {made[0].dtype}")
        limited = name not in _COPIES and any(tensor.dtype in _LIMITED for tensor in remote)
        if limited and not all(map(_on_gpu, made)):  # a view has the mark already
            raise RuntimeError(f"CUDA may have no {name} of {remote[0].dtype}")
        for tensor in made:
            _storage(tensor).on_gpu = True
        return result


class OldCard(SimulatedGpu):
    """One for which torch has no kernels."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result = super().__torch_function__(func, types, args, kwargs)
        if isinstance(result, Tensor) and _on_gpu(result):
            raise torch.AcceleratorError("CUDA error: no kernel image is available\nFor debugging")
        return result


class FullCard(SimulatedGpu):
    """One with room for a few numbers."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result = super().__torch_function__(func, types, args, kwargs)
        if isinstance(result, Tensor) and _on_gpu(result) and result.numel() > 100:
            raise torch.OutOfMemoryError(
                "CUDA out of memory. Tried to allocate 2.00 MiB. GPU 0 has"
            )
        return result


class SimulatedMps(SimulatedGpu):
    """Apple's GPU, in that it has no float64."""

    device = torch.device("mps", 0)

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result = super().__torch_function__(func, types, args, kwargs)
        for leaf in tree_leaves(result):
            if isinstance(leaf, Tensor) and _on_gpu(leaf) and leaf.dtype == torch.float64:
                raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return result


class _Backward(TorchDispatchMode):
    """Sees the operations of a backward pass, which a function mode does not."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        _check_order(func.overloadpacket.__name__.removesuffix("_"), args, kwargs or {})
        return func(*args, **kwargs or {})


@contextmanager
def machine_with_gpu(gpu=None):
    """Have `torch.cuda` report one card, which is a `SimulatedGpu` in every thread that starts.

    Yields that. Streams and pinning do nothing.
    """
    gpu, start = gpu or SimulatedGpu(), threading.Thread.start

    def start_inside(thread):  # a function mode is one thread's own
        run = thread.run

        def run_inside():
            with gpu:
                run()

        thread.run = run_inside
        start(thread)

    stream = torch.Stream(HOST)
    answers = {"is_available": True, "device_count": 1, "current_device": 0, "set_device": None}
    answers |= {"Stream": stream, "current_stream": stream, "synchronize": None}
    answers |= {"device": nullcontext(), "stream": nullcontext()}
    answers |= {"get_device_name": "Simulated GPU", "get_device_capability": (8, 0)}
    answers |= {"mem_get_info": (2**33, 2**33), "is_current_stream_capturing": False}
    answers |= {"get_rng_state_all": [], "set_rng_state_all": None, "manual_seed_all": None}
    with ExitStack() as stack:
        for name, answer in answers.items():
            stack.enter_context(mock.patch.object(torch.cuda, name, return_value=answer))
        stack.enter_context(mock.patch.object(threading.Thread, "start", start_inside))
        yield stack.enter_context(gpu)


def _check_devices(name, args, kwargs, tensors):
    if name == "__array__" or (name == "numpy" and not kwargs.get("force")):
        raise TypeError("A tensor on the GPU cannot become an array")
    if name in ("__getitem__", "__setitem__") and _on_gpu(args[0]):
        tensors = [value for value in args[2:] if isinstance(value, Tensor)]
    for tensor in tensors:
        if not _on_gpu(tensor) and (tensor.ndim or name in _NO_HOST_SCALARS):
            raise RuntimeError(f"{name} got tensors on the CPU and on the GPU")


def _check_order(name, args, kwargs):
    floats = bool(args) and isinstance(args[0], Tensor) and args[0].is_floating_point()
    if name in ("scatter_reduce", "index_reduce"):
        unordered = floats and kwargs.get("reduce", args[-1]) not in ("amin", "amax")
    elif name in ("scatter", "index_copy"):  # which of two values for one place would stay?
        axis = args[1] if name == "scatter" else 0  # in NumPy, so that no count includes this
        unordered = (
            isinstance(args[-1], Tensor)
            and not np.diff(np.sort(args[2].numpy(), axis), axis=axis).all()
        )
    elif name == "bincount":
        unordered = kwargs.get("weights", args[1] if len(args) > 1 else None) is not None
    elif name in ("median", "nanmedian"):  # the index of one among equal values
        unordered = len(args) > 1 or "dim" in kwargs
    elif name in ("nll_loss", "cross_entropy"):  # of rows, it is summed in order
        unordered = args[0].ndim > 2 and kwargs.get("reduction") != "none"
    else:
        unordered = (floats and name in _UNORDERED) or _UNORDERED_BACKWARD.fullmatch(name)
    if unordered:
        raise RuntimeError(f"On CUDA, {name} is not deterministic: see hsi_torch/core/sums.py")


def _check_generator(kwargs, there):
    if there and kwargs.get("generator") is not None:
        raise RuntimeError("A generator of the CPU cannot draw on the GPU")


def _attribute(getter, tensor, device):
    name, value = getter.__self__.__name__, getter(tensor)
    if not _on_gpu(tensor):
        return value
    if isinstance(value, Tensor):
        _storage(value).on_gpu = True
    return {"device": device, f"is_{device.type}": True, "is_cpu": False}.get(name, value)


def _moved(tensor, *args, **kwargs):
    given = [*args, kwargs.pop("device", None)]
    there = _on_gpu(tensor)
    for value in given:
        if isinstance(value, Tensor):
            there, kwargs["dtype"] = _on_gpu(value), value.dtype
        elif isinstance(value, torch.dtype):
            kwargs["dtype"] = value
        elif isinstance(value, str | torch.device):
            there = _is_away(value)
    kwargs.pop("non_blocking", None)
    return _placed(tensor.to(**kwargs), there)


def _placed(tensor, there):
    if _on_gpu(tensor) != there:
        tensor = tensor.clone()
        _storage(tensor).on_gpu = there
    return tensor


def _is_away(device):
    return torch.device(device).type in ("cuda", "mps")


def _on_gpu(tensor):
    return getattr(_storage(tensor), "on_gpu", False)


def _storage(tensor):
    while torch._C._functorch.is_functorch_wrapped_tensor(tensor):  # by `vmap` or `jacrev`
        tensor = torch._C._functorch.get_unwrapped(tensor)
    return tensor.untyped_storage()
