"""A run that fails leaves no half-written file, and the last results as they were."""

import os
import signal
import subprocess
import sys

import pytest

from tests.cli.runs import QUIET, scene_files, train

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and file size limits")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    settings = [*scene_files(folder), "model=gaussian", "logger=none", "overwrite=true"]
    train(folder / "run", *settings)
    return folder / "run", [*settings, "seed=1"], contents(folder / "run")


@pytest.fixture(autouse=True)
def interruptible():
    """A shell's background jobs ignore SIGINT, and so does a process once Lightning has had one."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_writing(finished, number, monkeypatch, capsys):
    out, settings, before = finished
    monkeypatch.setattr(
        "hsi_torch.workflows.run.write_results", lambda *_: signal.raise_signal(number)
    )
    with pytest.raises(SystemExit) as stopped:
        train(out, *settings)
    assert stopped.value.code == 130
    assert "Interrupted" in capsys.readouterr().err
    assert contents(out) == before
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("room", [500, 20_000])
def test_a_disk_that_fills(finished, room, capsys):
    import resource

    out, settings, before = finished
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(SystemExit):
            train(out, *settings)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "Cannot write" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.slow
def test_a_kill_while_writing(finished):
    out, settings, before = finished
    code = (
        "import signal, hsi_torch.workflows.run as run, hsi_torch.cli.train as cli;"
        "run.write_results = lambda *_: signal.raise_signal(signal.SIGKILL); cli.main()"
    )
    killed = subprocess.run([sys.executable, "-c", code, *settings, f"out={out}", QUIET])
    assert killed.returncode == -signal.SIGKILL
    assert contents(out) == before
    train(out, *settings)
    assert not list(out.glob(".*"))
