"""The 28 methods of Venkateswarlu, Balaji, Raju and Boyle (1994): work, stages and time.

python -m scripts.papers.venkateswarlu1994 [--no-timing]
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from matplotlib.figure import Figure

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from hsi_torch.io.labels import read_labels
from hsi_torch.models.gaussian.staged.bounds import Bounds, ExpandedBounds
from hsi_torch.models.gaussian.staged.classes import Classes
from hsi_torch.models.gaussian.staged.classifier import ThreeStageClassifier
from hsi_torch.models.gaussian.staged.methods import METHODS
from hsi_torch.models.gaussian.staged.work import Work
from hsi_torch.models.pipeline import make_model
from scripts.benchmarks.common import (
    DEVICE,
    accuracy,
    data_folder,
    paper_table,
    print_table,
    save_figure,
    seconds,
)

SWEPT = (1, 2, 11, 16, 17, 18)  # the methods that the paper times against bands and pixels
RUN = 20  # simulated pixels of one class in a row, as in a field


@dataclass
class Problem:
    """Known classes, and pixels to classify in the order given."""

    means: np.ndarray
    covariances: np.ndarray
    x: np.ndarray

    @cached_property
    def pixels(self) -> torch.Tensor:
        return torch.as_tensor(self.x, device=DEVICE)

    def model(self, method: int, cache: bool = False) -> ThreeStageClassifier:
        known = self.means, self.covariances
        return ThreeStageClassifier.from_parameters(*known, method=method, cache=cache).to(DEVICE)

    def ours(self) -> hsi.GaussianClassifier:
        return hsi.GaussianClassifier.from_parameters(self.means, self.covariances).to(DEVICE)

    def milliseconds(self, model: hsi.GaussianClassifier, runs: int = 5) -> float:
        model.predict(self.pixels)  # the paper times classification alone, without its set-up
        return 1000 * seconds(lambda: model.predict(self.pixels), runs)


def simulate(
    means: np.ndarray, covariances: np.ndarray, index: np.ndarray, rng: np.random.Generator
) -> Problem:
    noise = rng.normal(size=(len(index), means.shape[1]))
    x = means[index] + np.einsum("nij,nj->ni", np.linalg.cholesky(covariances)[index], noise)
    return Problem(means, covariances, x.round().clip(0, 255).astype(np.uint8))


def papers_classes() -> tuple[Problem, np.ndarray]:
    """Return a hundred times the paper's 700 pixels, drawn from its Table 1, and their classes."""
    table, rng = paper_table("tsml-class-statistics"), np.random.default_rng(0)
    index = rng.permutation(np.arange(7).repeat(np.array(table["counts"]) * 100 // RUN)).repeat(RUN)
    return simulate(np.array(table["means"]), np.array(table["covariances"]), index, rng), index


def random_classes(bands: int, pixels: int) -> Problem:
    """Return the first bands of seven random 12-band classes. The paper does not give its own."""
    rng = np.random.default_rng(0)
    means, roots = rng.uniform(90, 150, (7, 12)), 4 * np.eye(12) + rng.normal(size=(7, 12, 12))
    index = rng.integers(7, size=pixels // RUN).repeat(RUN)
    return simulate(means[:, :bands], (roots @ roots.mT)[:, :bands, :bands], index, rng)


def from_scene(cube: np.ndarray, labels: np.ndarray, *overrides: str) -> Problem:
    model = make_model("tsml", "experiment=venkateswarlu1994", *overrides)
    assert isinstance(model, ThreeStageClassifier)
    model.fit(cube[labels > 0], labels[labels > 0])
    roots = np.linalg.inv(model.factors.numpy())
    return Problem(model.means.numpy(), roots @ roots.mT, cube.reshape(-1, cube.shape[-1]))


def landsat() -> Problem:
    folder = data_folder() / "landsat5"
    cube = hsi.open_cube([next(folder.glob(f"*_B{band}.TIF")) for band in "123457"])
    labels = read_labels(folder / "training_polygons.geojson", cube.grid, column="class")
    return from_scene(cube[:, :], labels.dense())


def aviris() -> Problem:
    scene = from_scene(*indian_pines(), "model.covariance=shrunk")
    return Problem(
        scene.means, scene.covariances, scene.x.reshape(145, 145, -1)[::8].reshape(-1, 200)
    )


def compare(title: str, problem: Problem, methods: Sequence[int], timing: bool, runs: int) -> None:
    """Print each method's work and time, having checked its labels against the literal rule."""
    published = {row[0]: row[1] for row in paper_table("tsml-timings")["table2"]["rows"]}
    count, (classes, bands) = len(problem.x), problem.means.shape
    timings: list[float] = []  # the first is that of the direct method

    def time(model: hsi.GaussianClassifier) -> list[str]:
        if not timing:
            return ["", ""]
        timings.append(problem.milliseconds(model, runs))
        return [f"{timings[-1]:.1f}", f"{timings[0] / timings[-1]:.2f}"]

    def rows() -> Iterator[list[object]]:
        for method, cache in [*((method, False) for method in methods), (11, True)]:
            model = problem.model(method, cache)
            literal = model.decision_rule().decide(problem.pixels)
            wrong = int((model.predict(problem.pixels) != literal).sum())
            work = model.count_work(problem.pixels)
            yield [
                f"{method}, cached" if cache else method,
                work.multiplications / count,
                f"{classes * bands * (bands + 1) * count / work.multiplications:.2f}",
                *(100 * settled / count for settled in work.settled),
                *time(model),
                *(
                    ["", ""]
                    if cache
                    else [published[method], f"{published[1] / published[method]:.2f}"]
                ),
                wrong,
            ]
        yield ["`gaussian`", *[""] * 5, *time(problem.ours()), "", "", ""]

    print(f"{title}: {count:,} pixels, {bands} bands, {classes} classes\n")
    work = ["Multiplications a pixel", "Saving", "Stage 1 %", "Stage 2 %", "Stage 3 %"]
    times = ["ms", "Speed-up", "Paper: s", "Paper: speed-up"]
    print_table(["Method", *work, *times, "Wrong labels"], rows())


def print_ranges(problem: Problem) -> None:
    """Print one pixel's bounds, as in the paper's Table 5."""
    rule = problem.ours().decision_rule()
    classes, x = Classes.of(rule, 0 * rule.means[0]), problem.pixels[:1].double().T
    equal_priors = 2 * np.log(len(classes))  # which the paper leaves out of g

    def ends(bounds: Bounds, k: int) -> list[float]:
        found = k, bounds.measure(k, x, Work()), bounds.shared(x, Work()), Work()
        return [float(end(*found)) - equal_priors for end in (bounds.lower, bounds.upper)]

    scores = (rule.distances(x.T)[0] + rule.biases - equal_priors).tolist()
    print(f"Bounds for the pixel {problem.x[0].tolist()}\n")
    print_table(
        ["Class", "g", "Euclidean: lower", "upper", "Expanded: lower", "upper"],
        (
            [k + 1, g, *ends(Bounds(classes), k), *ends(ExpandedBounds(classes), k)]
            for k, g in enumerate(scores)
        ),
    )


def draw_theory() -> None:
    figure = Figure((6, 4), layout="constrained")
    axes, d, counted = figure.subplots(), np.linspace(4, 12), range(4, 13, 2)
    # Methods 3 and 5 also pay d for the linear part of the expanded form.
    for name, cost, method in [
        ("Eigen, expanded", d * (d + 2), 3),
        ("Cholesky, expanded", d * (d + 5) / 2, 5),
        ("Eigen with Winograd; equals plain Cholesky", d * (d + 3) / 2, 4),
        ("Cholesky with Winograd", d * (d + 8) / 4, 6),
    ]:
        (line,) = axes.plot(d, d * (d + 1) / cost, label=name)
        problems = [random_classes(bands, 100) for bands in counted]
        work = [[p.model(m).count_work(p.x).multiplications for p in problems] for m in (1, method)]
        axes.plot(counted, np.divide(work[0], work[1]), "o", color=line.get_color())
    axes.set(xlabel="Bands", ylabel="Saving in multiplications", ylim=(0.7, 3))
    axes.set_title("Lines: formulas. Dots: counted, with ξ(x), for 7 classes", fontsize=10)
    axes.legend(frameon=False)
    save_figure(figure, "venkateswarlu1994/theory")


def draw_sweep(
    name: str, axis: str, problems: dict[int, Problem], table: str, timing: bool
) -> None:
    figure = Figure((13, 4), layout="constrained")
    then, work, now = figure.subplots(1, 3)
    published, steps = paper_table("tsml-timings")[table], list(problems)
    rows = np.array(published["rows"], dtype=float)
    rows[:, 1:][rows[:, 1:] == 112] = np.nan  # a misprint in Table 6, which has lost a digit
    for number, method in enumerate(SWEPT):
        style = {"color": f"C{number}", "marker": "o", "label": f"Method {method}"}
        if method in published["methods"]:
            then.plot(rows[:, 0], rows[:, 1 + published["methods"].index(method)], **style)
        pairs = [(problem, problem.model(method)) for problem in problems.values()]
        work.plot(steps, [m.count_work(p.x).multiplications / 1e6 for p, m in pairs], **style)
        if timing:
            now.plot(steps, [p.milliseconds(m) for p, m in pairs], **style)
    if timing:
        ours = [problem.milliseconds(problem.ours()) for problem in problems.values()]
        now.legend(handles=now.plot(steps, ours, "ko-", label="gaussian"), frameon=False)
    now.set_visible(timing)
    then.set(title="The paper, on a PC/XT", xlabel=axis, ylabel="Seconds", ylim=0)
    work.set(title="Counted here", xlabel=axis, ylabel="Millions of multiplications", ylim=0)
    now.set(title="Timed here", xlabel=axis, ylabel="Milliseconds", yscale="log")
    work.legend(frameon=False)
    save_figure(figure, f"venkateswarlu1994/{name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-timing", dest="timing", action="store_false")
    timing = parser.parse_args().timing
    simulated, truth = papers_classes()
    error = paper_table("tsml-confusion")["error_percent"]
    print(
        f"Accuracy {accuracy(simulated.model(11), simulated.x, truth):.1f}%; paper {100 - error}%\n"
    )
    print_ranges(simulated)
    compare("The paper's classes", simulated, list(METHODS), timing, runs=5)
    compare("Landsat 5 TM", landsat(), (1, 2, 11, 13, 16), timing, runs=5)
    compare("Indian Pines, every eighth row", aviris(), (1, 2, 11, 12, 13), timing, runs=1)
    draw_theory()
    by_bands = {bands: random_classes(bands, 2600) for bands in range(4, 13, 2)}
    draw_sweep("bands", "Bands, for 2,600 pixels", by_bands, "table6", timing)
    by_pixels = {count: random_classes(4, count) for count in (1000, 1500, 2600, 3500, 4500, 5000)}
    draw_sweep("pixels", "Pixels, of 4 bands", by_pixels, "table7", timing)


if __name__ == "__main__":
    main()
