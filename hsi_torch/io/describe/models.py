"""The facts about a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.core.modules import outline
from hsi_torch.core.profile import BandProfile
from hsi_torch.core.trust import UntrustedError, trusting
from hsi_torch.core.wording import list_bands
from hsi_torch.errors import InputError
from hsi_torch.io.describe.summary import Summary, band_facts, extent
from hsi_torch.io.model_file import find_model, load, outside_code, unpack
from hsi_torch.models.novelty.confidence import novelty_of

Facts = list[tuple[str, str]]


def describe_model(path: str, trust: Sequence[str] = ()) -> Summary:
    """Tell what a model is made of, which cubes it takes, and which classes it gives.

    One that needs code which is not trusted is told from its description, and is not loaded.
    """
    try:
        model = load(path, trust)
    except UntrustedError:
        if trust:
            raise
        return _unloaded(path)
    reach = f"pixels up to {model.halo} away" if model.halo else "one pixel at a time"
    own = [("Looks at", reach), ("Tells novelty", "yes" if novelty_of(model) else "no")]
    legend = model.legend.complete(model.classes.tolist())
    return _summary(model.spec(), model.band_mask.tolist(), model.profile, own, legend)


def _unloaded(path: str) -> Summary:
    description, tensors = unpack(find_model(path))
    try:
        with trusting(()):
            needed = outside_code(description, tensors)
        classes = {entry["code"]: entry["name"] for entry in description["classes"]}
        legend = Legend({code: name for code, name in classes.items() if name is not None})
        own = [("Needs trust for", ", ".join(needed))]
        spec, mask, bands = (description[key] for key in ("architecture", "band_mask", "bands"))
        return _summary(spec, mask, BandProfile(**bands), own, legend.complete(classes))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} has a damaged description ({error!r}). Copy it again.") from error


def _summary(
    spec: dict[str, Any], mask: list[bool], profile: BandProfile, own: Facts, legend: Legend
) -> Summary:
    facts = [
        ("Model", outline(spec)),
        ("Bands", f"{len(mask):,}; left out: {list_bands(~np.array(mask))}"),
        *band_facts(profile.wavelengths, profile.gain, profile.offset),
        ("Training values", extent([*(profile.low or []), *(profile.high or [])])),
        *own,
        ("Classes", str(len(legend.names))),
    ]
    return Summary(facts + [(f"  {code}", name) for code, name in legend.names.items()])
