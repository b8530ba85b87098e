"""The parts of the plugin that need no QGIS."""

import ast
import configparser
import sys
import tomllib
from pathlib import Path

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from hsi_torch.core.configs import composed, resolved
from hsi_torch.core.quoting import quote_override
from qgis_plugin.arguments import as_arguments, typed_arguments
from qgis_plugin.environment import child_environment, find_command

ROOT = Path(__file__).parents[2]
PIECES = [*"a ,'\"\\=[]{}:*~#ż森", "$(x)", "${x}", "${oc.env:HOME}", "null", "1"]
NAMES = st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join)


@settings(max_examples=15, phases=[Phase.explicit, Phase.generate])  # composing is slow
@given(NAMES, NAMES)
@example("a],b", "[")
@example("C:\\data\\", "\\\\server\\a', 'b\\${x}")
@example("null", "[1]")
def test_text_reaches_the_command_as_it_is(first, second):
    keys = {"out": first, "mask": [first, second], "image": [[second, first]]}
    config = resolved(composed("predict", [quote_override(a, keys) for a in as_arguments(keys)]))
    assert {key: config[key] for key in keys} == keys


def test_typed_settings_are_lines_of_key_and_value():
    assert typed_arguments(" seed=1\r\n\ndata.name=a b\n") == ["seed=1", "data.name=a b"]
    with pytest.raises(ValueError, match="not '--multirun'"):
        typed_arguments("--multirun")


@pytest.mark.parametrize("program", ["bin/hsi-train", "Scripts/hsi-train.exe"])
def test_a_command_is_found_from_any_part_of_its_environment(tmp_path, program):
    path = tmp_path / ".venv" / program
    path.parent.mkdir(parents=True)
    path.touch()
    other = path.with_stem("hsi-predict")
    other.touch()
    for place in (tmp_path, tmp_path / ".venv", path.parent, other, f'"{path}"'):
        assert find_command("hsi-train", str(place), "") == path
    assert find_command("hsi-train", "", str(path.parent)) == path
    assert find_command("hsi-train", str(tmp_path / "typo"), str(path.parent)) is None


def test_nothing_of_qgis_on_windows_reaches_a_command():
    root = r"C:\PROGRA~1\QGIS 3.22"
    ours = [
        "PYTHONHOME",
        "PYTHONPATH",
        "GDAL_DATA",
        "GDAL_DRIVER_PATH",
        "PROJ_LIB",
        "QT_PLUGIN_PATH",
    ]
    path = rf"{root}\apps\Python39;{root.lower()}/bin;C:\Windows;{root}0\bin"
    inherited = dict.fromkeys([*ours, "OSGEO4W_ROOT"], root) | {"PATH": path, "SYSTEMROOT": "C:"}
    child = child_environment(inherited, r"D:\env\Scripts", windows=True)
    assert [key for key in inherited if key in child] == ["PATH", "SYSTEMROOT"]
    assert child["PATH"] == rf"D:\env\Scripts;D:\env;D:\env\Library\bin;C:\Windows;{root}0\bin"


def test_nothing_of_qgis_on_macos_reaches_a_command():
    app = "/Applications/QGIS-LTR.app/Contents"
    inherited = dict.fromkeys(["DYLD_LIBRARY_PATH", "PROJ_DATA", "QGIS_PREFIX_PATH"], app)
    inherited |= {"PATH": f"{app}/MacOS/bin:/usr/bin", "CUDA_VISIBLE_DEVICES": "1"}
    child = child_environment(inherited, "/env/bin", windows=False)
    assert [key for key in inherited if key in child] == ["PATH", "CUDA_VISIBLE_DEVICES"]
    assert child["PATH"] == "/env/bin:/usr/bin"


def test_the_plugin_needs_only_qgis_and_an_old_python():
    imported = set()
    for path in (ROOT / "qgis_plugin").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 7))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing"}


def test_the_plugin_has_the_version_of_the_commands():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "qgis_plugin" / "metadata.txt", "utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert metadata["general"]["version"] == project["version"]
