"""Time Gaussian `predict` against scikit-learn's QDA and Spectral Python, and check every label.

    python -m scripts.benchmarks.gaussian [200x12 29x14 6x16 200x200] [--worst]

All run on two threads, with the same means, covariances and equal priors, on float32 pixels of
Indian Pines that are tiled and jittered so that none repeats. A time is the median of five runs,
taken in turns. `--worst` times other layouts, and pixels and models that defeat pruning.
"""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace

import numpy as np
import spectral
import torch
from sklearn.cluster import KMeans
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from threadpoolctl import threadpool_limits
from torch import Tensor

from hsi_torch import GaussianClassifier
from hsi_torch.data.example import indian_pines
from hsi_torch.models.gaussian.fast.kernel import KernelPlan
from hsi_torch.models.gaussian.fast.plan import torch_plan
from hsi_torch.models.gaussian.fast.staircase import covariances_of
from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.native.dispatch import instruction_sets
from scripts.benchmarks.common import DEVICE, print_table, seconds

THREADS = 2
# Band step, our pixels, and the peers' pixels. They take the same time over any pixel.
SHAPES = {
    "200x12": (1, 3 * 21_025, 4096),
    "29x14": (7, 16 * 21_025, 65_536),
    "6x16": (34, 64 * 21_025, 131_072),
    "200x200": (1, 21_025, 1024),
}
Timed = tuple[Callable[[], object], int]  # some work, and the pixels that it labels


def make_model(shape: str) -> GaussianClassifier:
    cube, labels = indian_pines()
    x, y = cube.reshape(-1, 200)[:, :: SHAPES[shape][0]].astype(float), labels.ravel()
    if shape == "200x200":
        y = KMeans(200, init="random", n_init=1, max_iter=10, random_state=0).fit_predict(x)
        return GaussianClassifier("shrunk", "equal").fit(x, y)
    kept = (y > 0) & (np.bincount(y)[y] > x.shape[1])
    return GaussianClassifier("sample", "equal").fit(x[kept], y[kept])


def make_pixels(shape: str) -> Tensor:
    step, count, _ = SHAPES[shape]
    scene = indian_pines()[0].reshape(-1, 200)[:, ::step]
    jitter = np.random.default_rng(0).random((count, scene.shape[1]), np.float32) - 0.5
    return torch.from_numpy(np.resize(scene, jitter.shape) + jitter)


def make_peers(model: GaussianClassifier) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """Return the peers, given the model's own parameters. They answer with places in `classes`."""
    means, covariances = model.means.numpy(), covariances_of(model.factors).numpy()
    qda = QuadraticDiscriminantAnalysis()
    qda.classes_, qda.means_, qda.priors_ = np.arange(len(means)), means, np.ones(len(means))
    qda.scalings_, qda.rotations_ = np.linalg.eigh(covariances)
    spectral.settings.show_progress = False
    spy = spectral.GaussianClassifier()
    spy.classes = [
        SimpleNamespace(index=k, class_prob=1, stats=spectral.GaussianStats(mean, covariance))
        for k, (mean, covariance) in enumerate(zip(means, covariances, strict=True))
    ]
    return {"scikit-learn": qda.predict, "Spectral": lambda x: spy.classify_image(x[None])[0]}


def at_its_best(peer: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> Timed:
    """Find the batch size that suits a peer."""

    def run(batch: int) -> object:
        return [peer(x[first : first + batch]) for first in range(0, len(x), batch)]

    peer(x[:64])
    batches = [partial(run, len(x) // parts) for parts in (1, 4, 16) if len(x) // parts >= 256]
    return min(batches, key=partial(seconds, runs=1)), len(x)


def nanoseconds(works: dict[str, Timed]) -> dict[str, float]:
    """Return each one's median time a pixel. Taking turns spreads a busy spell over all."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(5):
        for name, (work, pixels) in works.items():
            time.sleep(0.15)  # the last library's idle threads spin for a while
            times[name].append(1e9 * seconds(work, runs=1) / pixels)
    return {name: statistics.median(runs) for name, runs in times.items()}


def against_peers(shape: str) -> Iterator[tuple[object, ...]]:
    model, x = make_model(shape), make_pixels(shape)
    rule, few = model.decision_rule(), x[: SHAPES[shape][2]].numpy()
    truth, codes = model.classes[rule.decide(x)], model._codes()
    kernels = {name: KernelPlan(rule, instruction_set=name) for name in instruction_sets()}
    moved = GaussianClassifier.from_parameters(model.means, covariances_of(model.factors)).to(
        DEVICE
    )
    ours = {"predict": partial(model.predict, x)}
    ours |= {f"kernel, {name}": partial(plan, x, codes) for name, plan in kernels.items()}
    ours[f"torch, {DEVICE}"] = partial(
        torch_plan(moved.decision_rule()), x.to(DEVICE), codes.to(DEVICE)
    )
    wrong = {name: int((work().cpu() != truth).sum()) for name, work in ours.items()}
    work = {
        f"kernel, {name}": (plan.products / len(x), plan.dense_products, plan.redone / len(x))
        for name, plan in kernels.items()
    }
    peers = make_peers(model)
    for name, peer in peers.items():
        wrong[name] = int((model.classes[peer(few).astype(int)] != truth[: len(few)]).sum())

    works = {name: at_its_best(peer, few) for name, peer in peers.items()}
    square = np.ones((1536, 1536), np.float32)
    works["product"] = (lambda: square @ square, len(square) ** 3)
    times = nanoseconds(works | {name: (run, len(x)) for name, run in ours.items()})
    fastest_peer, product = min(times[name] for name in peers), times.pop("product")
    for name, taken in times.items():
        shares = ["", "", ""]
        if name in work:
            done, dense, redone = work[name]
            shares = [f"{done / dense:.1%}", f"{done * product / taken:.0%}", f"{redone:.2%}"]
        yield shape, name, taken, f"{fastest_peer / taken:.1f}×", wrong[name], *shares
    yield shape, f"(matmul: {2 / product:.0f} GFLOP/s)", *[""] * 6


def beyond_ties(rule: GaussianRule, x: Tensor, places: Tensor) -> int:
    """Count the labels that miss the best score by over 1e-9. Closer, float64 itself is unsure."""
    scores = torch.cat([rule.distances(part.double()) for part in x.split(256)]) + rule.biases
    best, own = scores.amin(1), scores[torch.arange(len(x)), places]
    return int(((own - best > 1e-9 * best.abs()) | (places < 0)).sum())


def worst_cases(shape: str) -> Iterator[tuple[object, ...]]:
    model = make_model(shape)
    x = make_pixels(shape)[: SHAPES[shape][1] // 5]
    means, covariances = model.means, covariances_of(model.factors)
    generator = torch.Generator().manual_seed(0)
    noise = torch.rand(x.shape, generator=generator) * x.max()
    # These differ so little that no class is out of the race until its last row.
    wobble = 1 + 0.01 * torch.randn(means.shape, generator=generator, dtype=means.dtype)
    pooled, centre = covariances.mean(0).expand_as(covariances), means.mean(0).expand_as(means)
    alike = pooled + (pooled.diagonal(dim1=1, dim2=2) * 1e-3 * wobble).diag_embed()
    cases = {
        "int16": (model, x.short()),
        "uint16, band-major": (model, x.to(torch.uint16).T.contiguous().T),
        "float64": (model, x.double()),
        "shuffled": (model, x[torch.randperm(len(x), generator=generator)]),
        "pure noise": (model, noise),
        "identical classes": (GaussianClassifier.from_parameters(centre, pooled), x),
        "nearly identical classes": (GaussianClassifier.from_parameters(centre, alike), x),
    }
    for case, (model, x) in cases.items():
        rule = model.decision_rule()
        dense, few = KernelPlan(rule, prune=False), x[: SHAPES[shape][2]]
        wrong = beyond_ties(rule, few, model.predict_index(x)[: len(few)])
        works = {"predict": partial(model.predict, x), "dense": partial(dense, x, model._codes())}
        times = nanoseconds({name: (work, len(x)) for name, work in works.items()})
        yield shape, case, times["predict"], f"{times['predict'] / times['dense']:.2f}×", wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(SHAPES), help="bands x classes")
    parser.add_argument("--worst", action="store_true")
    arguments = parser.parse_args()
    torch.set_num_threads(THREADS)
    threadpool_limits(THREADS)
    if arguments.worst:
        measure, header = worst_cases, ["Case", "ns a pixel", "Of the dense kernel's time"]
    else:
        measure, header = against_peers, ["Path", "ns a pixel", "Against the faster peer"]
    shares = [] if arguments.worst else ["Of the dense work", "Of the matmul rate", "Redone"]
    rows = (row for shape in arguments.shapes for row in measure(shape))
    print_table(["Bands × classes", *header, "Wrong labels", *shares], rows)


if __name__ == "__main__":
    main()
