"""Accuracy measures of a confusion matrix."""

from dataclasses import dataclass

import numpy as np

from hsi_torch.core.limits import check_memory


@dataclass(frozen=True, eq=False)
class Confusion:
    """Counts of pixels by true class (rows) and mapped class (columns).

    A measure that would divide by zero is NaN.

    Attributes:
        matrix: `(C, C)`.
        unclassified: Pixels of each true class that got no class, `(C,)`. They count as errors.
    """

    matrix: np.ndarray
    unclassified: np.ndarray | int = 0

    @classmethod
    def count(cls, truth: np.ndarray, mapped: np.ndarray, classes: np.ndarray) -> "Confusion":
        """Tally codes. `classes` is sorted; a mapped code outside it means unclassified."""
        size = len(classes)
        check_memory(64 * size**2, f"A confusion matrix of {size:,} classes", "Merge classes.")
        columns = np.where(np.isin(mapped, classes), np.searchsorted(classes, mapped), size)
        cells = np.searchsorted(classes, truth) * (size + 1) + columns
        counts = np.bincount(cells, minlength=size * (size + 1)).reshape(size, size + 1)
        return cls(counts[:, :-1], counts[:, -1])

    @property
    def tested(self) -> np.ndarray:
        """Pixels of each true class."""
        return self.matrix.sum(axis=1) + self.unclassified

    @property
    def class_accuracy(self) -> np.ndarray:
        """Diagonal over row sum: the producer's accuracy, or recall."""
        return ratio(self.matrix.diagonal(), self.tested)

    @property
    def users_accuracy(self) -> np.ndarray:
        """Diagonal over column sum: the precision."""
        return ratio(self.matrix.diagonal(), self.matrix.sum(axis=0))

    @property
    def false_alarm(self) -> np.ndarray:
        """The commission error."""
        return 1 - self.users_accuracy

    @property
    def f1(self) -> np.ndarray:
        """The harmonic mean of the producer's and user's accuracy; NaN for an untested class."""
        both = self.tested + self.matrix.sum(axis=0)
        return ratio(2 * self.matrix.diagonal(), both * (self.tested > 0))

    @property
    def overall_accuracy(self) -> float:
        """The share of all pixels that is right."""
        return float(ratio(self.matrix.trace(), self.tested.sum()))

    @property
    def average_accuracy(self) -> float:
        """The mean accuracy of the classes that have test pixels."""
        present = self.tested > 0
        return float(ratio(self.class_accuracy[present].sum(), present.sum()))

    @property
    def kappa(self) -> float:
        """κ = (p − pₑ) / (1 − pₑ), with chance agreement pₑ = Σ rowₖ · columnₖ / N²."""
        total = self.tested.sum()
        chance = ratio(self.tested, total) @ ratio(self.matrix.sum(axis=0), total)
        return float(ratio(self.overall_accuracy - chance, 1 - chance))

    def confused_pairs(self) -> list[tuple[int, int]]:
        """Return (row, column) for the classes that the map hardly tells apart, worst first.

        Those are pairs where the share of each that is mapped as the other adds up to a third.
        A class with under ten test pixels is too uncertain to count.
        """
        shares = self.matrix / np.where(self.tested >= 10, self.tested, np.inf)[:, None]
        mixing = np.triu(shares + shares.T, k=1)
        pairs = sorted(np.argwhere(mixing >= 1 / 3).tolist(), key=lambda p: -mixing[p[0], p[1]])
        return [(a, b) if shares[a, b] >= shares[b, a] else (b, a) for a, b in pairs]


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """Divide, with NaN where the divisor is 0."""
    return np.asarray(top / np.where(np.asarray(bottom) == 0, np.nan, bottom))
