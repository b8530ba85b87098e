"""The three-stage search, on many pixels at once."""

from collections.abc import Iterator

import torch
from torch import Tensor

from hsi_torch.models.gaussian.rule import GaussianRule
from hsi_torch.models.gaussian.staged.bounds import BOUNDS
from hsi_torch.models.gaussian.staged.classes import Classes
from hsi_torch.models.gaussian.staged.forms import Discriminant
from hsi_torch.models.gaussian.staged.methods import Method
from hsi_torch.models.gaussian.staged.repeats import first_equals
from hsi_torch.models.gaussian.staged.sums import take, with_pair_sums
from hsi_torch.models.gaussian.staged.thresholds import pair_thresholds
from hsi_torch.models.gaussian.staged.work import Work

_CHUNK_VALUES = 2**21  # large, since each class of each stage costs several calls
_RUN = 8  # pixels in a row that pass their label on; many such runs advance together
_EACH_ROW = slice(None), None  # picks the classes as a column


class Search:
    """Finds the class of least g, having picked a first candidate I for each pixel.

    1. Drop the rivals whose lower bound is above I's upper bound.
    2. Compute g of I, and drop those whose lower bound is above that.
    3. Evaluate the rest.

    The bounds, the test on them and the margin for rounding are those of a `RangeMask`.
    A mask `(C, N)` holds the rivals that remain, and each class is computed on just the pixels
    where it does. Every comparison allows for rounding, and close calls go to the literal rule.
    """

    def __init__(self, rule: GaussianRule, method: Method, cache: bool = False) -> None:
        self.rule, self.method, self.cache = rule, method, cache
        # Centring saves digits, but the table needs whole numbers, and the expanded bounds
        # would not be the paper's from any origin but zero.
        centre = rule.means.mean(0)
        origins = {"table": centre.round(), "expanded": torch.zeros_like(centre)}
        self.origin = origins.get(method.bounds or "", centre)
        self.classes = Classes.of(rule, self.origin)
        self.discriminant = Discriminant(self.classes, method)
        self.bounds = BOUNDS[method.bounds or "euclidean"](self.classes)
        self.thresholds = pair_thresholds(self.classes) if method.thresholds else None

    def __call__(self, pixels: Tensor, codes: Tensor, work: Work | None = None) -> Tensor:
        """Return one of `codes` for each pixel of `(N, B)`: the last if it has no data."""
        chunks = pixels.detach().split(max(_CHUNK_VALUES // sum(self.rule.means.shape), 256))
        return codes.take(torch.cat([self._screened(chunk, work or Work()) for chunk in chunks]))

    def _screened(self, pixels: Tensor, work: Work) -> Tensor:
        """Search only the pixels that have data and, with the cache, repeat no other."""
        x = pixels.T.to(torch.float64, memory_format=torch.contiguous_format)
        index = torch.full_like(x[0], -1, dtype=torch.long)
        wanted = (x * 0).sum(0) == 0  # finite in every band
        if self.cache:
            source = first_equals(x)
            repeated = wanted & (source != torch.arange(len(source), device=x.device))
            work.repeated += int(repeated.sum())
            wanted &= ~repeated
        who = wanted.nonzero()[:, 0]
        index[who] = self._in_runs(take(x, who), work)
        return index[source] if self.cache else index

    def _in_runs(self, x: Tensor, work: Work) -> Tensor:
        if self.method.first != "previous":
            return self._decide(x, None, work)
        index, previous = torch.empty_like(x[0], dtype=torch.long), None
        for place in range(min(_RUN, x.shape[1])):
            part = x[:, place::_RUN]
            guess = None if previous is None else previous[: part.shape[1]].clamp(min=0)
            index[place::_RUN] = previous = self._decide(part, guess, work)
        return index

    def _decide(self, pixels: Tensor, guess: Tensor | None, work: Work) -> Tensor:
        x = pixels - self.origin[:, None]
        margin = self.classes.ranges.margin(x.T)
        if self.method.winograd or self.method.bounds == "winograd":
            x = with_pair_sums(x, work)
        best = torch.full_like(margin, torch.inf)
        if self.method.bounds is None:
            index = torch.zeros_like(margin, dtype=torch.long)
            rivals = x.new_ones(len(self.classes), len(margin), dtype=torch.bool)
            after_one = after_two = len(margin)
        else:
            index, lower = self._stage_one(x, guess, margin, work)
            undecided = ~lower.amin(0).isposinf()
            for k, who in self._members(index.where(undecided, -1)):
                best[who] = self.discriminant(k, x, who, work)
            rivals = ~self._beaten(lower, index, best + margin) & undecided
            after_one, after_two = int(undecided.sum()), int(rivals.any(0).sum())
        work.settled[0] += len(margin) - after_one
        work.settled[1] += after_one - after_two
        work.settled[2] += after_two
        close = self._stage_three(x, rivals, index, best, margin, work) | ~margin.isfinite()
        if count := int(close.sum()):
            work.close += count
            work.multiplications += count * self.classes.means.numel() * (self.classes.bands + 1)
            index[close] = self.rule.decide(pixels.T[close])
        return index

    def _stage_one(
        self, x: Tensor, first: Tensor | None, margin: Tensor, work: Work
    ) -> tuple[Tensor, Tensor]:
        """Return the first candidates, and lower bounds `(C, N)` that are ∞ but for the rivals."""
        shared = self.bounds.shared(x, work)
        if first is not None:
            first, lower, upper = self._from_guess(x, first, shared, margin, work)
        else:
            measures = self.bounds.measures(x, work)
            lower = self.bounds.lower(_EACH_ROW, measures, shared, work)
            if self.method.first == "upper":
                upper, first = self.bounds.upper(_EACH_ROW, measures, shared, work).min(0)
            else:
                first = lower.min(0).indices
                own = measures.gather(0, first[None])[0]
                upper = self.bounds.upper(first, own, shared, work)
        lower.scatter_(0, first[None], torch.inf)
        return first, lower.masked_fill_(self._beaten(lower, first, upper + margin), torch.inf)

    def _from_guess(
        self, x: Tensor, first: Tensor, shared: Tensor, margin: Tensor, work: Work
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Bound the guess before its rivals, some of which then need no bounds, or only a part."""
        own = torch.empty_like(margin)
        for k, who in self._members(first):
            own[who] = self.bounds.measure(k, take(x, who), work)
        upper = self.bounds.upper(first, own, shared, work)
        floor, ceiling = self.bounds.lower(first, own, shared, work), upper + margin
        lower = x.new_full((len(self.classes), len(margin)), -torch.inf)
        skipped = self._beaten(lower, first, ceiling).scatter_(0, first[None], True)
        lower.fill_(torch.inf).scatter_(0, first[None], floor[None])
        first = first.clone()
        for k, who in _places(~skipped):
            limit = None
            if self.method.bound_early_exit:
                limit = self.bounds.limit(k, ceiling[who], shared[who], work)
            measure = self.bounds.measure(k, take(x, who), work, limit)
            if limit is not None:
                who, measure = who[kept := ~measure.isposinf()], measure[kept]
            lower[k, who] = self.bounds.lower(k, measure, shared[who], work)
            if self.method.thresholds or self.method.bound_early_exit:
                # The paper's ratio test, with B restored: a rival that must be better takes over.
                rival = self.bounds.upper(k, measure, shared[who], work)
                won = who[better := rival < floor[who]]
                first[won], floor[won], upper[won] = k, lower[k, won], rival[better]
        return first, lower, upper

    def _stage_three(
        self, x: Tensor, rivals: Tensor, index: Tensor, best: Tensor, margin: Tensor, work: Work
    ) -> Tensor:
        """Improve `index` and `best` in place, and return which calls were close."""
        lead = torch.full_like(best, torch.inf)
        for k, who in _places(rivals):
            at = who if len(who) < len(best) else slice(None)
            held = best[at]
            score = self.discriminant(k, x, who, work, held + margin[at])
            gap, won = (score - held).abs(), score < held
            lead[at] = gap.where(won, gap.minimum(lead[at]))
            index[who[won]] = k
            best[at] = score.minimum(held)
        return ~(lead > margin)

    def _beaten(self, lower: Tensor, first: Tensor, score: Tensor) -> Tensor:
        """Return the classes that cannot win where `first` has a g of at most `score`."""
        beaten = self.classes.ranges.beaten(lower, score)
        return beaten if self.thresholds is None else beaten | (score < self.thresholds[first].T)

    def _members(self, index: Tensor) -> Iterator[tuple[int, Tensor]]:
        return _places(index == torch.arange(len(self.classes), device=index.device)[:, None])


def _places(mask: Tensor) -> Iterator[tuple[int, Tensor]]:
    """Yield each class that a mask `(C, N)` has any pixels for, with their numbers."""
    for k, row in enumerate(mask):
        if len(who := row.nonzero()[:, 0]):
            yield k, who
