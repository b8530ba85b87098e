"""What every tool does: turn its parameters into a command, run it, and load what it wrote."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException

from ..arguments import as_arguments, typed_arguments
from ..child import run_child
from ..loading import Result, load_on_completion
from ..recall import recalled
from ..setting import HOW_TO_SET, command_path
from ..transcript import Transcript
from . import parameters as common
from .request import Request


class Tool(QgsProcessingAlgorithm):
    """One of the commands, behind a dialog.

    Attributes:
        about: The paragraphs of its help.
        recalls: The parameters that the dialog fills in from the project's last training.
    """

    key: str
    title: str
    command: str
    about: tuple[str, ...]
    recalls: tuple[str, ...] = ()

    def define(self) -> list[Any]:
        """Return its own parameters."""
        raise NotImplementedError

    def settings(self, request: Request) -> dict[str, Any]:
        """Return the command's keys and their values."""
        raise NotImplementedError

    def collect(self, request: Request) -> tuple[dict[str, str], list[Result]]:
        """Return the outputs of a finished command, and the layers to load, topmost first."""
        raise NotImplementedError

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def tags(self) -> list[str]:
        return ["hyperspectral", "classification", "land cover", self.command]

    def shortHelpString(self) -> str:
        more = (
            f"This runs {self.command}. Its other keys, which <code>{self.command} --help</code> "
            "lists, go under <b>More settings</b>."
        )
        return "\n".join((*self.about, more))

    def createInstance(self) -> Tool:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in [*self.define(), common.overwrite(), common.more_settings()]:
            if parameter.name() in self.recalls:
                parameter.setGuiDefaultValueOverride(recalled(parameter.name()))
            self.addParameter(parameter)

    def checkParameterValues(self, parameters: Any, context: Any) -> tuple[bool, str]:
        try:
            command_path(self.command)
        except QgsProcessingException as error:
            return False, str(error)
        verdict: tuple[bool, str] = super().checkParameterValues(parameters, context)
        return verdict

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        self._results: list[Result] = []
        with TemporaryDirectory(prefix="hsi_torch-") as scratch:
            request = Request(self, parameters, context, feedback, Path(scratch))
            if not self._run(request, feedback):
                feedback.pushInfo("Cancelled.")
                context.setLayersToLoadOnCompletion({})
                return {}
        outputs, self._results = self.collect(request)
        return outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, str]:
        """Unlike the run, this is in the project's thread. Returning nothing keeps the outputs."""
        load_on_completion(self._results, context)
        return {}

    def _run(self, request: Request, feedback: Any) -> bool:
        program = command_path(self.command)
        try:
            typed = typed_arguments(request.text("MORE") or "")
        except ValueError as error:
            raise QgsProcessingException(str(error)) from None
        settings = {**self.settings(request), "overwrite": request.switch("OVERWRITE")}
        arguments = as_arguments(settings) + typed
        feedback.pushCommandInfo(" ".join([self.command, *arguments]))
        titles = {p.name().lower(): p.description() for p in self.parameterDefinitions()}
        transcript = Transcript(feedback, titles)
        try:
            code = run_child(
                program, arguments, request.scratch, transcript.hear, feedback.isCanceled
            )
        except OSError as error:
            raise QgsProcessingException(
                f"{program} cannot be started: {error.strerror}. If its environment was moved, "
                f"install it again. {HOW_TO_SET}"
            ) from None
        if code:
            raise QgsProcessingException(transcript.failure(self.command, code))
        return code is not None
