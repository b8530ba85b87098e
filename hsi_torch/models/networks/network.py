"""Any torch network as a classifier."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any, Self

import torch
from torch import Tensor, nn

from hsi_torch.core.calling import at_least_float32, dtype_of, explained, seeded, values_held
from hsi_torch.core.default_device import defaulting_to
from hsi_torch.core.modules import SpecOf, build_module, described, maker_of
from hsi_torch.core.part import Spec, build_all
from hsi_torch.core.pixels import as_float, has_data
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.features.spatial.step import check_image
from hsi_torch.features.transform import Transform
from hsi_torch.models.classifier import likeliest
from hsi_torch.models.draft import OPEN, Draft
from hsi_torch.models.gradient_training import GradientClassifier, Schedule
from hsi_torch.models.networks.images import cut_patch_scores, image_scores, whole_patch_scores
from hsi_torch.models.networks.learner import NetworkLearner, check_scores, middle_scores
from hsi_torch.models.networks.one_pass import maps_in_one_pass
from hsi_torch.models.networks.patches import Patches, check_patch
from hsi_torch.nn.soft_bhc import SoftBHC
from hsi_torch.samples.sample import Sample

_WARM_UP = 0.1  # the share of the epochs over which the learning rate rises
_WIDTH = 256  # a guess at the values that a network holds for each pixel
_HOST = torch.device("cpu")


class Network(GradientClassifier, NetworkLearner):
    """A torch module of your own, trained by cross-entropy on pixels or on patches around them.

    The module maps float32 pixels `(N, F)`, or patches `(N, F, patch, patch)`, to logits or
    log-posteriors `(N, C)`; or to an image of them, `(N, C, h, w)`, of which the middle counts.
    It never sees nodata. Any `SoftBHC` in it is cooled from the first epoch to the last.

    >>> x, y = torch.tensor([[1.0, 5], [2, 6], [8, 1], [9, 2]]), [10, 10, 20, 20]
    >>> Network(nn.Linear(2, 2), epochs=200).fit(x, y).predict(x).tolist()
    [10, 10, 20, 20]

    Args:
        module: A class or function, which each fit calls with `channels=F` and `classes=C`; its
            registered name; or a spec such as `{"_target_": "mynets.Net", "width": 32}`. Or an
            instance, of which each fit trains a copy, starting from its weights.
        patch: The odd side of the patches, or None for single pixels. The middle pixel stands in
            for neighbours that have no data or lie beyond the edge.
        epochs: Passes over the training pixels.
        inputs: Transforms of single pixels that come before the module. With none, it gets the
            values as they are.
        max_steps: On a large sample, run only as many epochs as hold this many batches.
        batch_size: About so many pixels a step. The batches are evened out, and none is of one.
        learning_rate: AdamW's peak, from which it falls to zero.
        weight_decay: AdamW's.
        flips: Give each training patch a random one of its eight flips and quarter turns.
        noise: The deviation of the noise that is added to the module's input in training.
        seed: For the starting weights, the batches, the augmentation and any dropout.

    Attributes:
        network: The trained module.
        channels: F.
        one_pass: Whether a probe found the module fully convolutional, so that it maps whole tiles.
        leaf_counts: If it ends in a `SoftBHC`, the training pixels that reach each leaf, `(L, C)`.
    """

    channels: Tensor
    leaf_counts: Tensor | None
    module: Any
    hparams = property(lambda self: self.settings())

    def __init__(
        self,
        module: Any,
        patch: int | None = None,
        epochs: int = 30,
        *,
        inputs: Sequence[Transform | Spec] = ("scale",),
        max_steps: int | None = None,
        batch_size: int = 32,
        learning_rate: float = 0.01,
        weight_decay: float = 0.05,
        flips: bool = True,
        noise: float = 0.0,
        seed: int = 0,
    ) -> None:
        super().__init__()
        if not isinstance(module, nn.Module):
            maker_of(module)  # so that a wrong name is refused before any data is read
        check_patch(patch)
        check_choice("flips", flips, (True, False))
        check_number("epochs", epochs, least=1, whole=True)
        check_number("max_steps", 1 if max_steps is None else max_steps, least=1, whole=True)
        check_number("batch_size", batch_size, least=2, whole=True)
        check_number("seed", seed, least=0, most=2**62, whole=True)
        rates = {"learning_rate": learning_rate, "weight_decay": weight_decay, "noise": noise}
        for name, rate in rates.items():
            check_number(name, rate, least=0, most=1000)
        vars(self)["module"] = module  # not as a child: an instance is only what a fit starts from
        self.inputs = build_all(inputs, Transform)
        if any(step.halo for step in self.inputs):
            raise InputError(
                "A network's inputs are transforms of single pixels. Put spatial steps before the "
                "whole model, with features=[...]."
            )
        self.patch, self.epochs, self.max_steps = patch, epochs, max_steps
        self.batch_size, self.learning_rate = batch_size, learning_rate
        self.weight_decay, self.flips, self.noise, self.seed = weight_decay, flips, noise, seed
        self.declare("channels", "leaf_counts")
        self.network, self.one_pass = None, False
        self._patches: Patches | None = None
        self._draws: torch.Generator | None = None
        self.register_load_state_dict_post_hook(_probe)

    @classmethod
    def trained(cls, module: nn.Module, patch: int | None, classes: Tensor, centre: Tensor) -> Self:
        """Return one that maps with a copy of a module that was trained elsewhere."""
        if not isinstance(module, nn.Module):
            raise InputError(f"Give the trained network itself, not {module!r:.60}.")
        model = cls(deepcopy(module), patch, inputs=())
        model.network, model.classes, model.centre = deepcopy(module), classes, centre
        model.channels = torch.tensor(len(centre))
        model.to(next(module.parameters(), centre).device).eval()
        model._ask(model._example())
        _probe(model)
        return model

    @property
    def spatial(self) -> bool:
        return self.halo > 0

    @property
    def halo(self) -> int:
        return (self.patch or 0) // 2

    @property
    def scratch(self) -> int:
        return self.bands + len(self.classes) + _WIDTH

    def spec(self) -> dict[str, Any]:
        layers = self.module.modules() if isinstance(self.module, nn.Module) else ()
        if not any(isinstance(layer, SoftBHC) and layer.hard for layer in layers):
            return super().spec()
        # No constructor makes a hard tree. It is described as soft, and its weights harden it.
        soft = deepcopy(self.module)
        for tree in (layer for layer in soft.modules() if isinstance(layer, SoftBHC)):
            tree.soften()
        return super().spec() | {"module": SpecOf(self.module, described(soft, as_module=True))}

    def forward(self, x: Any) -> Tensor:
        if not self.spatial:
            return super().forward(x)
        x = self._checked(x)
        check_image(x, self.halo)
        features = self.transform(x)
        present = has_data(features)
        return self.of_features(features, present).where(present[..., None], torch.nan)

    def transform(self, x: Tensor) -> Tensor:
        """Return the features that the module sees."""
        for step in self.inputs:
            x = step(x)
        return as_float(x)

    def of_features(self, x: Tensor, present: Tensor) -> Tensor:
        """Map images of those, `(..., H, W, F)`, to log-posteriors where they are `present`."""
        assert self.patch is not None
        shape = (*x.shape[:-1], len(self.classes))
        if 0 in shape:
            return x.new_empty(shape)
        images, present = x.reshape(-1, *x.shape[-3:]), present.reshape(-1, *x.shape[-3:-1])
        scores = image_scores(self._ask, images, present, self.patch, shape[-1], self.one_pass)
        return scores.reshape(shape).log_softmax(-1)

    @torch.no_grad()
    def log_posteriors(self, x: Any) -> Tensor:
        if not self.spatial:
            return super().log_posteriors(x)
        return self(self._checked(x).to(self.centre.device))

    def predict_index(self, x: Any) -> Tensor:
        return self.predict_with_scores(x)[0]

    def predict_with_scores(self, x: Any) -> tuple[Tensor, Tensor]:
        scores = self.log_posteriors(x)
        return likeliest(scores), scores

    def tile_values(self, scores: bool, chunked: bool) -> int:
        inner = 0 if chunked else self._inner_values
        if not self.spatial:
            return super().tile_values(scores, chunked) + inner
        features = int(self.channels)
        inside = 6 * features + 4 * len(self.classes) + inner
        return max([inside, *(len(step.centre) + step.scratch + features for step in self.inputs)])

    def draft(self, x: Tensor, scores: bool) -> Draft:
        """Pixels whose patches lack a neighbour are left open."""
        if not (self.spatial and self.patch and self.one_pass):
            return super().draft(x, scores)
        features = self.transform(x)
        present = has_data(features)
        found, partial = whole_patch_scores(self._ask, features[None], present[None], self.patch)
        found = found[0].log_softmax(-1).where(present[..., None], torch.nan)
        return Draft(likeliest(found).where(~partial[0], OPEN), found if scores else None, features)

    @property
    def _inner_values(self) -> int:
        """About how many values the module holds at once for each pixel that it is shown."""
        return values_held(self.network, self._ask, self._example())

    def _settle(self, seen: Tensor, places: Tensor) -> tuple[Tensor, Tensor]:
        assert self.patch is not None
        images = seen[None]
        scores = cut_patch_scores(self._ask, images, has_data(images), self.patch, places)
        scores = scores.log_softmax(-1)
        return likeliest(scores), scores

    def start(self, sample: Sample) -> Schedule:
        """A batch is pixels `(n, F)` or the keys of patches `(n,)`, and class indices `(n,)`."""
        if self.spatial and sample.scene is None:
            raise InputError(
                f"This network looks at patches of {self.patch} × {self.patch} pixels, so it needs "
                "an image and not a table. Fit it with fit_scene (data=scene), or use model=mlp."
            )
        for step in self.inputs:
            sample = sample.after(step.fit_sample(sample))
        self.channels, self.leaf_counts = sample.index.new_tensor(sample.bands), None
        self.network = self._made(sample.bands, len(sample.classes)).to(sample.x.device)
        self._check_trainable()
        x = sample.x.float()
        if self.spatial and self.patch and sample.scene:
            self._patches = Patches.gathered(sample.scene, self.patch, sample.bands)
            x = self._patches.middles
        batches = math.ceil(len(x) / self.batch_size)
        size = math.ceil(len(x) / batches)
        while len(x) % size == 1 and size < len(x):  # batch normalisation refuses a batch of one
            size += 1
        epochs = min(self.epochs, math.ceil((self.max_steps or self.epochs * batches) / batches))
        self._schedule = Schedule((x, sample.index), None, epochs, size, seed=self.seed)
        return self._schedule

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        epochs = self._schedule.epochs
        super().anneal(optimizer, min(progress * epochs / max(epochs - 1, 1), 1))
        shape = min(0.2 + progress / _WARM_UP, 1) * (1 - progress)
        optimizer.param_groups[0]["lr"] = self.learning_rate * shape
        # Seeded by the epoch, so that a resumed fit draws the same.
        self._draws = torch.Generator().manual_seed(hash((self.seed, progress)))

    def perturbed(self, *batch: Tensor) -> Sequence[Tensor]:
        """Each row also gets a seed, so that the ranks draw unlike dropout for their shares."""
        x, index = batch
        draws = torch.randint(2**62, index.shape, generator=self._draws, device=_HOST)
        x = self._cut(x, draws.to(x.device) % 8 if self.flips else None)
        if self.noise:
            reach = (
                math.sqrt(3) * self.noise
            )  # uniform noise does as well as normal, and is cheaper
            noise = torch.empty_like(x, device=_HOST).uniform_(-reach, reach, generator=self._draws)
            x = x + noise.to(x)
        return x, index, draws

    def finish(self, sample: Sample) -> None:
        if not all(parameter.isfinite().all() for parameter in self.network.parameters()):
            raise InputError("The network diverged. Lower its learning_rate, or scale its inputs.")
        self.leaf_counts = self._count_leaves()
        self._check_steady()
        self._patches = self._draws = None
        del self._schedule
        _probe(self)

    def _batch_scores(self, *batch: Tensor) -> Tensor:
        x, _, draws = batch
        with seeded(int(draws[0]), x.device):
            return middle_scores(self._ask(x)).log_softmax(-1)

    def _scores(self, x: Tensor) -> Tensor:
        x = self.transform(x)
        if not torch.compiler.is_exporting() and not len(x):
            return x.new_empty(0, len(self.classes))
        present = has_data(x)[:, None]
        scores = middle_scores(self._ask(self._cut(x.where(present, 0))))
        return scores.where(present, torch.nan)

    def _ask(self, x: Tensor) -> Tensor:
        """Call the module in its own type, and return its scores in that of `x`."""
        dtype = dtype_of(self.network, x.dtype)
        if torch.compiler.is_dynamo_compiling():  # a message would fix the shape of the graph
            return self.network(self._laid_out(x.to(dtype, copy=True))).to(x.dtype)
        name, given = type(self.network).__name__, ", ".join(["N", *map(str, x.shape[1:])])
        remedy = "It must take what it is given: pixels (N, F), or with patch=P, (N, F, P, P)."
        doing = f"Calling {name} on input of shape ({given})"
        with explained(doing, remedy), defaulting_to(x.device):
            scores = self.network(self._laid_out(x.to(dtype, copy=True)))  # it may work in place
        check_scores(scores, len(self.classes), x)
        return scores.to(x.dtype)

    def _laid_out(self, x: Tensor) -> Tensor:
        return x.contiguous()  # which `view` counts on

    def _cut(self, x: Tensor, turns: Tensor | None = None) -> Tensor:
        if self._patches is not None:
            return self._patches.cut(x, turns)
        return x[..., None, None] if self.patch else x

    def _build(self, channels: int, classes: int) -> nn.Module:
        return build_module(self.module, channels=channels, classes=classes)

    def _made(self, channels: int, classes: int) -> nn.Module:
        doing = f"Making the network for {channels} channels and {classes} classes"
        with seeded(self.seed, _HOST), explained(doing, "Mend its constructor or its settings."):
            network = self._build(channels, classes).eval()
        return at_least_float32(network)

    def _make_layers(self, stored: Mapping[str, Tensor]) -> None:
        if "channels" in stored:
            sizes = int(stored["channels"]), len(stored["classes"])
            # A resumed fit keeps its own, whose parameters the optimizer holds.
            if self.network is None or sizes != (int(self.channels), len(self.classes)):
                self.network = self._made(*sizes)

    def _example(self, count: int = 2) -> Tensor:
        shape = (count, int(self.channels), *[self.patch or 0] * (2 if self.patch else 0))
        noise = torch.randn(shape, generator=torch.Generator().manual_seed(0), device=_HOST)
        return noise.to(self.channels.device)

    def _check_trainable(self) -> None:
        """A first call also sizes any lazy layers."""
        name = type(self.network).__name__
        with seeded(self.seed, self.centre.device), torch.enable_grad():
            learns = self._ask(self._example()).requires_grad
        if not learns:
            raise InputError(
                f"The scores of this {name} depend on no parameter that requires a gradient, so "
                "there is nothing to train. A frozen module goes among the features, as an Encoder."
            )
        for key, value in self.network.state_dict().items():
            if not isinstance(value, Tensor):
                raise InputError(
                    f"A model file holds tensors alone, and {key!r} in the state_dict of this "
                    f"{name} is none. Keep it in a buffer."
                )

    @torch.no_grad()
    def _check_steady(self) -> None:
        x = self._example(3)
        with seeded(self.seed, x.device):
            one, other = (self._ask(batch)[0] for batch in (x, x[:2]))
        if (one - other).abs().max() > 1e-3 * one.abs().max():
            warn(
                f"In eval mode this {type(self.network).__name__} draws at random, or looks at the "
                "rest of its batch. So its maps will vary from run to run, or with the tiles."
            )

    @torch.no_grad()
    def _count_leaves(self) -> Tensor | None:
        if len(self.trees) != 1 or len(self.trees[0].priors) != len(self.classes):
            return None
        [tree], seen, (x, index) = self.trees, [], self._schedule.train
        with tree.gates.register_forward_hook(lambda gates, given, odds: seen.append(odds)):
            for batch in x.split(self._schedule.batch_size):
                self._ask(self._cut(batch))
        if sum(map(len, seen)) != len(x):  # it was asked of other pixels too
            return None
        reached = tree.leaves(torch.cat(seen)).exp()
        return reached.T @ nn.functional.one_hot(index, len(self.classes)).to(reached)


def _probe(model: Network, *_: Any) -> None:
    """Also after each load, since the module's code may have changed since the fit."""
    if model.spatial and model.patch and model.network is not None and not model.channels.is_meta:
        modes = [(layer, layer.training) for layer in model.network.modules()]
        model.network.eval()
        with seeded(0, model.channels.device):
            model.one_pass = maps_in_one_pass(model._ask, model._example()[0, :, 0, 0], model.patch)
        for layer, training in modes:
            layer.training = training
