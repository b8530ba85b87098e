"""`hsi-evaluate`: a map or a model against labels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hsi_torch.cli.command import Command, Config
from hsi_torch.cli.console import plain_warnings
from hsi_torch.errors import InputError, check_choice

if TYPE_CHECKING:
    from hsi_torch.evaluation import Results

USAGE = """
Score a class map from any tool, or a model that hsi-train made, against labels.

  hsi-evaluate map=map.tif labels=truth.tif out=check
  hsi-evaluate map=ours.tif compare=theirs.tif labels=truth.gpkg     is either better?
  hsi-evaluate map=map.tif labels=points.gpkg areas=true             areas, with intervals
  hsi-evaluate model=run image=scene.hdr labels=truth.gpkg
  hsi-evaluate model=run table=test.csv

The labels must not be those that were trained on. Classes are matched by code, or by name if the
labels give only names. Labelled pixels that the map leaves unclassified count as errors.
"""
_FILES = ("map", "model", "labels", "image", "table", "compare")
_NAMES = ("label_column", "label_layer", "label_variable", "variable")


def evaluate(config: Config) -> None:
    """Check the request, score the map or the model, and write the report."""
    config["model"] = config.pop("model_file")
    _check(config)
    folder = Path(config["out"]).expanduser()
    _check_folder(folder, config["overwrite"])

    from hsi_torch.evaluation import summary_lines, write_results
    from hsi_torch.io.atomic import atomic_folder

    with plain_warnings() as warnings, atomic_folder(folder, last="metrics.json") as staging:
        if config["model"]:
            from hsi_torch.training.evaluation import evaluate_model

            results = evaluate_model(config)
        else:
            results = _evaluate_map(config)
        given = [key for key in ("model", "labels") if config[key]]
        facts = {key.capitalize(): Path(config[key]).name for key in given}
        results = replace(results, facts=facts, warnings=warnings, config=config)
        metrics = write_results(results, staging)
    print(*summary_lines(metrics), f"Report: {folder / 'report.html'}", sep="\n")


def _evaluate_map(config: Config) -> "Results":
    from hsi_torch.evaluation.maps import score_map
    from hsi_torch.io.cubes import open_cube, open_raster
    from hsi_torch.io.labels import read_labels

    class_map = open_raster(config["map"])
    choices = {key: config[f"label_{key}"] for key in ("column", "layer", "variable")}
    return score_map(
        class_map,
        read_labels(config["labels"], class_map.grid, **choices),
        image=config["image"] and open_cube(config["image"], variable=config["variable"]),
        rival=config["compare"] and open_raster(config["compare"]),
        areas=config["areas"],
    )


def _check(config: Config) -> None:
    for key in ("areas", "overwrite"):
        check_choice(key, config[key], (True, False))
    for key in (*_FILES, "out"):
        if key != "image" and isinstance(config[key], list):
            raise InputError(f"Give one {key}, not a list.")
    if config["model"] and (config["compare"] or config["areas"]):
        raise InputError("compare and areas need a map. Make one with hsi-predict, and give map=.")
    given = {key for key in _FILES if config[key]}
    for_map = given - {"image", "compare"} == {"map", "labels"}
    for_model = given in ({"model", "image", "labels"}, {"model", "table"})
    if not (for_map or for_model) or not config["out"]:
        raise InputError(
            "Give map= and labels=; or model=, image= and labels=; or model= and table=. "
            "See hsi-evaluate --help."
        )


def _check_folder(folder: Path, overwrite: bool) -> None:
    if (folder / "model.safetensors").exists():
        raise InputError(f"{folder} holds a training run and its report. Choose another out.")
    if (folder / "metrics.json").exists() and not overwrite:
        raise InputError(f"{folder} holds an evaluation. Choose another out, or overwrite=true.")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command."""
    Command("evaluate", evaluate, USAGE, (*_FILES, *_NAMES, "model_file", "out"))(argv)


if __name__ == "__main__":
    main()
