"""Keeping a model's arithmetic and tensors at full precision, whatever the program around it does.

Spectra differ in their third or fourth digit, and whitening magnifies what is lost there. With the
8 bits of bfloat16, or the 11 of float16 and TF32, labels change.

The same guard stands around every model and workflow, so it also keeps out torch's default device
and cuDNN's choice of algorithms, and gives a lack of memory its remedy.
"""

import functools
import inspect
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, Self, TypeVar, cast

import torch
from torch import Tensor, nn

from hsi_torch.core.default_device import has_default_device, without_default_device
from hsi_torch.core.hardware import check_float64, has_float64, lack_of_float64, out_of_memory
from hsi_torch.core.pixels import as_float
from hsi_torch.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])

_DEVICES = ("cpu", "cuda")
_PRODUCTS = [getattr(torch.backends, name).matmul for name in ("mkldnn", "cuda")]
_CPU_LAYERS, _GPU_LAYERS = (
    [getattr(getattr(torch.backends, name), kind) for kind in ("conv", "rnn")]
    for name in ("mkldnn", "cudnn")
)
_CUDNN: Any = torch.backends.cudnn


def in_full_precision(function: F) -> F:
    """Have a function run without autocast, TF32 or bfloat16 products, or a 16-bit default type."""

    @functools.wraps(function)
    def guarded(*args: Any, **kwargs: Any) -> Any:
        if torch.compiler.is_dynamo_compiling():
            return _compiled(function, args, kwargs)
        return _eager(function, args, kwargs)

    return cast(F, guarded)


def never_narrowing(convert: Callable[[Tensor], Tensor]) -> Callable[[Tensor], Tensor]:
    """Return a conversion that moves and widens as `convert` does, but drops no digits."""

    def converted(tensor: Tensor) -> Tensor:
        result = convert(tensor)
        floats = tensor.is_floating_point() and result.is_floating_point()
        if result.dtype == tensor.dtype or (floats and result.itemsize > tensor.itemsize):
            return result
        return tensor.to(result.device)

    return converted


def destination(convert: Callable[[Tensor], Tensor], device: torch.device) -> torch.device:
    """Return the device to which a conversion takes a tensor that is on `device`."""
    return convert(torch.empty(0, dtype=torch.uint8, device=device)).device


def check_unrounded(tensors: Mapping[str, Tensor | None]) -> None:
    """Refuse a model's tensors if something has rounded them to fewer than 32 bits."""
    for name, tensor in tensors.items():
        if tensor is not None and tensor.is_floating_point() and tensor.itemsize < 4:
            raise InputError(
                f"The model's {name!r} was rounded to {str(tensor.dtype).removeprefix('torch.')}, "
                "which changes its labels. Use a copy from before that, or fit it again."
            )


class FullPrecision(nn.Module):
    """A module whose public methods run in full precision, and whose tensors are never rounded."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Here, so that no override can forget it.
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, in_full_precision(member))

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        # Every conversion comes through here, also one of a module that holds this one.
        device = destination(fn, torch.device("cpu"))
        if not has_float64(device) and self._needs_float64():
            check_float64(device, "Keep this module on the CPU, and give it its input there.")
        return super()._apply(never_narrowing(fn), recurse)

    def _needs_float64(self) -> bool:
        return any(t.dtype == torch.float64 for t in (*self.parameters(), *self.buffers()))


class _Switches:
    """Holds torch's global switches at full precision while any thread is inside.

    Autocast is a thread's own, but these are shared, so only the last to leave may put them back.
    """

    def __init__(self) -> None:
        self.threads: set[int] = set()
        self._lock, self._undo = threading.Lock(), ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if _products_are_reduced() or _switches_disagree():
                self._undo.callback(_restore_products, *_suspend_products())
            if _are_reduced(_CPU_LAYERS):
                self._undo.callback(_restore, _CPU_LAYERS, _suspend(_CPU_LAYERS))
            if _CUDNN.is_available() and not self.threads:
                _steady_cudnn(self._undo)
            if (dtype := torch.get_default_dtype()).itemsize < 4:
                self._undo.callback(torch.set_default_dtype, dtype)
                torch.set_default_dtype(torch.float32)
            self.threads.add(threading.get_ident())

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self.threads.discard(threading.get_ident())
            if not self.threads:
                self._undo.close()


_SWITCHES = _Switches()


def _eager(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    if has_default_device():
        with without_default_device():
            return _eager(function, args, kwargs)
    if threading.get_ident() in _SWITCHES.threads:  # an outer call has seen to everything else
        return function(*args, **kwargs)
    try:
        with _SWITCHES:
            return _without_autocast(function, args, kwargs)
    except (RuntimeError, TypeError) as error:
        if plain := out_of_memory(error) or lack_of_float64(error):
            raise plain from error
        raise


def _compiled(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    """A graph cannot hold a global switch. Scores avoid reduced products by float64 instead."""
    if not _graph_would_round():
        return _without_autocast(function, args, kwargs)
    scoring = function.__name__ in ("forward", "log_posteriors", "transform", "opinions")
    if scoring and len(args) > 1 and isinstance(args[1], Tensor):
        part, x, *rest = args
        result = _without_autocast(function, (part, x.double(), *rest), kwargs)
        return result.to(as_float(x).dtype) if result.is_floating_point() else result
    if scoring or function.__name__.startswith(("fit", "predict")):
        return torch.compiler.disable(_eager)(function, args, kwargs)
    return _without_autocast(function, args, kwargs)  # a step of one of those


def _without_autocast(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    # Only where it is on: each region would otherwise be a node of an exported graph.
    for device in _DEVICES:
        if torch.is_autocast_enabled(device):
            with torch.autocast(device, enabled=False):
                return _without_autocast(function, args, kwargs)
    return function(*args, **kwargs)


def _are_reduced(backends: list[Any]) -> bool:
    return any(backend.fp32_precision in ("tf32", "bf16") for backend in backends)


def _products_are_reduced() -> bool:
    return _are_reduced(_PRODUCTS)


def _switches_disagree() -> bool:
    """After a mix of torch's older and newer switches, whoever asks for the older gets an error."""
    try:
        return torch.get_float32_matmul_precision() != "highest"
    except RuntimeError:
        return True


def _graph_would_round() -> bool:
    """It is run and not traced: in a trace, torch 2.10 always claims to be exporting."""
    return _products_are_reduced() and not torch.compiler.is_exporting()


# What `torch.compiler.assume_constant_result` does, without the second that its import takes.
_graph_would_round._dynamo_marked_constant = True  # type: ignore[attr-defined]


def _suspend_products() -> tuple[str, list[str]]:
    """Return torch's older overall setting, and those of the backends, which must agree with it."""
    each = _suspend(_PRODUCTS)  # torch will not tell the overall one while they disagree
    overall = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("highest")
    return overall, each


def _restore_products(overall: str, each: list[str]) -> None:
    torch.set_float32_matmul_precision(overall)
    _restore(_PRODUCTS, each)


def _steady_cudnn(undo: ExitStack) -> None:
    """Unless it is told not to, cuDNN convolves in TF32, and adds in any order."""
    for name, value in (("deterministic", True), ("benchmark", False)):
        undo.callback(setattr, _CUDNN, name, getattr(_CUDNN, name))
        setattr(_CUDNN, name, value)
    undo.callback(_restore, _GPU_LAYERS, _suspend(_GPU_LAYERS, "tf32"))
    with suppress(RuntimeError):  # torch tells its older switch only if it agrees, and so is on
        undo.callback(setattr, _CUDNN, "allow_tf32", _CUDNN.allow_tf32)
    _CUDNN.allow_tf32 = False
    _suspend(_GPU_LAYERS)


def _suspend(backends: list[Any], meanwhile: str = "ieee") -> list[str]:
    each = [backend.fp32_precision for backend in backends]
    for backend in backends:
        backend.fp32_precision = meanwhile
    return each


def _restore(backends: list[Any], each: list[str]) -> None:
    for backend, setting in zip(backends, each, strict=True):
        backend.fp32_precision = "none"  # a setting that was inherited must go on being so
        if backend.fp32_precision != setting:
            backend.fp32_precision = setting
