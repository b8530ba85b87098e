"""The classifiers that `auto` averages. The list is the same for all data."""

from typing import NamedTuple

from hsi_torch.features.encoder import SceneEncoder
from hsi_torch.features.fisher import Fisher
from hsi_torch.features.select import Select
from hsi_torch.models.auto.linear import Centroids
from hsi_torch.models.auto.ridge import KernelRidge
from hsi_torch.models.pipeline import Pipeline


class Candidate(NamedTuple):
    """A classifier, what it sees, and its weight before any pixel has been held out.

    Attributes:
        view: One of those of `Axes`.
        levels: 0 for the pixel itself, and those of the means around it.
        kernel: The γ and ridge of a `KernelRidge`; None for a linear rule.
        near: Its weight where the scene is much like the training pixels.
        far: Its weight where the scene is far from them.
        width: It takes at most so many of those features.
    """

    name: str
    view: str
    levels: tuple[int, ...]
    projection: Fisher
    kernel: tuple[float, float] | None
    near: float
    far: float
    width: int | None = None

    def member(self, encoder: SceneEncoder, landmarks: int, seed: int) -> Pipeline:
        """Return it as an unfitted classifier of the features of the encoder."""
        columns = encoder.columns(self.view, self.levels)[: self.width]
        rule = KernelRidge(*self.kernel, landmarks, seed) if self.kernel else Centroids()
        return Pipeline(rule, [Select(columns), self.projection.clone()])


def candidates(classes: int, scene: bool, context: bool) -> list[Candidate]:
    """Return those for a table, for single pixels of a `scene`, or for pixels in `context`.

    Kernels on wide means win near the training pixels, for they recognise the labelled fields. In
    other fields that misleads them, and linear rules on the spectrum win. A *discriminant* kernel
    stresses the directions that separate the classes.
    """
    linear, components = Fisher(), Fisher(standardise=False)
    whitened, stressed = _metric(0.1, standardise="within"), _metric(0.03, 0.25)
    # MNF components have noise of unit variance, so their proportions mean something.
    tight = _metric(0.1, 0.25, standardise=False)
    listed = [
        Candidate("Linear", "bands", (0,), linear, None, 0.3, 16),
        Candidate("Linear", "runs", (0, 1), linear, None, 1, 16),
        Candidate("Kernel", "runs", (0,), whitened, (2, 0.03), 1, 8),
        Candidate("Discriminant kernel", "runs", (3,), stressed, (2, 0.03), 1.3, 1),
    ]
    if context:
        listed += [
            Candidate("Linear", "mnf", (0, 1, 3), components, None, 1, 1),
            Candidate("Discriminant kernel", "mnf", (3,), tight, (3, 0.01), 2.4, 4),
        ]
    elif scene:  # with no means, it falls to MNF to take out the noise
        plain = _metric(0.2, standardise=False)
        listed += [
            Candidate("Kernel", "mnf", (0,), plain, (3, 0.03), 4, 8, width=16),
            Candidate("Discriminant kernel", "mnf", (0,), tight, (2, 0.03), 2, 4),
        ]
    if not context:
        few = _metric(0.2, 0.25, components=max(classes - 1, 24))
        listed += [
            Candidate("Discriminant kernel", "bands", (0,), few, (4, 0.03), 1, 1),
            Candidate("Kernel, unwhitened", "runs", (0,), _metric(1), (4, 0.03), 1, 1),
        ]
    return listed if context else [each._replace(levels=(0,)) for each in listed]


def _metric(
    shrinkage: float,
    emphasis: float = 0,
    standardise: bool | str = True,
    components: int | None = None,
) -> Fisher:
    """Return a space in which distance means a difference of class."""
    return Fisher(components, shrinkage, emphasis, standardise, complete=True)
