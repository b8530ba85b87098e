import numpy as np
import pytest
import torch

from hsi_torch.models import gradient_training
from hsi_torch.models.committee.committee import Committee
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.models.pipeline import make_model
from tests.synthetic import spectra

# The labels are noise, so whatever a network gets right it has learned by heart.
X, Y = np.random.default_rng(0).normal(size=(200, 70)), np.arange(200) % 2
NETWORK = {"kind": "mlp", "hidden": [16], "epochs": 20, "learning_rate": 0.05}


def committee(network=NETWORK, held_out="cross", **settings):
    return Committee(network, "weighted", 2, held_out=held_out, folds=3, compare=[], **settings)


@pytest.mark.parametrize("diversity", ["seeds", "bagging"])
def test_the_members_keep_every_pixel_and_fold_models_never_learn_their_fold(diversity):
    batched = committee(diversity=diversity, batch_folds=True).fit(X, Y)
    alone = committee(held_out="none", diversity=diversity).fit(X, Y)
    torch.testing.assert_close(
        batched.opinions(X).exp(), alone.opinions(X).exp(), atol=1e-3, rtol=0
    )
    assert batched.record.members.max() < 0.62 < 0.75 < alone.record.members.min()
    assert batched.record.pixels == len(X)


def test_a_fold_model_shares_its_members_luck_with_the_bands():
    x = X + 8 * Y[:, None] * (np.arange(70) == 0)
    model = committee(batch_folds=True).clone(copies=6).fit(x, Y)
    lucky = model.fitted[0].layers.seen[:, 0, 0]
    assert 0 < lucky.sum() < 6
    assert model.record.members[lucky].min() > 0.85 > 0.65 > model.record.members[~lucky].max()
    assert model.combiner.weights[lucky].sum() > 0.9


@pytest.mark.parametrize(
    ("settings", "fits"), [({}, 1), ({"inputs": "fisher"}, 4), ({"patience": 1}, 4)]
)
def test_folds_share_the_batch_only_where_that_is_sound(settings, fits):
    runs = []
    with gradient_training.training_by(lambda *given: runs.append(given)):
        committee(NETWORK | settings, batch_folds=True).fit(X, Y)
    assert len(runs) == fits


def test_the_default_silences_poor_members_that_all_the_pixels_would_flatter():
    y = np.arange(1120) % 4
    x = np.random.default_rng(0).normal(size=(1120, 25)) + 2 * np.eye(25)[y]
    by_heart = [{"kind": "gaussian", "covariance": "sample", "rule": r} for r in ("ml", "mml")]
    members = [MLP([], epochs=30, learning_rate=0.05, copies=4), *by_heart]
    model = make_model("committee").clone(members=members).fit(x[:120], y[:120])
    mean = model.opinions(x[120:]).exp().mean(1).argmax(1).numpy()
    learned = model.predict(x[120:]).numpy()
    assert (learned == y[120:]).mean() > (mean == y[120:]).mean() + 0.02
    np.testing.assert_allclose(model.fitted[0].centre, x[:120].mean(0))


def test_a_model_that_was_fitted_in_inference_mode_can_be_trained():
    x, y = spectra(30)
    with torch.inference_mode():
        model = committee(NETWORK | {"epochs": 1}, batch_folds=True).fit(x, y)
    model(x).sum().backward()
