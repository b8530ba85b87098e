"""Fuzz the parsers that this project wrote: headers, products, labels, tables and model metadata.

    python -m scripts.fuzz [TARGET ...] [--seconds 120] [--seed 0] [--memory-gb 2]

Each trial damages a sound file and reads it as a command would. Any outcome but a result or an
`InputError` is a finding; so is running out of memory or time. Findings are saved in results/fuzz.
"""

import argparse
import copy
import json
import random
import re
import signal
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from rasterio.crs import CRS

import hsi_torch as hsi
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import read_labels
from hsi_torch.io.model_file import pack, unpack
from hsi_torch.io.tables import read_table
from hsi_torch.models.pipeline import make_model
from scripts.fuzz_products import COMPANIONS, beside_a_raster, products
from scripts.fuzz_samples import HEADER, KML, LABELME, POINTS, REGIONS, TABLES

# A target sets up its files in a folder, and then yields damaged ones and how to read each.
Trials = Iterator[tuple[Path, Callable[[Path], object]]]

TRIAL_SECONDS = 10
DEGREES = Grid(20, 20, Affine(1, 0, 0, 0, -1, 20), CRS.from_epsg(4326))
NUMBERS = [
    "0",
    "-1",
    "1",
    "6",
    "0.5",
    "65536",
    "1e9",
    "1e308",
    "1e999",
    "nan",
    "9" * 19,
    "9" * 5000,
]
SIGNS = [*"{}=,;\n\r\t\0\"'<>& ²٣\ufeff", "", "\xff" * 5, "{" * 3000, "<a>" * 3000]
VALUES: list[Any] = [
    None,
    True,
    -1,
    0,
    0.5,
    10**5,
    2**70,
    float("nan"),
    "",
    "gaussian",
    [],
    [[]],
    {},
    ["pca"],
]
MODELS = ("gaussian", "bhc", "ecoc", "svm")


def damage_text(text: str, rng: random.Random) -> bytes:
    """Change a few numbers, signs or lines, and sometimes the encoding or a byte."""
    for _ in range(rng.randint(1, 3)):
        pattern, pool = rng.choice(
            [
                (r"[\d.]+", NUMBERS),
                (r"\W", SIGNS),
                (r"\w+", SIGNS),
                (r".*\n", text.splitlines(True)),
            ]
        )
        if matches := list(re.finditer(pattern, text)):
            match = rng.choice(matches)
            text = text[: match.start()] + rng.choice(pool) + text[match.end() :]
    data = bytearray(text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace"))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)


def damage_json(tree: Any, rng: random.Random) -> None:
    """Replace or remove one value somewhere in nested dicts and lists."""
    key = rng.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    if tree[key] and isinstance(tree[key], dict | list) and rng.random() < 0.85:
        damage_json(tree[key], rng)
    elif rng.random() < 0.2:
        del tree[key]
    else:
        tree[key] = copy.deepcopy(rng.choice(VALUES))


def texts(
    files: dict[str, str], read: Callable[[Path], object], folder: Path, rng: random.Random
) -> Trials:
    """Yield damaged versions of text files. A header gets 48 bytes of data beside it."""
    for name in files:
        if name.endswith(".hdr") and name not in COMPANIONS:
            (folder / name).with_suffix(".sli" if "library" in name else ".img").write_bytes(
                bytes(range(48))
            )
        (folder / name).write_text(files[name])
        assert attempt(folder / name, read) == "read", f"{name} is refused undamaged"
    while True:
        name = rng.choice(list(files))
        (folder / name).write_bytes(damage_text(files[name], rng))
        yield folder / name, read


def models(folder: Path, rng: random.Random, names: tuple[str, ...] = MODELS) -> Trials:
    """Yield model files with a damaged description, under a checksum that lets it through."""
    path, sound = folder / "model.safetensors", []
    labels = np.arange(60).reshape(6, 10) // 20 + 1
    cube = np.random.default_rng(0).normal(size=(6, 10, 4)) + labels[..., None]
    for name in names:
        hsi.save(hsi.fit_scene(make_model(name), cube, labels), path)
        sound.append(unpack(path))
    while True:
        description, tensors = copy.deepcopy(rng.choice(sound))
        damage_json(description if rng.random() < 0.5 else description["architecture"], rng)
        path.write_bytes(pack(description, tensors))
        yield path, lambda file: hsi.predict_cube(hsi.load(file), cube)


def drawings(folder: Path, rng: random.Random) -> Trials:
    """Yield LabelMe files that are sound JSON, with a value replaced or removed."""
    path = folder / "drawing.json"
    while True:
        content = copy.deepcopy(LABELME)
        damage_json(content, rng)
        path.write_text(json.dumps(content))
        yield path, read_on_degrees


def companions(folder: Path, rng: random.Random) -> Trials:
    """Yield damaged metadata that lies beside a sound raster."""
    rasters = beside_a_raster(folder)
    yield from texts(COMPANIONS, lambda path: read_cube(rasters[path.name]), folder, rng)


def read_on_degrees(path: Path) -> object:
    return read_labels(path, DEGREES)


def read_cube(path: Path) -> object:
    cube = hsi.open_cube(path)
    return cube.read_float(slice(256), slice(256)), cube.grid


TARGETS: dict[str, Callable[[Path, random.Random], Trials]] = {
    "header": partial(texts, {"scene.hdr": HEADER}, read_cube),
    "companions": companions,
    "products": lambda folder, rng: (
        (path, read_cube) for path in products(folder, rng, damage_text)
    ),
    "regions": partial(texts, REGIONS, lambda path: read_labels(path, Grid(20, 20))),
    "points": partial(texts, POINTS, read_on_degrees),
    "kml": partial(texts, {"folders.kml": KML}, read_on_degrees),
    "labelme": partial(texts, {"drawing.json": json.dumps(LABELME, indent=1)}, read_on_degrees),
    "drawings": drawings,
    "tables": partial(texts, TABLES, read_table),
    "model": models,
}


def attempt(path: Path, read: Callable[[Path], object]) -> str:
    """Return "read" or "refused". Any other outcome raises."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path)
    except hsi.InputError as error:
        if isinstance(error.__cause__, MemoryError):
            raise error.__cause__ from None
        return "refused"
    return "read"


class Overrun(BaseException):
    """A trial took too long. It is no `Exception`, so that no parser can catch it."""


def fuzz(target: str, seconds: float, seed: int) -> int:
    """Run one target for so much processor time, and return its number of distinct findings."""
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        end = time.process_time() + seconds
        for path, read in TARGETS[target](Path(folder), random.Random(seed)):
            signal.setitimer(signal.ITIMER_PROF, TRIAL_SECONDS)
            try:
                outcome = attempt(path, read)
            except (Exception, Overrun) as error:
                frames = traceback.extract_tb(error.__traceback__)
                place = [frame for frame in frames if "hsi_torch" in frame.filename][-1]
                outcome = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
                if outcome not in outcomes:
                    kept = Path("results/fuzz", f"{outcomes.total()}-{path.name}")
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    kept.write_bytes(path.read_bytes())
                    print(f"{kept}: {outcome}: {str(error)[:150]}")
            signal.setitimer(signal.ITIMER_PROF, 0)
            outcomes[outcome] += 1
            if time.process_time() > end:
                break
    print(f"{target}: {outcomes.total():,} trials, {dict(outcomes)}")
    return len(outcomes.keys() - {"read", "refused"})


def main() -> None:
    import resource

    def overrun(*_: object) -> None:
        raise Overrun

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=list(TARGETS), help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--memory-gb", type=float, default=2)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (int(options.memory_gb * 2**30),) * 2)
    signal.signal(signal.SIGPROF, overrun)
    findings = sum(fuzz(target, options.seconds, options.seed) for target in options.targets)
    raise SystemExit(1 if findings else 0)


if __name__ == "__main__":
    main()
