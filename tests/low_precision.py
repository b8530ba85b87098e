"""The ways in which a program may lower the precision around a model."""

from contextlib import contextmanager
from functools import partial

import torch
from torch.utils._python_dispatch import TorchDispatchMode

_PRODUCTS = {"mm", "bmm", "mv", "dot", "addmm", "baddbmm", "addmm_", "baddbmm_", "addmv"}


class _RoundedProducts(TorchDispatchMode):
    """Rounds the factors of float32 products when that is allowed, which most CPUs decline to."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        if func.overloadpacket.__name__ in _PRODUCTS and args[-1].dtype == torch.float32:
            backend = torch.backends.cuda if args[-1].is_cuda else torch.backends.mkldnn
            if backend.matmul.fp32_precision in ("tf32", "bf16"):
                args = (*args[:-2], *(factor.bfloat16().float() for factor in args[-2:]))
        return func(*args, **kwargs or {})


@contextmanager
def matmul_precision(setting):
    torch.set_float32_matmul_precision(setting)
    try:
        yield
        assert torch.get_float32_matmul_precision() == setting
    finally:
        reset_products()


def reset_products():
    torch.set_float32_matmul_precision("highest")
    for backend in (torch.backends, torch.backends.mkldnn.matmul, torch.backends.cuda.matmul):
        backend.fp32_precision = "none"


@contextmanager
def _rounded_products(device):
    with matmul_precision("medium"), _RoundedProducts():
        yield


@contextmanager
def _autocast(dtype, device):
    with torch.autocast(device, dtype):
        yield
        assert torch.is_autocast_enabled(device)


@contextmanager
def _default_dtype(device):
    """What Lightning's `bf16-true` does around each step."""
    torch.set_default_dtype(torch.bfloat16)
    try:
        yield
        assert torch.get_default_dtype() == torch.bfloat16
    finally:
        torch.set_default_dtype(torch.float32)


# Each takes a type of device, and checks that its setting is still in force at the end.
LOWERINGS = {
    "bfloat16 autocast": partial(_autocast, torch.bfloat16),
    "float16 autocast": partial(_autocast, torch.float16),
    "rounded products": _rounded_products,
    "bfloat16 by default": _default_dtype,
}


@contextmanager
def all_lowered(device):
    """Autocast, the default type and reduced products at once."""
    with _autocast(torch.bfloat16, device), _default_dtype(device), _rounded_products(device):
        yield
