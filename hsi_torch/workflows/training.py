"""A whole training run: from a config to a folder with a model, a map and a report."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from omegaconf import OmegaConf

from hsi_torch.data.labelled import LabelledData
from hsi_torch.errors import check_number
from hsi_torch.evaluation.results import Results, SceneMaps
from hsi_torch.inference import write_map
from hsi_torch.io.atomic import atomic_folder
from hsi_torch.io.model_file import save
from hsi_torch.pipeline import Pipeline
from hsi_torch.report import write_results
from hsi_torch.training.checkpoints import Checkpoints, stamp_of
from hsi_torch.training.trainer import make_logger
from hsi_torch.training.trials import fit_model, score_model
from hsi_torch.workflows.run_folder import forget_views, raster_paths


def run_training(
    config: Mapping[str, Any],
    unfitted: Pipeline,
    data: LabelledData,
    pairs: Sequence[tuple[np.ndarray, np.ndarray]],
    warnings: Sequence[str],
    say: Callable[[str], None],
) -> dict[str, Any] | None:
    """Fit and test each split, and write the results. Return the metrics, on the first rank."""
    folder = Path(config["out"]).expanduser()
    logger = make_logger(config["logger"], folder)
    check_number("checkpoint_every", config["checkpoint_every"], least=1, whole=True)

    def fit(train: np.ndarray, name: str) -> Pipeline:
        def announce(device: str) -> None:
            say(f"Training {config['name']} on {len(train):,} pixels, using {device}")

        model = unfitted.clone()
        path, stamp = folder / "checkpoints" / f"{name}.ckpt", stamp_of(model, data, train)
        checkpoints = Checkpoints(path, stamp, config["checkpoint_every"], config["resume"])
        if config["resume"] and name == "trial-0":
            checkpoints.check_resumable()
        device = fit_model(model, data, train, config["trainer"], logger, checkpoints, announce)
        return model.to(device)

    started = time.perf_counter()
    tested = final = fit(pairs[0][0], "trial-0")
    facts = _facts(config, data, time.perf_counter() - started)
    device, trials = tested.centre.device, []
    for number, (train, test) in enumerate(pairs):
        model = fit(train, f"trial-{number}") if number else tested
        trial = score_model(model, data, test, config["trainer"], logger, train)
        if facts["Split"] == "random":
            # Pixels that were drawn one by one are independent samples of the labelled ground.
            trial = replace(trial, test=replace(trial.test, regions=test))
        trials.append(trial)
    if config["refit"] and len(pairs[0][0]) < len(data.x):
        final = fit(np.arange(len(data.x)), "refit")
        facts["Map and model file"] = "trained again on all labels; the figures are from before"
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        first = torch.distributed.get_rank() == 0
        torch.distributed.destroy_process_group()  # the first rank maps and reports alone
        if not first:
            return None

    say("Writing the map and the report" if data.cubes and config["map"] else "Writing the report")
    with atomic_folder(folder, last="metrics.json") as staging:
        save(final, staging / "model.safetensors")
        OmegaConf.save(dict(config), staging / "config.yaml")
        train = pairs[0][0]
        results = Results(
            data.name,
            trials,
            data.legend,
            tested,
            _map_scenes(final.to(device), data, staging, config["map"]),
            (data.x[train], data.sites.codes[train]),
            data.profile.spectrum(),
            facts,
            warnings,
            config,
        )
        tested.cpu()
        metrics = write_results(results, staging)
        forget_views(folder, data.cubes if config["map"] else ())
    return metrics


def _map_scenes(model: Pipeline, data: LabelledData, folder: Path, wanted: bool) -> list[SceneMaps]:
    if not wanted:
        return [SceneMaps(cube.name, cube) for cube in data.cubes]
    scenes, paths = [], raster_paths(folder, data.cubes)
    for cube, (class_map, confidence) in zip(data.cubes, paths, strict=True):
        write_map(model, cube, class_map, confidence=confidence)
        scenes.append(SceneMaps(Path(cube.name).name, cube, class_map, confidence))
    return scenes


def _facts(config: Mapping[str, Any], data: LabelledData, seconds: float) -> dict[str, str]:
    split = "a given test set" if data.reserved.any() else config["split"]["kind"]
    return {
        "Model": config["name"],
        "Split": split,
        "Seed": str(config["seed"]),
        "Training time": f"{seconds:.1f} s",
    }
