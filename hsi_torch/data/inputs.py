"""The fitted steps before a network that a user trains, which a checkpoint keeps beside it."""

import json
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass
from typing import Any

from torch import nn

from hsi_torch.core.legend import Legend
from hsi_torch.core.modules import vetted
from hsi_torch.core.part import Spec, build, build_all
from hsi_torch.core.profile import BandProfile
from hsi_torch.core.trust import reading_stored
from hsi_torch.errors import InputError
from hsi_torch.features.transform import Transform
from hsi_torch.models.networks.network import Network
from hsi_torch.models.pipeline import Pipeline
from hsi_torch.samples.sample import Sample


@dataclass(frozen=True, eq=False)
class Inputs:
    """The way from stored pixels to a network's input, and from its output to class codes.

    Attributes:
        steps: A pipeline that is fitted as far as its classifier.
        patch: The side of a patch, or None for single pixels.
    """

    steps: Pipeline
    patch: int | None

    @classmethod
    def fitted(
        cls, sample: Sample, features: Sequence[Transform | Spec], patch: int | None
    ) -> "Inputs":
        """Find the usable bands of the training pixels, and fit the transforms to them."""
        steps = Pipeline(features=[step.clone() for step in build_all(features, Transform)])
        if steps.spatial:
            raise InputError(
                "These features must be of single pixels. For a pixel's neighbours, give patch."
            )
        with steps.fitting(sample):
            pass  # the user's network takes the classifier's place
        return cls(steps.requires_grad_(False), patch)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Inputs":
        with reading_stored():
            steps = build(vetted(state["spec"]), Pipeline)
            steps.load_state_dict(state["tensors"])
        steps.legend, steps.profile = Legend(**state["legend"]), BandProfile(**state["profile"])
        return cls(steps.requires_grad_(False).cpu(), state["patch"])

    def state(self) -> dict[str, Any]:
        """Return all of this as tensors and plain data, which load without pickle."""
        return {
            "spec": json.loads(json.dumps(self.steps.spec())),
            "tensors": self.steps.state_dict(),
            "legend": asdict(self.steps.legend),
            "profile": asdict(self.steps.profile),
            "patch": self.patch,
        }

    def before(self, network: nn.Module) -> Pipeline:
        """Return a fitted model of copies of these steps and a network that was trained on them."""
        model = deepcopy(self.steps)
        centre = model.transform(model.centre[None])[0]
        model.classifier = Network.trained(network, self.patch, model.classes, centre)
        return model.to(model.classifier.centre.device).eval()

    def matches(self, other: "Inputs") -> bool:
        """Whether a network that was trained on either can be scored on the other."""
        ours, theirs = (
            {name: t for name, t in each.steps.state_dict().items() if "novelty." not in name}
            for each in (self, other)
        )
        return (self.patch, ours.keys()) == (other.patch, theirs.keys()) and all(
            t.shape == theirs[name].shape and t.allclose(theirs[name]) for name, t in ours.items()
        )
