"""hsi-train: from labelled pixels to a model, a map and a report."""

from collections.abc import Sequence
from pathlib import Path

from hsi_torch.cli.command import Command
from hsi_torch.core.configs import Config, choices
from hsi_torch.core.display import is_first_rank
from hsi_torch.core.imports import quick_imports
from hsi_torch.workflows.training_config import TEXT_KEYS, check_config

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


def _usage() -> str:
    lines = [_USAGE]
    for group in ("data", "model", "split", "trainer", "logger", "experiment"):
        lines.append(f"{group}=")
        for name, text in choices(group).items():
            about = next(line for line in text.splitlines() if "@package" not in line)
            lines.append(f"  {name:<17} {about.lstrip('# ')}")
    return "\n".join(lines)


def _train(config: Config) -> None:
    check_config(config | {"out": config["out"] or ""})  # at once, before torch is imported

    with quick_imports():
        from hsi_torch.workflows.training import train_as_configured

    run = train_as_configured(_with_weights(config))
    if is_first_rank():
        print(run)
        maps = [("Map", "map.tif") if len(run.maps) == 1 else ("Maps", "maps")] * bool(run.maps)
        for what, name in [*maps, ("Report", "report.html"), ("Model", "model.safetensors")]:
            print(f"{what + ':':<8}{(Path(config['out']).expanduser() / name).absolute()}")


def _with_weights(config: Config) -> Config:
    """A config holds no weights, so a repeated run takes a frozen module's from its model."""
    from hydra.core.hydra_config import HydraConfig

    from hsi_torch.core.modules import mappings_in

    sources = HydraConfig.get().runtime.config_sources if HydraConfig.initialized() else []
    files = [Path(source.path) / "model.safetensors" for source in sources if source.path]
    for file in filter(Path.is_file, files):
        for spec in mappings_in(config):
            if spec.get("checksum") and spec.get("weights", "") is None:
                spec["weights"] = str(file)
    return config


def _summarise(folder: Path, runs: list[Path]) -> None:
    from hsi_torch.report import write_sweep
    from hsi_torch.report.sweep_page import sweep_lines

    print("", *sweep_lines(write_sweep(runs, folder)), sep="\n")
    print(f"Summary of {len(runs)} runs: {(folder / 'summary.html').absolute()}")


def main(argv: Sequence[str] | None = None) -> None:
    Command("train", _train, _usage, TEXT_KEYS, _summarise)(argv)
