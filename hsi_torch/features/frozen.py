"""A user's torch module as a step of `features`. It is run, and never trained."""

import inspect
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Self

import torch
from torch import Tensor, nn

from hsi_torch.core.calling import at_least_float32, dtype_of, refusing, seeded, values_held
from hsi_torch.core.default_device import defaulting_to
from hsi_torch.core.instances import arguments_of
from hsi_torch.core.modules import SpecOf, build_module, described, module_spec
from hsi_torch.core.pixels import has_data
from hsi_torch.errors import InputError, check_number
from hsi_torch.features.transform import Transform
from hsi_torch.features.weights import checksum_of, load_weights
from hsi_torch.samples.sample import Sample


class Frozen(Transform):
    """Runs a module that maps pixels `(N, B)` to features `(N, F)`, such as `torch.nn.Linear`.

    A plain module among `features` is wrapped in this. It is copied, kept in eval mode, and saved
    with its weights.

    Args:
        module: A torch module. Or its class, a function that makes it, its registered name or its
            spec, which gets `channels=` if it takes that.
        weights: A file with its `state_dict`, from safetensors or `torch.save`; or a model file
            that holds the same module. It is read by `fit`.
        checksum: Of the weights that it must have. It is taken from a module that is given as an
            instance, so that a config of the run cannot go on with others unnoticed.
        seed: For the weights that a new module draws.

    Attributes:
        network: After the fit, the module that is run.
    """

    network: nn.Module

    def __init__(
        self, module: Any, weights: str | None = None, checksum: str | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        check_number("seed", seed, whole=True)
        if inspect.isfunction(module) and _needs_input(module):
            raise InputError(
                f"{module.__name__} must make a torch module, and not compute features itself. "
                "For a formula of your own, subclass hsi.Transform and write its _transform."
            )
        self.weights, self.checksum, self.seed = weights and str(weights), checksum, seed
        if isinstance(module, nn.Module):
            module = described(deepcopy(module), as_module=True)
            self.checksum = None if weights else checksum_of(module.original.state_dict())
        elif not isinstance(module, SpecOf):
            module = described(module, as_module=True) if callable(module) else module_spec(module)
        self.module = module

    @property
    def scratch(self) -> int:
        return super().scratch + values_held(self.network, self._run, self._example())

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if "network" in self._modules:
            self.network.eval()
        return self

    def _fit(self, sample: Sample) -> None:
        self._build(sample.bands, sample.x.device)
        self._check(sample.x[:2])

    def _transform(self, x: Tensor) -> Tensor:
        present = has_data(x)[..., None]
        features = self._run(x.where(present, self.centre.to(x.dtype)).reshape(-1, x.shape[-1]))
        return features.reshape(*x.shape[:-1], features.shape[-1]).where(present, torch.nan)

    def _example(self) -> Tensor:
        return self.centre.float().expand(2, -1)

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if "centre" in stored and "network" not in self._modules:
            self._hold(self._new(self._channels(stored)))

    def _channels(self, stored: Mapping[str, Tensor]) -> int:
        return len(stored["centre"])

    def _build(self, channels: int, device: torch.device) -> None:
        network = self._new(channels)
        load_weights(network, self.weights, self.checksum)
        self._hold(network.to(device))

    def _new(self, channels: int) -> nn.Module:
        with seeded(self.seed, torch.device("cpu")):
            return build_module(self.module, channels=channels)

    def _hold(self, network: nn.Module) -> None:
        self.network = at_least_float32(network).eval()
        for parameter in network.parameters():  # a scripted module has no `requires_grad_`
            parameter.requires_grad = False
        if self.checksum:  # nothing else could give a clone these weights
            self.module = SpecOf(self.network, self.module)

    def _run(self, x: Tensor) -> Tensor:
        """Call the module in its own dtype."""
        dtype = dtype_of(self.network, torch.float32)
        with defaulting_to(x.device):
            found = self.network(x.to(dtype, copy=True))  # it may work in place
        if not isinstance(found, Tensor):
            raise InputError(
                f"{type(self.network).__name__} must return one tensor, not a "
                f"{type(found).__name__}. Wrap it in a module that picks the features."
            )
        return found.to(x.dtype)

    @torch.no_grad()
    def _check(self, pixels: Tensor) -> None:
        name, shape = type(self.network).__name__, tuple(pixels.shape)
        remedy = "For a module that takes images (N, B, H, W), give hsi.Encoder(module, halo=…)."
        with refusing(
            f"{name} fails on pixels of shape {shape}",
            f"It must take the {shape[1]} usable bands or features that reach it. {remedy}",
        ):
            found = self._run(pixels)
        if found.ndim != 2 or len(found) != len(pixels):
            raise InputError(
                f"{name} must map pixels (N, B) to (N, F), but made {tuple(found.shape)} of "
                f"{shape}. {remedy}"
            )


def _needs_input(function: Any) -> bool:
    return any(
        a.default is a.empty and name != "channels" for name, a in arguments_of(function).items()
    )
