"""Each basis against its definition, written out pixel by pixel."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import torch
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import hsi_torch as hsi
from hsi_torch.core.part import build
from hsi_torch.features.bases import PARTS
from hsi_torch.features.bases.basis import class_covariances
from hsi_torch.features.bases.gldb import BottomUpGLDB, TopDownGLDB, mean_log_odds
from hsi_torch.features.bases.ldb import LDB
from hsi_torch.features.bases.selection import ForwardSelection
from hsi_torch.features.bases.spct import SPCT
from hsi_torch.features.transform import Transform
from hsi_torch.samples.sample import Sample
from tests.synthetic import spectra


@pytest.fixture(params=[(2, 0), (2, 1), (3, 2)], ids=str)
def data(request):
    """Overlapping classes of unequal size, with blocks of correlated bands."""
    classes, seed = request.param
    rng = np.random.default_rng(seed)
    y = np.repeat(np.arange(classes), [70, 110, 90][:classes])
    blocks = rng.normal(size=(len(y), 3)) * rng.uniform(0.8, 1.3, (classes, 3))[y]
    x = blocks.repeat([5, 3, 5], 1) + 0.22 * rng.normal(size=(len(y), 13))
    return 3 + x + 0.15 * rng.normal(size=(classes, 13))[y], y


def statistics(x, y):
    sample = Sample.of(x, y)
    return np.bincount(y) / len(y), sample.moments.means.numpy(), class_covariances(sample).numpy()


def assert_same_columns(transform, expected):
    weight = transform.weight.numpy()
    assert weight.shape == expected.shape
    np.testing.assert_allclose(weight * np.sign((weight * expected).sum(0)), expected, atol=1e-8)


def literal_selection(x, y, gain):
    shares, means, covariances = statistics(x, y)

    def quality(bands):
        gaussians = zip(means[:, bands], covariances[:, bands][:, :, bands], strict=True)
        scores = np.stack([multivariate_normal(*g).logpdf(x[:, bands]) for g in gaussians], 1)
        scores += np.log(shares)
        sureness = (scores[np.arange(len(y)), y] - logsumexp(scores, 1)).mean()
        return (scores.argmax(1) == y).mean(), sureness

    chosen = []
    while rest := [j for j in range(x.shape[1]) if j not in chosen]:
        best = max(rest, key=lambda j: quality([*chosen, j]))
        if chosen and quality([*chosen, best])[0] - quality(chosen)[0] < gain:
            break
        chosen.append(best)
    return chosen


def test_covariances_are_close_to_the_sample_ones(data):
    x, y = data
    np.testing.assert_allclose(statistics(x, y)[2][0], np.cov(x[y == 0].T), atol=0.02)


def test_forward_selection_refits_a_classifier_for_each_candidate(data):
    chosen = literal_selection(*data, 0.01)
    assert 1 < len(chosen) < 13
    assert_same_columns(ForwardSelection().fit(*data), np.eye(13)[:, chosen])


def test_equally_accurate_bands_go_to_the_surer():
    y = np.repeat([0, 1], 30)
    x = np.random.default_rng(0).uniform(size=(60, 3)) + y[:, None] * [1.2, 2, 1.3]
    assert ForwardSelection().fit(x, y).weight.T.tolist() == [[0, 1, 0]]


def test_spct(data):
    x, y = data
    _, means, covariances = statistics(x, y)
    edges = [0, *np.flatnonzero(np.corrcoef(x.T).diagonal(1) < 0.9) + 1, 13]
    assert 4 <= len(edges) < 8
    blocks = []
    for a, b in pairwise(edges):
        _, values, rows = np.linalg.svd(x[:, a:b] - x[:, a:b].mean(0), full_matrices=False)
        blocks.append(rows[: np.searchsorted((values**2).cumsum() / (values**2).sum(), 0.99) + 1].T)
    offered = block_diag(*blocks)

    def distance(columns):
        w, total = offered[:, columns], 0
        for i, j in combinations(range(len(means)), 2):
            gap, a, b = (
                (means[i] - means[j]) @ w,
                w.T @ covariances[i] @ w,
                w.T @ covariances[j] @ w,
            )
            ratio = np.linalg.det((a + b) / 2) / np.sqrt(np.linalg.det(a) * np.linalg.det(b))
            total += gap @ np.linalg.solve((a + b) / 2, gap) / 8 + np.log(ratio) / 2
        return total

    chosen = []
    for _ in range(6):
        rest = [j for j in range(offered.shape[1]) if j not in chosen]
        chosen.append(max(rest, key=lambda j: distance([*chosen, j])))
    assert_same_columns(SPCT(6).fit(x, y), offered[:, chosen])


def test_ldb(data):
    x, y = data

    def scores(packet):
        shares = [((x[y == k] @ packet) ** 2).sum(0) / (x[y == k] ** 2).sum() for k in set(y)]
        pairs = combinations(np.maximum(shares, 1e-30), 2)
        return sum((a - b) * np.log(a / b) for a, b in pairs)

    def best(packet):
        if packet.shape[1] == 1:
            return packet
        even, odd = packet[:, ::2], packet[:, 1::2]
        children = np.hstack([best((even + odd) / 2**0.5), best((even - odd) / 2**0.5)])
        return packet if scores(packet).sum() >= scores(children).sum() else children

    basis = best(np.eye(13, 16))
    assert_same_columns(LDB(5).fit(x, y), basis[:, np.argsort(-scores(basis), kind="stable")[:5]])


def test_mean_log_odds_is_that_of_the_training_pixels(data):
    x, y = data
    moments = Sample.of(x, y).moments
    table = mean_log_odds(moments, moments.scatter / moments.counts[:, None, None])
    for p, q in [(0, 0), (0, 12), (3, 7), (11, 12)]:
        z = x[:, p : q + 1].mean(1)
        logs = np.stack([norm(z[y == k].mean(), z[y == k].std()).logpdf(z) for k in set(y)], 1)
        odds = logs[np.arange(len(y)), y, None] - logs
        assert table[p, q].item() == pytest.approx(odds.sum(1).mean())


def test_top_down_gldb(data):
    sample = Sample.of(*data)
    table = mean_log_odds(sample.moments, class_covariances(sample))

    def split(p, q):
        score, cut = max([(max(table[p, k], table[k + 1, q]), k) for k in range(p, q)] or [(0, 0)])
        if score > table[p, q]:
            return split(p, cut) + split(cut + 1, q)
        return [np.full((q - p + 1, 1), 1 / (q - p + 1))]

    expected = block_diag(*split(0, 12))
    assert 1 < expected.shape[1] < 13
    assert_same_columns(TopDownGLDB(None).fit(*data), expected)


def test_bottom_up_gldb(data):
    shares, means, covariances = statistics(*data)
    gaps = means - shares @ means

    def fisher(bands):
        within = np.tensordot(shares, covariances, 1)[np.ix_(bands, bands)]
        return np.linalg.solve(within, (gaps[:, bands].T * shares) @ gaps[:, bands])

    def score(bands):
        pairs = [(s, i, j) for s in covariances for i in bands for j in bands]
        return (
            min(s[i, j] / np.sqrt(s[i, i] * s[j, j]) for s, i, j in pairs) * fisher(bands).trace()
        )

    groups = [[band] for band in range(13)]
    while unions := [
        (score(a + b), place)
        for place, (a, b) in enumerate(pairwise(groups))
        if score(a + b) > max(score(a), score(b))
    ]:
        place = max(unions)[1]
        groups[place : place + 2] = [groups[place] + groups[place + 1]]
    assert 1 < len(groups) < 13
    solutions = [np.linalg.eig(fisher(bands)) for bands in groups]
    expected = block_diag(*(vectors[:, [values.argmax()]].real for values, vectors in solutions))
    assert_same_columns(BottomUpGLDB(None).fit(*data), expected)
    chosen = literal_selection(data[0] @ expected, data[1], 0.01)
    assert_same_columns(BottomUpGLDB().fit(*data), expected[:, chosen])


@pytest.mark.parametrize("kind", PARTS)
class TestEveryBasis:
    def test_serves_a_saved_pipeline_of_many_classes(self, kind, tmp_path, device):
        (x, y), (test, truth) = spectra(), spectra(seed=1)
        model = hsi.Pipeline("gaussian", [kind]).fit(torch.tensor(x, device=device), y)
        hsi.save(model, tmp_path / "model.safetensors")
        predicted = hsi.load(tmp_path / "model.safetensors").predict(test)
        assert (predicted.numpy() == truth).mean() > 0.9

    @pytest.mark.parametrize("counts", [[1, 1], [1, 9], [3, 3]])
    @pytest.mark.parametrize("bands", [1, 3, 20])
    def test_fits_few_pixels_and_redundant_bands(self, kind, counts, bands):
        x, y = spectra(counts, bands, codes=[0, 1])
        x[:, 1:2], x[:, 2:3] = x[:, :1], 7
        for pixels in (x, 0 * x):
            features = build(kind, Transform).fit(pixels, y)(x)
            assert features.isfinite().all()
            assert 1 <= features.shape[1] <= bands

    def test_refuses_to_fit_without_classes(self, kind):
        with pytest.raises(hsi.InputError, match="at least two"):
            build(kind, Transform).fit(spectra()[0])
