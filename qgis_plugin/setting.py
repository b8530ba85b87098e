"""The setting that says where the commands are, and what to tell a user for whom it is wrong."""

from __future__ import annotations

import os
from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingException
from qgis.PyQt.QtGui import QIcon

from .environment import find_command

_KEY = "HSI_TORCH_ENVIRONMENT"
_TITLE = "Environment folder"
HOW_TO_SET = (
    f"Open Settings > Options > Processing > Providers > hsi_torch, and set '{_TITLE}' to the "
    "Python environment that hsi_torch is installed in, such as the .venv folder of its checkout. "
    "With that environment active, 'which hsi-train' ('where hsi-train' on Windows) prints a path "
    "that will do too."
)


def add(group: str, icon: QIcon) -> None:
    ProcessingConfig.settingIcons[group] = icon
    ProcessingConfig.addSetting(
        # QGIS's own check would refuse `~` and quotes, and all options once the folder is gone.
        Setting(group, _KEY, _TITLE, "", valuetype=Setting.FOLDER, validator=lambda _: True)
    )
    ProcessingConfig.readSettings()


def remove() -> None:
    ProcessingConfig.settings.pop(_KEY, None)


def command_path(name: str) -> Path:
    """Return the program of a command, or raise with the way to point at it."""
    place = str(ProcessingConfig.getSetting(_KEY) or "").strip()
    found = find_command(name, place, os.environ.get("PATH", ""))
    if found is None:
        fault = f"There is no {name} in {place}." if place else f"QGIS cannot find {name} yet."
        raise QgsProcessingException(f"{fault} {HOW_TO_SET}")
    return found
