"""`cnn`: each head on Indian Pines, the time to load patches, and unseen fields beside `auto`.

    python -m scripts.benchmarks.cnn [heads] [loading] [unseen] [--seed 0] [--draws 3]

Seeds from 0 are for reporting. Try out a change with --seed 100.
"""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch.utils.data import DataLoader

import hsi_torch as hsi
from hsi_torch.data.splits import Split
from hsi_torch.nn.cnn import HEADS, SpectralSpatialCNN
from hsi_torch.training import SceneDataset
from scripts.benchmarks.common import print_table, run_parts, seconds
from scripts.benchmarks.scenes import PROTOCOLS, SCENES, scene


def heads(seed: int, draws: int) -> None:
    """Time all that `hsi-train model=cnn` does, but for writing its files."""

    def rows() -> Iterator[list[object]]:
        for head in HEADS:
            found, start = [], time.perf_counter()
            for n in range(seed, seed + draws):
                run = hsi.train(None, None, "model=cnn", f"model.head={head}", f"seed={n}")
                found.append(100 * run.metrics["overall_accuracy"])
            taken = (time.perf_counter() - start) / draws
            yield [head, f"{np.mean(found):.2f}", f"{min(found):.2f}", taken]

    print(f"Indian Pines, 10% of each class at random, {draws} draws\n")
    print_table(["Head", "Overall accuracy (%)", "Worst draw", "Seconds a run"], rows())


def loading(seed: int, draws: int) -> None:
    """Time an epoch's patches beside the network's steps on them, and a map both ways."""
    pines = scene("Indian Pines")
    [(train, _)] = pines.splits(Split("random", train=0.1), [seed])
    labels = pines.labels(train)

    def rows() -> Iterator[list[object]]:
        for features in (["scale"], ["scene_components", "scale"]):
            dataset = SceneDataset(pines.cube, labels, patch=9, features=features)
            loader = DataLoader(dataset, 64, shuffle=True)
            network, batches = SpectralSpatialCNN(dataset.channels, 16), list(loader)

            def steps(network: torch.nn.Module = network, batches: list = batches) -> None:
                for x, index in batches:
                    torch.nn.functional.cross_entropy(network(x)[..., 0, 0], index).backward()

            model = dataset.classifier(network)
            times = [seconds(work, draws) for work in (partial(list, loader), steps)]
            for model.classifier.one_pass in (True, False):
                times.append(seconds(lambda model=model: model.predict(pines.cube), draws))
            yield [dataset.channels, *(f"{taken:.3f}" for taken in times)]

    print(f"Seconds for {len(train):,} patches of 9 × 9, and for the map of Indian Pines\n")
    header = ["Features", "Loading an epoch", "Its steps", "Map in one pass", "Patch by patch"]
    print_table(header, rows())


def unseen(seed: int, draws: int) -> None:
    """Score both models on the same splits of the default's scenes."""
    seeds, gains = range(seed, seed + draws), []

    def rows() -> Iterator[list[object]]:
        means = []
        for name in SCENES:
            place = scene(name)
            pairs = zip(place.splits(PROTOCOLS["Unseen fields"], seeds), seeds, strict=True)
            found = np.array([[place.accuracy(m, p, n) for m in ("cnn", "auto")] for p, n in pairs])
            means.append(found.mean(0))
            gains.append(found[:, 0] - found[:, 1])
            yield [name, *means[-1], difference(gains[-1:])]
        yield ["Mean", *np.mean(means, 0), difference(gains)]

    print(f"Unseen fields, {draws} draws: paired differences ± their standard error\n")
    print_table(["Scene", "cnn", "auto", "Difference"], rows())


def difference(gains: list[np.ndarray]) -> str:
    errors = np.std(gains, 1, ddof=1) / len(gains[0]) ** 0.5
    return f"{np.mean(gains):+.1f} ± {np.linalg.norm(errors) / len(gains):.1f}"


if __name__ == "__main__":
    run_parts(__doc__, {"heads": heads, "loading": loading, "unseen": unseen}, seed=0, draws=3)
