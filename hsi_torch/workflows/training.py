"""From labelled pixels to a tested model and its map: what `hsi-train` does."""

import json
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hsi_torch.core.configs import Config
from hsi_torch.core.display import is_first_rank, say
from hsi_torch.core.imports import quick_imports
from hsi_torch.core.modules import outline
from hsi_torch.core.part import Part, build, build_all
from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.trust import import_trusted
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.sources import load_data
from hsi_torch.evaluation import Results, SceneMaps
from hsi_torch.evaluation.dependence import band_dependence
from hsi_torch.features.transform import Transform
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.mapping import Mapper
from hsi_torch.io.model_file import check_savable
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.networks.network import Network
from hsi_torch.models.pipeline import Pipeline, as_pipeline
from hsi_torch.models.smoothing.smoother import Smoother
from hsi_torch.workflows.layers import Layers
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.map_files import OutputPath
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.outcome import as_recorded
from hsi_torch.workflows.run import Run
from hsi_torch.workflows.run_folder import LAYERS, check_folder
from hsi_torch.workflows.training_config import (
    as_overrides,
    check_config,
    check_no_model_keys,
    config_of,
    split_rule,
)

_PARTS: dict[str, type[Part]] = {"model": Classifier, "features": Transform, "smoothing": Smoother}


def train(
    image: Any = None,
    labels: Any = None,
    *overrides: str,
    model: Any = None,
    features: Any = None,
    smoothing: Any = None,
    split: str | Mapping[str, Any] | None = None,
    seed: int | None = None,
    test_labels: Any = None,
    label_column: str | None = None,
    calibrate: bool | None = None,
    refit: bool | None = None,
    name: str | None = None,
    out: OutputPath | None = None,
    overwrite: bool | None = None,
    **keys: Any,
) -> Run:
    """Fit a model, test it on labels that it has not seen, and map the scene.

    Objects are copied, so yours stay as they are. An argument left at None takes its value from
    the overrides, or else the default of `hsi-train`.

    Args:
        image: A path, an array `(H, W, B)`, a DataArray or a cube, or a list of scenes; or a table
            of spectra, as a DataFrame, an `(N, B)` array or a file. Without it, the overrides
            choose the data.
        labels: A file, a GeoDataFrame, a DataArray or an `(H, W)` array. For a table: its rows'
            classes, or the name of their column if that is not plain to see.
        overrides: Any keys of `hsi-train`, such as `"model=bhc"` or `"split.folds=3"`.
        model: A classifier or a pipeline, such as `hsi.GaussianClassifier()`; its spec; or a name,
            such as `"bhc"`. By default `"auto"`.
        features: Steps before the model: transforms, torch modules, or their names or specs.
        smoothing: Steps after it, which revise each pixel by its neighbours.
        split: `"regions"`, `"blocks"`, `"random"` or `"none"`; or one with its settings, as in
            `{"kind": "random", "train": 0.05}`. By default regions for a scene, else random.
        seed: For the split, and for a model that is given by name or a network that is given by
            its spec. A classifier that is given as an object keeps its own.
        test_labels: A fixed test set, in place of the split: more labels, or a second table.
        label_column: The field or column that holds the class, if several could.
        calibrate: Fit the probabilities to held-out training pixels. By default, where the model
            needs it.
        refit: After testing, train on all labels for the map and the model.
        name: What the report calls the model.
        out: A folder for the results. Without it nothing is written.
        overwrite: Replace a finished run in that folder.
        keys: Further keys of `hsi-train`, as in `map=False` or `trainer="cpu"`.
    """
    given = {"model": model, "features": features, "smoothing": smoothing, "split": split}
    given |= {"seed": seed, "data.label_column": label_column, "calibrate": calibrate}
    given |= {"refit": refit, "name": name, "out": out, "overwrite": overwrite}
    given = {key: value for key, value in given.items() if value is not None} | keys
    objects = {key: given.pop(key) for key in _PARTS if not isinstance(given.get(key, ""), str)}
    typed = [*overrides, *as_overrides(given)]
    if "model" in objects:
        check_no_model_keys(typed)
        if not any(str(item).startswith("name=") for item in typed):
            objects["name"] = _name(build(objects["model"], Classifier))
    return train_as_configured(config_of([image, labels, *typed], test_labels) | objects)


@in_full_precision
def train_as_configured(config: Config) -> Run:
    """Do the run that `conf/train.yaml` describes, and save it if it names a folder."""
    check_config(config)
    out = config["out"] and Path(config["out"]).expanduser()
    with relaying_warnings() as warnings:
        import_trusted(config["trust"])
        parts = {key: _built(config[key], role) for key, role in _PARTS.items()}
        parts["model"] = _seeded(parts["model"], config["model"], config["seed"])
        unfitted = as_pipeline(**parts, calibrate=config["calibrate"])
        if out:
            check_savable(unfitted)
        config = config | {key: _as_spec(config[key], parts[key]) for key in _PARTS}
        data = load_data(config["data"])
        pairs = data.split(split_rule(config["split"], bool(data.reserved.any())), config["seed"])
        mapped = data.cubes if config["map"] else ()
        if out and is_first_rank():
            check_folder(out, mapped, data.paths, config["overwrite"])

        # Lightning takes seconds to import, so all that can be refused is refused before it.
        with quick_imports():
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
            _facts(config, data, done.seconds, done.final is not done.tested, parts),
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


def _built(given: Any, role: type[Part]) -> Any:
    return build(given, role) if role is Classifier else list(build_all(given or (), role))


def _seeded(model: Classifier, given: Any, seed: int) -> Classifier:
    """Give the run's seed to a network or a user's classifier whose spec has none of its own.

    The other kinds take it from their file in `conf/model`, and stored configs count on that.
    """
    is_open = isinstance(model, Network) or not type(model).__module__.startswith("hsi_torch.")
    has_own = isinstance(given, Part) or (isinstance(given, Mapping) and "seed" in given)
    return (
        model.clone(seed=seed) if is_open and not has_own and "seed" in model.settings() else model
    )


def _as_spec(given: Any, built: Any) -> Any:
    """Return a setting as a config can hold it: as it was given, unless that was with objects."""
    try:
        json.dumps(given)
    except TypeError:
        return built.spec() if isinstance(built, Part) else [step.spec() for step in built]
    return given


def _name(model: Classifier) -> str:
    """Return the kind of a model, with any class of the user's that it holds."""
    spec = (model.classifier if type(model) is Pipeline else model).spec()
    return outline({key: spec[key] for key in ("kind", "_target_", "module") if key in spec})


def _facts(
    config: Config, data: LabelledData, seconds: float, refitted: bool, parts: Config
) -> dict[str, str]:
    model = parts["model"]
    features = [*parts["features"], *(model.features if type(model) is Pipeline else ())]
    facts = {
        "Model": config["name"],
        **({"Features": ", ".join(outline(step.spec()) for step in features)} if features else {}),
        "Split": "a given test set" if data.reserved.any() else config["split"]["kind"],
        "Seed": str(config["seed"]),
        "Training time": f"{seconds:.1f} s",
    }
    if refitted:
        facts["Map and model file"] = "trained again on all labels; the figures are from before"
    return facts
