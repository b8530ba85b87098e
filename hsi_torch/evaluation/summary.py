"""The main figures in words, for a terminal and for the head of the report."""

from hsi_torch.core.wording import amount
from hsi_torch.evaluation.metrics import Metrics
from hsi_torch.evaluation.unknown import MUCH

FLATTERS = (
    "A random split flatters: test pixels lie beside training pixels, in the same fields. "
    "split=regions tests on unseen fields."
)
_WIDE = 0.1
_MOST_LISTED = 20


def summary_lines(metrics: Metrics) -> list[str]:
    """Return the main figures, for a terminal."""
    lines = [*_accuracy_lines(metrics), *_area_lines(metrics)]
    return [*lines, *filter(None, [unknown_note(metrics)])]


def width_note(metrics: Metrics) -> str | None:
    """Return why the interval of the overall accuracy is wide, if it is."""
    low, high = metrics.get("overall_accuracy_interval", (0, 0))
    if high - low < _WIDE:
        return None
    regions = metrics["test_regions"]
    if metrics["independent_pixels"]:
        return f"The interval is wide because the test set has only {regions:,} samples."
    worth = round(metrics["effective_test_regions"])
    unequal = f" (worth {worth:,} of equal size)" * (worth < regions)
    can_fold = metrics["run"]["facts"].get("Split") == "regions" and "trials" not in metrics
    return (
        f"The interval is wide because the test pixels lie in {regions:,} "
        f"region{'s' * (regions > 1)}{unequal}, and another could be wrong throughout. More "
        f"regions narrow it, not larger ones{'; split.folds=5 tests all of yours' * can_fold}."
    )


def unknown_note(metrics: Metrics) -> str | None:
    """Return a sentence or two if much of the map is unlike the training pixels."""
    found = metrics.get("unknown")
    if not found or found["share"] < MUCH:
        return None
    note = f"{found['share']:.0%} of the map is unlike the training pixels, and may lack a class."
    for patch in found["patches"][:1]:
        names = dict(zip(metrics["classes"], metrics["class_names"], strict=True))
        note += (
            f" The largest patch has {patch['pixels']:,} pixels around row {patch['row']}, column "
            f"{patch['col']}, mostly mapped as {names.get(patch['mapped_as'], 'no class')}."
        )
    return note


def _accuracy_lines(metrics: Metrics) -> list[str]:
    if not metrics["test_pixels"]:
        return ["No pixel was held out, so there is no accuracy to report."]
    low, high = metrics["overall_accuracy_interval"]
    kappa = "undefined" if metrics["kappa"] is None else f"{metrics['kappa']:.3f}"
    lines = [
        f"Overall accuracy {metrics['overall_accuracy']:.1%} (95% interval {low:.1%} to "
        f"{high:.1%}) on {metrics['test_pixels']:,} test pixels",
        *[f"  {FLATTERS}"] * metrics["random_split_of_scene"],
        *[f"  {note}" for note in [width_note(metrics)] if note],
        f"Average accuracy {metrics['average_accuracy']:.1%}, average F1 "
        f"{metrics['average_f1']:.1%}, kappa {kappa}",
    ]
    if missed := sum(metrics["unclassified"]):
        lines.append(f"Test pixels that got no class, and count as errors: {missed:,}")
    if "trials" in metrics:
        mean, deviation = (metrics[key]["overall_accuracy"] for key in ("mean", "deviation"))
        lines.append(f"Over {len(metrics['trials'])} trials: {mean:.1%} ± {deviation:.1%}")
    if "position_baseline" in metrics:
        lines.append(f"Position alone, without spectra: {metrics['position_baseline']:.1%}")
    if other := metrics.get("comparison"):
        lines.append(
            f"{other['map']}: {other['overall_accuracy']:.1%}; McNemar p = {other['p_value']:.2g}, "
            f"by region {other['p_value_by_region']:.2g}"
        )
    return lines


def _area_lines(metrics: Metrics) -> list[str]:
    names, lines = metrics["class_names"], []
    if mapped := metrics.get("mapped"):
        sizes, unit = (
            (mapped["hectares"], "ha") if mapped["hectares"] else (mapped["pixels"], "pixels")
        )
        each = [f"{name} {amount(size)}" for name, size in zip(names, sizes, strict=True) if size]
        if len(each) > _MOST_LISTED:
            each[_MOST_LISTED:] = [f"and {len(each) - _MOST_LISTED} more"]
        lines.append(f"Mapped {unit} (pixel counts, not estimates): {'; '.join(each) or 'none'}")
    if areas := metrics.get("areas"):
        lines.append("Estimated areas, corrected for the map's errors:")
        area, unit = areas["area"], areas["unit"]
        for name, value, ends in zip(names, area["value"], area["interval"], strict=True):
            value, low, high = (amount(size, ends[1] - ends[0]) for size in (value, *ends))
            lines.append(f"  {name}: {value} {unit} (95% interval {low} to {high})")
    return lines
