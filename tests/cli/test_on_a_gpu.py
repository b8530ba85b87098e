"""The commands, with Lightning and their threads, on a machine whose one card is simulated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from hsi_torch.cli import evaluate, predict, suggest, train
from hsi_torch.inference.tile_model import TileModel
from tests.rasters import read_raster, write_tiff
from tests.simulated_gpu import GPU, FullCard, OldCard, machine_with_gpu
from tests.synthetic import scene

CUBE, TRUTH = scene(54, 63, noise=2)
TRAIN = ["data=scene", "data.image=cube.tif", "data.labels=labels.npy", "split=random"]
USE = ["model=run", "image=cube.tif"]
COMMANDS = {
    "train": (train.main, [*TRAIN, "model=gaussian", "out=other"], "trainer", "gpu"),
    "predict": (predict.main, [*USE, "out=other.tif"], "device", "cuda"),
    "suggest": (suggest.main, [*USE, "labels=labels.npy", "out=other.gpkg"], "device", "cuda"),
    "evaluate": (evaluate.main, [*USE, "labels=truth.npy", "out=other"], "accelerator", "gpu"),
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_tiff(folder / "cube.tif", (20 * CUBE).astype(np.uint16))
    np.save(folder / "truth.npy", TRUTH)
    np.save(folder / "labels.npy", np.where((np.indices(TRUTH.shape) % 9 < 4).all(0), TRUTH, 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        train.main([*TRAIN, "model=gaussian", "out=run"])
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("model", [["model=auto"], ["model=cnn", "model.epochs=1"]], ids=str)
def test_a_scene_goes_through_every_command(model, capsys, monkeypatch):
    tiles, call = [], TileModel.__call__
    monkeypatch.setattr(TileModel, "__call__", lambda *a: tiles.append(a[1].device) or call(*a))
    with machine_with_gpu(), torch.device(GPU):
        train.main([*TRAIN, *model, "out=run", "overwrite=true"])
        assert "cuda:0 (Simulated GPU)" in capsys.readouterr().err
        before = len(tiles)
        predict.main([*USE, "out=gpu.tif", "confidence=true", "memory_mb=1"])
        assert len(tiles) > before + 1
        suggest.main([*USE, "labels=labels.npy", "out=next.gpkg"])
        evaluate.main([*USE, "labels=truth.npy", "out=gpu"])
    assert set(tiles) == {GPU}
    predict.main([*USE, "out=cpu.tif", "confidence=true", "device=cpu"])
    evaluate.main([*USE, "labels=truth.npy", "out=cpu", "accelerator=cpu"])
    for found in ("gpu.tif", "run/map.tif"):
        assert (read_raster(Path(found)) != read_raster(Path("cpu.tif"))).sum() <= 1
    gpu, cpu = (json.loads(Path(name, "metrics.json").read_text()) for name in ("gpu", "cpu"))
    assert gpu["overall_accuracy"] == pytest.approx(cpu["overall_accuracy"], abs=0.001)


@pytest.mark.slow
def test_nested_fits_resume_from_their_checkpoints(capsys):
    settings = [
        *TRAIN,
        "model=soft_bhc",
        "model.epochs=2",
        "model.builder={kind: learned, epochs: 2}",
        "refit=false",
        "map=false",
        "out=soft",
    ]
    with machine_with_gpu():
        train.main(settings)
        first = Path("soft/model.safetensors").read_bytes()
        Path("soft/metrics.json").unlink()
        written = {path: path.stat().st_mtime_ns for path in Path("soft").rglob("*.ckpt")}
        train.main([*settings, "resume=true", "overwrite=true"])
    assert written
    assert written == {path: path.stat().st_mtime_ns for path in written}
    assert Path("soft/model.safetensors").read_bytes() == first


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_card_that_torch_cannot_use_gives_way_unless_it_is_named(command, capsys):
    main, settings, key, gpu = COMMANDS[command]
    with machine_with_gpu(OldCard()):
        with pytest.raises(SystemExit):
            main([*settings, f"{key}={gpu}"])
        assert f"no kernel image is available). Give {key}=cpu, or" in capsys.readouterr().err
        main(settings)
    assert capsys.readouterr().err.count("so the CPU is used") == 1


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_card_gets_one_line_whose_remedy_works(command, capsys):
    main, settings, key, _ = COMMANDS[command]
    with machine_with_gpu(FullCard()):
        with pytest.raises(SystemExit):
            main(settings)
        last = capsys.readouterr().err.splitlines()[-1]
        assert last.startswith("Error: The GPU ran out of memory")
        assert f"{key}=cpu" in last
        main([*settings, f"{key}=cpu"])
