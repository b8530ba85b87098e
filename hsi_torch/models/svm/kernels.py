"""The linear kernel x·z and the radial basis function exp(−γ‖x − z‖²)."""

from torch import Tensor

from hsi_torch.core.limits import check_memory
from hsi_torch.models.svm.forms import FeatureForm, Form, KernelForm

# Below this exponent a kernel value is lost to rounding anyway, and products of such values
# are denormal numbers, which processors handle a hundred times more slowly.
_LEAST_EXPONENT = -36.0


def squared_distances(first: Tensor, second: Tensor) -> Tensor:
    """Return ‖x − z‖² between the rows of `(M, F)` and `(N, F)`, as `(M, N)`."""
    lengths = first.square().sum(1, keepdim=True) + second.square().sum(1)
    return lengths.addmm_(first, second.T, alpha=-2)


def radial(exponents: Tensor) -> Tensor:
    """Turn −γ‖x − z‖² into kernel values, in place."""
    return exponents.clamp_(min=_LEAST_EXPONENT).exp_()


class LinearKernel:
    """Sets up linear machines on subsets of the pixels `x`, `(N, F)`."""

    def __init__(self, x: Tensor) -> None:
        self.x = x

    def form(self, pixels: Tensor, gammas: Tensor | None = None) -> Form:
        """Return the cheaper form for sets of pixels `(P, n)`, which γ has no part in."""
        features = self.x[pixels]
        if pixels.shape[1] > 4 * self.x.shape[1]:
            return FeatureForm(features)
        return KernelForm(features @ features.mT)


class RadialKernel:
    """Sets up radial machines on subsets of the pixels `x`, from one matrix of distances."""

    def __init__(self, x: Tensor) -> None:
        check_memory(
            6 * 8 * len(x) ** 2,  # with the copies that solving makes
            f"An exact kernel on {len(x):,} pixels",
            "Lower the support vector machine's exact_pixels and search_pixels.",
        )
        self.x, self.distances = x, squared_distances(x, x).fill_diagonal_(0)

    def form(self, pixels: Tensor, gammas: Tensor) -> Form:
        """Return the kernel matrices of sets of pixels `(P, n)`: each set's for every γ in turn."""
        distances = self.distances.take(pixels[:, :, None] * len(self.x) + pixels[:, None])
        return KernelForm(radial(distances[:, None] * -gammas[:, None, None]).flatten(0, 1))


Kernel = LinearKernel | RadialKernel
