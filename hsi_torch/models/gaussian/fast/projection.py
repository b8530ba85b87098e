"""The kernel's second job: linear projections of stored pixels, without a float copy of them."""

import torch
from torch import Tensor

from hsi_torch.core.pixels import as_float
from hsi_torch.models.gaussian.fast import kernel
from hsi_torch.native.dispatch import instruction_sets, is_readable

# Other types are computed in float64, which the kernel does not project in.
_NARROW = (torch.uint8, torch.int16, torch.uint16, torch.float32)


def kernel_projects(x: Tensor) -> bool:
    """Whether there is a kernel, and it can read these pixels."""
    if torch.compiler.is_compiling():
        return False
    readable = x.is_cpu and x.dtype in _NARROW and is_readable(x)
    return readable and bool(instruction_sets())


@torch.no_grad()
def project(x: Tensor, centre: Tensor, weight: Tensor, build: str | None = None) -> Tensor:
    """Return z = W(x − centre), `(N, K)`, for pixels `(N, B)` of any dtype, strides and device.

    Args:
        weight: W, `(K, B)`.
        build: One of `instruction_sets()`; by default the first.
    """
    if not kernel_projects(x):
        x = as_float(x)
        return (x - centre.to(x.dtype)) @ weight.to(x.dtype).T
    return torch.from_numpy(kernel.project(x, centre, weight, [], build))[:, : len(x)].T


def likeliest_class(
    x: Tensor,
    centre: Tensor,
    weight: Tensor,
    terms: Tensor,
    sides: Tensor,
    biases: Tensor,
    build: str | None = None,
) -> Tensor:
    """Return the argmax over classes of bias + Σₖ ln σ(±oₖ), or −1 for a pixel that is not finite.

    oₖ is the sum over R of a + by + cy², with y = z + offset. It needs `kernel_projects(x)`.

    Args:
        weight: `(R, K, B)`.
        terms: The offset, a, b and c, `(R, K, 4)`.
        sides: Each class's sign in each problem, or 0, `(K, C)`.
        biases: `(C,)`.
    """
    gates = [terms.float(), sides.to(torch.int8), biases.float()]
    return torch.from_numpy(kernel.project(x, centre, weight.flatten(0, 1), gates, build))
