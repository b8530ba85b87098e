"""What `auto` chose, and how far a smoother looks."""

from hsi_torch.evaluation.results import Results
from hsi_torch.features.spatial.edges import reach
from hsi_torch.models.auto.choice import Choice
from hsi_torch.models.auto.student import Student
from hsi_torch.models.smoothing.edge_aware import EdgeAware
from hsi_torch.report.sections import Rows, Section, section

_VIEWS = {
    "bands": "all bands",
    "runs": "binned bands",
    "mnf": "MNF components",
    # Only models that were stored without `reaches` have these.
    "close": "MNF, averaged up to 1 pixel away",
    "wide": "MNF, averaged up to 7 pixels away",
}
_START = (
    "The weights start from what suits most scenes, and move further the more fields there are."
)
_NEAR = f"{_START} This scene is much like its labelled pixels, which favours the kernels."
_FAR = f"{_START} Here fields are unlike the labelled ones, which favours the linear rules."


@section(Choice)
def members(choice: Choice, results: Results) -> Section:
    reaches = choice.reaches or [[0]] * len(choice.names)
    names = [_describe(*each) for each in zip(choice.names, choice.views, reaches, strict=True)]
    scores = [f"{100 * score:.1f}" for score in choice.accuracies] or ["–"] * (len(names) + 1)
    shares = [f"{100 * share:.0f}" if share else "left out" for share in choice.shares]
    order = sorted(range(len(names)), key=lambda k: -choice.shares[k])
    cells = [[names[k], scores[k], shares[k]] for k in order]
    kept = sum(share > 0 for share in choice.shares)
    text = (
        f"It tried {len(names)} classifiers by cross-validation on the training pixels, and kept "
        f"{kept}. These figures set their weights, so they are not an estimate of the "
        "map's accuracy."
        if choice.accuracies
        else "No class has two training pixels, so none could be held out to try them."
    )
    body: list[str | Rows] = [
        text,
        Rows(
            ["Classifier", "Held-out accuracy (%)", "Weight (%)"],
            [*cells[:kept], ["These together", scores[-1], "100"], *cells[kept:]],
        ),
    ]
    if choice.remoteness is not None:
        body.append(_NEAR if choice.remoteness < 0.5 else _FAR)
    if "mnf" in choice.views:
        body.append("MNF components are measured on the whole scene, labelled or not.")
    return Section("What the model chose", body)


@section(Student)
def network(student: Student, results: Results) -> Section:
    text = (
        f"A network of {student.hidden} units learned the joint answers of the model's classifiers "
        "on pixels from all over the scene. It is much faster, so the map and the test figures are "
        "its own. Far from all the pixels that it saw, its confidence fades to chance."
    )
    return Section("What makes the map", [text])


@section(EdgeAware)
def smoothing(smoother: EdgeAware, results: Results) -> Section | None:
    if smoother.strides is None:
        return None
    text = "The map is not smoothed, because held-out training pixels did not gain enough by it."
    if smoother.halo:
        text = (
            f"Each pixel's probabilities are averaged with those up to {smoother.halo} "
            f"pixel{'s' * (smoother.halo > 1)} away, but not across edges or nodata."
        )
    cells = [
        [f"{reach(level)}{' (in use)' * (reach(level) == smoother.halo)}", f"{100 * score:.1f}"]
        for level, score in enumerate(smoother.accuracies.tolist())
    ]
    table = [Rows(["Reach (pixels)", "Held-out accuracy (%)"], cells)] if cells else []
    if cells and not smoother.folds:
        text += " The figures are a linear rule's, and small fields count for more in them."
    return Section("Smoothing", [text, *table])


def _describe(name: str, view: str, reaches: list[int]) -> str:
    text = f"{name}, on {_VIEWS[view]}"
    if means := " and ".join(str(reach) for reach in reaches if reach):
        own = " and their means" if 0 in reaches else ", averaged"
        text += f"{own} up to {means} pixel{'s' * (means != '1')} away"
    return text
