"""Putting results into the project: named, in order, and with only the first one shown."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any, Callable, NamedTuple, Sequence

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)


class Result(NamedTuple):
    """A file to load. It gets the style that lies beside it, and `dress` may add to that."""

    path: str
    title: str
    dress: Callable[[Any], None] | None = None


def titled(title: str, name: str, output: str) -> str:
    """Add the name that the user gave a file or folder. A temporary one has that of its output."""
    return title if name == output else f"{title} ({name})"


def load_on_completion(results: Sequence[Result], context: Any) -> None:
    """Have Processing load the results of a run, with the first on top of the project."""
    project = context.project()
    if project is None:
        return
    paths = {Path(result.path) for result in results}
    taken = {x.name() for x in project.mapLayers().values() if Path(x.source()) not in paths}
    # One number for all, so that it shows which confidence belongs to which map.
    endings = (f" {number}" if number > 1 else "" for number in count(1))
    ending = next(e for e in endings if not any(result.title + e in taken for result in results))
    placed: list[int] = []
    for rank, result in enumerate(results):
        if context.willLoadLayerOnCompletion(result.path):
            details = context.layerToLoadOnCompletionDetails(result.path)
        else:
            raster = QgsProcessingUtils.LayerHint.Raster  # as are all in a training's folder
            details = QgsProcessingContext.LayerDetails("", project, "", raster)
        details.name, details.forceName = result.title + ending, True
        details.setPostProcessor(_Placer(result, rank, placed))
        context.addLayerToLoadOnCompletion(result.path, details)


class _Placer(QgsProcessingLayerPostProcessorInterface):
    """Styles a loaded layer and moves it to its place, since QGIS loads in the order of paths."""

    # Python would collect the half of the object that has our method before QGIS calls it.
    _waiting: set[_Placer] = set()  # noqa: RUF012

    def __init__(self, result: Result, rank: int, placed: list[int]) -> None:
        super().__init__()
        self._result, self._rank, self._placed = result, rank, placed
        self._waiting.add(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.reload()  # it was open already if the run has replaced its file
        layer.loadDefaultStyle()  # Processing opens a layer without it
        layer.triggerRepaint()
        if self._result.dress is not None:
            self._result.dress(layer)
        node = context.project().layerTreeRoot().findLayer(layer.id())
        if node is not None:
            group, moved = node.parent(), node.clone()
            moved.setItemVisibilityChecked(self._rank == 0)
            moved.setExpanded(False)
            above = sum(rank < self._rank for rank in self._placed)
            group.insertChildNode(above + (node in group.children()[:above]), moved)
            group.removeChildNode(node)
            moved.setExpanded(self._rank == 0)  # the panel heeds only a change
            self._placed.append(self._rank)
