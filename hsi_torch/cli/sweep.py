"""`--multirun`: each job gets a numbered folder under `out`, and a summary follows."""

from collections.abc import Callable
from pathlib import Path

from hsi_torch.core.configs import choices, composed
from hsi_torch.core.quoting import quote_text
from hsi_torch.errors import InputError

SWEEP_FLAGS = {"-m", "--multirun"}


def run_sweep(
    name: str,
    arguments: list[str],
    launch: Callable[[list[str], dict[str, str]], None],
    summarise: Callable[[Path, list[Path]], None],
) -> None:
    """Launch the jobs, and summarise those that finished even if a later one failed."""
    checked = _check_choices(name, [typed for typed in arguments if typed not in SWEEP_FLAGS])
    base = composed(name, [a for a in arguments if a.startswith(("out=", "overwrite="))])
    folder = Path(base.out).expanduser()
    earlier = _finished(folder)
    if earlier and not base.overwrite:
        raise InputError(f"{folder} holds finished runs. Choose another out, or overwrite=true.")
    arguments = [argument for argument in arguments if not argument.startswith("out=")]
    each_job = {"out": "${hydra:runtime.output_dir}"}
    swept = [group for group, values in _groups(arguments).items() if len(values) > 1]
    if set(swept) - {"model"} and not any(argument.startswith("name=") for argument in arguments):
        # The summary would otherwise tell the runs apart by every key that the choices set.
        others = (f", {key}=${{hydra:runtime.choices.{key}}}" for key in swept if key != "model")
        each_job["name"] = "${hydra:runtime.choices.model}" + "".join(others)
    if swept and checked:
        # Hydra first tries the keys on the default choice of a swept group, which may lack them.
        arguments = [f"++{typed}" if _is_setting(typed) else typed for typed in arguments]
    try:
        launch([*arguments, f"hydra.sweep.dir={quote_text(str(folder))}"], each_job)
    finally:
        if runs := [run for run, time in _finished(folder).items() if time != earlier.get(run)]:
            summarise(folder, runs)


def _check_choices(name: str, arguments: list[str]) -> bool:
    """Catch a mistyped choice or key before the first job. Return whether that could be done."""
    groups = _groups(arguments)
    if "ddp" in groups.get("trainer", ()):
        # Lightning starts the other ranks by repeating the command, sweep and all.
        raise InputError("A sweep cannot use trainer=ddp. Use a launcher to run jobs at once.")
    # Flags may bring in the user's own configs, and only Hydra can expand its functions.
    if any(argument.startswith("-") for argument in arguments) or "(" in str(groups):
        return False
    given = [typed.partition("=")[0] for typed in arguments if _is_setting(typed)]
    # A key inside a part that is itself given is checked when that part is built.
    keys = [f"{key}=0" for key in given if not any(key.startswith(f"{part}.") for part in given)]
    first = {key: values[0] for key, values in groups.items()}
    others = [first | {key: value} for key, values in groups.items() for value in values[1:]]
    for chosen in (first, *others):
        composed(name, [f"{key}={value}" for key, value in chosen.items()] + keys)
    return True


def _groups(arguments: list[str]) -> dict[str, list[str]]:
    pairs = (argument.partition("=")[::2] for argument in arguments)
    return {key: values.split(",") for key, values in pairs if choices(key)}


def _is_setting(argument: str) -> bool:
    key = argument.partition("=")[0]
    return key[:1].isalpha() and not key.startswith("hydra") and not choices(key)


def _finished(folder: Path) -> dict[Path, int]:
    """Return each run's folder with when it finished, in the order of the jobs' numbers."""
    paths = sorted(folder.glob("*/metrics.json"), key=lambda path: (len(path.parent.name), path))
    return {path.parent: path.stat().st_mtime_ns for path in paths}
