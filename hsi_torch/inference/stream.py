"""The loop over tiles: one thread reads ahead, this one computes, and a third writes behind."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from hsi_torch.core.progress import report
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.inference.tile_classifier import Classified, Loaded, TileClassifier
from hsi_torch.inference.tiles import Tile
from hsi_torch.io.cubes.sweep import Sweep


def classify_tiles(
    worker: TileClassifier,
    tiles: Sequence[Tile],
    store: Callable[[Classified], None],
    waiting: int,
) -> np.ndarray:
    """Classify every tile, and pass each to `store` in the leading process.

    The tiles are the same for any number of processes, and so are the results.

    Args:
        waiting: The bytes of memory for decoded pixels that later tiles need.

    Returns:
        To that process, a sample of the pixels that were classified, `(n, B)`.
    """
    ranks = sharing_ranks()
    # Each process takes a run of neighbouring tiles, since those share blocks of the file.
    rounds = math.ceil(len(tiles) / ranks.size)
    own = tiles[ranks.rank * rounds :][:rounds]
    samples: dict[int, np.ndarray] = {}
    report("Mapping", 0, len(tiles))
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        ours = _classified(worker, own, reader, waiting)
        writing: Future[None] | None = None
        for turn in range(rounds):
            for rank, result in enumerate(ranks.gather(next(ours, None))):
                if result is None:
                    continue
                if writing:
                    writing.result()
                writing = writer.submit(store, result)
                samples[rank * rounds + turn] = result.sample
                report("Mapping", len(samples), len(tiles))
        if writing:
            writing.result()
    ordered = [samples[number] for number in sorted(samples)]
    return np.concatenate(ordered or [np.empty((0, worker.cube.shape[2]))])


def _classified(
    worker: TileClassifier, tiles: Sequence[Tile], reader: ThreadPoolExecutor, waiting: int
) -> Iterator[Classified]:
    sweep = Sweep(worker.cube, [tile.window for tile in tiles], waiting)

    def load(number: int) -> Loaded:
        with sweep.at(number):
            return worker.load(tiles[number])

    reads = (reader.submit(load, number) for number in range(len(tiles)))
    reading = next(reads, None)
    while reading:
        loaded = reading.result()
        reading = next(reads, None)
        yield worker.classify(loaded)
