"""Rasters by URL, from a server on loopback, and by GDAL's /vsi paths."""

import pickle
import traceback
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import rioxarray

import hsi_torch as hsi
from hsi_torch.cli import inspect, predict
from hsi_torch.errors import InputError
from hsi_torch.io.paths import as_address, without_secrets
from tests.cli.runs import train
from tests.rasters import UTM, ramp, read_raster, snapshot, write_envi, write_tiff
from tests.server import bytes_served, serving
from tests.synthetic import scene

PIXELS, TRUTH = scene(512, 512, 4, field=32)
SIGNED = "?sig=SECRET%2B/SECRET&se=2030-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("typed", "gdal"),
    [
        ("s3://bucket/a b.tif", "/vsis3/bucket/a b.tif"),
        (Path("s3://bucket/a.tif"), "/vsis3/bucket/a.tif"),
        ("HTTPS://host/a.tif?to=http:/b", "/vsicurl/https://host/a.tif?to=http:/b"),
        (
            Path("/vsizip//vsicurl/http://host/a.zip/b.tif"),
            "/vsizip/vsicurl/http://host/a.zip/b.tif",
        ),
    ],
)
def test_the_path_that_gdal_is_given(typed, gdal):
    assert as_address(typed).gdal == gdal


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "'/vsicurl/https://me:p@ss@host/a.tif?k=1' failed",
            "'/vsicurl/https://host/a.tif' failed",
        ),
        ("/vsicurl?url=https%3A%2F%2Fhost%2Fa.tif%3Fk%3D1", "/vsicurl"),
        ("Is a@b in B?.tif?", "Is a@b in B?.tif?"),
        ("C:/scenes/B?.tif", "C:/scenes/B?.tif"),
    ],
)
def test_secrets_are_left_out(text, shown):
    assert without_secrets(text) == shown


def test_a_file_in_a_zip_archive(tmp_path):
    write_envi(tmp_path / "b.img", ramp())
    write_tiff(tmp_path / "a.tif", ramp())
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("a.tif", "b.img", "b.hdr"):
            archive.write(tmp_path / name, name)
    inside = f"/vsizip/{tmp_path}/a.zip"
    for source in (f"{inside}/a.tif", Path(inside, "a.tif")):
        cube = hsi.open_cube(source)
        np.testing.assert_array_equal(cube[:, :], ramp())
        assert cube.paths == (tmp_path / "a.zip",)
    with pytest.raises(InputError, match="read from a local file"):
        hsi.open_cube(f"{inside}/b.img")
    with pytest.raises(InputError, match=r"Cannot open .*c\.tif"):
        hsi.open_cube(f"{inside}/c.tif")


@pytest.fixture
def url(tmp_path):
    """Serve a cloud-optimised GeoTIFF, `a.tif`."""
    plain = write_tiff(tmp_path / "plain.tif", PIXELS)
    rasterio.shutil.copy(plain, tmp_path / "a.tif", driver="COG", blocksize=128, overviews="none")
    with serving(tmp_path) as address:
        yield address


@pytest.fixture
def model(tmp_path):
    model = hsi.fit_scene("gaussian", PIXELS[:64, :64], TRUTH[:64, :64])
    hsi.save(model, tmp_path / "model.safetensors")
    return model


@pytest.mark.slow
def test_only_the_windows_needed_are_fetched(url, tmp_path):
    cube = hsi.open_cube(Path(f"{url}/ok/a.tif"))
    np.testing.assert_array_equal(cube[70:80, 130:140], PIXELS[70:80, 130:140])
    assert cube.grid.transform == UTM["transform"]
    assert bytes_served(tmp_path) < (tmp_path / "a.tif").stat().st_size / 6
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(cube))[:, :], PIXELS)


@pytest.mark.slow
def test_the_commands_take_urls_and_keep_no_secret(url, tmp_path, capfd):
    base = url.replace("//", "//me:SECRET@") + "/ok"
    for band in range(4):
        write_tiff(tmp_path / f"x_B{band + 1}.tif", PIXELS[..., band])
    write_tiff(tmp_path / "labels.tif", np.where(PIXELS[..., 0] % 1 < 0.003, TRUTH, 0).astype("u2"))
    bands = f"[{','.join(f'{base}/x_B{band}.tif{SIGNED}' for band in range(1, 5))}]"
    labels, run = f"{base}/labels.tif{SIGNED}", tmp_path / "run"
    train(run, "data=scene", f"data.image={bands}", f"data.labels={labels}", "model=gaussian")
    assert hsi.load(run).profile.names == ["B1", "B2", "B3", "B4"]
    predict.main([f"model={run}", f"image={base}/a.tif{SIGNED}", f"out={run / 'again.tif'}"])
    np.testing.assert_array_equal(read_raster(run / "again.tif"), read_raster(run / "map.tif"))
    inspect.main([bands, labels])
    said = "".join(capfd.readouterr())
    assert "512 rows × 512 columns × 4 bands" in said
    assert "x_B4.tif" in (run / "config.yaml").read_text()
    assert "SECRET" not in said
    assert [name for name, data in snapshot(run).items() if b"SECRET" in data] == []
    held = hsi.open_cube(rioxarray.open_rasterio(f"{url}/ok/a.tif{SIGNED}"))
    assert held.name == f"{url}/ok/a.tif"


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["error", "cut", "stall"])
def test_a_server_that_fails_halfway(url, model, tmp_path, capfd, monkeypatch, mode):
    monkeypatch.setenv("GDAL_HTTP_LOW_SPEED_TIME", "1")
    monkeypatch.setenv("GDAL_HTTP_LOW_SPEED_LIMIT", "1000000")
    monkeypatch.setenv("GDAL_HTTP_MAX_RETRY", "0")
    image, out = f"{url}/{mode}/a.tif{SIGNED}", tmp_path / "maps" / "map.tif"
    with pytest.raises(SystemExit):
        predict.main([f"model={tmp_path}", f"image={image}", f"out={out}", "memory_mb=1"])
    (line,) = capfd.readouterr().err.splitlines()
    assert line.startswith("Error: Cannot read rows")
    assert "Check the connection" in line
    assert "SECRET" not in line
    assert not list(out.parent.glob("*"))
    if mode == "stall":
        return
    cube = hsi.open_cube(image)
    for _ in range(2):  # what GDAL has cached of a failure must not pass for pixels
        with pytest.raises(InputError, match="Cannot read rows"):
            cube[400:]
    (tmp_path / "mended").touch()
    np.testing.assert_array_equal(cube[:, :], PIXELS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("ok/b.tif", "404"),
        ("whole/a.tif", "range requests"),
        ("ok/a.txt", "not recognized"),
        ("ok/short.tif", "Cannot open"),
    ],
)
def test_what_cannot_be_opened(url, tmp_path, capfd, path, message):
    (tmp_path / "a.txt").write_text("Please sign in.")
    (tmp_path / "short.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:200])
    with pytest.raises(InputError, match=message) as caught:
        hsi.open_cube(f"{url}/{path}{SIGNED}")
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_file_that_was_missing_is_found_once_it_is_there(url, tmp_path):
    with pytest.raises(InputError, match="404"):
        hsi.open_cube(f"{url}/ok/b.tif")
    write_tiff(tmp_path / "b.tif", ramp())
    np.testing.assert_array_equal(hsi.open_cube(f"{url}/ok/b.tif")[:, :], ramp())
