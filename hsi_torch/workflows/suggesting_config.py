"""The settings of a request for points, checked before torch is imported."""

from hsi_torch.core.configs import Config
from hsi_torch.errors import InputError, check_choice, check_number

FILES = ("model", "image", "labels", "mask", "map")
_USUAL_COUNTS = {"improve": 16, "validate": 200}
_MOST_POINTS = {"improve": 1000, "validate": 100_000}


def checked_request(config: Config) -> Config:
    """Refuse keys that do not go together, and fill in the count."""
    purpose = config["purpose"]
    check_choice("purpose", purpose, _USUAL_COUNTS)
    count = _USUAL_COUNTS[purpose] if config["count"] is None else config["count"]
    check_number("count", count, least=1, most=_MOST_POINTS[purpose], whole=True)
    check_number("seed", config["seed"], least=0, most=2**32, whole=True)
    check_choice("overwrite", config["overwrite"], (True, False))
    for key in ("model", "map", "out"):
        if isinstance(config[key], list):
            raise InputError(f"Give one {key}, not a list.")
    given = {key for key in FILES if config[key] is not None}
    if purpose == "validate" and given != {"map"}:
        raise InputError(
            "purpose=validate samples the whole of a map, and takes no model, image, labels or "
            "mask. Give map=run/map.tif, or in Python run.map. To check a part, make a map "
            "with a mask."
        )
    if purpose == "improve" and given - {"mask"} != {"model", "image", "labels"}:
        lacking = " and ".join(key for key in ("model", "image", "labels") if key not in given)
        raise InputError(
            (f"Missing: {lacking}. " if lacking else "")
            + "Give a model, its image and the labels so far; or a map and purpose=validate. "
            "See hsi-suggest --help."
        )
    return config | {"count": int(count), "seed": int(config["seed"])}
