"""The commands on consoles and in locales that lack characters, and Hydra's flags."""

import argparse
import io
import logging
import os
import subprocess
import sys
from contextlib import suppress

import pytest

import hsi_torch as hsi
from hsi_torch.cli import evaluate, inspect, predict, train
from hsi_torch.cli.console import plain_errors
from tests.cli.runs import QUIET, scene_files

NAMES = "data.class_names={3: łąka, 43: 森, 65: Forêt, 300: woda}"


class Console(io.TextIOWrapper):
    def __init__(self, encoding, terminal=False):
        super().__init__(io.BytesIO(), encoding, write_through=True)
        self.isatty = lambda: terminal

    def shown(self):
        return self.buffer.getvalue().decode(self.encoding, "surrogateescape")


@pytest.fixture
def console(monkeypatch):
    def attach(*options):
        stream = Console(*options)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(sys, "stdout", stream)
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return attach


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("ascii", r"3 x 4 laka \u68ee"), ("cp1252", r"3 × 4 laka \u68ee"), ("utf-8", "3 × 4 łąka 森")],
)
def test_only_what_the_encoding_lacks_is_replaced(console, encoding, expected):
    stream, odd_file = console(encoding), b"\x81.tif".decode("ascii", "surrogateescape")
    with plain_errors():
        print("3 × 4 łąka 森", odd_file)
    assert stream.shown().strip() == f"{expected} {odd_file}"
    assert stream.errors == "strict"


def test_a_name_that_a_library_cannot_encode_gets_one_message(console):
    stream = console("ascii")
    with pytest.raises(SystemExit), plain_errors():
        "ł.tif".encode().decode("ascii", "surrogateescape").encode()
    assert stream.shown().count("\n") == 1
    assert "PYTHONUTF8=1" in stream.shown()


def test_every_command_finishes_on_an_ascii_terminal(console, tmp_path):
    data, run, stream = scene_files(tmp_path), tmp_path / "łąka", console("ascii", True)
    image, labels = f"image={tmp_path / 'cube.npy'}", f"labels={tmp_path / 'labels.npy'}"
    train.main([*data, NAMES, "model=mlp", "model.epochs=2", f"out={run}"])
    predict.main([f"model={run}", image, f"out={run / 'ż.tif'}"])
    evaluate.main([f"map={run / 'ż.tif'}", labels, f"out={run / 'ó'}"])
    inspect.main([str(run / "map.tif")])
    with pytest.raises(SystemExit):
        inspect.main([str(run / "ę.tif")])
    for text in ("Epoch 2/2", "laka/z.tif", "laka/o/report.html", " x 40", "Foret", "laka/e.tif"):
        assert text in stream.shown()


@pytest.mark.parametrize("command", [train, predict, evaluate])
def test_help_and_the_config_are_printed_in_ascii(console, command):
    stream = console("ascii")
    command.main(["--help"])
    command.main(["--cfg", "job", "out=łąka"])
    assert "Keys and their defaults" in stream.shown()
    assert "out: laka" in stream.shown()


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--cfg job --resolve --package split", "kind: random"),
        ("--info defaults", "Defaults List"),
        ("--hydra-help", "shell completion"),
    ],
)
def test_hydras_flags_pass_the_check_of_newer_pythons(flags, text, capsys, monkeypatch):
    usual, handlers = argparse.ArgumentParser.add_argument, list(logging.root.handlers)

    def checking(*names, **options):
        assert isinstance(options.get("help", ""), str)
        return usual(*names, **options)

    monkeypatch.setattr(argparse.ArgumentParser, "add_argument", checking)
    with suppress(SystemExit):
        train.main(flags.split())
    assert text in capsys.readouterr().out
    assert argparse.ArgumentParser.add_argument is checking
    assert logging.root.handlers == handlers


@pytest.mark.slow
def test_a_sweep_in_the_c_locale_keeps_class_names_in_its_files(tmp_path):
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", "from hsi_torch.cli.train import main; main()", "-m"]
    settings = [*scene_files(tmp_path), NAMES, "name=łąka", "model=gaussian", "seed=0,1", QUIET]
    done = subprocess.run(
        [*command, *settings, f"out={tmp_path}"], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert hsi.load(tmp_path / "1").legend.names[3] == "łąka"
    for name in ("1/config.yaml", "1/report.html", "summary.csv", "summary.html"):
        assert "łąka" in (tmp_path / name).read_text("utf-8")
