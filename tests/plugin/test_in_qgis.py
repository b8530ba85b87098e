"""The plugin, installed from its zip, in a real QGIS. The checks themselves are in `inside/`.

`HSI_TORCH_QGIS_PYTHON` names QGIS's Python, and then its absence is a failure.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def qgis_python():
    if named := os.environ.get("HSI_TORCH_QGIS_PYTHON"):
        return named
    python = Path("/usr/bin/python3")
    if not python.exists() or subprocess.run([python, "-c", "import qgis.core"]).returncode:
        pytest.skip("QGIS is not installed")
    return python


@pytest.mark.parametrize("checks", ["with_stand_in", "with_commands"])
def test_in_qgis(checks, qgis_python, tmp_path):
    build = [sys.executable, HERE.parents[1] / "scripts" / "qgis-plugin", tmp_path]
    archive = subprocess.run(build, check=True, capture_output=True, text=True).stdout.strip()
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "profile"),
        "XDG_CONFIG_HOME": str(tmp_path / "config"),
        "TMPDIR": str(tmp_path),
        "PYTHONUTF8": "1",
        "PLUGIN_ZIP": archive,
        "COMMANDS": sys.prefix,
    }
    command = [qgis_python, "-B", "-X", "faulthandler", HERE / "inside" / f"{checks}.py"]
    done = subprocess.run(command, env=environment, cwd=tmp_path, timeout=600)
    assert done.returncode == 0
