"""The manual's notebook, in a real kernel."""

import sys
from pathlib import Path

import geopandas
import nbformat
import pytest
import shapely
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec
from nbclient import NotebookClient

from tests.cli.runs import finish, start_training
from tests.rasters import UTM, write_tiff
from tests.synthetic import scene

NOTEBOOK = Path(__file__).parents[2] / "docs" / "notebook.ipynb"


class ThisPython(KernelManager):
    """Whatever kernels the machine has, and through files in place of ports."""

    @property
    def kernel_spec(self):
        return KernelSpec(argv=[sys.executable, "-m", "ipykernel", "-f", "{connection_file}"])


def executed(folder):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    kernel = ThisPython(transport="ipc" if sys.platform != "win32" else "tcp")
    kernel.ip = str(folder / "k") if kernel.transport == "ipc" else kernel.ip
    client = NotebookClient(notebook, kernel, resources={"metadata": {"path": folder}})
    return client.execute(cleanup_kc=True)


@pytest.mark.slow
def test_the_notebook_shows_a_report_and_a_map_and_writes_the_commands_geotiff(tmp_path):
    pixels, truth = scene(noise=4)
    write_tiff(tmp_path / "scene.tif", pixels)
    corners = [(col, row) for col in range(1, 36, 9) for row in range(1, 36, 9)]
    place = UTM["transform"]
    boxes = [shapely.box(*place @ (col, row + 5), *place @ (col + 5, row)) for col, row in corners]
    names = [f"Crop {truth[row, col]}" for col, row in corners]
    fields = geopandas.GeoDataFrame({"class": names}, geometry=boxes, crs=UTM["crs"])
    fields.to_crs(4326).to_file(tmp_path / "fields.gpkg")

    outputs = [output for cell in executed(tmp_path).cells for output in cell.get("outputs", ())]
    assert [output for output in outputs if output.output_type == "stream"] == []
    shown = [output.data for output in outputs if any(output.data.values())]
    assert len(shown) == 2 < len(outputs)  # the others were bars, and have been cleared
    assert "Classification report" in shown[0]["text/html"]
    assert "image/png" in shown[1]

    data = "data=scene", "data.image=scene.tif", "data.labels=fields.gpkg"
    finish(start_training(*data, "split.folds=3", "refit=true", "out=run", cwd=tmp_path))
    assert (tmp_path / "map.tif").read_bytes() == (tmp_path / "run/map.tif").read_bytes()
