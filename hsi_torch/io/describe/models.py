"""The facts about a model."""

from typing import Any

from hsi_torch.core.wording import list_bands
from hsi_torch.io.describe.summary import Summary, band_facts, extent
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.novelty.confidence import novelty_of


def describe_model(model: Classifier) -> Summary:
    """Tell what a model is made of, which cubes it takes, and which classes it gives."""
    profile, codes = model.profile, model.classes.tolist()
    facts = [
        ("Model", _outline(model.spec())),
        ("Bands", f"{model.bands:,}; left out: {list_bands(~model.band_mask.numpy(force=True))}"),
        *band_facts(profile.wavelengths, profile.gain, profile.offset),
        ("Training values", extent([*(profile.low or []), *(profile.high or [])])),
        ("Looks at", f"pixels up to {model.halo} away" if model.halo else "one pixel at a time"),
        ("Tells novelty", "yes" if novelty_of(model) else "no"),
        ("Classes", str(len(codes))),
    ]
    return Summary(
        facts + [(f"  {c}", name) for c, name in model.legend.complete(codes).names.items()]
    )


def _outline(spec: dict[str, Any]) -> str:
    """Return the kinds of a part and of those within it, as in `pipeline(gaussian(shrunk))`."""
    values = [
        item for value in spec.values() for item in (value if isinstance(value, list) else [value])
    ]
    inner = [_outline(value) for value in values if isinstance(value, dict) and "kind" in value]
    return f"{spec['kind']}({', '.join(inner)})" if inner else spec["kind"]
