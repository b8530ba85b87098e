"""hsi-train: from labelled pixels to a model, a map and a report."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from hsi_torch.cli.command import Command, Config
from hsi_torch.cli.console import is_first_rank, plain_warnings, say
from hsi_torch.core.configs import choices
from hsi_torch.errors import InputError, check_choice, check_number, warn

if TYPE_CHECKING:
    from hsi_torch.data.splits import Split

_USAGE = """
hsi-train fits a classifier to labelled pixels, tests it on pixels that it has not seen, and
writes model.safetensors, map.tif, report.html and metrics.json to the folder `out`.

  hsi-train                                   the example scene, Indian Pines
  hsi-train data=scene data.image=scene.hdr data.labels=fields.gpkg out=run
  hsi-train data=scene data.image='L5_B*.TIF' data.labels=fields.shp data.label_column=class
  hsi-train data=table data.train=train.csv data.test=test.csv
  hsi-train model=gaussian model.priors=equal features=[mnf] split.train=0.05
  hsi-train --multirun model=gaussian,bhc split.train=0.05,0.1 seed=0,1,2

Settings are key=value. First choose from these groups, then change their keys, as in
model.priors=equal. Add `--cfg job` to any command to see all its keys without running it.
"""
_PATHS = ("image", "labels", "test_labels", "train", "test", "folder", "name")
_COLUMNS = ("label_column", "label_layer", "label_variable", "variable", "axes", "bands", "ignore")
TEXT_KEYS = ("out", "name", *(f"data.{key}" for key in (*_PATHS, *_COLUMNS, "class_names")))


def _usage() -> str:
    lines = [_USAGE]
    for group in ("data", "model", "split", "trainer", "logger", "experiment"):
        lines.append(f"{group}=")
        for name, text in choices(group).items():
            about = next(line for line in text.splitlines() if "@package" not in line)
            lines.append(f"  {name:<17} {about.lstrip('# ')}")
    return "\n".join(lines)


def _train(config: Config) -> None:
    if not config["out"] or not isinstance(config["out"], str):
        raise InputError("Give one folder for the results, as in out=run.")
    folder = Path(config["out"]).expanduser()
    if (folder / "metrics.json").exists() and not config["overwrite"] and is_first_rank():
        raise InputError(f"{folder} holds a finished run. Choose another out, or overwrite=true.")
    check_number("seed", config["seed"], least=0, most=2**32, whole=True)
    for switch in ("overwrite", "refit", "map", "resume"):
        check_choice(switch, config[switch], (True, False))

    from hsi_torch.data.sources import load_data
    from hsi_torch.pipeline import as_pipeline
    from hsi_torch.workflows.run_folder import check_folder

    with plain_warnings() as warnings:
        model = as_pipeline(
            *(config[key] for key in ("model", "features", "smoothing", "calibrate"))
        )
        data = load_data(config["data"])
        pairs = data.split(_split_rule(config["split"], bool(data.reserved.any())), config["seed"])
        mapped = data.cubes if config["map"] else ()
        check_folder(folder, mapped, data.paths, config["overwrite"] or not is_first_rank())

        # Lightning takes seconds to import, so all that can be refused is refused before it.
        from hsi_torch.evaluation import summary_lines
        from hsi_torch.workflows.training import run_training

        metrics = run_training(config, model, data, pairs, warnings, say)
    if metrics is not None:
        print(*summary_lines(metrics), sep="\n")
        maps = ("Map", "map.tif") if len(data.cubes) == 1 else ("Maps", "maps")
        written = [maps] if mapped else []
        for what, name in [*written, ("Report", "report.html"), ("Model", "model.safetensors")]:
            print(f"{what + ':':<8}{(folder / name).absolute()}")


def _split_rule(settings: Config, overridden: bool) -> "Split":
    import yaml

    from hsi_torch.data.splits import Split

    for key in settings:
        check_choice("split setting", key, [field.name for field in fields(Split)])
    if overridden and settings not in map(yaml.safe_load, choices("split").values()):
        warn("There is a fixed test set, so all other labels train and the split is not used.")
    return Split(**settings)


def _summarise(folder: Path, runs: list[Path]) -> None:
    from hsi_torch.report import write_sweep

    write_sweep(runs, folder)
    print(f"Summary of {len(runs)} runs: {(folder / 'summary.html').absolute()}")


def main(argv: Sequence[str] | None = None) -> None:
    Command("train", _train, _usage, TEXT_KEYS, _summarise)(argv)
