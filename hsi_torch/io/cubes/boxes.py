"""Boxes of a cube: some rows, columns and bands."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

Window = tuple[slice, slice]
Box = tuple[range, ...]


def box_of(rows: slice, cols: slice, bands: int) -> Box:
    """Return a window's box, with all the bands."""
    return range(rows.start, rows.stop), range(cols.start, cols.stop), range(bands)


def slices_of(box: Box) -> tuple[slice, ...]:
    return tuple(slice(span.start, span.stop) for span in box)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(map(len, box))


def overlap(one: Box, other: Box) -> Box | None:
    """Return what two boxes share, if anything."""
    shared = tuple(
        range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )
    return shared if all(shared) else None


def inside(box: Box, outer: Box) -> tuple[slice, ...]:
    """Return the key that takes a box from the array of one around it."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(own.start - other.start, own.stop - other.start) for own, other in pairs)


def without(boxes: Iterable[Box], taken: Box) -> list[Box]:
    """Return what is left of some boxes.

    >>> without([(range(4), range(9))], (range(1), range(2, 20)))
    [(range(1, 4), range(0, 9)), (range(0, 1), range(0, 2))]
    """
    left = []
    for box in boxes:
        if (shared := overlap(box, taken)) is None:
            left.append(box)
            continue
        for axis, (whole, gone) in enumerate(zip(box, shared, strict=True)):
            sides = range(whole.start, gone.start), range(gone.stop, whole.stop)
            left += [(*shared[:axis], side, *box[axis + 1 :]) for side in sides if side]
    return left


def in_blocks(box: Box, block: Sequence[int], shape: Sequence[int]) -> Box:
    """Return the box of all the blocks that a box touches."""
    return tuple(
        range(span.start // step * step, min(-(-span.stop // step) * step, size))
        for span, step, size in zip(box, block, shape, strict=True)
    )


def pieces(box: Box, block: Sequence[int], most: int) -> Iterator[Box]:
    """Cut a box of whole blocks into pieces of whole blocks: of `most` values, or else of one.

    >>> [shape_of(piece) for piece in pieces((range(5), range(8)), (2, 4), 35)]
    [(4, 8), (1, 8)]
    """
    steps = [min(step, len(span)) for step, span in zip(block, box, strict=True)]
    for axis in reversed(range(len(box))):
        steps[axis] = min(steps[axis] * max(most // math.prod(steps), 1), len(box[axis]))
    cuts = (
        [span[start : start + step] for start in range(0, len(span), step)]
        for span, step in zip(box, steps, strict=True)
    )
    return product(*cuts)
