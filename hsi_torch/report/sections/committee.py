"""A committee's members, beside its combiners."""

from hsi_torch.core.registry import name_of
from hsi_torch.evaluation.results import Results
from hsi_torch.models.committee.combiners import Averaging
from hsi_torch.models.committee.committee import Committee
from hsi_torch.report.plot import ACCENT, MUTED, WARM, Plot
from hsi_torch.report.sections import Rows, Section, section

_MOST_MEMBERS = 24


@section(Committee)
def members_and_combiners(committee: Committee, results: Results) -> Section | None:
    if committee.classes is None:  # the pattern from which a fitted one was copied
        return None
    record = committee.record
    scores = (100 * record.members).tolist()
    average = sum(scores) / len(scores)
    members = list(zip(committee.member_names(), scores, strict=True))[:_MOST_MEMBERS]
    names = [name_of(type(combiner)) for combiner in committee.rivals()]
    names[0] += " (in use)"
    combiners = list(zip(names, (100 * record.combiners).tolist(), strict=True))
    pixels = f"{int(record.pixels):,} training pixels"
    text = (
        f"Scored on {pixels} that were held out from the members. A combiner that learns was "
        "fitted to one half of them and scored on the other, in turn."
        if record.unseen
        else f"Scored on the {pixels} that the members learned from, so the figures are too high."
    )
    rows = [*members, (f"Average of {len(scores)} members", average), *combiners]
    table = Rows(
        ["Member or combiner", "Accuracy (%)", "Gain on the average member"],
        [
            [name, f"{s:.1f}", f"{round(s - average, 1) + 0:+.1f}".replace("-", "−")]
            for name, s in rows
        ],
    )
    body: list[str | Rows | Plot] = [text, comparison_plot(members, combiners, average), table]
    return Section("The committee", body + _weights(committee))


def _weights(committee: Committee) -> list[str | Rows | Plot]:
    weights = getattr(committee.combiner, "weights", None)
    if weights is None:
        return []
    text = "The weight of each member, fitted to the same pixels. Equal weights would be "
    text += f"{float(weights.mean()):.3f}."
    if committee.shrinkage and isinstance(committee.combiner, Averaging):
        text += f" They are drawn towards that, as by {committee.shrinkage:g} more pixels."
    cells = [
        [name, f"{weight:.3f}".replace("-", "−")]
        for name, weight in zip(committee.member_names(), weights.tolist(), strict=True)
    ]
    return [text, Rows(["Member", "Weight"], cells[:_MOST_MEMBERS])]


def comparison_plot(
    members: list[tuple[str, float]], combiners: list[tuple[str, float]], average: float
) -> Plot:
    """Plot the accuracy of each member and combiner, in percent."""
    rows = members + combiners
    with Plot("The accuracy of members and combiners", 7.5, 0.9 + 0.24 * len(rows)) as plot:
        axes = plot.figure.subplots()
        colours = [MUTED] * len(members) + [ACCENT] * len(combiners)
        axes.scatter([score for _, score in rows], range(len(rows)), c=colours, zorder=3)
        axes.axvline(average, color=WARM, lw=1, linestyle=(0, (4, 3)))
        axes.set_yticks(range(len(rows)), [name for name, _ in rows])
        axes.set(xlabel="Accuracy (%); the dashed line is the average member")
        axes.invert_yaxis()
        axes.grid(axis="y")
    return plot
