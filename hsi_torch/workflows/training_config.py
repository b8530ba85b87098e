"""The settings of a training run: from what was typed or passed, and checked before any work."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsi_torch.core.configs import Config, choices, composed, resolved
from hsi_torch.core.display import is_first_rank
from hsi_torch.core.quoting import quote_override
from hsi_torch.core.trust import trusted_names
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.workflows.run_folder import check_unfinished

if TYPE_CHECKING:
    from hsi_torch.data.splits import Split

_PATHS = (
    "image",
    "labels",
    "test_labels",
    "train",
    "test",
    "folder",
    "name",
    "white",
    "dark",
    "bands_of",
)
_COLUMNS = ("label_column", "label_layer", "label_variable", "variable", "axes", "bands", "ignore")
TEXT_KEYS = (
    "out",
    "name",
    *(f"data.{key}" for key in (*_PATHS, *_COLUMNS, "class_names", "class_colours")),
)
_TABLES = (".csv", ".tsv", ".txt", ".sli")


def with_trainer_keys(overrides: Sequence[str]) -> list[str]:
    """Lightning has more keys than our configs list, and checks them itself."""
    return [re.sub(r"^trainer\.", "++trainer.", override) for override in overrides]


def as_overrides(keys: Mapping[str, Any]) -> list[str]:
    """Return keywords as they would be typed. A mapping gives a group's choice and its keys.

    >>> as_overrides({"split": {"kind": "blocks", "block": 8}, "calibrate": None})
    ['split=blocks', 'split.block=8', 'calibrate=null']
    """
    typed = []
    for key, value in keys.items():
        if isinstance(value, Mapping) and choices(key):
            own = {f"{key}.{name}": item for name, item in value.items() if name != "kind"}
            typed += as_overrides(({key: value["kind"]} if "kind" in value else {}) | own)
        elif choices(key) and not isinstance(value, str | None):
            raise InputError(
                f"{key} takes a name ({', '.join(choices(key))}), or a mapping of one as its "
                f"`kind` with its settings, not {value!r:.60}."
            )
        else:
            typed.append(f"{key}={'null' if value is None else value}")
    return typed


def check_no_model_keys(overrides: Sequence[Any]) -> None:
    """Refuse overrides of a model that is given as an object, since they would be lost."""
    for item in overrides:
        if isinstance(item, str) and re.match(r"[+~]*model[.=]", item):
            raise InputError(
                f"The model is given as an object, so {item!r} has nothing to change. Give that "
                "to its constructor, or give the model by name."
            )


def config_of(given: Sequence[Any], test_labels: Any = None) -> Config:
    """Return the config of `train(image, labels, *overrides)`, with those objects in its `data`.

    The labels, or they and the image, may be left out before the overrides.
    """
    count = next((n for n, item in enumerate(given[:2]) if _is_override(item)), 2)
    image, labels = [*given[:count], None, None][:2]
    overrides = [item for item in given[count:] if item is not None]
    for item in overrides:
        if not isinstance(item, str):
            raise InputError(
                f'Settings are text, as in "model=bhc", not a {type(item).__name__}. Give an '
                "object by its keyword, as in model=hsi.GaussianClassifier()."
            )
    typed = [quote_override(item, TEXT_KEYS) for item in with_trainer_keys(overrides)]
    if image is not None and not any(item.startswith("data=") for item in typed):
        typed.insert(0, f"data={'table' if _is_table(image, labels) else 'scene'}")
    config = resolved(composed("train", ["out=null", *typed]))
    data = config["data"]
    if data["kind"] != "table":
        objects = {"image": image, "labels": labels, "test_labels": test_labels}
        if image is not None and labels is None and not data.get("labels"):
            raise InputError('Give labels too, as in hsi.train(image, "fields.gpkg").')
    else:
        column = "label_column" if isinstance(labels, str) else "labels"
        objects = {"train": image, column: labels, "test": test_labels}
    data |= {key: value for key, value in objects.items() if value is not None}
    return config


def check_config(config: Config) -> None:
    """Refuse what can be refused without reading a file, or importing torch."""
    if config["out"] is not None:
        if not config["out"] or not isinstance(config["out"], str):
            raise InputError("Give one folder for the results, as in out=run.")
        if is_first_rank():
            check_unfinished(Path(config["out"]).expanduser(), config["overwrite"])
    elif config["resume"]:
        raise InputError("resume=true needs the folder of the checkpoints, as in out=run.")
    check_number("seed", config["seed"], least=0, most=2**32, whole=True)
    check_number("checkpoint_every", config["checkpoint_every"], least=1, whole=True)
    trusted_names(config["trust"])
    for switch in ("overwrite", "refit", "map", "resume"):
        check_choice(switch, config[switch], (True, False))


def split_rule(settings: Config, overridden: bool) -> "Split":
    """Return the rule of the `split` config, which a fixed test set may have `overridden`."""
    import yaml

    from hsi_torch.data.splits import Split

    for key in settings:
        check_choice("split setting", key, [field.name for field in fields(Split)])
    if overridden and settings not in map(yaml.safe_load, choices("split").values()):
        warn("There is a fixed test set, so all other labels train and the split is not used.")
    return Split(**settings)


def _is_override(item: Any) -> bool:
    """Tell `model=bhc` from a path such as `year=2020/scene.tif`."""
    if not isinstance(item, str) or not re.match(r"[+~]*[\w.]+=", item):
        return False
    return not os.path.exists(re.split(r"[/\\]", item)[0])  # noqa: PTH110 (pathlib may raise)


def _is_table(image: Any, labels: Any) -> bool:
    if isinstance(image, str | os.PathLike):
        suffix = Path(image).suffix.lower()
        return suffix in _TABLES or (labels is None and suffix == ".npz")
    rows = isinstance(labels, list | tuple) or getattr(labels, "ndim", None) == 1
    return hasattr(image, "columns") or (getattr(image, "ndim", None) == 2 and rows)
