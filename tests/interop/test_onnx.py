import json
import sys

import numpy as np
import onnxruntime
import pytest
import torch

import hsi_torch as hsi
from hsi_torch.core.legend import Legend
from hsi_torch.interop.onnx import export_onnx
from hsi_torch.models.pipeline import make_model
from tests.networks import Convolutional, Flat, Pixels
from tests.synthetic import scene, spectra

TRAIN = spectra(noise=2)


def exported(model, path, x):
    """Export the model, check it against torch in onnxruntime, and return the session."""
    export_onnx(model, path)
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    scores, codes = session.run(["log_posteriors", "codes"], {"pixels": x})
    expected = model.log_posteriors(x.astype(np.float64))
    np.testing.assert_allclose(np.exp(scores), expected.exp(), atol=2e-3)
    assert codes.tolist() == model.classes[expected.argmax(1)].tolist()
    for count in (0, 1):
        assert session.run(["codes"], {"pixels": x[:count]})[0].tolist() == codes[:count].tolist()
    return session


@pytest.mark.slow
def test_every_model_runs_in_onnxruntime(offered, tmp_path):
    x = spectra(25, seed=1, noise=2)[0]
    exported(make_model(offered).fit(*TRAIN), tmp_path / "model.onnx", x)


def test_a_pipeline_takes_pixels_as_the_cube_holds_them(tmp_path):
    x, y = TRAIN[0].copy(), TRAIN[1]
    x[:, 3] = np.nan
    steps = ["scale", "ldb", {"kind": "select", "bands": [0, 2, 1, 3]}, "pca"]
    model = hsi.Pipeline(hsi.GaussianClassifier(reject=0.01), steps).fit(x, y)
    model.legend = Legend({43: "Forêt"})
    with pytest.warns(hsi.InputWarning, match="rejects none"):
        session = exported(model, tmp_path / "model.onnx", x)
    x[0, 0], x[1, 7] = np.nan, np.inf
    scores, codes = session.run(None, {"pixels": x[:3]})
    assert np.isnan(scores).all(1).tolist() == [True, True, False]
    assert (codes == model.unclassified).tolist() == [True, True, False]
    facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["classes"], facts["class_names"][2]) == ([-7, 0, 43, 300], "Forêt")
    assert [path.name for path in tmp_path.iterdir()] == ["model.onnx"]
    assert b"pipeline.py" not in (tmp_path / "model.onnx").read_bytes()


def test_refuses_what_it_cannot_export(tmp_path, monkeypatch):
    with pytest.raises(hsi.InputError, match="not fitted"):
        export_onnx(hsi.GaussianClassifier(), tmp_path / "model.onnx")
    with pytest.raises(hsi.InputError, match="opens a model file"):
        export_onnx("model.safetensors", tmp_path / "model.onnx")
    spatial = hsi.fit_scene(hsi.Pipeline("gaussian", ["texture"]), *scene(18, 18, bands=3))
    with pytest.raises(hsi.InputError, match="neighbouring pixels"):
        export_onnx(spatial, tmp_path / "model.onnx")
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    with pytest.raises(ImportError, match=r"onnxscript.*pip install .*\[onnx\]"):
        export_onnx(spatial, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_network_of_pixels_exports_unless_it_branches_on_a_value(tmp_path):
    class Branching(Pixels):
        def forward(self, x):
            return super().forward(x if x.sum() > 0 else -x)

    x, y = spectra(bands=5, codes=[1, 2])
    exported(hsi.Pipeline(torch.nn.Linear(5, 2)).fit(x, y), tmp_path / "model.onnx", x)
    with pytest.raises(hsi.InputError, match=r"test_onnx.py.*no branch on a value"):
        export_onnx(hsi.Network(Branching, epochs=1).fit(x, y), tmp_path / "other.onnx")


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [hsi.Network(Convolutional, 5, 2), hsi.Network(Flat, 5, 2), hsi.CNN("soft_bhc", 5, 2)],
)
def test_a_network_of_patches_takes_images_of_any_size(network, tmp_path):
    cube, labels = scene(18, 20)
    cube[..., 2], cube[6:8, 7, 4] = np.nan, np.nan
    labels[::2], labels[6:8, 7] = 0, 0
    model = hsi.fit_scene(hsi.Pipeline(network, ["scale"], calibrate=True), cube, labels)
    export_onnx(model, tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    for image in (cube, cube[:1, :1], cube[5:9, :13]):
        scores, codes = session.run(None, {"pixels": image})
        np.testing.assert_allclose(np.exp(scores), model.log_posteriors(image).exp(), atol=2e-3)
        np.testing.assert_array_equal(codes, model.predict(image))
