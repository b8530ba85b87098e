"""A made-up scene, one model of a family fitted to it, and the checks of that model."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import torch

from hsi_torch.data.scenes import fit_scene
from hsi_torch.io.cubes import open_cube
from hsi_torch.io.model_file import load, save
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.pipeline import make_model
from hsi_torch.native.dispatch import using_build
from hsi_torch.workflows.classifying import classify
from hsi_torch.workflows.selftest.rows import Verdict

SIDE = 288
_BANDS, _CLASSES, _FIELD, _PATCH = 48, 6, 24, 12
_LEAST_ACCURACY = 0.6
_CONFIDENCE_ERROR = 0.02
_TILES_MB = 4
_TIMING_SECONDS = 0.2


class Family(NamedTuple):
    """A model to check.

    Attributes:
        settings: As for `make_model`.
        has_kernel: Whether its labels pass through the C kernel.
        rounding: The share of labels that float32 may change.
        refitting: The share that may change in a fit with another device's rounding.
    """

    settings: tuple[str, ...]
    has_kernel: bool
    rounding: float
    refitting: float


FAMILIES = {
    "auto": Family((), True, 0.001, 0.05),
    "gaussian": Family((), True, 0, 0.001),
    "bhc": Family((), True, 0.001, 0.05),
    "svm": Family((), False, 0.001, 0.1),
    "mlp": Family(("model.epochs=20",), False, 0.001, 0.1),
    "cnn": Family(("model.epochs=4",), False, 0.001, 0.1),
}


class Scene(NamedTuple):
    """Stored integers with 0 for nodata; each pixel's class; and the few that are labelled."""

    cube: np.ndarray
    truth: np.ndarray
    labels: np.ndarray


@cache
def made_up_scene(side: int) -> Scene:
    """Return square fields whose classes overlap, so that a small error changes many labels."""
    random = np.random.default_rng(0)
    rows, cols = np.indices((side, side))
    truth = (rows // _FIELD + 2 * (cols // _FIELD)) % _CLASSES + 1
    means = 3000 + random.normal(0, 12, (_CLASSES, _BANDS)).cumsum(1)
    # Patches that lean to another class stay doubtful for a model that averages the noise away.
    other, lean = random.integers(_CLASSES, size=(side, side)), random.random((side, side, 1))
    patch = rows // _PATCH, cols // _PATCH
    cube = means[truth - 1] + 0.55 * lean[patch] * (means[other[patch]] - means[truth - 1])
    cube += random.normal(0, 35, (side, side, _BANDS))
    cube *= random.normal(1, 0.01, (side, side, 1))
    gap = (abs(rows - side // 2) < 5) & (abs(cols - side // 2) < 9)
    cube[gap], truth[gap] = 0, 0
    labelled = (rows % 4 == 1) & (cols % 4 == 1) & (np.maximum(rows, cols) < 4 * _FIELD)
    return Scene(cube.astype(np.uint16), truth, truth * labelled)


@dataclass(frozen=True)
class Trial:
    """The model `name`, whose files are kept in `folder`, where another process can find them."""

    name: str
    folder: Path
    side: int

    def fit_reference(self) -> Verdict:
        """Fit on the CPU, and keep the labels that plain torch gives in float64."""
        model, seconds = _timed(lambda: self._fitted("cpu"))
        save(model, self._file("safetensors"))
        cube, truth, _ = self.scene
        with using_build(None):
            found = classify(self._model(), cube.astype(np.float64), nodata=0, device="cpu")
            layers = {"confidence": found.confidence} if self.name == "auto" else {}
            accuracy = (found.codes == truth).mean()
        if not accuracy >= _LEAST_ACCURACY:
            return Verdict("FAILED", f"only {accuracy:.1%} of the scene is right", seconds)
        np.savez(self._file("npz"), codes=found.codes, **layers)  # type: ignore[arg-type]
        return Verdict("ok", f"{accuracy:.1%} of the scene is right", seconds)

    @property
    def has_reference(self) -> bool:
        return self._file("npz").exists()

    @property
    def scene(self) -> Scene:
        return made_up_scene(self.side)

    def map(self, device: torch.device | str, compile: bool = False) -> Verdict:
        """Map the scene in memory, and time the best of a few runs after the first."""
        model, cube = self._model().to(device), self.scene.cube

        def mapped() -> Any:
            return classify(model, cube, nodata=0, device=str(device), lazy=True, compile=compile)

        first = mapped().codes
        codes, seconds = _timed(lambda: mapped().codes)
        for _ in range(min(int(_TIMING_SECONDS / seconds), 4)):
            seconds = min(seconds, _timed(lambda: mapped().codes)[1])
        if (codes != first).any():
            return Verdict("FAILED", f"two runs differ in {(codes != first).sum():,} labels")
        with np.load(self._file("npz")) as expected:
            if "confidence" in expected and not compile:
                errors = abs(
                    np.nan_to_num(mapped().confidence) - np.nan_to_num(expected["confidence"])
                )
                if wrong := self._too_many((errors > _CONFIDENCE_ERROR).sum()):
                    return Verdict("FAILED", f"the confidence of {wrong:,} pixels differs")
        return self._compared(codes, seconds, codes.size)

    def stream(self, device: torch.device | str) -> Verdict:
        """Map a compressed GeoTIFF to another, by small tiles."""
        model, image, out = self._model(), self._geotiff(), self.folder / "map.tif"
        found = classify(model, image, device=str(device), memory_mb=_TILES_MB, lazy=True)
        _, seconds = _timed(lambda: found.save(out, overwrite=True))
        with rasterio.open(out) as written:
            return self._compared(written.read(1), seconds, self.side**2)

    def fit(self, device: torch.device) -> Verdict:
        """Fit on a GPU, and map on the CPU."""
        model, seconds = _timed(lambda: self._fitted(device).cpu())
        if self.name == "auto":  # `resume` counts on this
            first, second = model.state_dict(), self._fitted(device).cpu().state_dict()
            for key in first:
                if not torch.equal(first[key].nan_to_num(), second[key].nan_to_num()):
                    return Verdict("FAILED", f"two fits differ in {key}", seconds)
        return self._refitted(model, seconds)

    def train(self, device: torch.device | str) -> Verdict:
        """Fit through Lightning, as `hsi-train` does."""
        from hsi_torch.workflows.training import train

        keys = [f"trainer={'cpu' if device == 'cpu' else 'gpu'}", "split=none", "map=false"]
        image, labels = self._training_data()
        run, seconds = _timed(lambda: train(image, labels, *keys, model=self._unfitted()))
        return self._refitted(run.model, seconds)

    def _file(self, extension: str) -> Path:
        return self.folder / f"{self.name}.{extension}"

    def _unfitted(self) -> Classifier:
        return make_model(self.name, *FAMILIES[self.name].settings)

    def _training_data(self) -> tuple[Any, np.ndarray]:
        corner = np.s_[: 4 * _FIELD, : 4 * _FIELD]
        return open_cube(self.scene.cube[corner], nodata=0), self.scene.labels[corner]

    def _fitted(self, device: torch.device | str) -> Classifier:
        return fit_scene(self._unfitted(), *self._training_data(), device=device)

    def _model(self) -> Classifier:
        """Each check gets a new one, since a model keeps the plan of the path that it took."""
        return load(self._file("safetensors"))

    def _geotiff(self) -> Path:
        if not (path := self.folder / "scene.tif").exists():
            size = {"height": self.side, "width": self.side, "count": _BANDS, "dtype": "uint16"}
            layout = {"tiled": True, "blockxsize": 64, "blockysize": 64, "compress": "deflate"}
            place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
            with rasterio.open(path, "w", "GTiff", nodata=0, **size, **layout, **place) as file:
                file.write(self.scene.cube.transpose(2, 0, 1))
        return path

    def _too_many(self, pixels: int, share: float | None = None) -> int:
        share = FAMILIES[self.name].rounding if share is None else share
        return int(pixels) if pixels > share * self.side**2 else 0

    def _refitted(self, model: Classifier, seconds: float) -> Verdict:
        codes = classify(model, self.scene.cube, nodata=0, device="cpu").codes
        return self._compared(codes, seconds, share=FAMILIES[self.name].refitting)

    def _compared(
        self,
        codes: np.ndarray,
        seconds: float,
        pixels: int | None = None,
        share: float | None = None,
    ) -> Verdict:
        with np.load(self._file("npz")) as expected:
            others = int((codes != expected["codes"]).sum())
        detail = f"{others:,} of {codes.size:,} labels differ" if others else "the same labels"
        return Verdict("FAILED" if self._too_many(others, share) else "ok", detail, seconds, pixels)


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """The work ends on the host, so no GPU is still at it."""
    start = time.perf_counter()
    return work(), time.perf_counter() - start
