import numpy as np
import pytest
import torch
from scipy.special import log_softmax
from scipy.stats import multivariate_normal
from torch.nn.functional import nll_loss

import hsi_torch as hsi
from hsi_torch import nn
from tests.synthetic import spectra

X, Y = (torch.tensor(each) for each in spectra(40, codes=range(4), noise=8))
FORMS = pytest.mark.parametrize("form", ["cholesky", "eigen"])


def trained(layer, x, steps=10, rate=0.1):
    optimizer = torch.optim.Adam(layer.parameters(), rate)
    for _ in range(steps):
        optimizer.zero_grad()
        nll_loss(layer(x), Y).backward()
        optimizer.step()
    return layer


@FORMS
@pytest.mark.parametrize("start", [None, "sample", "pooled"])
def test_stays_a_gaussian_of_its_form_while_it_trains(form, start):
    torch.manual_seed(0)
    x = ((X - X.mean(0)) / X.std(0)).double()
    layer = nn.GaussianDiscriminant(8, 4, form)
    if start:
        layer = layer.from_classifier(hsi.GaussianClassifier(start, form=form).fit(x, Y))
    before = layer.gaussians()
    means, covariances, priors = (each.detach() for each in trained(layer, x).gaussians())
    assert not any(map(torch.allclose, before, (means, covariances, priors)))
    densities = [
        multivariate_normal(*pair).logpdf(x) for pair in zip(means, covariances, strict=True)
    ]
    expected = log_softmax(np.stack(densities, 1) + priors.log().numpy(), 1)
    np.testing.assert_allclose(layer(x).detach(), expected, atol=1e-8)
    factors = layer.terms()[1]
    assert (factors if form == "cholesky" else factors @ factors.mT).triu(1).abs().max() < 1e-9
    fast = hsi.GaussianClassifier.from_parameters(means, covariances, priors=priors)
    assert fast.predict(x).tolist() == expected.argmax(1).tolist()


@FORMS
def test_the_priors_move_only_by_their_own_parameter(form):
    """Otherwise a determinant that lagged behind its factor could pass for a change of prior."""
    layer = nn.GaussianDiscriminant(8, 4, form)
    for parameter in (layer.stretches, layer.couplings, layer.shifts):
        torch.nn.init.normal_(parameter)
    np.testing.assert_allclose(layer.gaussians()[2].detach(), 0.25)


@FORMS
def test_training_from_a_classifier_is_the_same_in_any_units(form):
    def scores(x):
        layer = nn.GaussianDiscriminant.from_classifier(hsi.GaussianClassifier(form=form).fit(x, Y))
        return trained(layer.double(), x, rate=0.01)(x)

    torch.testing.assert_close(
        scores(1000 * X.double() + 5e4), scores(X.double()), atol=1e-4, rtol=1e-4
    )


def test_a_mask_shares_the_probability_among_the_classes_that_it_keeps():
    layer, x = nn.GaussianDiscriminant(8, 4), torch.randn(3, 8)
    mask = torch.tensor([[1, 0, 1, 0], [0, 0, 0, 0], [1, 1, 1, 1]]).bool()
    found, kept = layer(x, mask), layer(x).exp() * mask
    torch.testing.assert_close(found.exp(), kept / kept.sum(1, keepdim=True), equal_nan=True)
    (found[0, 2] + found[2, 1]).backward()
    assert all(parameter.grad.isfinite().all() for parameter in layer.parameters())
    for wrong in (mask.float(), mask[:2], mask[:, :3], mask[None], mask.tolist()):
        with pytest.raises(hsi.InputError, match=r"boolean tensor.*\(3, 4\)"):
            layer(x, wrong)


def test_a_pipeline_says_how_to_get_its_layer():
    model = hsi.make_model("gaussian", "features=[pca]", "calibrate=false").fit(X, Y)
    with pytest.raises(hsi.InputError, match=r"has features.*model\.classifier"):
        nn.GaussianDiscriminant.from_classifier(model)
    layer = nn.GaussianDiscriminant.from_classifier(model.classifier)
    torch.testing.assert_close(layer(model.transform(X)), model(X))


@pytest.mark.parametrize("arguments", [(0, 3), (8, 1), (8.5, 3), (8, 3, "qr")])
def test_refuses_bad_arguments(arguments):
    with pytest.raises(hsi.InputError):
        nn.GaussianDiscriminant(*arguments)
