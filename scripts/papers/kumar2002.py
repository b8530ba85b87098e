"""Kumar, Ghosh and Crawford (2002): the binary hierarchical classifier and its baselines.

python -m scripts.papers.kumar2002 [--runs 10] [trees] [baselines] [components]
"""

from collections import Counter
from statistics import fmean, pstdev
from typing import Any

import numpy as np

import hsi_torch as hsi
from hsi_torch.data.example import indian_pines
from hsi_torch.models.pipeline import make_model
from hsi_torch.report.plot import Plot
from hsi_torch.report.sections.class_tree import node_accuracies
from hsi_torch.report.sections.tree_annealing import annealing_plot
from hsi_torch.report.tree_drawing import draw_tree
from scripts.benchmarks.common import (
    accuracy,
    load_table,
    paper_table,
    print_table,
    random_split,
    run_parts,
    save_figure,
)

PAIRWISE = {
    "LDB": "ldb",
    "SPCT": "spct",
    "GLDB-TD": "gldb_top_down",
    "GLDB-BU": "gldb_bottom_up",
    "Band selection": "forward_selection",
}


def half_split(y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return half of each class for training, topped up to 180 pixels, and the rest for testing.

    The paper does not say where the extra pixels came from. Here they leave the test set, which
    keeps at least a fifth of each class.
    """
    rng, train = np.random.default_rng(seed), []
    for code in np.unique(y):
        members = rng.permutation(np.flatnonzero(y == code))
        train.extend(members[: max(len(members) // 2, min(180, len(members) * 4 // 5))])
    return np.array(train), np.setdiff1d(range(len(y)), train)


def spread(scores: list[float]) -> str:
    return f"{fmean(scores):.1f} ± {pstdev(scores):.1f}"


def compare(systems: dict[str, Any], runs: int) -> None:
    x, y = load_table("ksc")
    table = paper_table("kumar2002-accuracy")
    published = {name: f"{mean} ± {sd:.1f}" for name, (mean, sd) in table["mean_sd"].items()}
    published["Band selection"] = str(table["pairwise_band_selection"])
    splits = [half_split(y, seed) for seed in range(runs)]

    def row(name: str, model: Any) -> list[str]:
        scores = [accuracy(model.fit(x[a], y[a]), x[b], y[b]) for a, b in splits]
        return [name, spread(scores), published.get(name, "")]

    print_table(["System", f"Ours, {runs} runs", "Published"], (row(*s) for s in systems.items()))


def print_baselines(runs: int) -> None:
    mlc = make_model("gaussian", "experiment=kumar2002_mlc")
    systems = {
        "MLC": mlc,
        "PCA, MLC": hsi.Pipeline(mlc.clone(), ["pca"]),
        "MLP": make_model("mlp", "experiment=kumar2002_mlp"),
        "MLPC": make_model("ecoc", "experiment=kumar2002_mlpc"),
    }
    for name, kind in PAIRWISE.items():
        features = f"model.head.features=[{kind}]"
        systems[name] = make_model("pairwise", "experiment=kumar2002_pairwise", features)
    compare(systems, runs)


def print_components(runs: int) -> None:
    """Set the tree against PCA and MNF on Indian Pines, since MNF needs an image."""
    cube, labels = indian_pines()
    x, y, places = cube[labels > 0], labels[labels > 0], np.flatnonzero(labels)
    mlc = "gaussian", "experiment=kumar2002_mlc"
    systems = {
        "MLC": make_model(*mlc),
        "PCA, MLC": make_model(*mlc, "features=[pca]"),
        "MNF, MLC": make_model(*mlc, "features=[mnf]"),
        "BHC-soft": make_model("bhc", "experiment=kumar2002"),
    }

    def score(model: Any, seed: int) -> float:
        (train, test), known = half_split(y, seed), np.zeros_like(labels)
        known.flat[places[train]] = y[train]
        return accuracy(hsi.fit_scene(model, cube, known), x[test], y[test])

    rows = ([n, spread([score(m, seed) for seed in range(runs)])] for n, m in systems.items())
    print_table(["System", f"Indian Pines, {runs} runs"], rows)


def print_trees(runs: int) -> None:
    model: Any = make_model("bhc", "experiment=kumar2002")
    systems = {"BHC-hard": model.clone(combine="hard"), "BHC-soft": model}
    compare(systems | {"model=bhc": make_model("bhc")}, runs)
    x, y = load_table("ksc")
    halves = [random_split(y, 0.5, seed) for seed in range(runs)]
    plain = [accuracy(model.fit(x[a], y[a]), x[b], y[b]) for a, b in halves]
    print(f"BHC-soft on plain halves, as the overlay takes them: {spread(plain)}\n")
    splits = [half_split(y, seed) for seed in range(runs)]
    trees = [model.fit(x[train], y[train]).tree for train, _ in splits]
    commonest, count = Counter(trees).most_common(1)[0]
    codes = model.classes.tolist()
    print(f"{count} of {runs} runs gave {commonest.nested(codes)}\n")

    train, test = splits[trees.index(commonest)]
    model.fit(x[train], y[train])
    shares = [node_accuracies(model, y[p], model.predict(x[p]).numpy()) for p in (train, test)]
    notes = [f"{first:.1%} / {second:.1%}" for first, second in zip(*shares, strict=True)]
    known = {row["id"]: row["name"] for row in paper_table("jun2009-classes")["ksc"]["classes"]}
    names, colours = [known[code] for code in codes], [f"C{k}" for k in range(len(codes))]
    with Plot("The tree, with training and test accuracy") as tree:
        draw_tree(tree.figure.subplots(), commonest, names, colours, notes)
    save_figure(tree.figure, "kumar2002/tree")
    save_figure(annealing_plot(model.builder.history, names, colours).figure, "kumar2002/annealing")


if __name__ == "__main__":
    parts = {"trees": print_trees, "baselines": print_baselines, "components": print_components}
    run_parts(__doc__, parts, runs=10)
