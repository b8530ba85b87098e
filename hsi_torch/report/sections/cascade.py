"""A cascade's stages, and the class densities to choose its thresholds by."""

from hsi_torch.core.colours import hex_colour
from hsi_torch.core.legend import Legend
from hsi_torch.evaluation.results import Results
from hsi_torch.models.committee.cascade import Cascade
from hsi_torch.models.committee.members import kind_of
from hsi_torch.models.committee.stage import Stage
from hsi_torch.models.committee.threshold import Threshold
from hsi_torch.models.neural.threshold_logic import ThresholdNetwork
from hsi_torch.report.plot import INK, Plot
from hsi_torch.report.sections import Rows, Section, section

_MOST_NAMED = 4
_MOST_IN_KEY = 24
_MOST_UNITS = 40


@section(Cascade)
def stages(cascade: Cascade, results: Results) -> Section | None:
    if cascade.classes is None:
        return None
    cells = [
        [
            f"{number}. {stage.rule()}",
            _classes(stage, cascade, results.key),
            kind_of(stage.classifier) if stage.fitted else "–",
            f"{claimed:,}",
            f"{100 * right / claimed:.1f}" if claimed else "–",
        ]
        for number, (stage, (claimed, right)) in enumerate(
            zip((*cascade.stages, cascade.last), cascade.tally.tolist(), strict=True), 1
        )
    ]
    headings = ["Stage and what it claims", "Classes", "Classifier", "Training pixels", "Right (%)"]
    text = (
        "Parzen densities of the training pixels, each scaled to its peak. A threshold belongs "
        "where the curves part. Features count from 0, after bad bands are left out; "
        "model.plot=[…] draws others."
    )
    return Section("The cascade", [Rows(headings, cells), text, density_plot(cascade, results.key)])


@section(ThresholdNetwork)
def units(network: ThresholdNetwork, results: Results) -> Section | None:
    if network.classes is None:
        return None
    cells = [
        [
            f"Layer {layer}, unit {unit}",
            ", ".join(f"{w:.4g}" for w in row[:8]) + ", …" * (len(row) > 8),
            f"{cut:.4g}",
        ]
        for layer, (weights, cuts) in enumerate(network.units(), 1)
        for unit, (row, cut) in enumerate(zip(weights.tolist(), cuts.tolist(), strict=True), 1)
    ]
    text = "A unit fires when the weighted sum of its inputs reaches its threshold."
    return Section(
        "The threshold network", [text, Rows(["Unit", "Weights", "Threshold"], cells[:_MOST_UNITS])]
    )


def density_plot(cascade: Cascade, key: Legend) -> Plot:
    """Plot each class's density along each plotted feature, with the thresholds on it."""
    features, codes = cascade.plotted.tolist(), cascade.classes.tolist()
    height = max(2.5 * len(features), 0.2 * min(len(codes), _MOST_IN_KEY) + 0.3)
    with Plot("The density of each class along a feature", height=height) as plot:
        panels = plot.figure.subplots(len(features), squeeze=False)[:, 0]
        for axes, feature, points, curves in zip(
            panels, features, cascade.points.tolist(), cascade.densities.cpu(), strict=True
        ):
            for code, curve in zip(codes, curves / curves.amax(1, keepdim=True), strict=True):
                colour = hex_colour(key.colours[code])
                axes.plot(points, curve, color=colour, label=key.names[code])
                axes.fill_between(points, curve, color=colour, alpha=0.08, lw=0)
            for number, stage in enumerate(cascade.stages, 1):
                if isinstance(stage, Threshold) and stage.column == feature:
                    level, above = float(stage.level), bool(stage.sign > 0)
                    axes.axvline(level, color=INK, lw=0.9, linestyle=(0, (4, 3)))
                    label = f" stage {number} →" if above else f"← stage {number} "
                    axes.text(level, 1.06, label, ha="left" if above else "right")
            axes.set(xlabel=f"Feature {feature}", ylim=(0, 1.18), yticks=[])
            axes.margins(x=0)
        if len(codes) <= _MOST_IN_KEY:
            plot.figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return plot


def _classes(stage: Stage, cascade: Cascade, key: Legend) -> str:
    codes = cascade.classes[getattr(stage, "claimable", stage.class_indices)].tolist()
    named = ", ".join(key.names[code] for code in codes)
    return named if len(codes) <= _MOST_NAMED else f"{len(codes)} classes"
