"""`metrics.json` and `report.html`."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from hsi_torch.core.precision import in_full_precision
from hsi_torch.evaluation.confusion import Confusion, ratio
from hsi_torch.evaluation.metrics import HEADLINES, Metrics, measure
from hsi_torch.evaluation.results import Results
from hsi_torch.evaluation.summary import FLATTERS, unknown_note, width_note
from hsi_torch.report import scene_pictures as pictures
from hsi_torch.report.reliability import reliability_plot
from hsi_torch.report.sections import model_sections
from hsi_torch.report.spectra import MOST_SPECTRA, leading_run, patches_plot, spectra_plot
from hsi_torch.report.templating import filled, write_page

_MOST_PRINTED = 30  # classes in a confusion matrix with its counts
_MOST_LISTED = 12


@in_full_precision
def write_results(
    results: Results, folder: str | os.PathLike[str], metrics: Metrics | None = None
) -> Metrics:
    """Write the report and the metrics into a folder that exists, and return the metrics."""
    metrics = metrics or measure(results)
    write_page(Path(folder) / "report.html", report_html(results, metrics))
    # One line a key keeps the file readable, and a large confusion matrix short.
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in metrics.items())
    (Path(folder) / "metrics.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return metrics


@in_full_precision
def report_html(results: Results, metrics: Metrics) -> str:
    """Return the report as one page that needs no other file."""
    import yaml

    shown = range(min(len(results.scenes), pictures.MOST_SCENES))
    patches = metrics["unknown"]["patches"] if "unknown" in metrics else []
    novelty, marks = pictures.marked_novelty(results, patches)
    return filled(
        "report.html.jinja",
        results=results,
        metrics=metrics,
        headlines=HEADLINES,
        names=metrics["class_names"],
        colours=list(results.key.colours.values()),
        scenes=[view for n in shown if (view := pictures.scene_view(results, n))],
        flatters=FLATTERS,
        width_note=width_note(metrics),
        unknown_note=unknown_note(metrics),
        novelty=novelty,
        marks=marks,
        patch_spectra=patches_plot(results, patches) if patches else None,
        confusion=_confusion(results.confusion(results.pooled)),
        spectra=spectra_plot(results),
        leading_run=leading_run(results),
        most_spectra=MOST_SPECTRA,
        reliability=reliability_plot(metrics),
        sections=model_sections(results),
        config=yaml.safe_dump(metrics["run"]["config"], sort_keys=False, allow_unicode=True),
    )


def _confusion(confusion: Confusion) -> dict[str, Any]:
    shares = np.nan_to_num(ratio(confusion.matrix, confusion.tested[:, None]))
    errors = confusion.matrix * ~np.eye(len(shares), dtype=bool)
    worst = np.argsort(-errors, axis=None, kind="stable")[: min(_MOST_LISTED, (errors > 0).sum())]
    return {
        "tested": confusion.tested,
        "shares": shares,
        "picture": pictures.heat_map(shares) if len(shares) > _MOST_PRINTED else None,
        "worst": np.column_stack(np.unravel_index(worst, shares.shape)).tolist(),
        "pairs": confusion.confused_pairs(),
    }
