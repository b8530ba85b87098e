"""`hsi-evaluate`: a map or a model against labels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from hsi_torch.cli.command import Command, Config
from hsi_torch.cli.console import plain_warnings
from hsi_torch.core.lists import listed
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
_NAMES = ("label_column", "label_layer", "label_variable", "variable", "axes")


def evaluate(config: Config) -> None:
    """Check the request, score the map or the model, and write the report."""
    config["model"] = config.pop("model_file")
    _check(config)
    folder = Path(config["out"]).expanduser()
    _check_folder(folder, config["overwrite"])

    from hsi_torch.evaluation import summary_lines
    from hsi_torch.io.atomic import atomic_folder
    from hsi_torch.report import write_results

    with plain_warnings() as warnings, atomic_folder(folder, last="metrics.json") as staging:
        if config["model"]:
            from hsi_torch.workflows.evaluation import evaluate_model

            results = evaluate_model(config)
        else:
            results = _evaluate_map(config)
        given = [key for key in ("model", "labels") if config[key]]
        facts = {key.capitalize(): _names(config[key]) for key in given}
        results = replace(results, facts=facts, warnings=warnings, config=config)
        metrics = write_results(results, staging)
    print(*summary_lines(metrics), f"Report: {folder / 'report.html'}", sep="\n")


def _names(files: str | list[str]) -> str:
    return ", ".join(Path(file).name for file in listed(files))


def _evaluate_map(config: Config) -> "Results":
    from hsi_torch.evaluation.map_scoring import score_map
    from hsi_torch.io.cubes import Reading, open_image, open_raster
    from hsi_torch.io.labels import label_options, read_labels

    nodata = None if config["image"] else config.get("nodata")
    class_map = open_image(config["map"], Reading(nodata=nodata, one_band=True))
    reading = Reading.of(config, labels=class_map.grid)
    return score_map(
        class_map,
        read_labels(config["labels"], class_map.grid, **label_options(config)),
        image=config["image"] and open_image(config["image"], reading),
        rival=config["compare"] and open_raster(config["compare"]),
        areas=config["areas"],
        zero=config.get("label_zero"),
    )


def _check(config: Config) -> None:
    for key in ("areas", "overwrite"):
        check_choice(key, config[key], (True, False))
    for key in (*_FILES, "out"):
        if key not in ("image", "labels") and isinstance(config[key], list):
            raise InputError(f"Give one {key}, not a list.")
    if config["model"] and (config["compare"] or config["areas"]):
        raise InputError("compare and areas need a map. Make one with hsi-predict, and give map=.")
    if config["table"] and config.get("nodata") is not None:
        raise InputError("nodata is for an image or a map. In a table, leave those cells empty.")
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
