"""The facts about labels and maps: above all, how much there is of each class."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.class_names import clean
from hsi_torch.core.legend import Legend
from hsi_torch.io.cubes import Cube
from hsi_torch.io.describe.cubes import raster_facts
from hsi_torch.io.describe.summary import PICTURE_SIDE, Facts, Summary, band_facts, extent
from hsi_torch.io.labels import Labels, vectors
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.layer import Layer
from hsi_torch.io.labels.zero import judge_zero, with_implied_nodata, with_zero_valid
from hsi_torch.io.preview import class_colours, false_colour, north_up, preview_step, thin
from hsi_torch.io.tables import Table

# A raster without a legend that has more values than this is more likely a band than classes.
_FEW_CLASSES = 64
_FIELD_VALUES = 12


def describe_class_raster(raster: Cube, zero: str | None = None) -> Summary | None:
    """Count each class of a label raster or a map. Return None if it seems to be neither."""
    facts, raster = raster_facts(raster), with_implied_nodata(raster)
    raster = with_zero_valid(raster) if zero == "class" else raster
    counts: Counter[int] = Counter()
    most = max(_FEW_CLASSES, len(raster.legend.colours) + 1, len(raster.legend.names) + 1)
    for _, _, values, valid in aligned_blocks(raster, raster.grid):
        codes, sizes = np.unique(values[valid], return_counts=True)
        if (codes.astype(float) % 1).any():
            return None
        counts.update(dict(zip(map(int, codes.tolist()), sizes.tolist(), strict=True)))
        if len(counts) > most:
            return None
    verdict = judge_zero(raster, zero)
    if counts[0]:
        verdict.tell()
    if not verdict.is_class:
        del counts[0]
    legend = raster.legend.complete(counts)
    return Summary(
        [*facts, *_class_facts(counts, raster.legend)],
        lambda: north_up(class_colours(thin(raster, PICTURE_SIDE)[..., 0], legend), raster.grid),
        raster.paths,
    )


def describe_labels(labels: Labels, image: Cube) -> Summary:
    """Count the pixels that the labels give each class in an image."""
    counts = Counter(labels.codes.tolist())

    def draw() -> np.ndarray:
        picture, step = false_colour(image, PICTURE_SIDE), preview_step(image.shape, PICTURE_SIDE)
        picture[..., :3] = picture[..., :3].mean(axis=-1, keepdims=True)
        colours = class_colours(labels.codes, labels.legend.complete(counts))
        picture[labels.rows // step, labels.cols // step] = colours
        return north_up(picture, image.grid)

    regions = ("Regions", f"{len(np.unique(labels.regions)):,}")
    return Summary([regions, *_class_facts(counts, labels.legend)], draw, image.paths)


def describe_table(table: Table) -> Summary:
    """Count the spectra of each class in a table."""
    size = ("Size", f"{len(table.y):,} spectra × {table.x.shape[1]:,} bands")
    facts = [size, *band_facts(table.wavelengths, None, None), ("Values", extent(table.x))]
    return Summary([*facts, *_class_facts(Counter(table.y.tolist()), table.legend)])


def describe_vectors(paths: Sequence[Path], layer: Any, column: str | None) -> Summary:
    """List the fields of each layer, and the shapes that have each value."""
    layers = [found for path in paths for found in vectors.read_layers(path, layer, column)]
    facts = []
    for found in layers:
        facts += [("Layer", found.name)] * (len(layers) > 1) + _layer_facts(found)
    return Summary([*facts, ("Pixels", "add image=YOUR_CUBE to count those of each class")])


def _layer_facts(layer: Layer) -> Facts:
    crs = "none: in pixels" if layer.picture else layer.crs or "not given"
    facts = [("Shapes", f"{len(layer.shapes):,}"), ("CRS", crs[:80])]
    for name, values in layer.fields.items():
        counts = Counter(filter(None, map(clean, values.tolist())))
        listing = ", ".join(f"{value} ({count:,})" for value, count in counts.most_common())
        few = len(counts) <= _FIELD_VALUES
        text = listing if few else f"{len(counts):,} different values"
        facts.append((f"Field {name}", text or "empty"))
    return facts


def _class_facts(counts: Mapping[int, int], legend: Legend) -> Facts:
    total = sum(counts.values())
    width = len(f"{total:,}")
    facts = [("Classes", f"{len(counts)}, in {total:,} pixels")]
    for code, count in sorted(counts.items()):
        facts.append((f"  {code}", f"{count:{width},}  {legend.names.get(code, '')}".rstrip()))
    return facts
