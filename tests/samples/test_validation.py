import numpy as np
import pytest
import torch

from hsi_torch.samples.sample import Sample
from hsi_torch.samples.scene import Scene
from hsi_torch.samples.validation import clearly_less, inverse_temperature, near_and_far_folds


@pytest.mark.parametrize("factor", [0.02, 1.0, 30.0])
def test_inverse_temperature_recovers_the_factor_that_drew_the_classes(factor):
    generator = torch.Generator().manual_seed(0)
    logits = 2 * torch.randn(5000, 4, generator=generator)
    truth = logits.softmax(1).multinomial(1, generator=generator)[:, 0]
    assert float(inverse_temperature(logits / factor, truth)) == pytest.approx(factor, rel=0.06)


def test_a_few_right_answers_do_not_make_for_certainty():
    scores = torch.eye(2).repeat(4, 1)
    factor = inverse_temperature(scores, scores.argmax(1))
    assert float(factor.sigmoid()) == pytest.approx(0.95, abs=1e-3)


def test_a_gain_must_stand_out_from_its_noise():
    noise = torch.tensor([1.0, -1.0]).repeat(100)
    assert clearly_less(noise, torch.full((200,), 0.3))
    assert not clearly_less(noise, torch.full((200,), 0.05))


def test_far_folds_keep_clusters_of_scattered_pixels_whole():
    field = np.repeat(np.arange(6), 9)
    rows, cols = 3 * np.tile(np.indices((3, 3)).reshape(2, 9), 6)
    positions = torch.tensor(np.column_stack([0 * rows, rows, cols + 20 * field]))
    sample = Sample.of(np.zeros((54, 1)), field % 2, np.arange(54), scene=Scene(None, positions))
    folds = list(near_and_far_folds(sample, 3))
    shared = [len(set(field[train]) & set(field[held_out])) for train, held_out in folds]
    assert min(shared[:3]) > 0
    assert shared[3:] == [0, 0, 0]
    assert (sum(held_out.long() for _, held_out in folds) == 2).all()
