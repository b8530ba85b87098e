"""What the last training in a project used and made, for the next dialog to start from."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Mapping

from qgis.core import QgsProject

_ENTRY = ("hsi_torch", "last_training")


def remember(project: Any, values: Mapping[str, Any]) -> None:
    """Keep the values of parameters in the project. Layers are given by their ids."""
    project.writeEntry(*_ENTRY, json.dumps(values))


def recalled(name: str) -> Any:
    """Return the value of a parameter, or None if its layers or its file have gone."""
    project = QgsProject.instance()
    value = json.loads(project.readEntry(*_ENTRY, "{}")[0]).get(name)
    if isinstance(value, list):
        return value if value and all(map(project.mapLayer, value)) else None
    if name == "LABELS":
        return value if value and project.mapLayer(value) else None
    return None if name == "MODEL" and not (value and Path(value).is_file()) else value
