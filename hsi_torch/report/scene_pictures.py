"""The report's pictures of a scene."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsi_torch.core.colours import RAMPS, Ramp
from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.results import Raster, Results
from hsi_torch.io import preview
from hsi_torch.io.cubes import Cube, open_raster
from hsi_torch.io.grid import Grid
from hsi_torch.report.frame import Frame
from hsi_torch.report.plot import data_url

MOST_SCENES = 12
_LARGE, _SIDE = 1200, 600
SIDES = Legend({0: "Training", 1: "Test"}, {0: (31, 63, 102), 1: (242, 160, 61)})
OUTCOMES = Legend({0: "Wrong", 1: "Right"}, {0: (200, 42, 50), 1: (176, 208, 200)})


@dataclass(frozen=True)
class Picture:
    """An image with its caption, and a key or a colour ramp of its own if it needs one."""

    title: str
    url: str
    enlarged: bool
    note: str = ""
    key: Legend | None = None
    ramp: Ramp | None = None


@dataclass(frozen=True)
class SceneView:
    """What is shown of one scene.

    Attributes:
        top: The large picture: the map, or without one the labels.
        under: The image that it can be compared with.
        pictures: Small ones: image, labels, map, split, errors and confidence.
    """

    name: str
    frame: Frame
    top: Picture
    under: Picture | None
    pictures: list[Picture]


def scene_view(results: Results, number: int) -> SceneView | None:
    """Return the pictures of one scene, if it has a raster."""
    scene, trial = results.scenes[number], results.trials[0]
    large, side = (_LARGE, _SIDE) if len(results.scenes) == 1 else (480, 240)
    rasters = _open(scene.map), _open(scene.cube), _open(scene.confidence)
    class_map, cube, confidence = rasters
    grid = next((raster.grid for raster in rasters if raster), None)
    if grid is None:
        return None
    shape, pictures = (grid.height, grid.width), []

    def add(title: str, rgba: np.ndarray, note: str = "", **key: Any) -> None:
        step = preview.preview_step(rgba.shape, side)
        pictures.append(_picture(title, rgba[::step, ::step], grid, side, note, **key))

    def add_large(title: str, rgba: np.ndarray, note: str = "") -> Picture:
        add(title, rgba, note)
        return _picture(title, rgba, grid, large, note)

    def paint(sites: Sites, values: np.ndarray, legend: Legend, side: int = side) -> np.ndarray:
        return _paint(sites, preview.class_colours(values, legend), number, shape, side)

    labels = Sites.join([trial.test] + ([trial.train] if trial.train else []))
    under = (
        add_large("Image", preview.false_colour(cube, large), _band_note(cube)) if cube else None
    )
    add("Labels", paint(labels, labels.codes, results.key))
    if class_map:
        codes = preview.thin(class_map, large)[..., 0]
        top = add_large("Map", preview.class_colours(codes, results.key))
    else:
        top = _picture("Labels", paint(labels, labels.codes, results.key, large), grid, large)
    if len(trial.test) and trial.train:
        add("Split", paint(labels, np.arange(len(labels)) < len(trial.test), SIDES), key=SIDES)
    if len(trial.test):
        add("Test pixels", paint(trial.test, trial.correct, OUTCOMES), key=OUTCOMES)
    if confidence:
        pictures.append(_layer_picture(confidence, "confidence", side))
    if len(results.scenes) > 1 and (novelty := _open(scene.novelty)):
        pictures.append(_layer_picture(novelty, "novelty", side))
    return SceneView(scene.name, Frame.of(grid), top, under, pictures)


def marked_novelty(results: Results, patches: list[Any]) -> tuple[Picture | None, list[Any]]:
    """Return the novelty of a lone scene, and how far down and across each patch lies on it."""
    if len(results.scenes) != 1 or not (novelty := _open(results.scenes[0].novelty)):
        return None, []
    places = (np.reshape([(p["row"], p["col"]) for p in patches], (-1, 2)) + 0.5) / novelty.shape[
        :2
    ]
    marks = np.where(np.isin([0, 1], novelty.grid.flips), 1 - places, places)
    return _layer_picture(novelty, "novelty", _SIDE), marks.tolist()


def heat_map(shares: np.ndarray) -> str:
    """Return a picture of a confusion matrix that is too large to print, one pixel a cell."""
    rgba = np.empty((*shares.shape, 4), np.uint8)
    rgba[...] = (*OUTCOMES.colours[0], 0)
    rgba[np.diag_indices(len(shares))] = (20, 97, 90, 0)
    rgba[..., 3] = 255 * np.sqrt(np.nan_to_num(shares))
    return data_url(preview.png_bytes(rgba), "image/png")


def _picture(
    title: str, rgba: np.ndarray, grid: Grid, side: int, note: str = "", **key: Any
) -> Picture:
    url = data_url(preview.png_bytes(preview.north_up(rgba, grid)), "image/png")
    return Picture(title, url, max(rgba.shape) < side / 2, note, **key)


def _layer_picture(raster: Cube, layer: str, side: int) -> Picture:
    rgba = RAMPS[layer].paint(preview.thin(raster, side)[..., 0])
    return _picture(layer.capitalize(), rgba, raster.grid, side, ramp=RAMPS[layer])


def _open(raster: Raster | None) -> Cube | None:
    return None if raster is None else open_raster(raster)


def _paint(
    sites: Sites, colours: np.ndarray, scene: int, shape: tuple[int, int], side: int
) -> np.ndarray:
    """Draw every labelled pixel: thinning would lose the points of a large scene."""
    assert sites.positions is not None
    step = preview.preview_step(shape, side)
    here = sites.positions[:, 0] == scene
    rows, cols = sites.positions[here, 1:].T // step
    height, width = -(-shape[0] // step), -(-shape[1] // step)
    rgba = np.zeros((height, width, 4), np.uint8)
    reach = round(max(height, width) / 250) if len(rows) < height * width / 200 else 0
    for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
        near = (rows + down - reach).clip(0, height - 1), (cols + across - reach).clip(0, width - 1)
        rgba[near] = colours[here]
    return rgba


def _band_note(cube: Cube) -> str:
    bands = preview.display_bands(cube)
    if cube.wavelengths is None or np.isnan(cube.wavelengths[bands]).any():
        return f"bands {', '.join(str(band + 1) for band in bands)}"
    return f"{', '.join(f'{cube.wavelengths[band]:.0f}' for band in bands)} nm"
