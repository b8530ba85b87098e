"""What a run found, as plain data: the one input of the metrics and the report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.evaluation.areas import Areas
from hsi_torch.evaluation.confusion import Confusion
from hsi_torch.evaluation.dependence import Dependence
from hsi_torch.evaluation.extent import Extent
from hsi_torch.io.cubes import Cube

if TYPE_CHECKING:
    from hsi_torch.models.classifier import Classifier

Raster = str | os.PathLike[str] | np.ndarray | Cube


@dataclass(frozen=True, eq=False)
class Trial:
    """One fit and its test.

    Attributes:
        train: The training pixels; None if they are not known.
        test: The test pixels. There may be none.
        predicted: The code given to each test pixel. One that is no class means unclassified.
        confidence: As the map would hold it, `(N,)`.
    """

    train: Sites | None
    test: Sites
    predicted: np.ndarray
    confidence: np.ndarray | None = None

    @property
    def correct(self) -> np.ndarray:
        """Which test pixels were given their own class."""
        return self.predicted == self.test.codes


@dataclass(frozen=True, eq=False)
class SceneMaps:
    """The pictures of one scene, each optional. Only a preview of each is read.

    Attributes:
        extent: That of the map, if it has been tallied already.
    """

    name: str
    cube: Cube | None = None
    map: Raster | None = None
    confidence: Raster | None = None
    novelty: Raster | None = None
    extent: Extent | None = None


@dataclass(frozen=True, eq=False)
class Results:
    """Everything that is reported.

    Attributes:
        title: Such as the name of the data.
        trials: One for each repeat and fold. Pictures show the first.
        legend: Names and colours; missing ones are made up.
        model: The fitted model, which gives its halo and its own sections of the report.
        scenes: In the order of the scene numbers in the sites. Empty for a table.
        spectra: Pixels `(N, B)` as stored, and their codes `(N,)`: usually the training set.
        wavelengths: In nanometres, `(B,)`.
        facts: Lines under the title, such as {"Model": "gaussian"}.
        warnings: What the run warned of.
        config: The resolved configuration.
        rival: The name of a second map, and its codes for the test pixels, to compare with.
        areas: Area estimates, one for each of `classes`, and their unit.
        map_classes: The codes on the map, when there is no model to give them.
        dependence: Which bands the map depends on.
        random_split: Whether the test pixels were drawn one by one from among the labelled.
    """

    title: str
    trials: Sequence[Trial]
    legend: Legend = field(default_factory=Legend)
    model: "Classifier | None" = None
    scenes: Sequence[SceneMaps] = ()
    spectra: tuple[np.ndarray, np.ndarray] | None = None
    wavelengths: np.ndarray | None = None
    facts: Mapping[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    config: Mapping[str, Any] = field(default_factory=dict)
    rival: tuple[str, np.ndarray] | None = None
    areas: tuple[Areas, str] | None = None
    map_classes: Sequence[int] = ()
    dependence: Dependence | None = None
    random_split: bool = False

    @cached_property
    def classes(self) -> np.ndarray:
        """The sorted codes of the model or map, and of the labels."""
        known = [np.array(self.map_classes if self.model is None else self.model.classes.tolist())]
        known += [part.codes for t in self.trials for part in (t.train, t.test) if part is not None]
        return np.unique(np.concatenate(known)).astype(np.int64)

    @cached_property
    def key(self) -> Legend:
        """A name and a colour for each of `classes`, as on the map."""
        mapped = self.map_classes if self.model is None else self.model.classes.tolist()
        drawn = self.legend.complete(mapped)
        return Legend(self.legend.names, self.legend.colours | drawn.colours).complete(self.classes)

    @cached_property
    def pooled(self) -> Trial:
        """The tests of all trials, end to end."""
        confidences = [t.confidence for t in self.trials if t.confidence is not None]
        return Trial(
            None,
            Sites.join([trial.test for trial in self.trials]),
            np.concatenate([trial.predicted for trial in self.trials]),
            np.concatenate(confidences) if len(confidences) == len(self.trials) else None,
        )

    def confusion(self, trial: Trial) -> Confusion:
        """Tally one trial over all the classes."""
        return Confusion.count(trial.test.codes, trial.predicted, self.classes)
