"""Progress as another program reads it."""

from hsi_torch.core.display import narrating, showing_progress
from hsi_torch.core.progress import report


def work():
    with showing_progress():
        report("Measuring the bands")
        for done in range(1001):
            report("Mapping", done, 1000)


def test_a_program_gets_a_line_for_each_stage_and_hundredth(monkeypatch, capsys):
    monkeypatch.setenv("HSI_TORCH_PROGRESS", "lines")
    with narrating():
        work()
    steps = [f"Progress: {done}/1000 Mapping" for done in range(0, 1001, 10)]
    assert capsys.readouterr().err.splitlines() == ["Progress: 0/0 Measuring the bands", *steps]


def test_only_a_command_prints_those_lines(monkeypatch, capsys):
    monkeypatch.setenv("HSI_TORCH_PROGRESS", "lines")
    work()
    assert not capsys.readouterr().err
