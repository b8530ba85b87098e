"""The loop over tiles: one thread reads ahead, this one computes, and a third writes behind."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from hsi_torch.core.progress import report
from hsi_torch.inference.mask import Mask
from hsi_torch.inference.ranks import sharing_ranks
from hsi_torch.inference.tile_classifier import Classified, TileClassifier, needs_scores
from hsi_torch.inference.tiles import Tile, plan_tiles
from hsi_torch.io.cubes import Cube
from hsi_torch.models.classifier import Classifier

_SAMPLE_PIXELS = 1024


def classify_tiles(
    model: Classifier,
    cube: Cube,
    layers: Collection[str],
    store: Callable[[Classified], None],
    *,
    mask: Mask | None,
    memory_mb: float,
    unknown: float | None = None,
) -> np.ndarray:
    """Classify every tile, and pass each to `store` in the leading process.

    The tiles are the same for any number of processes, and so are the results.

    Args:
        unknown: Pixels of greater novelty get no class.

    Returns:
        To that process, a sample of the pixels that were classified, `(n, B)`.
    """
    ranks, tiles = sharing_ranks(), plan_tiles(model, cube, memory_mb, needs_scores(layers))
    sample_size = math.ceil(_SAMPLE_PIXELS / len(tiles))
    worker = TileClassifier(model, cube, mask, layers, sample_size, unknown)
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
    return np.concatenate(samples or [np.empty((0, cube.shape[2]))])


def _classified(
    worker: TileClassifier, tiles: Sequence[Tile], reader: ThreadPoolExecutor
) -> Iterator[Classified]:
    reads = (reader.submit(worker.load, tile) for tile in tiles)
    reading = next(reads, None)
    while reading:
        loaded = reading.result()
        reading = next(reads, None)
        yield worker.classify(loaded)
