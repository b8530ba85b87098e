"""The tuned path in plain torch: for CUDA, and for a CPU without the kernel."""

from itertools import pairwise

import torch
from torch import Tensor
from torch.nn.functional import pad

from hsi_torch.core.pixels import as_float
from hsi_torch.models.gaussian.fast.checked import CheckedPlan
from hsi_torch.models.gaussian.fast.staircase import Staircase
from hsi_torch.models.gaussian.rule import GaussianRule

_TAME = 1e15  # a bound below this means that nothing has overflowed
_WORTH_PRUNING = 0.6  # of the dense products: gathering costs the rest
_REST = 15  # dense chunks after one that pruning did not speed up
_BLOCK = 2**18  # values of one dense product on a CPU, which should stay in cache


class BatchedPlan(CheckedPlan):
    """Scores a `Staircase` by matrix products, one panel of rows at a time.

    Args:
        prune: Whether to drop classes that cannot win; by default, wherever that is faster.

    Attributes:
        products: Multiply-adds so far.
    """

    def __init__(self, rule: GaussianRule, prune: bool | None = None) -> None:
        classes, bands = rule.means.shape
        self.prune = _worth_pruning(bands, classes, rule.means.device) if prune is None else prune
        super().__init__(rule, bands + 3 * classes, room=2**22 if self.prune else 2**20)
        self.stairs = stairs = Staircase.of(rule, reorder=self.prune)
        edges = _edges(bands, classes, self.prune)
        self.panels = [stairs.panel(start, end) for start, end in pairwise(edges)]
        self.centre, self.scale = stairs.centre[stairs.order], stairs.scale[stairs.order]
        self.hints = stairs.hints(edges[1])[:, None]
        self.dense_products = sum(panel.numel() for panel in self.panels)
        self.products = self._rest = 0

    def draft(self, x: Tensor) -> Tensor:
        return self.draft_with_scores(x)[0]

    def draft_with_scores(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return what `draft` does, and from the same products float32 log-posteriors `(N, C)`."""
        y, radius, scores = self._start(x)
        self._add_dense(self.panels, y, scores)
        log_posteriors = (scores.T / -2).log_softmax(1)
        return self._drafted(*self._verdict(scores, radius)), log_posteriors

    def _attempt(self, x: Tensor) -> tuple[Tensor, Tensor]:
        y, radius, scores = self._start(x)
        if self.prune and not self._rest:
            before = self.products
            self._add_dense(self.panels[:1], y, scores)
            self.products += self.panels[0].numel() * len(y)
            self._add_pruned(y, radius, scores)
            if self.products - before > _WORTH_PRUNING * len(y) * self.dense_products:
                self._rest = _REST
        else:
            self._add_dense(self.panels, y, scores)
            self.products += self.dense_products * len(y)
            self._rest = max(self._rest - 1, 0)
        return self._verdict(scores, radius)

    def _start(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return (1, y), its length, and scores `(C, N)` that are as yet the biases."""
        y = self._centred(x)
        scores = self.stairs.biases[:, None].float().repeat(1, y.shape[0])
        return y, torch.linalg.vector_norm(y, dim=1), scores

    def _verdict(self, scores: Tensor, radius: Tensor) -> tuple[Tensor, Tensor]:
        """Return what `_attempt` does. This overwrites the scores."""
        stairs = self.stairs
        slack, roots = stairs.slack[:, None], scores.sqrt_()
        upper = roots.addcmul(slack, radius).amin(0) * stairs.growth
        lower = roots.addcmul_(slack, radius, value=-stairs.growth)
        index, sure = self._sole_contender(lower, upper)
        error = slack.max() * radius
        sure &= upper + error < _TAME
        if self.rule.reject is not None:
            cutoffs = stairs.cutoffs[index]
            rejected = upper > (cutoffs + 2 * error) * stairs.growth**2
            sure &= rejected | (upper < cutoffs)
            index.masked_fill_(rejected, len(slack))
        return index, sure

    def _centred(self, x: Tensor) -> Tensor:
        """Return (1, y), `(N, 1 + B)`. The 1 carries the offsets through the products."""
        x = as_float(x)
        if self.prune:
            x = x.gather(1, self.stairs.order.expand(len(x), -1))
        if torch.compiler.is_compiling():  # a graph cannot write into part of a tensor
            return pad((x - self.centre) * self.scale, (1, 0), value=1).float()
        y = x.new_empty(len(x), 1 + x.shape[1])
        y[:, 0] = 1
        torch.sub(x, self.centre, out=y[:, 1:]).mul_(self.scale)
        return y.float()

    def _add_dense(self, panels: list[Tensor], y: Tensor, scores: Tensor) -> None:
        """Add the squares of these panels' rows to all `scores` `(C, N)`."""
        for panel in panels:
            classes, rows, columns = panel.shape
            weights = panel.flatten(0, 1).float()
            if y.is_cpu and not torch.compiler.is_compiling():
                block = max(_BLOCK // len(weights), 128)
                for pixels, total in zip(y.split(block), scores.split(block, 1), strict=True):
                    z = weights @ pixels[:, :columns].T
                    total += z.square_().view(classes, rows, -1).sum(1)
            else:  # Out of the cache, what counts is that the products are read only once.
                z = (y[:, :columns] @ weights.T).unflatten(1, (classes, rows))
                lengths = torch.linalg.vector_norm(z, dim=2).T
                del z
                scores.addcmul_(lengths, lengths)

    def _add_pruned(self, y: Tensor, radius: Tensor, scores: Tensor) -> None:
        """Complete each pixel's favourite, then its rivals as far as they may still beat it."""
        slack, growth = self.stairs.slack, self.stairs.growth
        guesses = scores + self.hints
        favourite, _ = self._sole_contender(guesses, guesses.amin(0))
        classes, pixels = favourite.int().sort(stable=True)
        self._advance(classes.long() * len(y) + pixels, y, scores, None)
        upper = scores.gather(0, favourite[None]).sqrt_() + slack[favourite] * radius
        limits = torch.addcmul(upper * growth, slack[:, None], radius, value=growth, out=guesses)
        limits.square_().scatter_(0, favourite[None], -1)
        self._advance((scores <= limits).flatten().nonzero()[:, 0], y, scores, limits)

    def _advance(self, places: Tensor, y: Tensor, scores: Tensor, limits: Tensor | None) -> None:
        """Take the ascending `places` of the flattened scores through the other panels."""
        scores = scores.view(-1)
        for panel in self.panels[1:]:
            if not len(places):
                break
            scores[places] += _squares(panel.float(), y, places)
            self.products += panel[0].numel() * len(places)
            if limits is not None:
                places = places[scores.take(places) <= limits.take(places)]


def batched_values(classes: int, bands: int) -> int:
    """Return the most floats that the plan holds for each pixel on an accelerator, with `redo`."""
    rows = max(end - start for start, end in pairwise(_edges(bands, classes, prune=False)))
    pruning = _worth_pruning(bands, classes, torch.device("cuda"))
    return classes * (rows + 6 + 18 * pruning) + (8 if pruning else 3) * bands + 16


def _squares(panel: Tensor, y: Tensor, places: Tensor) -> Tensor:
    """Return ‖panelₖ·yₙ‖² for each of the ascending places kN + n.

    Each class's pixels are packed into blocks of one size, so that batched products serve any mix
    of classes.
    """
    classes, _, columns = panel.shape
    counts = torch.searchsorted(places, len(y) * torch.arange(classes + 1, device=y.device)).diff()
    size = 16 * min(max(len(places) // (64 * classes), 1), 16)
    blocks = (counts + size - 1) // size
    owners, padding = torch.repeat_interleave(blocks), blocks * size - counts
    slots = (padding.cumsum(0) - padding).repeat_interleave(counts)
    slots += torch.arange(len(places), device=y.device)
    pixels = places.new_zeros(len(owners) * size).index_copy_(0, slots, places % len(y))

    bands, lengths = y[:, :columns].contiguous(), y.new_empty(len(owners), size)
    # An accelerator gathers as many pixels at once as there are, which bounds its memory.
    step = 2 * max(_BLOCK // (size * columns), 1) if y.is_cpu else len(y) // size + classes
    for first in range(0, len(owners), step):
        weights = panel.index_select(0, owners[first : first + step])
        chosen = bands.index_select(0, pixels[first * size : (first + step) * size])
        z = chosen.view(-1, size, columns) @ weights.mT
        torch.linalg.vector_norm(z, dim=2, out=lengths[first : first + step])
    return lengths.take(slots).square_()


def _worth_pruning(bands: int, classes: int, device: torch.device) -> bool:
    """Gathering pixels, and an accelerator's waits for the counts, need much work to save."""
    return bands >= 48 and classes * bands**2 >= (2**15 if device.type == "cpu" else 2**21)


def _edges(bands: int, classes: int, prune: bool) -> list[int]:
    """Cut the rows into panels: more of them skip more work, but make narrower products."""
    rows = max(bands // 4, 12)
    head = min(max(8, round(0.4 * bands / classes**0.5)) if prune else rows, bands)
    return sorted({0, head, bands, *range(bands, head + rows // 2, -rows)})
