"""A map or a model against labels: what `hsi-evaluate` does."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsi_torch.core.configs import Config, composed, resolved
from hsi_torch.core.extras import is_instance
from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, check_choice
from hsi_torch.evaluation import Results
from hsi_torch.evaluation.map_scoring import score_map
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.io.cubes import Cube, Reading, open_image
from hsi_torch.io.labels import label_options, read_labels
from hsi_torch.models.classifier import Classifier
from hsi_torch.report import write_results
from hsi_torch.workflows.evaluation_config import check_folder, check_request
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.map_files import OutputPath
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.outcome import Outcome, as_recorded
from hsi_torch.workflows.run import Run


class Evaluation(Outcome):
    """What `evaluate` returns."""

    def save(self, folder: OutputPath, *, overwrite: bool = False) -> None:
        """Write `report.html` and `metrics.json`, as `hsi-evaluate` does."""
        folder = Path(folder).expanduser()
        check_folder(folder, overwrite)
        with atomic_folder(folder, last="metrics.json") as staging:
            write_results(self._results, staging, self.metrics)


def evaluate(found: Any, labels: Any, **settings: Any) -> Evaluation:
    """Score a map or a model against labels that it was not trained on.

    Args:
        found: A `Map`, or a class map from any tool as a file, a DataArray or an array. Or else
            a model, a `Run` or a model file, which needs `image` unless the labels are a table.
        labels: Whatever `train` takes; or for a model, a table of labelled spectra.
        settings: The other keys of `hsi-evaluate`, such as `image`, `compare`, `areas` or
            `label_column`. Nothing is written unless `out` is among them.
    """
    config = resolved(composed("evaluate", ["out=null"]))
    config["model"] = config.pop("model_file")
    for key in settings:
        check_choice("setting", key, config.keys() - {"map", "model", "labels", "table"})
    if not is_model(found):
        config |= {"map": found, "labels": labels}
    elif settings.get("image") is None and is_instance(labels, "geopandas", "GeoDataFrame"):
        raise InputError("A model needs the image that these shapes lie on. Give it as image=.")
    else:
        config |= {"model": found, "table" if settings.get("image") is None else "labels": labels}
    return evaluate_as_configured(config | settings)


def evaluate_as_configured(config: Config) -> Evaluation:
    """Do what `conf/evaluate.yaml` describes, and save the report if it names a folder."""
    check_request(config)
    with relaying_warnings() as warnings:
        if config["model"] is None:
            results = _evaluate_map(config)
        else:
            from hsi_torch.workflows.model_scoring import evaluate_model  # it needs Lightning

            results = evaluate_model(config)
    recorded = as_recorded(config)
    given = [key for key in ("model", "labels") if recorded[key]]
    facts = {key.capitalize(): _names(recorded[key]) for key in given}
    evaluation = Evaluation(replace(results, facts=facts, warnings=warnings, config=recorded))
    if config["out"] is not None:
        evaluation.save(config["out"], overwrite=config["overwrite"])
    return evaluation


def is_model(found: Any) -> bool:
    """Tell a model, a `Run` or the path of either from a map."""
    if isinstance(found, str | os.PathLike):
        path = Path(os.path.expanduser(found))  # noqa: PTH111 (pathlib raises for "~typo")
        return path.suffix == ".safetensors" or (path / "model.safetensors").exists()
    return isinstance(found, Classifier | Run)


def _evaluate_map(config: Config) -> Results:
    found, image, rival = config["map"], config["image"], config["compare"]
    class_map = as_raster(found, config.get("nodata") if image is None else None)
    if image is not None:
        image = open_image(image, Reading.of(config, labels=class_map.grid))
    return score_map(
        class_map,
        read_labels(config["labels"], class_map.grid, **label_options(config)),
        image=found.image if image is None and isinstance(found, Map) else image,
        rival=None if rival is None else as_raster(rival),
        areas=config["areas"],
        zero=config.get("label_zero"),
    )


def as_raster(found: Any, nodata: Any = None) -> Cube:
    """Open a `Map`, or a class map from any tool."""
    source: Any = found.raster() if isinstance(found, Map) else found
    if is_instance(source, "xarray", "Dataset") and "class" in source:
        source = source["class"]
    return open_image(source, Reading(nodata=nodata, one_band=True))


def _names(files: str | list[str]) -> str:
    return ", ".join(Path(str(file)).name for file in listed(files))
