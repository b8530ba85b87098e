"""Training and test sets.

Neighbouring pixels are nearly copies of each other, so a random split of a scene mostly tests
memory. `regions` and `blocks` keep neighbours on one side; `random` is what papers report.
"""

import math
from dataclasses import dataclass

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.data.sites import Sites
from hsi_torch.errors import InputError, check_choice, check_number, warn
from hsi_torch.io.labels import list_classes

_FEWEST_TRAINING_PIXELS = 3


@dataclass(frozen=True)
class Split:
    """A rule that divides labelled pixels, class by class. Every class always trains.

    So does every suggested point, with any region that it lies in.

    Args:
        kind: `random` pixels, whole `regions`, square `blocks`, or `none` to train on all.
        train: Training pixels of each class: a share (below 1) or a count. None takes all
            that are not held out. Folds ignore it.
        test: The share of each class's regions or blocks that is held out: at least one,
            and a tie trains. `random` tests on all that it does not train on.
        block: The side of a block, in pixels.
        buffer: No training pixel lies within this many rows and columns of a test block.
        lone: What becomes of a class with a single region or block: it is cut into `blocks`,
            or is only used to `train`.
        folds: Test on each of this many parts in turn.
        repeats: Draw everything this many times.
    """

    kind: str = "random"
    train: float | None = None
    test: float = 0.3
    block: int = 16
    buffer: int = 2
    lone: str = "blocks"
    folds: int | None = None
    repeats: int = 1

    def __post_init__(self) -> None:
        check_choice("split.kind", self.kind, ("random", "regions", "blocks", "none"))
        check_choice("split.lone", self.lone, ("blocks", "train"))
        check_number("split.block", self.block, 1, whole=True)
        check_number("split.buffer", self.buffer, 0, whole=True)
        check_number("split.repeats", self.repeats, 1, whole=True)
        if self.folds is not None:
            check_number("split.folds", self.folds, 2, whole=True)
        if not _is_share(self.test):
            raise InputError(f"split.test is {self.test!r}. Give a share between 0 and 1.")
        if not (self.train is None or _is_share(self.train) or _is_count(self.train)):
            raise InputError(
                f"split.train is {self.train!r}. Give a share of each class between 0 and 1, "
                "or a whole number of pixels a class. To train on every label, use split=none."
            )

    def __call__(
        self, sites: Sites, seed: int = 0, legend: Legend | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return sorted (training, test) indices, one pair for each repeat and fold.

        The `legend` only names classes in warnings.
        """
        if self.kind == "none":
            return [(np.arange(len(sites)), np.arange(0))]
        if self.kind != "random" and sites.positions is None:
            raise InputError(f"A table has no positions to make {self.kind} of. Use split=random.")
        if sites.suggested.any():
            return self._around_suggested(sites, seed, legend or Legend())
        classes = _by_value(sites.codes)
        units = self._units(sites)
        lone = [] if self.kind == "random" else [c for c in classes if np.ptp(units[c]) == 0]
        pairs = []
        for stream in np.random.SeedSequence(seed).spawn(self.repeats):
            rng = np.random.default_rng(stream)
            parts = np.empty(len(sites), dtype=np.int64)
            for members in classes:
                parts[members] = self._deal(sites.select(members), units[members], rng)
            for fold in range(self.folds or 1):
                train, test = self._separate(sites, parts == fold, classes, lone)
                pairs.append((self._thin(train, classes, rng), np.flatnonzero(test)))
        if not all(len(test) for _, test in pairs):
            raise InputError(
                f"split={self.kind} leaves no pixel to test on{' in a fold' * bool(self.folds)}. "
                "Label more, ask for fewer folds or a smaller buffer, or use split=none."
            )
        self._warn(sites, [test for _, test in pairs], lone, legend or Legend())
        return pairs

    def _around_suggested(
        self, sites: Sites, seed: int, legend: Legend
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Split the other labels as if they were alone, and add the suggested ones to training."""
        kept = sites.suggested
        if self.kind == "regions":
            kept = np.isin(sites.regions, sites.regions[kept])
        free, training = np.flatnonzero(~kept), np.flatnonzero(kept)
        pairs = self(sites.select(free), seed, legend) if len(free) else []
        clear = np.ones(len(sites), bool)
        if self.kind == "blocks":
            clear = ~sites.near(sites.select(training), self.buffer)
        pairs = [(np.union1d(free[a], training), free[b][clear[free[b]]]) for a, b in pairs]
        if not pairs or not all(len(test) for _, test in pairs):
            raise InputError(
                "Suggested points only train, which leaves no pixel to test on. Give the first "
                "labels too, or data.test_labels, or use split=none."
            )
        if len(untested := np.setdiff1d(sites.codes, sites.codes[free])):
            warn(f"Only suggested points hold {list_classes(untested, legend)}: none is tested.")
        return pairs

    def _warn(
        self, sites: Sites, tests: list[np.ndarray], lone: list[np.ndarray], legend: Legend
    ) -> None:
        """Say where the test falls short of what was asked for."""
        tested = sites.codes[np.concatenate(tests)]
        if len(cut := np.intersect1d([sites.codes[c[0]] for c in lone], tested)):
            warn(
                f"Only one {self.kind[:-1]} holds {list_classes(cut, legend)}. Each was cut into "
                f"blocks with a buffer of {self.buffer} pixels, so its accuracy is optimistic."
            )
        if len(untested := np.setdiff1d(sites.codes, tested)):
            warn(f"Too few labels to test {list_classes(untested, legend)}: all of them train.")
        slight = len(tests) == 1 and len(tested) < self.test * len(sites) / 2
        if slight and self.kind == "regions" and self.train is None:
            warn(
                f"The held-out regions are small ones, with {len(tested) / len(sites):.0%} of the "
                "pixels, and may not be typical. split.folds=5 tests every region; where labels "
                "cover whole areas, split=blocks suits better."
            )

    def _units(self, sites: Sites) -> np.ndarray:
        """Number the groups of pixels that stay together."""
        if self.kind == "regions":
            return sites.regions
        if self.kind == "random" or sites.positions is None:
            return np.arange(len(sites))
        blocks = sites.positions // [1, self.block, self.block]
        return np.ravel_multi_index(tuple(blocks.T), blocks.max(0) + 1)

    def _deal(self, members: Sites, units: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the fold that tests each pixel of one class, or −1 if none does."""
        units = np.unique(units, return_inverse=True)[1]
        count = int(units.max()) + 1
        if count > 1:
            rank = rng.permutation(count)[units]
            if self.folds:
                return (rank + rng.integers(self.folds)) % self.folds
            return np.where(rank < self._held_out(count), 0, -1)
        if len(members) == 1 or self.lone == "train" or members.positions is None:
            return np.full(len(members), -1)
        # Cuts across the longer side are the shortest, so the buffer costs the fewest pixels.
        along = members.positions[:, 1 + np.ptp(members.positions[:, 1:], axis=0).argmax()]
        along = along * rng.choice([-1, 1])
        rank = np.searchsorted(np.sort(along), along)
        if self.folds:
            return rank * self.folds // len(rank)
        return np.where(rank < self._held_out(len(rank)), 0, -1)

    def _held_out(self, count: int) -> int:
        """Return how many of a class's `count` units are for testing."""
        if self.kind == "random" and self.train is not None:
            wanted = self._training_pixels(count)
            if self.train >= count:
                wanted = math.ceil(count / 2)
            return max(count - wanted, 1)
        share = min(self.test, 1 - self.train) if self.train and self.train < 1 else self.test
        return min(max(math.ceil(round(share * count, 9) - 0.5), 1), count - 1)

    def _training_pixels(self, size: int) -> int:
        if self.train is None or self.folds:
            return size
        if self.train >= 1:
            return int(self.train)
        # Rounded first, because 0.07 × 100 is a little over 7 in floating point.
        return max(math.ceil(round(self.train * size, 9)), _FEWEST_TRAINING_PIXELS)

    def _separate(
        self, sites: Sites, test: np.ndarray, classes: list[np.ndarray], lone: list[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return training and test masks with the buffer cleared between them."""
        train = ~test
        for members in [np.arange(len(sites))] if self.kind == "blocks" else lone:
            here = sites.select(members)
            train[members] &= ~here.near(here.select(test[members]), self.buffer)
        starved = [members for members in classes if not train[members].any()]
        for members in starved:
            train[members], test[members] = True, False
        if starved and self.kind == "blocks":
            test &= ~sites.near(sites.select(train), self.buffer)
        return train, test

    def _thin(
        self, train: np.ndarray, classes: list[np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        drawn = [rng.permutation(c[train[c]])[: self._training_pixels(len(c))] for c in classes]
        return np.sort(np.concatenate(drawn))


def _by_value(values: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)


def _is_share(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


def _is_count(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 1
