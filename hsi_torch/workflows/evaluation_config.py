"""The settings of an evaluation, checked before torch is imported."""

from pathlib import Path

from hsi_torch.core.configs import Config
from hsi_torch.errors import InputError, check_choice

FILES = ("map", "model", "labels", "image", "table", "compare")


def check_request(config: Config) -> None:
    """Refuse keys that do not go together, and a folder whose files would be lost."""
    for key in ("areas", "overwrite", "adapt", "resample"):
        check_choice(key, config[key], (True, False))
    for key in (*FILES, "out"):
        if key not in ("image", "labels") and isinstance(config[key], list):
            raise InputError(f"Give one {key}, not a list.")
    given = {key for key in FILES if config[key] is not None}
    if "model" in given and ("compare" in given or config["areas"]):
        raise InputError("compare and areas need a map. Make one with hsi-predict, and give map=.")
    if "model" not in given and (config["adapt"] or config["resample"]):
        raise InputError("adapt and resample are for a model. Give them to hsi-predict.")
    if "table" in given and config.get("nodata") is not None:
        raise InputError("nodata is for an image or a map. In a table, leave those cells empty.")
    for_map = given - {"image", "compare"} == {"map", "labels"}
    if not for_map and given not in ({"model", "image", "labels"}, {"model", "table"}):
        raise InputError(
            "Give map= and labels=; or model=, image= and labels=; or model= and table=. "
            "See hsi-evaluate --help."
        )
    if config["out"] is not None:
        check_folder(Path(config["out"]).expanduser(), config["overwrite"])


def check_folder(folder: Path, overwrite: bool) -> None:
    if (folder / "model.safetensors").exists():
        raise InputError(f"{folder} holds a training run and its report. Choose another out.")
    if (folder / "metrics.json").exists() and not overwrite:
        raise InputError(f"{folder} holds an evaluation. Choose another out, or overwrite=true.")
