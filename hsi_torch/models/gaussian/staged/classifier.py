"""The three-stage maximum-likelihood classifier."""

from typing import Any

from hsi_torch.core.part import Spec
from hsi_torch.errors import check_choice, check_number
from hsi_torch.models.gaussian.classifier import GaussianClassifier, Labeller
from hsi_torch.models.gaussian.staged.methods import METHODS
from hsi_torch.models.gaussian.staged.search import Search
from hsi_torch.models.gaussian.staged.work import Work
from hsi_torch.models.priors import Priors
from hsi_torch.stats.covariance import CovarianceEstimator


class ThreeStageClassifier(GaussianClassifier):
    """A Gaussian classifier whose `predict` searches by one of the methods of the 1994 paper.

    The labels are those of `GaussianClassifier`, which is the faster of the two. This one is for
    studying the methods: `count_work` tells what each saves. On a GPU, where a search would wait
    for the host hundreds of times a tile, only `count_work` searches.

    Args:
        method: The paper's number, 1 to 28. It sets the rule too: `ml` up to 20, `mml` up to 26,
            then `mahalanobis`.
        covariance: As in `GaussianClassifier`.
        priors: As in `GaussianClassifier`.
        cache: Classify equal pixels once, within each chunk.
    """

    def __init__(
        self,
        method: int = 11,
        covariance: CovarianceEstimator | Spec = "shrunk",
        priors: Priors = "sample",
        cache: bool = False,
    ) -> None:
        check_number("method", method, least=1, most=len(METHODS), whole=True)
        check_choice("cache setting", cache, (False, True))
        options = METHODS[method]
        form = "eigen" if options.form == "eigen" else "cholesky"
        super().__init__(covariance, priors, options.rule, form)
        self.method, self.cache = method, cache

    def count_work(self, x: Any) -> Work:
        """Classify pixels `(..., B)`, and return what it took."""
        pixels, work = self._checked(x).reshape(-1, self.bands).to(self.centre.device), Work()
        search = self._plan()
        (search if isinstance(search, Search) else self._search())(pixels, self._codes(), work)
        return work

    def _make_plan(self) -> Labeller:
        return self._search() if self.means.is_cpu else super()._make_plan()

    def _search(self) -> Search:
        return Search(self.decision_rule(), METHODS[self.method], self.cache)
