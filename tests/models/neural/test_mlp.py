import pytest
import torch

import hsi_torch as hsi
from hsi_torch.models.neural.mlp import MLP
from hsi_torch.samples.sample import Sample
from tests.contract import ClassifierContract
from tests.synthetic import spectra

X, Y = spectra(30, noise=4)


@pytest.mark.slow
class TestLevenbergMarquardtNetworks(ClassifierContract):
    @pytest.fixture(scope="class")
    @classmethod
    def unfitted(cls):
        return MLP([4], "tanh", solver="levenberg_marquardt", epochs=15, copies=2)


def test_each_network_of_a_batch_is_an_ordinary_one():
    model = MLP([5, 3], "tanh", epochs=2, copies=3).fit(X, Y)
    x = torch.tensor(X).double()
    expected = []
    for member in range(3):
        units = (x - x.mean(0)) / x.std(0, correction=0)
        for layer in model.layers:
            sums = units @ layer.weight[member].double() + layer.bias[member]
            units = sums.tanh()
        expected.append(sums.softmax(-1))
    torch.testing.assert_close(model.opinions(x).exp(), torch.stack(expected, 1))
    torch.testing.assert_close(model(x).exp(), sum(expected) / 3)
    assert not torch.allclose(expected[0], expected[1], atol=0.01)


def test_without_hidden_layers_it_is_scikit_learns_logistic_regression():
    from sklearn.linear_model import LogisticRegression

    x, y = spectra(60, bands=2, noise=6)
    model = MLP([], epochs=200, batch_size=240, learning_rate=0.2, weight_decay=0, noise=0)
    expected = (
        LogisticRegression(C=1e9, tol=1e-8, max_iter=999).fit(x - 100, y).predict_proba(x - 100)
    )
    assert abs(model.fit(x, y).log_posteriors(x).exp().numpy() - expected).max() < 0.01


def test_networks_stop_on_their_own_pixels_and_bags_keep_every_class():
    sample = Sample.of(X, Y)
    schedule = MLP(copies=3, patience=2).start(sample)
    unseen = schedule.train[2] == 0
    assert unseen.sum(0).tolist() == [12, 12, 12]
    assert unseen.sum(1).max() == 1
    assert torch.equal(schedule.held_out[2] > 0, unseen[unseen.any(1)])
    draws = MLP(copies=3, bagging=True).start(sample).train[2]
    assert torch.zeros(4, 3).index_add(0, sample.index, draws).unique().tolist() == [30]
    assert 0.25 < (draws == 0).float().mean() < 0.5


def test_early_stopping_keeps_each_networks_best_epoch(monkeypatch):
    model = MLP([32], learning_rate=0.1, weight_decay=0, noise=0, patience=5, copies=3)
    x, y = spectra(30, noise=8)
    held_out = model.clone().start(Sample.of(x, y)).held_out
    history, anneal = [], model.anneal

    def watch(*arguments):
        history.append(model.held_out_loss(*held_out).detach())
        anneal(*arguments)

    monkeypatch.setattr(model, "anneal", watch)
    model.fit(x, y)
    least, epochs = torch.stack(history).min(0)
    torch.testing.assert_close(model.held_out_loss(*held_out), least)
    assert len(history) == epochs.max() + 5 < model.epochs
    assert len(epochs.unique()) > 1


def test_each_of_several_networks_reads_its_own_half_of_many_bands(tmp_path):
    x, y = spectra(10, bands=80)
    hsi.save(MLP([4], epochs=2, copies=2).fit(x, y), tmp_path / "model.safetensors")
    model = hsi.load(tmp_path / "model.safetensors")
    read = torch.func.jacrev(model.opinions)(torch.tensor(x[:1]))[0, :, 0, 0] != 0
    assert read.sum(1).tolist() == [40, 40]
    assert 40 < read.any(0).sum() < 80
    format_1 = {key.replace("layers.seen", "seen"): t for key, t in model.state_dict().items()}
    other = model.clone()
    other.load_state_dict(format_1)
    assert torch.equal(other(x), model(x))


def test_a_large_sample_gets_fewer_epochs():
    sample = Sample.of(X, Y)
    assert MLP(batch_size=10, max_steps=60).start(sample).epochs == 5
    assert MLP(batch_size=10, max_steps=None).start(sample).epochs == 100


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"hidden": "wide"}, "width"),
        ({"hidden": [0]}, "width"),
        ({"hidden": [10**6, 10**6]}, "narrower"),
        ({"solver": "lm"}, "levenberg_marquardt"),
        ({"patience": 0}, "patience"),
        ({"noise": -1}, "noise"),
        ({"hidden": [600, 600], "solver": "levenberg_marquardt"}, "Jacobian.*solver=adam"),
        ({"learning_rate": 1000, "weight_decay": 1000, "epochs": 20}, "diverged"),
    ],
)
def test_bad_settings_are_explained(settings, cause):
    with pytest.raises(hsi.InputError, match=cause):
        MLP(**settings).fit(X, Y)
