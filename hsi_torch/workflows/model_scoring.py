"""A saved model against new labels, through Lightning's test loop."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.bands.bands import Bands
from hsi_torch.core.hardware import choose_accelerator
from hsi_torch.core.legend import Legend
from hsi_torch.core.profile import BandProfile
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.sites import Sites
from hsi_torch.errors import InputError
from hsi_torch.evaluation import Results, SceneMaps
from hsi_torch.evaluation.dependence import band_dependence
from hsi_torch.evaluation.map_scoring import check_shared_classes, warn_of_unscored_zero
from hsi_torch.inference.adaptation.checks import check_values
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.io.cubes import Cube, Reading
from hsi_torch.io.labels import label_grid, label_options, read_labels, share_classes
from hsi_torch.io.tables import read_table
from hsi_torch.io.tables.read import table_name
from hsi_torch.models.classifier import Classifier
from hsi_torch.training.trials import score_model
from hsi_torch.workflows.classifying import fitted_model


def evaluate_model(config: Mapping[str, Any]) -> Results:
    """Test the model of `conf/evaluate.yaml` on every label of its image or table."""
    trainer = {"accelerator": choose_accelerator(config, "accelerator=cpu"), "devices": 1}
    model = deepcopy(fitted_model(config["model"], config["trust"])).cpu()
    data, pixels = (_scene if config["table"] is None else _table)(model, config)
    check_shared_classes(data.sites.codes, model.classes.tolist(), data.legend, "the model")
    data = data.screened(model.band_mask)
    check_values(model, pixels, data.x, masked=True)
    trial = score_model(model, data, np.arange(len(data.x)), trainer)
    return Results(
        Path(data.name).name,
        [trial],
        data.legend,
        model.cpu(),
        [SceneMaps(Path(cube.name).name, cube) for cube in data.cubes],
        (data.x, data.sites.codes),
        data.profile.spectrum(),
        dependence=band_dependence(model, data.cubes, data.x, data.profile.spectrum()),
    )


def _scene(model: Classifier, config: Mapping[str, Any]) -> tuple[LabelledData, Cube]:
    grid = label_grid(config["labels"], config["label_variable"])
    cube = open_for(
        model, config["image"], Reading.of(config, labels=grid), config["adapt"], config["resample"]
    )
    labels = read_labels(config["labels"], cube.grid, **label_options(config))
    labels = labels.select(Sites.from_labels(labels).fair())
    warn_of_unscored_zero(labels, model.classes.tolist(), "the model")
    return LabelledData.from_scenes([cube], share_classes([labels], _legend(model))), cube


def _table(model: Classifier, config: Mapping[str, Any]) -> tuple[LabelledData, Cube]:
    options = {key: config[key] for key in ("label_column", "bands", "ignore", "decimal")}
    (table,) = share_classes([read_table(config["table"], **options)], _legend(model))
    name = table_name(config["table"])
    if model.spatial:
        raise InputError("This model looks at neighbouring pixels. Give image= and labels=.")
    if not (config["bands"] or config["resample"]):
        table = table.matched(Bands.trained(model.profile, model.band_mask), name)
    if table.x.shape[1] != model.bands and not config["resample"]:
        raise InputError(
            f"The model takes {model.bands} bands, and {name} has {table.x.shape[1]}. Choose its "
            "columns with bands=[…] or ignore=[…], or for another sensor's give resample=true."
        )
    column = table.as_cube(name)
    column.band_names = column.band_names if config["resample"] else None  # they are settled
    column = open_for(model, column, adapt=config["adapt"], resample=config["resample"])
    x = column.read_float(slice(None), slice(None))[:, 0]
    data = LabelledData.from_tables(name, replace(table, x=x))
    return replace(data, profile=BandProfile.declared_by(column)), column


def _legend(model: Classifier) -> Legend:
    return model.legend.complete(model.classes.tolist())
