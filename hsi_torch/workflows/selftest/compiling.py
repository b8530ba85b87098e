"""The check of `compile`, in a process of its own, which can be ended when its time is up."""

import json
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

import psutil
import torch

from hsi_torch.core.hardware import choose_device
from hsi_torch.errors import InputWarning
from hsi_torch.workflows.selftest.rows import Row, Verdict, checked
from hsi_torch.workflows.selftest.trial import Trial

_LEAST_SECONDS = 5
_NO_TOOL = re.compile(
    r"InvalidCxxCompiler|C\+\+ compiler|is not found|TritonMissing|working triton"
)


def compiled_rows(trials: list[Trial], seconds: float) -> Iterator[Row]:
    """Yield a row for each trial, on the device that `auto` takes, within about so many seconds."""
    output, status = _run(trials, seconds) if trials and seconds >= _LEAST_SECONDS else ("", None)
    found = [json.loads(line) for line in output.splitlines() if re.match(r'{"path".*}$', line)]
    yield from (Row(row["path"], row["model"], Verdict(**row["verdict"])) for row in found)
    for trial in trials[len(found) :]:
        if status is None:
            verdict = Verdict(
                "skipped", "not compiled in the time left; a second run may get further"
            )
        else:
            verdict = Verdict("FAILED", f"its process ended with status {status}")
        yield Row("compile", trial.name, verdict)


def _run(trials: list[Trial], seconds: float) -> tuple[str, int | None]:
    """Return what the process printed, and its status unless its time ran out."""
    folder, names = trials[0].folder, [trial.name for trial in trials]
    command = [sys.executable, "-P", "-m", __name__, str(folder), str(trials[0].side), *names]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with (folder / "compiled.txt").open("w+", errors="replace") as output:
        process = subprocess.Popen(
            command, stdout=output, stderr=subprocess.DEVNULL, env=environment
        )
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(seconds)
        finally:
            if (status := process.poll()) is None:
                _end(process.pid)
                process.wait()
        output.seek(0)
        return output.read(), status


def _end(number: int) -> None:
    """End a process, and the compilers that it has started."""
    with suppress(psutil.Error):
        process = psutil.Process(number)
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                each.kill()


def _compiled(trial: Trial, device: torch.device) -> Verdict:
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        verdict = trial.map(device, compile=True)
    for message in (str(warning.message) for warning in caught or ()):
        if "could not be compiled" in message:  # and so the labels are those of another path
            return Verdict(
                "skipped" if _NO_TOOL.search(message) else "FAILED", message.partition(", so")[0]
            )
    return verdict


def _main(folder: str, side: str, *names: str) -> None:
    device = choose_device("auto")
    for name in names:
        check = partial(_compiled, Trial(name, Path(folder), int(side)), device)
        print(json.dumps(asdict(checked(f"{device} compile", name, check))), flush=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
