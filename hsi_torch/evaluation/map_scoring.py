"""Any class map, from any tool, against labels."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.errors import InputError, warn
from hsi_torch.evaluation.areas import Areas, estimate_areas
from hsi_torch.evaluation.extent import Extent, class_extent
from hsi_torch.evaluation.metrics import mapped_extent
from hsi_torch.evaluation.results import Results, SceneMaps, Trial
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.io.labels import Labels, list_classes, share_classes
from hsi_torch.io.labels.alignment import aligned_blocks
from hsi_torch.io.labels.rasters import whole_codes
from hsi_torch.io.labels.zero import judge_zero, named_zero, with_implied_nodata

_UNCLASSIFIED = np.iinfo(np.int64).min


def score_map(
    class_map: Cube,
    labels: Labels,
    *,
    image: Cube | None = None,
    rival: Cube | None = None,
    areas: bool = False,
    zero: str | None = None,
) -> Results:
    """Return how a map does at labelled pixels on its grid.

    Args:
        image: Shown beside the map.
        rival: A second map to compare with. It is aligned to the first.
        areas: Estimate class areas, taking the labels for a sample stratified by the map.
        zero: `class` or `unlabelled`: what 0 is in a map whose legend does not say.
    """
    if image and image.shape[:2] != class_map.shape[:2]:
        raise InputError(f"{image.name} is not the size of the map. Leave out image.")
    labels = labels.select(Sites.from_labels(labels).fair())
    class_map, grid = with_implied_nodata(class_map), class_map.grid
    has_zero = _zero_is_class(class_map, labels, zero)
    sizes = _class_sizes(extent := class_extent(class_map), has_zero)
    legend = _legend(class_map, sizes, has_zero)
    (labels,) = share_classes([labels], legend)
    check_shared_classes(labels.codes, [*sizes, *legend.names], labels.legend, class_map.name)
    warn_of_unscored_zero(labels, [*sizes, *legend.names], class_map.name)
    results = Results(
        Path(class_map.name).name,
        [Trial(None, Sites.from_labels(labels), _codes_at(class_map, labels, grid, has_zero))],
        labels.legend,
        scenes=[SceneMaps(Path(class_map.name).name, image, class_map, extent=extent)],
        map_classes=sorted(sizes),
    )
    if rival:
        rival = with_implied_nodata(rival)
        codes = _codes_at(rival, labels, grid, _zero_is_class(rival, labels, zero))
        results = replace(results, rival=(rival.name, _by_name(codes, rival, labels)))
    return (
        replace(results, areas=_areas(results, sizes, grid.height * grid.width))
        if areas
        else results
    )


def mapped_classes(class_map: Cube, zero: str | None) -> tuple[Cube, Counter[int], Legend]:
    """Return a map as `score_map` reads it, the pixels of each of its classes, and their names."""
    class_map = with_implied_nodata(class_map)
    has_zero = _zero_is_class(class_map, None, zero)
    sizes = _class_sizes(class_extent(class_map), has_zero)
    return class_map, sizes, _legend(class_map, sizes, has_zero)


def check_shared_classes(codes: np.ndarray, known: list[int], legend: Legend, name: str) -> None:
    """Refuse labels that have no class of a map or model, and warn of any that it lacks."""
    foreign = np.setdiff1d(codes, known)
    if len(foreign) == len(np.unique(codes)):
        has = list_classes(sorted(set(known)), legend) if known else "no classified pixel"
        raise InputError(
            f"The labels have {list_classes(foreign, legend)}, and {name} has {has}. "
            "Give labels with the same codes or names; label_column chooses their field."
        )
    if len(foreign):
        warn(f"{name} lacks {list_classes(foreign, legend)}. Those labels all count as errors.")


def warn_of_unscored_zero(labels: Labels, known: list[int], name: str) -> None:
    """Tell if the labels' 0 was taken as unlabelled, though a map or model has a class 0."""
    if labels.zero_assumed and 0 in known:
        warn(
            f"0 is a class of {name}, but the labels' pixels of 0 are taken as unlabelled, and "
            "are not scored. If they are that class, give label_zero=class."
        )


def _zero_is_class(class_map: Cube, labels: Labels | None, setting: str | None) -> bool:
    """In most maps 0 means unclassified, declared or not."""
    named = named_zero(class_map)
    if labels and 0 in labels.codes:
        return named is not False or class_map.legend.names.get(0) == labels.legend.names.get(0)
    if named is not None:
        return named
    verdict = judge_zero(class_map, setting)
    if verdict.is_class:
        verdict.tell()
    return verdict.is_class


def _legend(class_map: Cube, sizes: Counter[int], has_zero: bool) -> Legend:
    blank = {class_map.nodata, None if has_zero else 0}
    names = {code: name for code, name in class_map.legend.names.items() if code not in blank}
    # A code that the map does not name must not be handed to one of the labels' names.
    return Legend(names, class_map.legend.colours).complete([*sizes, *names])


def _class_sizes(extent: Extent, has_zero: bool) -> Counter[int]:
    sizes = Counter(extent.pixels)
    if not has_zero:
        del sizes[0]
    return sizes


def _codes_at(class_map: Cube, labels: Labels, grid: Grid, has_zero: bool) -> np.ndarray:
    codes = np.full(len(labels), _UNCLASSIFIED)
    for top, left, values, valid in aligned_blocks(class_map, grid):
        index = np.arange(*np.searchsorted(labels.rows, [top, top + len(values)]))
        index = index[(labels.cols[index] >= left) & (labels.cols[index] < left + values.shape[1])]
        at = labels.rows[index] - top, labels.cols[index] - left
        codes[index[valid[at]]] = whole_codes(values[at][valid[at]], class_map.name)
    return codes if has_zero else np.where(codes == 0, _UNCLASSIFIED, codes)


def _by_name(codes: np.ndarray, rival: Cube, labels: Labels) -> np.ndarray:
    """Renumber a second map, which may know the same classes by other codes."""
    code_of = {name: code for code, name in labels.legend.names.items()}
    names = rival.legend.names
    if not code_of.keys() & names.values():
        return codes
    distinct, index = np.unique(codes, return_inverse=True)
    renumbered = [code_of.get(names.get(code, ""), _UNCLASSIFIED) for code in distinct.tolist()]
    return np.array(renumbered)[index]


def _areas(results: Results, sizes: Counter[int], whole: int) -> tuple[Areas, str]:
    test, matrix = results.pooled.test, results.confusion(results.pooled).matrix
    mapped = np.array([sizes[code] for code in results.classes.tolist()], dtype=np.float64)
    if len(thin := results.classes[matrix.sum(axis=0) < np.minimum(mapped, 2)]):
        raise InputError(
            "Area estimates need two or more sample points in each class of the map, and "
            f"{list_classes(thin, results.legend)} got fewer. Sample more, or leave out areas."
        )
    if len(np.unique(test.regions)) < 0.8 * len(test):
        warn(
            "The labels are patches, not scattered points. Area estimates assume a random sample "
            "of pixels in each mapped class, so these may be biased and their intervals too narrow."
        )
    if outside := len(test) - matrix.sum():
        warn(
            f"{outside:,} of {len(test):,} points lie where the map has no class. They are left "
            "out of the areas, which are only those within the classified part."
        )
    elif mapped.sum() < 0.99 * whole:
        warn(f"The areas are those within the classified {mapped.sum() / whole:.0%} of the map.")
    hectares = mapped_extent(results)["mapped"]["hectares"]
    return estimate_areas(matrix, np.array(hectares or mapped)), "ha" if hectares else "pixels"
