"""The way in for images laid out as torch's convolutions have them."""

from collections.abc import Callable
from typing import Any, cast

from torch import Tensor, nn

from hsi_torch.errors import InputError


class BandsFirst(nn.Module):
    """Runs a layer, transform or fitted model on images `(N, B, H, W)`, and gives `(N, C, H, W)`.

    That is the layout of `Conv2d` and `nll_loss`. The module sees a view `(N, H, W, B)`. Any axes
    between the first and the last two move together, so `(N, M, C, H, W)` suits `WeightedAverage`.

    >>> import torch
    >>> BandsFirst(nn.Linear(8, 3))(torch.zeros(2, 8, 5, 6)).shape
    torch.Size([2, 3, 5, 6])
    """

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        if not isinstance(module, nn.Module):
            raise InputError(f"BandsFirst wraps a layer or a model, not {module!r}.")
        self.module = module

    def forward(self, images: Tensor, *others: Tensor, **named: Tensor) -> Tensor:
        """Call the module. Further arguments, such as a mask, are images too."""
        return _per_pixel(self.module, images, *others, **named)

    def predict(self, images: Tensor) -> Tensor:
        """Return a fitted model's class codes, `(N, H, W)`."""
        if not hasattr(self.module, "predict"):
            raise InputError(
                f"A {type(self.module).__name__} has no class codes. Take argmax(1) of its output."
            )
        return _per_pixel(cast(Any, self.module).predict, images)


def _per_pixel(function: Callable[..., Tensor], *images: Tensor, **named: Tensor) -> Tensor:
    result = function(*map(_bands_last, images), **{k: _bands_last(v) for k, v in named.items()})
    return result.movedim((1, 2), (-2, -1))


def _bands_last(images: Tensor) -> Tensor:
    if not isinstance(images, Tensor) or images.ndim < 4:
        found = tuple(images.shape) if isinstance(images, Tensor) else type(images).__name__
        raise InputError(
            f"BandsFirst takes a tensor of images (N, B, H, W), not {found}. "
            "For one image, pass torch.as_tensor(image)[None]."
        )
    return images.movedim((-2, -1), (1, 2))
