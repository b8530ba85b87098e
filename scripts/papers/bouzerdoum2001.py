"""Bouzerdoum (2001): the cascade on a Landsat 5 scene, and the combiners on Indian Pines.

python -m scripts.papers.bouzerdoum2001 [--seeds 3] [cascade] [combiners]
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

import hsi_torch as hsi
from hsi_torch.core.colours import hex_colour
from hsi_torch.core.part import build
from hsi_torch.data.example import indian_pines
from hsi_torch.data.labelled import LabelledData
from hsi_torch.data.splits import Split
from hsi_torch.evaluation.confusion import Confusion
from hsi_torch.io.labels import read_labels, share_classes
from hsi_torch.io.preview import class_colours, false_colour
from hsi_torch.models.committee.combiners import Combiner
from hsi_torch.models.pipeline import as_pipeline, make_model
from hsi_torch.report.sections.cascade import density_plot
from hsi_torch.samples.sample import Sample
from scripts.benchmarks.common import data_folder, paper_table, print_table, run_parts, save_figure

CASCADE, COMMITTEE = "experiment=bouzerdoum2001", "experiment=bouzerdoum2001_committee"
FITTED_CUTS = (
    "model.stages.0.cut=null",
    "model.stages.1.cut=null",
    "model.stages.1.classes=[water,fallen_dry]",
)
OUT_OF_FOLD = ("model.held_out=cross", "model.shrinkage=30")
COVERS = (5, 6, 14, 15)  # pasture, grass with trees, woods, and buildings among grass and trees


def labelled(cube: Any, labels: Any) -> LabelledData:
    opened = hsi.open_cube(cube)
    return LabelledData.from_scenes([opened], share_classes([read_labels(labels, opened.grid)]))


def fitted(model: Any, sample: Sample) -> Any:
    model = as_pipeline(model)
    with model.fitting(sample) as features:
        model.classifier.fit_sample(features)
    return model


def features_of(model: Any, data: LabelledData, pixels: np.ndarray, image: Any) -> torch.Tensor:
    _, rows, cols = data.sites.positions[pixels].T
    return model.transform(image)[rows, cols]


def cascade(seeds: int) -> None:
    """Train on half of the polygons, in green, red and near infrared, and test on the others."""
    folder = data_folder() / "landsat5"
    cube = hsi.open_cube(sorted(folder.glob("*_B[234].TIF")))
    data, image = labelled(cube, folder / "training_polygons.geojson"), cube[:, :]
    systems = {
        "Cascade, fitted cuts": ("cascade", CASCADE, *FITTED_CUTS),
        "Cascade, the paper's cuts": ("cascade", CASCADE),
        "Committee alone": ("committee", COMMITTEE),
        "Gaussian, on the bands": ("gaussian",),
    }
    rows = []
    for name, settings in systems.items():
        tallies = []
        for seed in range(seeds):
            ((train, test),) = data.split(Split("regions", test=0.5, train=250), seed)
            model = fitted(make_model(*settings, f"seed={seed}"), data.sample(train))
            _, down, across = data.sites.positions[test].T
            mapped = hsi.predict_cube(model, cube)
            truth, classes = data.sites.codes[test], model.classes.numpy()
            tallies.append(Confusion.count(truth, np.asarray(mapped)[down, across], classes))
            if not rows and not seed:
                draw_scene(model, cube, np.asarray(mapped))
                draw_network(model, features_of(model, data, train, image), data.sites.codes[train])
                print("Fitted:", "; ".join(stage.rule() for stage in model.classifier.stages), "\n")
        means = np.mean([[t.overall_accuracy, t.average_accuracy, t.kappa] for t in tallies], 0)
        rows.append([name, 100 * means[0], 100 * means[1], f"{means[2]:.3f}"])
    print_table(["System", "Overall (%)", "Mean of classes (%)", "κ"], rows)


def combiner_errors(seed: int) -> Iterator[float]:
    """Yield the test errors of the average network, the best, and each combiner."""
    cube, labels = indian_pines()
    data = labelled(cube, np.where(np.isin(labels, COVERS), labels, 0))
    ((train, test),) = data.split(Split("random", train=200), seed)
    model = fitted(make_model("committee", COMMITTEE, f"seed={seed}"), data.sample(train))
    committee, x = model.classifier, features_of(model, data, test, cube)
    opinions, truth = committee.opinions(x), torch.as_tensor(data.sites.codes[test])
    members = (committee.classes[opinions.argmax(-1)] != truth[:, None]).double().mean(0)
    yield from (100 * float(members.mean()), 100 * float(members.min()))
    for name in ("vote", "maximum", "median", "mean", "weighted"):
        combiner = committee.combiner if name == "weighted" else build(name, Combiner)
        wrong = committee.classes[combiner(opinions, x).argmax(-1)] != truth
        yield 100 * float(wrong.double().mean())
    other = make_model("committee", COMMITTEE, *OUT_OF_FOLD, f"seed={seed}")
    wrong = fitted(other, data.sample(train)).classifier.predict(x) != truth
    yield 100 * float(wrong.double().mean())


def combiners(seeds: int) -> None:
    table = paper_table("bouzerdoum2001-errors")
    totals = [row[2] for row in table["networks"].values()]
    published = {"Average network": totals[-1], "Best network": min(totals)}
    published |= {name: row[0] for name, row in table["committees"].items()}
    ours = np.mean([list(combiner_errors(seed)) for seed in range(seeds)], 0)
    rows = [[name, f"{error:.2f}"] for name, error in published.items()]
    rows.append(["Weighted average, fitted out of fold", ""])
    print_table(
        ["Error (%)", "Published", "Ours"],
        ([*row, f"{error:.2f}"] for row, error in zip(rows, ours, strict=True)),
    )


def draw_scene(model: Any, cube: Any, mapped: np.ndarray) -> None:
    """Draw the scene, its components and its map, and the densities of the classes."""
    key = model.legend.complete(model.classes.tolist())
    components = model.transform(cube[:, :])
    pictures = {
        "False colour": false_colour(cube, 512),
        "First component": components[..., 0],
        "Second component": components[..., 1],
        "The cascade's map": class_colours(mapped, key),
    }
    figure = Figure((13, 3.9), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, 4), pictures.items(), strict=True):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set(title=title, xticks=[], yticks=[])
    save_figure(figure, "bouzerdoum2001/scene")
    save_figure(density_plot(model.classifier, key).figure, "bouzerdoum2001/densities")


def draw_network(model: Any, x: torch.Tensor, codes: np.ndarray) -> None:
    """Draw the threshold network, and its training pixels with the lines of its hidden units."""
    key, network = (
        model.legend.complete(model.classes.tolist()),
        model.classifier.stages[1].fitted[0],
    )
    (weights, cuts), (votes, quorum) = network.classifier.units()
    figure = Figure((11, 4), layout="constrained")
    diagram, scatter = figure.subplots(1, 2)
    disc = {"boxstyle": "circle", "fc": "white"}
    layers = [(["PC1", "PC2"], None), (cuts.tolist(), weights), (quorum.tolist(), votes)]
    for depth, (units, incoming) in enumerate(layers):
        for unit, label in enumerate(units):
            y = unit if len(units) > 1 else 0.5
            diagram.text(depth, y, f"{label:.4}", bbox=disc, ha="center", va="center")
            for source, weight in enumerate([] if incoming is None else incoming[unit].tolist()):
                diagram.plot([depth - 1, depth], [source, y], color="grey")
                diagram.text(
                    depth - 0.7, 0.7 * source + 0.3 * y, f"{weight:.3g}", backgroundcolor="white"
                )
    fires = key.names[int(network.classes[1])]
    diagram.set(title=f"Weights and thresholds; firing means {fires}", ylim=(1.3, -0.3))
    diagram.axis("off")
    for code in network.classes.tolist():
        own = x[codes == code]
        scatter.scatter(
            own[:, 0], own[:, 1], 8, hex_colour(key.colours[code]), label=key.names[code]
        )
    scatter.set(xlabel="PC1", ylabel="PC2", xlim=scatter.get_xlim(), ylim=scatter.get_ylim())
    for (a, b), cut in zip(weights.tolist(), cuts.tolist(), strict=True):
        scatter.axline((0, cut / b), slope=-a / b, color="black", lw=0.8)
    scatter.legend()
    save_figure(figure, "bouzerdoum2001/threshold_network")


if __name__ == "__main__":
    run_parts(__doc__, {"cascade": cascade, "combiners": combiners}, seeds=3)
