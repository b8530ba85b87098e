"""What a model remembers of the bands that it was trained on."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BandProfile:
    """One value for each band of the training data, or `None` where that is unknown.

    Prediction compares a cube with this, to warn of other wavelengths or another scale.

    Attributes:
        low: The least training value; `None` for a band with no data.
        high: The greatest training value.
        wavelengths: Band centres in nanometres.
        gain: The factor from stored to physical values that the file declared.
        offset: The declared offset. Neither is applied: models see stored values.
        names: The headings of a table's columns.
    """

    low: list[float | None] | None = None
    high: list[float | None] | None = None
    wavelengths: list[float] | None = None
    gain: list[float] | None = None
    offset: list[float] | None = None
    names: list[str] | None = None
