"""Stores what later versions must still take: `python -m tests.stored.make`.

That is a small model of each kind, a run's config and checkpoint, and the names of the public
interface. A stored file is never made again, and the list of names only grows. If a change breaks
one of them, it would break users' files or programs too.
"""

import inspect
import shutil
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import torch

import hsi_torch as hsi
from hsi_torch import training
from hsi_torch.core.configs import choices, composed
from hsi_torch.core.registry import class_named, locations
from hsi_torch.interop.onnx import export_onnx
from hsi_torch.interop.scikit_learn import SklearnClassifier
from hsi_torch.workflows.encoding import EncodedScene
from hsi_torch.workflows.evaluating import Evaluation
from tests.cli.runs import train
from tests.synthetic import scene, spectra

FOLDER = Path(__file__).parent
_HOLD_LAYERS = ("gaussian", "tsml", "ecoc", "soft_bhc", "mlp", "committee")
# The name of each file, and what follows `model=` to make it.
KINDS = {name: [name] for name in choices("model")} | {
    "gaussian_steps": ["gaussian", "features=[scale,mnf,texture,pca,fisher]", "calibrate=true"],
    "auto_taught": ["auto"],
    "auto_pool": ["auto", "model.hidden=0"],
    "auto_spectral_taught": ["auto_spectral"],
    **{f"{name}_format_2": [name] for name in _HOLD_LAYERS},
    # With novelty, of single pixels and of neighbourhoods, and a profile of their scene.
    **{f"{name}_novelty": [name] for name in ("auto", "gaussian")},
    **{f"{name}_format_3": [name] for name in ("auto", "cascade")},
    "cnn_soft_bhc": ["cnn", "model.head=soft_bhc", "model.width=8"],
}
METHODS = ("fit", "predict", "forward", "log_posteriors", "clone", "from_parameters")

# Besides the constructor, `forward` and `from_classifier`. A layer's other methods are internal.
LAYER_METHODS = {
    "BandsFirst": ("predict",),
    "GaussianDiscriminant": ("gaussians",),
    "MLPEnsemble": ("opinions",),
    "RangeMask": ("follow",),
    "SoftBHC": ("cool", "associations", "harden", "soften"),
}


# What the workflows return. Only they make these, so the constructors are internal.
RETURNED = {
    hsi.Map: "codes confidence novelty probabilities "
    "save plot to_xarray raster sieve areas polygons",
    hsi.Run: "map metrics save",
    hsi.Points: "save",
    EncodedScene: "preview features",
    Evaluation: "metrics save",
}


def layer_calls():
    calls = {}
    for name in hsi.nn.__all__:
        layer = calls[f"nn.{name}"] = getattr(hsi.nn, name)
        shared = [method for method in ("forward", "from_classifier") if hasattr(layer, method)]
        for method in (*shared, *LAYER_METHODS.get(name, ())):
            calls[f"nn.{name}.{method}"] = getattr(layer, method)
    return calls


def interface():
    """Return a line for each public name, argument, setting and config key."""
    calls = {name: getattr(hsi, name) for name in hsi.__all__ if not name.startswith("Input")}
    calls = {name: call for name, call in calls.items() if call not in RETURNED}
    members = {f"{c.__name__}.{n}": getattr(c, n) for c in RETURNED for n in RETURNED[c].split()}
    calls |= {name: member for name, member in members.items() if callable(member)}
    calls |= {"export_onnx": export_onnx, "SklearnClassifier": SklearnClassifier}
    calls |= {f"model.{name}": getattr(hsi.GaussianClassifier, name) for name in METHODS}
    calls |= {f"kind {kind}": class_named(kind) for kind in locations()}
    calls |= layer_calls()
    calls |= {f"training.{name}": getattr(training, name) for name in training.__all__}
    lines = {*hsi.__all__, *calls, *members}
    for name, call in calls.items():
        arguments = inspect.signature(call).parameters.values()
        named = [a for a in arguments if a.name != "self" and "VAR" not in a.kind.name]
        for place, argument in enumerate(named):
            by_place = argument.kind != argument.KEYWORD_ONLY and not name.startswith("kind")
            lines.add(f"{name}: {argument.name}" + f" at {place}" * by_place)
    for command in ("train", "predict", "evaluate", "suggest"):
        lines |= {f"hsi-{command} {key}" for key in composed(command, []) if key != "hydra"}
    for group in ("data", "model", "split", "trainer", "logger", "experiment"):
        for name in choices(group):
            choice = f"{group}={name}"
            keys = composed("train", [choice]).get(group) or ()
            lines |= {choice, *(f"{choice} {key}" for key in keys)}
    return lines


def store_interface():
    path = FOLDER / "interface.txt"
    known = set(path.read_text().splitlines()) if path.exists() else set()
    path.write_text("".join(f"{line}\n" for line in sorted(known | interface())))


def store_run():
    """Keep a network's config, its checkpoint after 4 of 6 epochs, and its answers after all."""
    kept = FOLDER / "run"
    if kept.exists():
        return
    (kept / "checkpoints").mkdir(parents=True)
    x, y = spectra(12, noise=3)
    np.savez(kept / "table.npz", X=x, y=y)
    network = ["model=mlp", "model.hidden=[8]", "model.epochs=6", "checkpoint_every=4"]
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(kept, "run")
        train(Path("run"), "data=table", "data.train=run/table.npz", "split=none", *network)
        shutil.copy("run/config.yaml", kept)
        np.save(kept / "scores.npy", hsi.load("run").log_posteriors(x))
        checkpoint = torch.load("run/checkpoints/trial-0.ckpt")
    callbacks = checkpoint["callbacks"]
    for name in [name for name in callbacks if name.startswith("ModelCheckpoint")]:
        del callbacks[name]  # it holds little but absolute paths
    torch.save(checkpoint, kept / "checkpoints/trial-0.ckpt")


def further_answers(model, pixels):
    found, adapted = hsi.classify(model, pixels), hsi.classify(model, 2 * pixels + 5, adapt=True)
    return {"novelty": found.novelty, "confidence": found.confidence, "adapted": adapted.codes}


def models_of_modules():
    """Return models that hold torch's own layers, which load without trust."""
    torch.manual_seed(0)
    nn = torch.nn
    network = nn.Sequential(nn.Conv2d(5, 6, 3), nn.BatchNorm2d(6), nn.ReLU(), nn.Conv2d(6, 4, 1))
    steps = [hsi.Scale(), nn.Linear(5, 4), hsi.Encoder(nn.Conv2d(4, 3, 3, 2, 1), halo=1)]
    return {"network": hsi.Network(network, patch=3), "encoder": hsi.Pipeline("gaussian", steps)}


def store_models():
    cube, labels = scene(bands=6, noise=3)
    cube[..., 2] = np.nan
    labels[::2], labels[:, ::3], labels[:, 1::3] = 0, 0, 0
    if not (FOLDER / "pixels.npy").exists():
        np.save(FOLDER / "pixels.npy", cube[4:14, 4:14])
    pixels = np.load(FOLDER / "pixels.npy")
    models = {name: hsi.make_model(*settings) for name, settings in KINDS.items()}
    for name, unfitted in (models | models_of_modules()).items():
        if not (FOLDER / f"{name}.safetensors").exists():
            model = hsi.fit_scene(unfitted, cube, labels)
            hsi.save(model, FOLDER / f"{name}.safetensors")
            answers = {"codes": model.predict(pixels), "scores": model.log_posteriors(pixels)}
            if name.endswith("_novelty"):
                answers |= further_answers(model, pixels)
            np.savez_compressed(FOLDER / f"{name}.npz", **answers)


if __name__ == "__main__":
    warnings.simplefilter("ignore", hsi.InputWarning)
    store_models()
    store_run()
    store_interface()
