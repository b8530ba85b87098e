"""A map or a model against labels: what `hsi-evaluate` does."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsi_torch.core.configs import Config, request
from hsi_torch.core.extras import is_instance
from hsi_torch.core.lists import listed
from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.trust import Trust, trusted_names
from hsi_torch.errors import InputError
from hsi_torch.evaluation import Results
from hsi_torch.evaluation.map_scoring import score_map
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.io.cubes import Cube, Reading, open_image
from hsi_torch.io.labels import label_options, read_labels
from hsi_torch.models.classifier import Classifier
from hsi_torch.report import write_results
from hsi_torch.workflows.evaluation_config import FILES, check_folder, check_request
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


def evaluate(
    found: Any,
    labels: Any,
    *,
    image: Any = None,
    compare: Any = None,
    areas: bool = False,
    adapt: bool = False,
    resample: bool = False,
    label_column: str | None = None,
    out: OutputPath | None = None,
    overwrite: bool = False,
    trust: Trust = (),
    **settings: Any,
) -> Evaluation:
    """Score a map or a model against labels that it was not trained on.

    Args:
        found: A `Map`, or a class map from any tool as a file, a DataArray or an array. Or else
            a fitted model, a `Run` or a model file.
        labels: A file, a GeoDataFrame, a DataArray or an `(H, W)` array; or for a model, a table
            of labelled spectra.
        image: The cube that a model classifies, or one to show beside a map.
        compare: A second map, to tell by McNemar's test whether either is better.
        areas: Estimate class areas. The labels must be random points in each mapped class.
        adapt: For a model: give each band the training scene's mean and deviation.
        resample: For a model: take another sensor's bands, by their wavelengths and widths.
        label_column: The field or column that holds the class, if several could.
        out: A folder for `report.html` and `metrics.json`. Without it nothing is written.
        overwrite: Replace an evaluation in that folder.
        trust: The modules whose code a model file may use, such as `["mynets"]`.
        settings: The other keys of `hsi-evaluate`, such as `nodata` or `label_layer`.
    """
    config = request("evaluate", settings, own=FILES)
    config |= {"image": image, "compare": compare, "areas": areas, "label_column": label_column}
    config |= {"adapt": adapt, "resample": resample, "out": out, "overwrite": overwrite}
    config |= {"trust": trusted_names(trust)}
    if not is_model(found):
        config |= {"map": found, "labels": labels}
    elif image is None and is_instance(labels, "geopandas", "GeoDataFrame"):
        raise InputError("A model needs the image that these shapes lie on. Give it as image=.")
    else:
        config |= {"model": found, "table" if image is None else "labels": labels}
    return evaluate_as_configured(config)


@in_full_precision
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
        return path.suffix in (".safetensors", ".ckpt") or (path / "model.safetensors").exists()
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
