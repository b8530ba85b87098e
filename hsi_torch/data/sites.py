"""Labelled pixels of one or more scenes, or the rows of a table, without their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hsi_torch.errors import InputError, warn
from hsi_torch.io.labels import Labels

# Scenes are laid this far apart, so that no pixel is near one of another scene.
_SCENE_GAP = 2.0**40
_MOST_COPIES = 32


@dataclass(frozen=True, eq=False)
class Sites:
    """What splitting and scoring need to know of each labelled pixel.

    Attributes:
        codes: Class codes, `(N,)`.
        regions: The polygon, point or field of each, `(N,)`. A table's row is its own region.
        positions: Scene number, row and column, `(N, 3)`; None for a table.
        suggested: Which of them `hsi-suggest` chose, `(N,)`. Those are never tested.
    """

    codes: np.ndarray
    regions: np.ndarray
    positions: np.ndarray | None = None
    suggested: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))

    def __post_init__(self) -> None:
        if not len(self.suggested):
            object.__setattr__(self, "suggested", np.zeros(len(self), bool))

    @classmethod
    def from_codes(cls, codes: np.ndarray) -> "Sites":
        """Describe the rows of a table."""
        return cls(np.asarray(codes, dtype=np.int64), np.arange(len(codes)))

    @classmethod
    def from_labels(cls, *scenes: Labels) -> "Sites":
        """Join the labels of scenes 0, 1, … in order, keeping their regions apart."""
        return cls(
            np.concatenate([labels.codes for labels in scenes]),
            np.concatenate([labels.regions * len(scenes) + n for n, labels in enumerate(scenes)]),
            np.concatenate(
                [
                    np.column_stack([np.full(len(labels), n), labels.rows, labels.cols])
                    for n, labels in enumerate(scenes)
                ]
            ),
            np.concatenate(
                [np.zeros(len(s), bool) if s.suggested is None else s.suggested for s in scenes]
            ),
        )

    @classmethod
    def join(cls, parts: Sequence["Sites"]) -> "Sites":
        """Put several selections of the same sites end to end."""
        positions = [part.positions for part in parts if part.positions is not None]
        return cls(
            np.concatenate([part.codes for part in parts]),
            np.concatenate([part.regions for part in parts]),
            np.concatenate(positions) if positions else None,
            np.concatenate([part.suggested for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.codes)

    def select(self, index: np.ndarray) -> "Sites":
        """Return the sites that a mask or an index picks."""
        positions = None if self.positions is None else self.positions[index]
        return Sites(self.codes[index], self.regions[index], positions, self.suggested[index])

    def fair(self) -> np.ndarray:
        """Return which of some test labels may be tested, and tell of the others."""
        if len(self) and self.suggested.all():
            raise InputError(
                "These test labels are suggested points, which lie where a model was in doubt and "
                "are no fair test. Train on them, and draw others: hsi-suggest purpose=validate."
            )
        if count := int(self.suggested.sum()):
            warn(
                f"{count:,} suggested points are left out of the test, since they are no fair one."
            )
        return ~self.suggested

    def copies(self) -> np.ndarray:
        """Return how often each counts in training: a suggested point weighs as a field does.

        Beside polygons of hundreds of pixels, a single one would be taken for noise. But copies do
        not vary, so a point never outweighs the other labels of its class.
        """
        drawn = self.regions[~self.suggested]
        if len(drawn) in (0, len(self)):
            return np.ones(len(self), int)
        usual = min(len(drawn) // len(np.unique(drawn)), _MOST_COPIES)
        index = np.unique(self.codes, return_inverse=True)[1]
        copies = np.bincount(index, ~self.suggested).astype(int).clip(1, usual)[index]
        return np.where(self.suggested, copies, 1)

    def nearest(self, others: "Sites") -> np.ndarray:
        """Return, for each pixel, the index of the nearest of `others`."""
        return self._query(others, p=2)[1]

    def near(self, others: "Sites", reach: int) -> np.ndarray:
        """Return which pixels have one of `others` within `reach` rows and columns."""
        return np.isfinite(self._query(others, p=np.inf, distance_upper_bound=reach + 0.5)[0])

    def _query(self, others: "Sites", **how: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.spatial import KDTree

        assert self.positions is not None
        assert others.positions is not None
        scale = np.array([_SCENE_GAP, 1, 1])
        return KDTree(others.positions * scale).query(self.positions * scale, **how)
