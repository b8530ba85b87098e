"""The plot of accuracy against confidence."""

import numpy as np

from hsi_torch.evaluation.metrics import Metrics
from hsi_torch.report.plot import ACCENT, MUTED, RULE, Plot


def reliability_plot(metrics: Metrics) -> Plot | None:
    """Plot accuracy against confidence, over the share of pixels at each confidence."""
    curve = metrics.get("calibration")
    if not curve or curve["error"] is None:
        return None
    pixels = np.array(curve["pixels"])
    shown = pixels >= min(5, pixels.max())
    claimed, right = (
        100 * np.array(curve[key], float)[shown] for key in ("confidence", "accuracy")
    )
    width = 100 / len(pixels)
    with Plot("The reliability curve", width=5, height=3.4) as plot:
        axes = plot.figure.subplots()
        centres = width * (np.arange(len(pixels)) + 0.5)
        axes.bar(
            centres, 100 * pixels / pixels.sum(), 0.9 * width, color=RULE, label="Share of pixels"
        )
        axes.plot([0, 100], [0, 100], color=MUTED, lw=0.8, linestyle=(0, (4, 3)), label="Ideal")
        axes.plot(claimed, right, "o-", color=ACCENT, ms=4.5, clip_on=False, label="Accuracy")
        axes.set(xlim=(0, 100), ylim=(0, 100), xlabel="Confidence (%)", ylabel="%")
        plot.figure.legend(loc="outside upper center", ncols=3)
    return plot
