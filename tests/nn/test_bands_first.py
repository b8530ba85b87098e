import numpy as np
import pytest
import torch

import hsi_torch as hsi
from hsi_torch import nn
from tests.synthetic import scene

CUBE, LABELS = scene(noise=6)
LABELS[::2], LABELS[:, ::3] = 0, 0
SMOOTHING = {"kind": "edge_aware", "folds": 0}
MODELS = {
    "pixels": hsi.GaussianClassifier,
    "texture": lambda: hsi.Pipeline("gaussian", [{"kind": "texture", "bands": [0, 2]}]),
    "surroundings": lambda: hsi.Pipeline("gaussian", ["surroundings"]),
    "smoothing": lambda: hsi.Pipeline("gaussian", smoothing=[SMOOTHING]),
    "auto": hsi.Auto,
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "auto")) for n in MODELS]
)
def test_a_batch_gives_what_each_image_gives_alone(name):
    model = hsi.fit_scene(MODELS[name](), CUBE, LABELS)
    alone = torch.tensor(
        np.stack([CUBE[k : k + 9, 2 * k : 2 * k + 11] for k in (0, 3, 5)])
    ).double()
    alone[1, 4, 5, 2] = torch.nan
    images, wrapped = alone.permute(0, 3, 1, 2).contiguous(), nn.BandsFirst(model)
    scores = torch.stack([model(image) for image in alone])
    torch.testing.assert_close(wrapped(images), scores.permute(0, 3, 1, 2), equal_nan=True)
    assert torch.equal(wrapped.predict(images), torch.stack([model.predict(i) for i in alone]))
    each = torch.stack([model.predict_with_scores(image)[1] for image in alone])
    torch.testing.assert_close(model.predict_with_scores(alone[None])[1][0], each, equal_nan=True)
    assert wrapped.predict(images[:0]).shape == (0, 9, 11)


def test_a_mask_is_an_image_too():
    model = hsi.GaussianClassifier().fit(CUBE[LABELS > 0], LABELS[LABELS > 0])
    images = torch.tensor(CUBE).permute(2, 0, 1)[None]
    mask = nn.BandsFirst(nn.RangeMask.from_classifier(model))(images)
    found = nn.BandsFirst(nn.GaussianDiscriminant.from_classifier(model))(images, mask=mask)
    assert torch.equal(found.isfinite(), mask)


def test_explains_misuse():
    layer = nn.GaussianDiscriminant(8, 3)
    with pytest.raises(hsi.InputError, match="BandsFirst"):
        layer(torch.zeros(2, 8, 5, 5))
    with pytest.raises(hsi.InputError, match=r"\(N, B, H, W\), not \(8, 5, 5\)"):
        nn.BandsFirst(layer)(torch.zeros(8, 5, 5))
    with pytest.raises(hsi.InputError, match="argmax"):
        nn.BandsFirst(layer).predict(torch.zeros(2, 8, 5, 5))
