"""Several files of labels for one image, such as a mask for each class."""

from dataclasses import replace

import numpy as np

from hsi_torch.core.class_names import encode_classes
from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels.classes import share_classes
from hsi_torch.io.labels.labels import Labels
from hsi_torch.io.labels.regions import assemble


def join_labels(sets: list[Labels], names: list[str], source: str) -> Labels:
    """Return the labels of all files as one set. `names` are the files', without a suffix."""
    if len(sets) == 1:
        return sets[0]
    sets = _named_by_file(sets, names) if _are_stencils(sets) else sets
    return merged(share_classes(sets), source)


def merged(sets: list[Labels], source: str) -> Labels:
    """Return labels that already share their classes as one set."""
    starts = np.cumsum([0, *(labels.regions.max(initial=0) + 1 for labels in sets[:-1])])
    joined = assemble(
        np.concatenate([labels.pixels for labels in sets]),
        np.concatenate([labels.codes for labels in sets]),
        np.concatenate(
            [labels.regions + start for labels, start in zip(sets, starts, strict=True)]
        ),
        sets[0].shape,
        sets[0].legend,
        named=all(labels.named for labels in sets),
        source=source,
    )
    if chosen := [s.pixels[s.suggested] for s in sets if s.suggested is not None]:
        joined = replace(joined, suggested=np.isin(joined.pixels, np.concatenate(chosen)))
    return replace(joined, zero_assumed=any(labels.zero_assumed for labels in sets))


def _are_stencils(sets: list[Labels]) -> bool:
    """Return whether every file marks its pixels alike, so that only its name tells the class."""
    marks = {(code, s.legend.names.get(code)) for s in sets for code in np.unique(s.codes).tolist()}
    return len(marks) == 1 and (next(iter(marks))[1] or "#").startswith("#")


def _named_by_file(sets: list[Labels], names: list[str]) -> list[Labels]:
    warn(f"Each mask has one value, so its class is named after its file: {', '.join(names)}.")
    _, codes, legend = encode_classes(names, "The names of the files")
    if len(codes) < len(names):
        raise InputError("A file name such as NA stands for no class. Rename that file.")
    return [
        replace(labels, codes=np.full(len(labels), code), legend=legend, named=bool(legend.names))
        for labels, code in zip(sets, codes, strict=True)
    ]
