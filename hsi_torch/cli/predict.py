"""`hsi-predict`: class maps from a model and cubes."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsi_torch.cli.command import Command
from hsi_torch.cli.console import plain_warnings
from hsi_torch.core.configs import Config
from hsi_torch.core.lists import listed
from hsi_torch.errors import InputError, check_choice, check_number

if TYPE_CHECKING:
    from hsi_torch.inference.ranks import Ranks
    from hsi_torch.models.classifier import Classifier

USAGE = """
Classify cubes of any size with a model that hsi-train made.

  hsi-predict model=run/model.safetensors image=scene.hdr out=map.tif
  hsi-predict model=run image=scene.tif out=map.tif confidence=true mask=farm.gpkg
  hsi-predict model=run image=scene.tif novelty=true unknown=0.99   no class for unknown cover
  hsi-predict model=run image=scene.tif sieve=5 polygons=map.gpkg   no patch below 5 pixels
  hsi-predict model=run image='LC08_*_B?.TIF' out=map.tif     one file a band, one map
  hsi-predict model=run image=flights/ out=maps               a map for each cube
  hsi-predict model=run image=scene.tif 'trust=[mynets]'      a model with classes of mynets.py
  torchrun --nproc-per-node=4 --no-python hsi-predict ...     four processes or GPUs

Bands are matched to the model's by wavelength or name, or else taken in their order, and
resample=true takes another sensor's. A cube that is unlike the training scene gets a warning.
adapt=true undoes another gain, offset or haze. It does not bridge seasons, and it assumes a
similar mix of cover.
In a folder, a bad cube is reported and the others finish. Run the same command again to make
only the maps that are missing.
"""
_EXAMPLES = {"model": "run/model.safetensors", "image": "scene.hdr", "out": "map.tif"}
_SCORES = ("confidence", "probabilities", "novelty")
_BESIDE = (*_SCORES, "polygons")
_READING = ("variable", "nodata", "axes", "ortho", "white", "dark")
_PASSED = ("mask", "adapt", "unknown", "resample", "device", "compile", "memory_mb", *_READING)


def predict(config: Config) -> None:
    """Check what can be checked at once, load the model, and map one cube or many."""
    for key, example in _EXAMPLES.items():
        if not config[key] or (key != "image" and isinstance(config[key], list)):
            raise InputError(f"Give one {key}, as in {key}={example}. See hsi-predict --help.")
    for switch in ("overwrite", "adapt", "resample", "compile"):
        check_choice(switch, config[switch], (True, False))
    check_choice("format", config["format"], ("tif", "img", "npy", "png"))
    config |= {key: _switch_or_path(config[key]) for key in _BESIDE}
    check_number("sieve", config["sieve"], least=0, whole=True)

    from hsi_torch.core.hardware import choose_device
    from hsi_torch.inference.devices import on_device
    from hsi_torch.inference.ranks import join_ranks
    from hsi_torch.io.model_file import find_model, load
    from hsi_torch.models.novelty.confidence import check_novelty, check_unknown

    config["model"] = find_model(config["model"])
    config["device"] = choose_device(config["device"])  # once, and not for each cube of a folder
    model = on_device(load(config["model"], config["trust"]), config["device"])
    check_unknown(config["unknown"], model)
    if config["novelty"]:
        check_novelty(model)
    out = Path(config["out"]).expanduser()
    with join_ranks() as ranks:
        if out.is_dir() or not out.suffix or config["out"].endswith("/"):
            _map_folder(model, out, config, ranks)
        else:
            _map_cube(model, config["image"], out, config, ranks)


def _map_cube(model: "Classifier", image: Any, out: Path, config: Config, ranks: "Ranks") -> None:
    from hsi_torch.inference.ranks import sharing_tiles
    from hsi_torch.workflows.classifying import classify

    with sharing_tiles(ranks):
        found = classify(model, image, lazy=True, **{key: config[key] for key in _PASSED})
        found = found.sieve(config["sieve"]) if config["sieve"] > 1 else found
        found.save(out, overwrite=config["overwrite"], **{key: config[key] for key in _BESIDE})
    if ranks.leads:
        lines = [f"Wrote {path}" for path in _files(out, config)]
        print(*lines, *found.layers.extent().lines(found.legend, found.grid), sep="\n", flush=True)


def _files(out: Path, config: Config) -> list[Path]:
    """Return what is written for one map: of an ENVI pair, the file that QGIS opens."""
    from hsi_torch.io.maps import data_file
    from hsi_torch.workflows.map_files import layer_paths, polygons_path

    rasters = layer_paths(out, **{key: config[key] for key in _SCORES}).values()
    return [*map(data_file, rasters), *filter(None, [polygons_path(out, config["polygons"])])]


def _map_folder(model: "Classifier", folder: Path, config: Config, ranks: "Ranks") -> None:
    from hsi_torch.inference.batch import Job, fingerprint, plan_batch, run_batch
    from hsi_torch.inference.ranks import ALONE

    if any(isinstance(config[key], str) for key in _BESIDE):
        raise InputError("With a folder of maps, give each further layer as true or false.")
    settings = [config[key] for key in ("confidence", "probabilities", "variable")]
    # A setting counts only if it is given, so that a batch begun without it can resume.
    settings += [
        (key, config[key])
        for key in ("nodata", "axes", "white", "dark", "novelty", "unknown", "polygons")
        if config.get(key) is not None
    ]
    settings += ["not ortho"] * (config.get("ortho") is False)
    settings += [key for key in ("adapt", "resample") if config[key]]
    settings += [("sieve", config["sieve"])] * (config["sieve"] > 1)
    recipe = fingerprint(config["model"], config["mask"], settings)
    jobs = plan_batch(
        listed(config["image"]), folder, config["format"], recipe, (config["white"], config["dark"])
    )

    jobs = [replace(job, beside=tuple(_files(job.out, config))) for job in jobs]

    def make(job: Job) -> None:
        with plain_warnings() as warnings:
            _map_cube(model, job.image, job.out, config | {"overwrite": True}, ALONE)
        # Only the first process prints its warnings, but no other sees this cube.
        for warning in () if ranks.leads else warnings:
            print(f"Warning: {warning}", file=sys.stderr)

    def complain(job: Job, message: str) -> None:
        print(f"Failed on {job.image.name}: {message}", file=sys.stderr)

    failed, kept = run_batch(jobs, make, complain, config["overwrite"], ranks)
    if ranks.leads:
        done = f"{len(jobs) - len(failed)} of {len(jobs)} cubes have their map in {folder}"
        print(f"{done} ({kept} from an earlier run)." if kept else f"{done}.")
    if failed:
        raise InputError(f"No map was made of {', '.join(job.image.name for job in failed)}.")


def _switch_or_path(value: object) -> bool | str | None:
    return {"true": True, "yes": True, "false": None, "no": None, "none": None}.get(
        str(value).lower(), str(value)
    )


main = Command(
    "predict",
    predict,
    USAGE,
    text_keys=("model_file", "image", "out", "mask", "variable", "axes", "white", "dark", *_BESIDE),
)

if __name__ == "__main__":
    main()
