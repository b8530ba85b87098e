"""What hsi-train shows while it fits."""

import re
import sys

import pytest

from hsi_torch.cli.train import main
from tests.cli.runs import scene_files, table_files, train


def test_a_log_gets_the_device_and_a_line_for_each_stage(tmp_path, capsys):
    main([*scene_files(tmp_path), "model.folds=2", "trainer=cpu", f"out={tmp_path / 'run'}"])
    lines = capsys.readouterr().err.splitlines()
    start = next(n for n, line in enumerate(lines) if line.startswith("Training auto"))
    assert lines[start].endswith("pixels, using the CPU")
    assert lines[start + 2 : start + 6] == [f"  Cross-validating, fold {n} of 4" for n in "1234"]
    assert lines.count("  Training a network") == 1


def test_a_terminal_gets_a_bar_that_moves(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", "1")  # so that only the filled part of the bar is drawn
    main([*table_files(tmp_path), f"out={tmp_path / 'run'}"])
    shown = capsys.readouterr().err
    filled = [re.search(f"fold {n} of 6[^━\r]*(━*)", shown)[1] for n in (2, 4, 6)]
    assert 0 < len(filled[0]) < len(filled[1]) < len(filled[2])


@pytest.mark.parametrize("model", ["gaussian", "auto"])
def test_progress_can_be_switched_off(tmp_path, capsys, model):
    train(tmp_path / "run", *table_files(tmp_path), f"model={model}")
    assert "fold" not in capsys.readouterr().err.replace(str(tmp_path), "")
