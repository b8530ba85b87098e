"""Processing tools for QGIS that run the commands of hsi_torch in their own environment.

This folder runs in QGIS's Python, from 3.7 on. It imports only QGIS and the standard library.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin. QGIS calls this."""
    from .plugin import Plugin

    return Plugin()
