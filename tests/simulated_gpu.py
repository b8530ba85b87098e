"""A stand-in for CUDA that computes on the CPU, and refuses what a GPU would.

The `meta` device holds no values, so it can check `forward` alone. Here tensors have theirs, so
`fit` and `predict` run too. It says nothing of speed, streams, or CUDA's own rounding.
"""

import threading
from contextlib import ExitStack, contextmanager, nullcontext
from unittest import mock

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

GPU, HOST = torch.device("cuda", 0), torch.device("cpu")

_CROSSING = {"copy_", "__set__", "_has_compatible_shallow_copy_type", "view_as", "expand_as"}
_NO_HOST_SCALARS = {"cat", "stack", "column_stack"}
_PRODUCTS = {"matmul", "__matmul__", "mm", "bmm", "addmm", "baddbmm", "einsum", "tensordot"}
# Torch promises no more than views and conversions of these types.
_LIMITED = (torch.uint16, torch.uint32, torch.uint64)
_COPIES = {"float", "double", "contiguous", "clone", "tolist", "numpy", "new_empty", "new_ones"}


class SimulatedGpu(TorchFunctionMode):
    """Inside it, `device="cuda"` marks a tensor's storage, and the mark spreads to results."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name, kwargs = func.__name__, dict(kwargs or {})
        if name == "__get__":
            return _attribute(func, args[0])
        if name in ("record_stream", "pin_memory"):
            return args[0]
        kwargs.pop("pin_memory", None)
        if name in ("to", "cpu"):
            return _moved(*args, **kwargs) if name == "to" else _moved(args[0], HOST)
        if kwargs.get("device") is not None:
            there = torch.device(kwargs["device"]).type == "cuda"
            _check_generator(kwargs, there)
            return _placed(func(*args, **kwargs | {"device": HOST}), there)
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        remote = [tensor for tensor in tensors if _on_gpu(tensor)]
        if not remote or name in _CROSSING:
            return func(*args, **kwargs)
        _check_generator(kwargs, True)
        _check_devices(name, args, kwargs, tensors)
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


def _check_generator(kwargs, there):
    if there and kwargs.get("generator") is not None:
        raise RuntimeError("A generator of the CPU cannot draw on the GPU")


def _attribute(getter, tensor):
    name, value = getter.__self__.__name__, getter(tensor)
    if not _on_gpu(tensor):
        return value
    if isinstance(value, Tensor):
        _storage(value).on_gpu = True
    return {"device": GPU, "is_cuda": True, "is_cpu": False}.get(name, value)


def _moved(tensor, *args, **kwargs):
    given = [*args, kwargs.pop("device", None)]
    there = _on_gpu(tensor)
    for value in given:
        if isinstance(value, Tensor):
            there, kwargs["dtype"] = _on_gpu(value), value.dtype
        elif isinstance(value, torch.dtype):
            kwargs["dtype"] = value
        elif isinstance(value, str | torch.device):
            there = torch.device(value).type == "cuda"
    kwargs.pop("non_blocking", None)
    return _placed(tensor.to(**kwargs), there)


def _placed(tensor, there):
    if _on_gpu(tensor) != there:
        tensor = tensor.clone()
        _storage(tensor).on_gpu = there
    return tensor


def _on_gpu(tensor):
    return getattr(_storage(tensor), "on_gpu", False)


def _storage(tensor):
    while torch._C._functorch.is_functorch_wrapped_tensor(tensor):  # by `vmap` or `jacrev`
        tensor = torch._C._functorch.get_unwrapped(tensor)
    return tensor.untyped_storage()
