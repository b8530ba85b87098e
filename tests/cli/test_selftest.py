"""`hsi-inspect --selftest` passes on a sound machine, and names just what is broken on another."""

import re
import sys

import pytest

from hsi_torch.cli import inspect
from hsi_torch.inference.transfer import Transfer
from hsi_torch.models.gaussian.fast.kernel import KernelPlan
from hsi_torch.models.novelty.novelty import Novelty
from hsi_torch.native.dispatch import instruction_sets, lanes_of
from hsi_torch.workflows.selftest import compiling, paths
from hsi_torch.workflows.selftest.trial import FAMILIES, Trial
from tests.simulated_gpu import OldCard, machine_with_gpu


@pytest.fixture
def selftest(monkeypatch, capsys):
    """Runs it on a small scene, with no time to compile. Gives its status, results and output."""
    monkeypatch.setattr(inspect, "_SELFTEST_SECONDS", 0)
    monkeypatch.setattr(paths, "SIDE", 96)

    def run(*names):
        monkeypatch.setattr(paths, "FAMILIES", {name: FAMILIES[name] for name in names})
        status = 0
        try:
            inspect.main(["--selftest"])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        assert out.isascii()
        assert len(err.splitlines()) == status
        rows = re.findall(r"^(.*?) +(ok|FAILED|skipped) ", out.partition("Detail\n")[2], re.M)
        return status, {" ".join(name.split()): result for name, result in rows[:-1]}, out

    return run


def failures(results):
    return {name for name, result in results.items() if result == "FAILED"}


@pytest.mark.slow
def test_every_path_passes_on_a_simulated_gpu(selftest):
    with machine_with_gpu():
        status, results, out = selftest(*(names := ("gaussian", "svm", "mlp")))
    assert status == 0, out
    assert re.search(r"^cuda:0 +Simulated GPU, sm_80, 8.0 of 8.0 GB free$", out, re.M)
    wanted = [
        f"{on} {how} {name}"
        for on in ("cpu", "cuda:0")
        for how in ("torch", "fit")
        for name in names
    ]
    wanted += [f"cpu {build} gaussian" for build in instruction_sets()]
    wanted += ["cuda:0 file gaussian", "cuda:0 Lightning mlp"]
    assert {results[name] for name in wanted} == {"ok"}


@pytest.mark.skipif(not instruction_sets(), reason="installed without a compiler")
def test_a_build_that_errs_in_one_label_is_named(selftest, monkeypatch):
    builds, call = instruction_sets(), KernelPlan.__call__

    def wrong(plan, *given):
        found = call(plan, *given)
        if plan.lanes == lanes_of("portable"):
            found[0] = (found[0] + 1) % 2
        return found

    monkeypatch.setattr(KernelPlan, "__call__", wrong)
    status, results, out = selftest("gaussian")
    assert status == 1
    assert failures(results) - {"cpu file gaussian"} == {"cpu portable gaussian"}, out
    assert results["cpu torch gaussian"] == "ok"
    assert instruction_sets() == builds


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stale", "raises"])
def test_a_broken_transfer_fails_the_maps_of_the_gpu_alone(selftest, monkeypatch, fault):
    send = Transfer.__call__

    def broken(transfer, array):
        if transfer.device.type == "cuda" and fault == "raises":
            raise RuntimeError("CUDA error: an illegal memory access\nFor debugging")
        sent = send(transfer, array)
        return sent.float().flip(0) if sent.is_cuda else sent

    monkeypatch.setattr(Transfer, "__call__", broken)
    with machine_with_gpu():
        status, results, out = selftest("gaussian")
    assert (status, failures(results)) == (1, {"cuda:0 torch gaussian", "cuda:0 file gaussian"})
    assert results["cuda:0 fit gaussian"] == "ok"
    assert re.search("labels differ" if fault == "stale" else r"illegal.*\(at inference/", out)


@pytest.mark.slow
@pytest.mark.skipif(not instruction_sets(), reason="installed without a compiler")
def test_a_wrong_confidence_is_found_though_the_labels_are_right(selftest, monkeypatch):
    squares = Novelty._compiled
    monkeypatch.setattr(Novelty, "_compiled", lambda *given: 9 * squares(*given))
    _, results, out = selftest("auto")
    assert failures(results) == {f"cpu {build} auto" for build in instruction_sets()}, out


def test_a_card_that_torch_cannot_use_is_one_row(selftest):
    with machine_with_gpu(OldCard()):
        status, results, out = selftest("gaussian")
    assert (status, failures(results)) == (1, {"cuda:0"})
    assert "no kernel image" in out


def test_it_takes_no_file(capsys):
    with pytest.raises(SystemExit):
        inspect.main(["--selftest", "scene.hdr"])
    assert "Give it alone" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="its stand-ins are shell scripts")
@pytest.mark.parametrize(
    ("script", "result"), [("kill -SEGV $$", "FAILED"), ("sleep 600; :", "skipped")]
)
def test_a_compilation_that_crashes_or_lasts_is_a_row(tmp_path, monkeypatch, script, result):
    (tmp_path / "python").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "python").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setattr(compiling, "_LEAST_SECONDS", 0)
    (row,) = compiling.compiled_rows([Trial("gaussian", tmp_path, 96)], 1)
    assert row.verdict.result == result


@pytest.mark.slow
def test_without_a_compiler_compile_is_skipped(tmp_path, monkeypatch):
    trial = Trial("gaussian", tmp_path, 96)
    trial.fit_reference()
    monkeypatch.setenv("CXX", str(tmp_path / "none"))
    monkeypatch.setenv("TORCHINDUCTOR_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    (row,) = compiling.compiled_rows([trial], 300)
    assert row.verdict.result == "skipped"
    assert "compiler" in row.verdict.detail
