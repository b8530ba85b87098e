"""Running a command: from what was typed, through Hydra, to a job."""

import argparse
import atexit
import gc
import logging
import re
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hsi_torch.cli.console import plain_errors, plain_warnings
from hsi_torch.cli.encoding import decoded
from hsi_torch.cli.sweep import SWEEP_FLAGS, run_sweep
from hsi_torch.core.configs import (
    CONFIG_FOLDER,
    Config,
    add_later_keys,
    composed,
    describe_keys,
    offer_registered,
    replacing,
    resolved,
    with_model,
)
from hsi_torch.core.quoting import quote_override
from hsi_torch.errors import InputError
from hsi_torch.workflows.training_config import with_trainer_keys

# The text keys that say how `image=` and `labels=` are to be read.
READING_KEYS = (
    *("label_column", "label_layer", "label_variable"),
    *("variable", "axes", "white", "dark"),
)
_OVERRIDE = re.compile(r"~\w|\+*\w[\w./@]*=")
# Hydra would otherwise make a folder and a log file of its own for every call.
_QUIET_HYDRA = ["hydra.run.dir=.", "hydra.output_subdir=null", "hydra/job_logging=none"]
_HYDRA_FLAGS = (
    *("cfg", "config-", "experimental-rerun", "hydra-help", "info", "multirun"),
    *("package", "resolve", "run", "shell-completion", "version"),
)


@dataclass(frozen=True)
class Command:
    """A command that `conf/NAME.yaml` configures.

    Attributes:
        job: Does the work, given the resolved config. It imports what it needs itself, so that
            `--help` and mistakes are answered at once.
        usage: Opens `--help`, which goes on with the config's keys and their comments.
        text_keys: Keys whose values are paths or free text, and are taken as typed. Hydra takes
            `model` for a config group, so a command that reads a model file calls its key
            `model_file`, and the user's `model=` is passed on as that.
        summarise: Called with a sweep's folder and its finished runs. Without it, no sweeps.
    """

    name: str
    job: Callable[[Config], None]
    usage: str | Callable[[], str]
    text_keys: Collection[str] = ()
    summarise: Callable[[Path, list[Path]], None] | None = None

    def __call__(self, argv: Sequence[str] | None = None) -> None:
        if argv is None:
            # The process ends with the command, and need not spend a second on its garbage then.
            atexit.register(gc.freeze)
        arguments = [decoded(typed) for typed in (sys.argv[1:] if argv is None else argv)]
        if {"-h", "--help"} & set(arguments):
            usage = self.usage if isinstance(self.usage, str) else self.usage()
            with plain_errors():
                print(f"{usage.strip()}\n\nKeys and their defaults:\n{describe_keys(self.name)}")
            return
        if "model_file" in self.text_keys:
            arguments = [re.sub("^model=", "model_file=", argument) for argument in arguments]
        arguments = with_trainer_keys(arguments) if self.name == "train" else arguments
        sweep = bool(SWEEP_FLAGS & set(arguments))
        arguments = [quote_override(argument, self.text_keys, sweep) for argument in arguments]
        with plain_errors():
            self._check_form(arguments)
            if sweep:
                if self.summarise is None:
                    raise InputError(f"hsi-{self.name} does not take --multirun.")
                run_sweep(self.name, arguments, self._hand_to_hydra, self.summarise)
            elif any(argument.startswith("-") for argument in arguments):
                self._hand_to_hydra(arguments, {})
            else:
                # Composing directly is quicker than `hydra.main`, and creates no folder.
                self._run(composed(self.name, arguments))

    def _check_form(self, arguments: list[str]) -> None:
        """Refuse `--out run`, which is how other tools take settings, and `~key`."""
        for argument in arguments:
            key = argument.partition("=")[0]
            if key.startswith("--") and not key[2:].startswith(_HYDRA_FLAGS):
                raise InputError(
                    f"Unknown flag {key}. Settings are key=value, as in out=run. "
                    f"See hsi-{self.name} --help."
                )
            if re.fullmatch(r"~\w+", key) and key != "~experiment":
                raise InputError(f"{key[1:]} cannot be removed. Give it another value.")

    def _run(self, config: Any) -> None:
        with plain_errors(), plain_warnings():
            self.job(with_model(resolved(config)))

    def _hand_to_hydra(self, arguments: list[str], each_job: Config) -> None:
        import hydra

        def task(config: Any) -> None:
            config.update(each_job)
            add_later_keys(config, self.name)
            self._run(config)

        offer_registered(arguments)
        # Hydra's parser wants the overrides together, so the flags and their values go first.
        flags_first = sorted(replacing(arguments), key=lambda typed: bool(_OVERRIDE.match(typed)))
        typed, sys.argv = sys.argv, [sys.argv[0], *flags_first, *_QUIET_HYDRA]
        try:
            with _help_as_text(), _logging_restored():
                hydra.main(str(CONFIG_FOLDER), self.name, version_base="1.3")(task)()
        finally:
            sys.argv = typed


def typed_request(config: Config, files: Collection[str], out: str) -> Config:
    """Return a config in which files left empty are not given, unless that is `out`.

    Args:
        out: What to ask for then.
    """
    if not config["out"]:
        raise InputError(f"Give one {out}.")
    return config | {key: config[key] or None for key in files}


@contextmanager
def _logging_restored() -> Iterator[None]:
    """Hydra takes over the root logger, and after `--info` leaves it printing all debug lines."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    try:
        yield
    finally:
        root.handlers = handlers
        root.setLevel(level)


@contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives one flag an object for its help, which argparse refuses from Python 3.14."""
    parser: Any = argparse.ArgumentParser
    usual = parser.add_argument

    def add_argument(*names: Any, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = str(options["help"])
        return usual(*names, **options)

    parser.add_argument = add_argument
    try:
        yield
    finally:
        parser.add_argument = usual
