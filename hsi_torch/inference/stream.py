"""The loop over tiles: one thread reads ahead, this one computes, and a third writes behind."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from hsi_torch.core.progress import report
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.inference.tile_classifier import Classified, TileClassifier
from hsi_torch.inference.tiles import Tile


def classify_tiles(
    worker: TileClassifier, tiles: Sequence[Tile], store: Callable[[Classified], None]
) -> np.ndarray:
    """Classify every tile, and pass each to `store` in the leading process.

    The tiles are the same for any number of processes, and so are the results.

    Returns:
        To that process, a sample of the pixels that were classified, `(n, B)`.
    """
    ranks = sharing_ranks()
    samples: list[np.ndarray] = []
    report("Mapping", 0, len(tiles))
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        ours = _classified(worker, ranks.share(tiles), reader)
        writing: Future[None] | None = None
        for _ in range(0, len(tiles), ranks.size):
            for result in filter(None, ranks.gather(next(ours, None))):
                if writing:
                    writing.result()
                writing = writer.submit(store, result)
                samples.append(result.sample)
                report("Mapping", len(samples), len(tiles))
        if writing:
            writing.result()
    return np.concatenate(samples or [np.empty((0, worker.cube.shape[2]))])


def _classified(
    worker: TileClassifier, tiles: Sequence[Tile], reader: ThreadPoolExecutor
) -> Iterator[Classified]:
    reads = (reader.submit(worker.load, tile) for tile in tiles)
    reading = next(reads, None)
    while reading:
        loaded = reading.result()
        reading = next(reads, None)
        yield worker.classify(loaded)
