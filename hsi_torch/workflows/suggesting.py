"""From a model to the points that would improve it, or from a map to those that would test it.

That is what `hsi-suggest` does.
"""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.active_learning.choosing import candidates_for, choose
from hsi_torch.active_learning.strata import draw_stratified
from hsi_torch.active_learning.uncertainty import UncertaintySampler
from hsi_torch.core.configs import Config, request
from hsi_torch.core.display import showing_progress
from hsi_torch.core.legend import Legend
from hsi_torch.core.precision import in_full_precision
from hsi_torch.core.progress import silence
from hsi_torch.core.trust import Trust
from hsi_torch.errors import InputError, warn
from hsi_torch.evaluation.map_scoring import mapped_classes
from hsi_torch.inference.adaptation.opening import open_for
from hsi_torch.inference.devices import on_device
from hsi_torch.inference.mapping import Mapper
from hsi_torch.io.cubes import Reading
from hsi_torch.io.cubes.blocks import keep_blocks
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import label_grid, label_options, read_labels
from hsi_torch.io.labels.answers import suggested_pixels
from hsi_torch.io.labels.fields import class_field
from hsi_torch.io.labels.labels import NoLabelsError
from hsi_torch.io.labels.marks import CHECK, GUESS, RANK
from hsi_torch.io.labels.point_files import check_points_path
from hsi_torch.io.labels.read import label_paths, label_sources
from hsi_torch.io.labels.vectors import label_layers
from hsi_torch.workflows.classifying import fitted_model
from hsi_torch.workflows.evaluating import as_raster, is_model
from hsi_torch.workflows.map import Map
from hsi_torch.workflows.map_files import OutputPath
from hsi_torch.workflows.notices import relaying_warnings
from hsi_torch.workflows.points import Points
from hsi_torch.workflows.suggesting_config import FILES, checked_request

_CLASS = "class"
_LISTED = 8


def suggest(
    model: Any,
    image: Any = None,
    labels: Any = None,
    count: int | None = None,
    mask: Any = None,
    *,
    purpose: str = "improve",
    seed: int = 0,
    label_column: str | None = None,
    adapt: bool = False,
    resample: bool = False,
    device: str | None = None,
    out: OutputPath | None = None,
    overwrite: bool = False,
    trust: Trust = (),
    **settings: Any,
) -> Points:
    """Return the pixels whose labels would improve a model's map most, or would test a map fairly.

    Args:
        model: A fitted model, a `Run`, or the path of a model file or of its run. To validate: a
            `Map`, or a class map from any tool as a file, a DataArray or an array.
        image: The cube to look for points in: a path, an array `(H, W, B)` or a DataArray.
        labels: All those so far, with the points of earlier rounds: files, a GeoDataFrame, a
            DataArray or an `(H, W)` array.
        count: How many points: by default 16, or 200 to validate.
        mask: Suggest only inside these polygons, or where this raster or array is not 0.
        purpose: `improve`, or `validate` for the stratified random sample that `areas=True` needs.
        seed: The same seed gives the same points.
        label_column: The field that holds the class, if several could.
        adapt: Give each band the training scene's mean and deviation.
        resample: Take another sensor's bands, by their wavelengths and widths.
        device: `auto`, `cpu`, `cuda` or one such as `cuda:1`. By default a GPU that the model is
            on, or else `auto`. Your model is never moved: a copy is.
        out: A `.gpkg`, `.geojson`, `.shp` or `.csv` for the points. Without it nothing is written.
        overwrite: Replace that file, with any labels in it.
        trust: The modules whose code a model file may use, such as `["mynets"]`.
        settings: The other keys of `hsi-suggest`, such as `nodata` or `memory_mb`.
    """
    config = request("suggest", settings, own=FILES)
    config["map" if purpose == "validate" and not is_model(model) else "model"] = model
    config |= {"image": image, "labels": labels, "mask": mask}
    config |= {"count": count, "purpose": purpose, "seed": seed, "label_column": label_column}
    config |= {"adapt": adapt, "resample": resample, "device": device, "trust": trust}
    return suggest_as_configured(config | {"out": out, "overwrite": overwrite})


@in_full_precision
def suggest_as_configured(config: Config) -> Points:
    """Do what `conf/suggest.yaml` describes, and save the points if it names a file."""
    config = checked_request(config)
    with relaying_warnings():
        points = (_to_validate if config["purpose"] == "validate" else _to_improve)(config)
    if config["out"] is not None:
        points.save(config["out"], overwrite=config["overwrite"])
    return points


def _to_improve(config: Config) -> Points:
    model = fitted_model(config["model"], config["trust"])
    sources = label_sources(config["labels"])
    model = on_device(model, config["device"])
    reading = Reading.of(config, labels=label_grid(sources, config["label_variable"]))
    cube = open_for(model, config["image"], reading, config["adapt"], config["resample"])
    keep_blocks(cube, sweeps=True)  # The points are chosen from all over it, after its map.
    labelled, regions, blank = _known(sources, cube.grid, config)
    inputs, count, seed = label_paths(sources), config["count"], config["seed"]

    def begin(paths: list[Path]) -> None:
        inputs.extend(paths)
        _check_out(config, inputs)

    sampler = UncertaintySampler(candidates_for(count), cube.grid.width, labelled, seed)
    with showing_progress():
        mapper = Mapper(model, cube, config["mask"], config["memory_mb"])
        mapper.stream(sampler.layers, sampler.add, begin)
    candidates, name = sampler.drawn(), Path(cube.name).name
    if not len(candidates.pixels):
        raise InputError(
            f"No pixel of {name} is left to suggest: each is labelled, masked or without data."
        )
    if len(candidates.pixels) < count:
        warn(f"Only {len(candidates.pixels):,} pixels of {name} are left to suggest.")
    with showing_progress():
        chosen = choose(cube, model.band_mask, candidates, labelled, regions, count, seed)
    codes, (field, dtype) = candidates.codes[chosen], blank
    unsure = codes == model.unclassified
    fields = {
        field: np.ma.masked_all(len(chosen), dtype),
        RANK: _numbers(len(chosen)),
        GUESS: np.ma.array(_as_written(codes, model.legend, dtype), mask=unsure),
    }
    names = model.legend.complete(model.classes.tolist()).names
    guesses = Counter(names.get(code, "unclassified") for code in codes.tolist())
    about = f"to label in {name}, now mapped as {_listing(guesses)}"
    return Points(candidates.pixels[chosen], cube.grid, fields, about, inputs)


def _known(
    sources: list[Any], grid: Grid, config: Config
) -> tuple[np.ndarray, np.ndarray, tuple[str, np.dtype]]:
    """Return the pixels that need no point, their regions, and the name and type of a class field.

    A point that was left blank is among those pixels, or every round would ask for it again.
    """
    options = label_options(config)
    pixels, regions, names = np.arange(0), np.arange(0), False
    try:
        labels = read_labels(sources, grid, **options)
        pixels, regions, names = labels.pixels, labels.regions, bool(labels.legend.names)
    except NoLabelsError as error:  # the model may come from another scene
        warn(str(error))
    with silence():
        layers = label_layers(sources, options["layer"], options["column"])
        field = class_field(layers, options["column"]) if layers else None
    asked = np.setdiff1d(suggested_pixels(layers, grid), pixels)
    regions = np.r_[regions, regions.max(initial=0) + 1 + np.arange(len(asked))]
    usual = _CLASS, np.dtype(object if names or layers else np.int64)
    return np.r_[pixels, asked], regions, field or usual


def _to_validate(config: Config) -> Points:
    found = config["map"]
    class_map, sizes, legend = mapped_classes(
        as_raster(found, config["nodata"]), config["label_zero"]
    )
    inputs = [*class_map.paths, *(found.layers.inputs if isinstance(found, Map) else ())]
    _check_out(config, inputs)
    if not sizes:
        raise InputError(f"{class_map.name} has no classified pixel to sample.")
    pixels = draw_stratified(class_map, sizes, config["count"], config["seed"])
    names = {code: legend.names[code] for code in sorted(sizes)}
    named = names != Legend().complete(sizes).names
    fields = {
        _CLASS: np.ma.masked_all(len(pixels), object if named else np.int64),
        CHECK: _numbers(len(pixels)),
    }
    classes = _some([name if named else str(code) for code, name in names.items()])
    about = f"to validate {Path(class_map.name).name}, whose classes are {classes}"
    return Points(pixels, class_map.grid, fields, about, inputs)


def _check_out(config: Config, inputs: list[Path]) -> None:
    if config["out"] is not None:
        check_points_path(Path(config["out"]).expanduser(), inputs, config["overwrite"])


def _numbers(count: int) -> np.ma.MaskedArray:
    return np.ma.array(np.arange(1, count + 1, dtype=np.int32))


def _as_written(codes: np.ndarray, legend: Legend, dtype: np.dtype) -> np.ndarray:
    """Return classes as the user would fill them in."""
    if dtype.kind != "O":
        return codes.astype(np.int64)
    return np.array([legend.names.get(code, str(code)) for code in codes.tolist()], object)


def _listing(counts: Counter[str]) -> str:
    return _some([f"{name} ({count})" for name, count in counts.most_common()])


def _some(items: list[str]) -> str:
    return ", ".join(items[:_LISTED] + ["…"] * (len(items) > _LISTED))
