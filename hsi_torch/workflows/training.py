"""From labelled pixels to a tested model and its map: what `hsi-train` does."""

from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hsi_torch.core.configs import Config
from hsi_torch.core.display import is_first_rank, say
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.sources import load_data
from hsi_torch.evaluation import Results, SceneMaps
from hsi_torch.evaluation.dependence import band_dependence
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.mapping import Mapper
from hsi_torch.models.pipeline import as_pipeline
from hsi_torch.workflows.layers import Layers
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.outcome import as_recorded
from hsi_torch.workflows.run import Run
from hsi_torch.workflows.run_folder import LAYERS, check_folder
from hsi_torch.workflows.training_config import check_config, config_of, split_rule


def train(
    image: Any = None, labels: Any = None, *overrides: str, test_labels: Any = None, **keys: Any
) -> Run:
    """Fit a model, test it on labels that it has not seen, and map the scene.

    Args:
        image: Whatever `open_cube` takes, or a list of scenes; or a table of spectra, as a
            DataFrame, an `(N, B)` array or a file. Without it, the overrides choose the data.
        labels: A file, a GeoDataFrame, a DataArray or an `(H, W)` array. For a table: its rows'
            classes, or the name of their column if that is not plain to see.
        overrides: The keys of `hsi-train`, such as `"model=bhc"` or `"split.folds=3"`. Nothing is
            written unless `out` is among them.
        test_labels: A fixed test set, in place of the split: more labels, or a second table.
        keys: Further overrides, as in `model="bhc"`.
    """
    overrides += tuple(f"{key}={'null' if value is None else value}" for key, value in keys.items())
    return train_as_configured(config_of([image, labels, *overrides], test_labels))


def train_as_configured(config: Config) -> Run:
    """Do the run that `conf/train.yaml` describes, and save it if it names a folder."""
    check_config(config)
    out = config["out"] and Path(config["out"]).expanduser()
    with relaying_warnings() as warnings:
        steps = (config[key] for key in ("model", "features", "smoothing", "calibrate"))
        unfitted, data = as_pipeline(*steps), load_data(config["data"])
        pairs = data.split(split_rule(config["split"], bool(data.reserved.any())), config["seed"])
        mapped = data.cubes if config["map"] else ()
        if out and is_first_rank():
            check_folder(out, mapped, data.paths, config["overwrite"])

        # Lightning takes seconds to import, so all that can be refused is refused before it.
        from hsi_torch.training.study import study

        logs = None if out else TemporaryDirectory(prefix="hsi_torch-", ignore_cleanup_errors=True)
        done = study(unfitted, data, pairs, config, Path(logs.name) if logs else out)
        mapping = deepcopy(done.final) if mapped else done.final  # it stays on its device
        maps = [
            Map(Layers(Mapper(mapping, open_for(mapping, cube)), data.paths)) for cube in mapped
        ]
        first = pairs[0][0]
        results = Results(
            data.name,
            done.trials,
            data.legend,
            done.tested.cpu(),
            [SceneMaps(cube.name, cube) for cube in data.cubes],
            (data.x[first], data.sites.codes[first]),
            data.profile.spectrum(),
            _facts(config, data, done.seconds, done.final is not done.tested),
            warnings,
            as_recorded(config),
            dependence=band_dependence(done.final, data.cubes, data.x, data.profile.spectrum()),
            random_split=done.random_split,
        )
        run = Run(done.final.cpu(), maps, results, data.paths, logs)
        for found in maps if not out and is_first_rank() else ():
            if found.layers.is_small:
                found.layers.compute(*LAYERS)
    if out:
        say("Writing the map and the report" if maps else "Writing the report")
        run.save(out, overwrite=config["overwrite"])
    return run


def _facts(config: Config, data: LabelledData, seconds: float, refitted: bool) -> dict[str, str]:
    facts = {
        "Model": config["name"],
        "Split": "a given test set" if data.reserved.any() else config["split"]["kind"],
        "Seed": str(config["seed"]),
        "Training time": f"{seconds:.1f} s",
    }
    if refitted:
        facts["Map and model file"] = "trained again on all labels; the figures are from before"
    return facts
