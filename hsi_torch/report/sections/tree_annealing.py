"""How annealing found the first split of a tree."""

from collections.abc import Sequence

from torch import Tensor

from hsi_torch.core.colours import hex_colour
from hsi_torch.evaluation.results import Results
from hsi_torch.models.hierarchy.annealing import mean_entropy
from hsi_torch.models.hierarchy.classifier import TreeClassifier
from hsi_torch.models.hierarchy.top_down import AnnealedBuilder
from hsi_torch.report.plot import ACCENT, RULE, Plot
from hsi_torch.report.sections import Section, section

_MOST_NAMED = 24


def annealing_plot(history: Tensor, names: Sequence[str], colours: Sequence[str]) -> Plot:
    """Plot an `AnnealedBuilder.history`."""
    history = history.cpu()
    temperatures, ratios, associations = history[:, 0], history[:, 1], history[:, 2:]
    with Plot("Associations, Fisher's ratio and entropy at each step", height=4.2) as plot:
        panels = plot.figure.subplots(1, 3, sharex=True, width_ratios=[2, 1, 1])
        lines = [
            panels[0].plot(column, color=colour)[0]
            for column, colour in zip(associations.T, colours, strict=True)
        ]
        panels[1].plot(range(1, len(ratios)), ratios[1:], color=ACCENT)
        panels[2].plot(mean_entropy(associations), color=ACCENT)
        titles = "Association with the pinned class", "Fisher's ratio", "Mean entropy (bits)"
        for axes, title in zip(panels, titles, strict=True):
            axes.set(title=title, xlabel="Step")
            axes.locator_params("x", integer=True)
            for step in (temperatures.diff() < 0).nonzero()[:, 0].tolist():
                axes.axvline(step, color=RULE, linewidth=0.8, zorder=0)
        if len(names) <= _MOST_NAMED:
            plot.figure.legend(lines, names, loc="outside lower center", ncols=4, fontsize=8)
    return plot


def line_key(model: TreeClassifier, results: Results) -> tuple[list[str], list[str]]:
    """Return a short name and a colour for the line of each class."""
    codes = model.classes.tolist()
    names = [results.key.names[code][:30] for code in codes]
    colours = [hex_colour(results.key.colours[code]) for code in codes]
    return names, colours


@section(TreeClassifier)
def annealing(model: TreeClassifier, results: Results) -> Section | None:
    annealers = (part for part in model.builder.modules() if isinstance(part, AnnealedBuilder))
    history = next((part.history for part in annealers if part.history is not None), None)
    if history is None:
        return None
    names, colours = line_key(model, results)
    text = (
        "One class is pinned to a side, and the others start halfway. Each then moves to the side "
        "that explains it better. Grey lines mark where the temperature was lowered. A class that "
        "hesitates resembles both sides."
    )
    return Section("How the first split was found", [text, annealing_plot(history, names, colours)])
