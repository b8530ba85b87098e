import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hsi_torch as hsi
from hsi_torch.cli.predict import main
from hsi_torch.inference.tile_classifier import TileClassifier
from tests.processes import exit_code, forked, needs_fork
from tests.rasters import read_raster, snapshot, write_envi, write_tiff
from tests.synthetic import scene

PIXELS, TRUTH = scene(noise=2)
ONE = ["model=run", "image=cubes/a.hdr", "memory_mb=0.04"]
MANY = ["model=run", "image=cubes", "out=maps"]


@pytest.fixture(scope="module")
def model():
    return hsi.fit_scene("gaussian", PIXELS, TRUTH)


@pytest.fixture(autouse=True)
def expected(model, tmp_path, monkeypatch):
    """Set up a folder with a model and three cubes, and return the right map of each."""
    monkeypatch.chdir(tmp_path)
    hsi.save(model, "run/model.safetensors")
    Path("cubes").mkdir()
    write_envi(Path("cubes/a.img"), PIXELS)
    write_tiff(Path("cubes/b.tif"), PIXELS[::-1])
    np.save("cubes/c.npy", PIXELS[:5])
    Path("cubes/readme.txt").touch()
    codes = model.predict(PIXELS).numpy()
    return {"a": codes, "b": codes[::-1], "c": codes[:5]}


def refusal(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 1
    return capsys.readouterr().err


def check_maps(expected):
    for name, codes in expected.items():
        np.testing.assert_array_equal(read_raster(Path(f"maps/{name}_map.tif")), codes)


def test_paths_work_as_typed(expected, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    odd = "Mai 3, plot=2 [Forêt] it's"
    Path("cubes").rename(odd)
    main(
        [
            "model=~/run",
            f"image=~/{odd}/a.hdr",
            f"out={odd}/m,1.tif",
            "confidence=true",
            "probabilities=p.npy",
        ]
    )
    np.testing.assert_array_equal(read_raster(Path(odd, "m,1.tif")), expected["a"])
    np.testing.assert_allclose(
        read_raster(Path(odd, "m,1_confidence.tif")), np.load("p.npy").max(-1), atol=0.01
    )


def test_band_files_make_one_map(expected):
    for band in range(8):
        write_tiff(Path(f"B{band + 5}.tif"), PIXELS[..., band])
    np.save("mask.npy", TRUTH > 50)
    main(["model=run", "image=B*.tif", "out=m.npy", "mask=mask.npy"])
    np.testing.assert_array_equal(np.load("m.npy"), expected["a"] * (TRUTH > 50))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give one model"),
        (["model=run"], "Give one image"),
        ([*ONE, "confidense=true"], "Did you mean 'confidence'"),
        ([*ONE, "device=gpu"], "Unknown device 'gpu'"),
        ([*ONE, "device=cuda:99"], "is not there"),
        ([*ONE, "out=cubes/a.hdr", "overwrite=true"], "would replace the input"),
        (["model=cubes/b.tif", "image=cubes/b.tif"], "not a model file"),
        (["model=run", "image=cubes"], "a folder as out"),
        ([*MANY, "confidence=c.tif"], "true or false"),
        (["model=run", "image=run", "out=maps"], "no cube in run"),
    ],
)
def test_a_mistake_gets_a_message(arguments, message, capsys):
    assert message in refusal(arguments, capsys)


def test_a_bad_cube_is_reported_and_the_others_finish(expected, capsys):
    os.truncate("cubes/a.img", 100)
    errors = refusal(MANY, capsys)
    assert "has 100 bytes" in errors
    assert "No map was made of a.img" in errors
    check_maps({name: expected[name] for name in "bc"})
    assert not Path("maps/a_map.tif").exists()


def test_a_batch_does_not_pass_off_another_models_maps_as_its_own(capsys):
    main(MANY)
    before = snapshot(Path("maps"))
    hsi.save(hsi.fit_scene("gaussian", PIXELS, TRUTH + 1), "run/model.safetensors")
    assert "made from another model" in refusal(MANY, capsys)
    assert snapshot(Path("maps")) == before
    main([*MANY, "overwrite=true"])
    assert read_raster(Path("maps/a_map.tif")).max() == TRUTH.max() + 1


def test_cubes_of_one_name_get_their_own_maps_and_maps_are_not_taken_for_cubes(capsys):
    Path("cubes/day2").mkdir()
    np.save("cubes/day2/c.npy", PIXELS)
    np.save("cubes/b.npy", PIXELS)
    for _ in range(2):
        main(["model=run", "image=cubes/**/[bc]*", "out=cubes", "format=npy", "confidence=true"])
    assert "4 of 4 cubes have their map in cubes (4 from an earlier run)" in capsys.readouterr().out
    made = {path.as_posix() for path in Path("cubes").rglob("*_map.npy")}
    assert made == {f"cubes/{name}_map.npy" for name in ("b_npy", "b_tif", "c", "day2/c")}


def run_until_signal(arguments, number, tiles):
    """Run the command in this child, which signals itself after so many tiles."""
    classify, left = TileClassifier.classify, iter(range(tiles))

    def classify_or_stop(*given):
        if next(left, None) is None:
            signal.raise_signal(number)
        return classify(*given)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    TileClassifier.classify = classify_or_stop
    main(arguments)


@needs_fork
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_stopped_run_leaves_the_earlier_map(name, status):
    arguments = [*ONE, "out=out/m.tif", "overwrite=true"]
    main(arguments)
    before = snapshot(Path("out"))
    child = forked(run_until_signal, [*arguments, "confidence=true"], getattr(signal, name), 3)
    assert exit_code(child) == status
    after = snapshot(Path("out"))
    assert {path: data for path, data in after.items() if len(path.parts) == 1} == before
    assert (after == before) == (name != "SIGKILL")
    main(arguments)  # which clears away what the killed run had begun
    assert snapshot(Path("out")) == before


@needs_fork
@pytest.mark.parametrize(
    ("outputs", "limit"),
    [
        (["out=out/m.npy"], 1000),  # while tiles are stored
        (["out=out/m.img"], 4000),  # in the header
        (["out=out/m.tif"], 100_000),  # inside GDAL, as it closes the file
        (["out=out/m.npy", "probabilities=true"], 36 * 40 * 16),  # after the map is complete
    ],
)
def test_a_full_disk_leaves_the_earlier_map(outputs, limit, capfd):
    main(["model=run", "image=cubes/c.npy", outputs[0]])
    before = snapshot(Path("out"))
    assert exit_code(forked(main, [*ONE, *outputs, "overwrite=true"], file_limit=limit)) == 1
    assert "Free some space" in capfd.readouterr().err
    assert snapshot(Path("out")) == before


@needs_fork
@pytest.mark.parametrize("replacing", [False, True])
def test_a_killed_batch_resumes_with_what_is_missing(expected, replacing):
    if replacing:
        Path("maps").mkdir()
        write_tiff(Path("maps/b_map.tif"), TRUTH)
    assert (
        exit_code(forked(run_until_signal, [*MANY, f"overwrite={replacing}"], signal.SIGKILL, 1))
        == -9
    )
    finished = Path("maps/a_map.tif").stat().st_ino
    assert not Path("maps/c_map.tif").exists()
    main(MANY)
    check_maps(expected)
    assert Path("maps/a_map.tif").stat().st_ino == finished


def in_two_processes(arguments):
    """Run the command as torchrun would, and return each process's status and count of tiles."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])

    def run(rank):
        classify = TileClassifier.classify

        def counted(*given):
            with Path(f"tiles{rank}").open("a") as tally:
                tally.write(".")
            return classify(*given)

        TileClassifier.classify = counted
        main(arguments)

    group = {"WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port}
    children = [forked(run, rank, environment=group | {"RANK": rank}) for rank in "01"]
    return [exit_code(child) for child in children], [
        len(Path(f"tiles{r}").read_text()) for r in "01"
    ]


@needs_fork
def test_two_processes_share_the_tiles_and_write_the_same_bytes():
    main([*ONE, "probabilities=true", "out=one/m.tif"])
    assert in_two_processes([*ONE, "probabilities=true", "out=two/m.tif"]) == ([0, 0], [5, 4])
    assert snapshot(Path("two")) == snapshot(Path("one"))


@needs_fork
def test_two_processes_share_the_scenes_and_report_what_is_amiss(expected, capfd):
    for name, pixels in {"d": PIXELS[..., :3], "e": PIXELS, "f": PIXELS * 1000}.items():
        np.save(f"cubes/{name}.npy", pixels)
    assert in_two_processes(MANY) == ([1, 0], [3, 2])
    errors = capfd.readouterr().err
    assert errors.count("f.npy seems to be on another scale") == errors.count("made of d.npy") == 1
    check_maps(expected)


@pytest.mark.slow
def test_torchrun(expected):
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--rdzv-backend=c10d",
        "--rdzv-endpoint=127.0.0.1:0",
        "--local-addr=127.0.0.1",
    ]
    subprocess.run([*launcher, "-m", "hsi_torch.cli.predict", *ONE], check=True)
    np.testing.assert_array_equal(read_raster(Path("map.tif")), expected["a"])


def imports_and_output(arguments):
    script = f"from hsi_torch.cli.predict import *; main({arguments}); print(*sys.modules)"
    *output, modules = subprocess.check_output(
        [sys.executable, "-c", script], text=True
    ).splitlines()
    return set(modules.split()), "\n".join(output)


def test_help_teaches_without_waiting_for_torch():
    modules, output = imports_and_output(["--help"])
    assert "memory_mb: 256" in output
    assert "torch" not in modules


@pytest.mark.slow
def test_a_run_imports_only_what_it_needs():
    modules, output = imports_and_output(ONE)
    assert output.splitlines()[0] == "Wrote map.tif"
    assert not {"lightning", "scipy", "matplotlib", "h5py"} & modules
