import numpy as np
import pytest
import torch
import xarray
from torch import nn
from torch.nn import functional

import hsi_torch as hsi
from hsi_torch.cli.train import main
from hsi_torch.inference.tile_model import TileModel
from hsi_torch.inference.tiles import plan_tiles
from tests.synthetic import scene

BANDS = 4


class UNet(nn.Module):
    def __init__(self, channels):
        super().__init__()
        self.channels = channels
        self.down = nn.Sequential(nn.MaxPool2d(4), nn.Conv2d(channels, 3, 3, padding=1), nn.Tanh())
        self.up = nn.ConvTranspose2d(3, 3, 4, 4)

    def forward(self, x):
        return torch.cat([x, self.up(self.down(x))], 1)


class Attention(nn.Module):
    """Takes images of 12 pixels a side only."""

    def __init__(self, channels):
        super().__init__()
        self.channels, self.embed = channels, nn.Conv2d(channels, 5, 3, 3)
        self.positions = nn.Parameter(torch.randn(5, 4, 4))

    def forward(self, x):
        tokens = (self.embed(x) + self.positions).flatten(2).mT
        mixed = tokens + functional.scaled_dot_product_attention(tokens, tokens, tokens)
        return mixed.mT.unflatten(2, (4, 4))


def convolutions(*settings):
    widths = [BANDS, *[5] * len(settings)]
    layers = [nn.Conv2d(width, 5, *each) for width, each in zip(widths, settings, strict=False)]
    return nn.Sequential(*layers, nn.BatchNorm2d(5), nn.Dropout(0.5))


ENCODERS = {
    "plain": (lambda: convolutions((3, 1, 1), (5, 1, 2)), {"halo": 3}, 1),
    "pointwise": (lambda: convolutions((1,)), {}, 1),
    "unpadded": (lambda: convolutions((5,)), {"halo": 2}, 1),
    "strided": (lambda: convolutions((3, 2, 1), (3, 2, 1)), {"halo": 3}, 4),
    "patches": (lambda: convolutions((7, 7)), {}, 7),
    "u-net": (lambda: UNet(BANDS), {"halo": 7}, 4),
    "attention": (lambda: Attention(BANDS), {"block": 10, "halo": 1}, 10),
    "branch": (
        lambda: nn.Conv2d(2, 6, 3, 2, 1),
        {"halo": 1, "before": [hsi.PCA(2)], "after": [hsi.PCA(3)], "append": True},
        2,
    ),
}


def encoder(name):
    make, settings, _ = ENCODERS[name]
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return hsi.Encoder(make(), **settings)


def scene_with_holes(height=141, width=135):
    cube, truth = scene(height, width, BANDS, noise=3)
    cube = (cube - 100) / 5
    cube[30:33, 41], cube[-1, -1] = np.nan, np.nan
    labels = np.where(np.random.default_rng(0).random(truth.shape) < 0.05, truth, 0)
    return cube, np.where(np.isnan(cube[..., 0]), 0, labels)


@pytest.mark.parametrize("name", ENCODERS)
def test_training_windows_tiles_and_the_file_give_what_the_whole_image_does(name, tmp_path):
    cube, labels = scene_with_holes()
    model = hsi.fit_scene(hsi.Pipeline("gaussian", [encoder(name)]), cube, labels).train()
    assert model.stride == ENCODERS[name][2]
    features = model.transform(cube)
    assert (features.isnan().any(-1).numpy() == np.isnan(cube[..., 0])).all()
    trained_on = features[labels > 0].double().mean(0)
    torch.testing.assert_close(model.classifier.centre, trained_on, rtol=0, atol=1e-5)

    hsi.save(model, tmp_path / "model.safetensors")
    loaded = hsi.load(tmp_path / "model.safetensors", trust=[__name__])
    assert len(list(plan_tiles(TileModel(loaded, ["confidence"]), hsi.open_cube(cube), 3))) > 2
    tiled = hsi.classify(loaded, cube, memory_mb=3)
    whole = model.log_posteriors(cube).exp().numpy()
    np.testing.assert_allclose(tiled.probabilities, whole, atol=1e-4)
    assert (tiled.codes == model.predict(cube).numpy()).all()


def test_the_features_are_the_modules_own_and_the_users_module_is_left_alone():
    module, image = convolutions((3, 1, 1)), torch.randn(2, 20, 15, BANDS)
    step = hsi.Encoder(module, halo=1).fit(image.flatten(0, 2))
    assert module.training
    assert module[0].weight.requires_grad
    assert not any(parameter.requires_grad for parameter in step.parameters())
    expected = module.eval()(image.movedim(-1, 1)).movedim(1, -1)
    torch.testing.assert_close(step.train()(image), expected)
    assert step.halo == 1
    assert step(image[:, :0]).shape == (2, 0, 15, 5)
    assert step.to("meta")(image.to("meta")).shape == expected.shape


def test_each_block_gets_its_own_square_with_its_context():
    module, image = Attention(BANDS), torch.randn(35, 32, BANDS)
    step = hsi.Encoder(module, block=10, halo=1).fit(image.flatten(0, 1))
    alone = module(image[9:21, 19:31].movedim(-1, 0)[None])
    alone = functional.interpolate(alone, 12, mode="bilinear")[0, :, 1:-1, 1:-1].movedim(0, -1)
    torch.testing.assert_close(step(image)[10:20, 20:30], alone)


@pytest.mark.parametrize(
    ("make", "settings", "message"),
    [
        (lambda: convolutions((3, 1, 1), (5, 1, 2)), {"halo": 2}, "Give halo=3"),
        (lambda: convolutions((3, 1, 20, 20)), {"halo": 1}, "Give halo=20"),
        (lambda: convolutions((3, 2, 1), (3, 2, 1)), {"halo": 1}, "Give halo=3"),
        (lambda: nn.GroupNorm(1, BANDS), {"halo": 3}, "sees the whole image.*block="),
        (lambda: UNet(BANDS), {"halo": 7, "stride": 2}, "give stride="),
        (lambda: Attention(BANDS), {"halo": 3}, "only certain sizes.*block="),
        (lambda: nn.Conv2d(3, 2, 1), {}, "the 4 usable bands"),
        (lambda: nn.Flatten(), {}, r"must map images \(N, B, H, W\)"),
        (lambda: nn.Identity(), {"halo": -1}, "halo must be"),
    ],
)
def test_a_module_whose_tiles_would_not_agree_is_refused(make, settings, message):
    with pytest.raises(hsi.InputError, match=message):
        hsi.Encoder(make(), **settings).fit(torch.randn(50, BANDS))


def test_weights_come_from_a_file_and_are_never_drawn_anew_unnoticed(tmp_path):
    module, image = nn.Conv2d(BANDS, 2, 1), torch.randn(5, 5, BANDS)
    expected = module(image.movedim(-1, 0)).movedim(0, -1)
    given = hsi.Encoder(module)
    torch.save(module.state_dict(), tmp_path / "weights.pt")
    spec = dict(given.module)
    step = hsi.Encoder(spec, weights=tmp_path / "weights.pt").fit(image[0])
    torch.testing.assert_close(step(image), expected)
    with pytest.raises(hsi.InputError, match="had weights of its own"):
        hsi.Encoder(spec, checksum=given.checksum).fit(image[0])
    with pytest.raises(hsi.InputError, match="no weights that fit"):
        hsi.Encoder(nn.Conv2d(BANDS, 3, 1), weights=tmp_path / "weights.pt").fit(image[0])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "model"), [("u-net", "auto"), ("attention", "gaussian")])
def test_a_run_tests_maps_by_dask_and_repeats_alike(name, model, tmp_path):
    cube, labels = scene_with_holes()
    np.save(tmp_path / "cube.npy", cube)
    np.save(tmp_path / "labels.npy", labels)
    files, step = (tmp_path / "cube.npy", tmp_path / "labels.npy"), encoder(name)
    run = hsi.train(*files, model=model, features=[step], split="random", out=tmp_path / "run")
    held = run.model.features[0].network.state_dict()
    torch.testing.assert_close(held, step.module.original.state_dict())
    (trial,) = run._results.trials
    _, rows, cols = trial.test.positions.T
    assert (run.map.codes[rows, cols] == trial.predicted).all()
    assert (run.map.codes == run.model.predict(cube).numpy()).all()

    chunked = xarray.DataArray(cube, dims=("y", "x", "band")).chunk({"y": 37, "x": 29})
    lazy = hsi.classify(tmp_path / "run", chunked, trust=[__name__]).to_xarray()
    assert (lazy["class"].compute().values == run.map.codes).all()

    main(["--config-dir", str(tmp_path / "run"), "--config-name", "config", f"out={tmp_path}/two"])
    assert (hsi.open_cube(tmp_path / "two/map.tif")[:, :][..., 0] == run.map.codes).all()
