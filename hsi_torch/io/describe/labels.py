"""The facts about labels and maps: above all, how much there is of each class."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hsi_torch.io.cubes import Cube
from hsi_torch.io.describe.cubes import raster_facts
from hsi_torch.io.describe.summary import PICTURE_SIDE, Facts, Summary, band_facts, extent
from hsi_torch.io.labels import Labels, vectors
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.classes import clean
from hsi_torch.io.preview import class_colours, false_colour, preview_step, thin
from hsi_torch.io.tables import Table
from hsi_torch.legend import Legend

# A raster without a legend that has more values than this is more likely a band than classes.
_FEW_CLASSES = 64
_FIELD_VALUES = 12


def describe_class_raster(raster: Cube) -> Summary | None:
    """Count each class of a label raster or a map. Return None if it seems to be neither."""
    counts: Counter[int] = Counter()
    most = max(_FEW_CLASSES, len(raster.legend.colours) + 1, len(raster.legend.names) + 1)
    for _, _, values, valid in aligned_blocks(raster, raster.grid):
        codes, sizes = np.unique(values[valid], return_counts=True)
        if (codes.astype(float) % 1).any():
            return None
        counts.update(dict(zip(map(int, codes.tolist()), sizes.tolist(), strict=True)))
        if len(counts) > most:
            return None
    # In labels 0 is unlabelled. In a map that has another nodata value, it is a named class.
    if raster.nodata is None or 0 not in raster.legend.names:
        counts.pop(0, None)
    legend = raster.legend.complete(counts)
    return Summary(
        [*raster_facts(raster), *_class_facts(counts, raster.legend)],
        lambda: class_colours(thin(raster, PICTURE_SIDE)[..., 0], legend),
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
        return picture

    regions = ("Regions", f"{len(np.unique(labels.regions)):,}")
    return Summary([regions, *_class_facts(counts, labels.legend)], draw, image.paths)


def describe_table(table: Table) -> Summary:
    """Count the spectra of each class in a table."""
    size = ("Size", f"{len(table.y):,} spectra × {table.x.shape[1]:,} bands")
    facts = [size, *band_facts(table.wavelengths, None, None), ("Values", extent(table.x))]
    return Summary([*facts, *_class_facts(Counter(table.y.tolist()), table.legend)])


def describe_vectors(path: Path, layer: str | None) -> Summary:
    """List the fields of a vector layer, and the shapes that have each value."""
    crs, geometry, fields = vectors.read_layer(path, layer)
    facts = [("Shapes", f"{len(geometry):,}"), ("CRS", (crs or "not given")[:80])]
    for name, values in fields.items():
        counts = Counter(filter(None, map(clean, values.tolist())))
        listing = ", ".join(f"{value} ({count:,})" for value, count in counts.most_common())
        few = len(counts) <= _FIELD_VALUES
        facts.append((f"Field {name}", listing if few else f"{len(counts):,} different values"))
    return Summary([*facts, ("Pixels", "add image=YOUR_CUBE to count those of each class")])


def _class_facts(counts: Mapping[int, int], legend: Legend) -> Facts:
    total = sum(counts.values())
    width = len(f"{total:,}")
    facts = [("Classes", f"{len(counts)}, in {total:,} pixels")]
    for code, count in sorted(counts.items()):
        facts.append((f"  {code}", f"{count:{width},}  {legend.names.get(code, '')}".rstrip()))
    return facts
