"""The one door to rasterio's datasets, for readers and writers."""

import warnings
from pathlib import Path
from typing import Any

import rasterio
from rasterio.crs import CRS
from rasterio.env import get_gdal_config
from rasterio.errors import NotGeoreferencedWarning

from hsi_torch.io.grid import Grid
from hsi_torch.io.paths import Address, is_remote

# What a user's own setting of GDAL overrides. It would list the folder and try some twenty side
# files, and wait for ever on a server that has gone silent.
_NETWORK = {
    "CPL_VSIL_CURL_NON_CACHED": "/vsi",  # or a file that was once missing would stay so
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_HTTP_CONNECTTIMEOUT": "30",
    "GDAL_HTTP_LOW_SPEED_TIME": "30",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
    "GDAL_HTTP_MAX_RETRY": "2",
    "GDAL_HTTP_RETRY_DELAY": "0.5",
}


def open_dataset(path: Path | Address, mode: str = "r", **options: Any) -> Any:
    """Open a file, or with `page` one page of a TIFF.

    An image without georeferencing is ordinary here, and gets no warning.
    """
    page = options.pop("page", None)
    with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        if isinstance(path, Address):
            with rasterio.Env(**_network_settings(path.gdal)):
                return rasterio.open(path.gdal, mode, **options)
        # Absolute, so that a name such as "zip:a.tif" is not taken for a URL.
        name = path.absolute() if page is None else f"GTIFF_DIR:{page}:{path.absolute()}"
        return rasterio.open(name, mode, **options)


def dataset_grid(dataset: Any) -> Grid:
    """Return a dataset's grid."""
    # GDAL reports the identity where there is no transform, and WGS 84 for every ERDAS LAN file.
    if dataset.transform.is_identity:
        swath = bool(dataset.gcps[0] or dataset.tags(ns="RPC") or dataset.tags(ns="GEOLOCATION"))
        return Grid(dataset.height, dataset.width, swath=swath)
    crs = dataset.crs if dataset.crs and dataset.driver != "LAN" else None
    return Grid(dataset.height, dataset.width, dataset.transform, crs)


def parse_crs(stated: object) -> Any:
    """Return the CRS of a WKT, a name such as EPSG:4326, or an EPSG code. Else a ValueError."""
    with rasterio.Env():  # or GDAL prints its own complaint
        return CRS.from_user_input(stated if isinstance(stated, int) else str(stated))


def _network_settings(name: str) -> dict[str, str]:
    """Return GDAL's settings for reading a dataset, which are none unless it is remote."""
    settings = _NETWORK if is_remote(name) else {}
    return {key: value for key, value in settings.items() if get_gdal_config(key) is None}


def small_cache(block_bytes: int = 0, name: str = "") -> Any:
    """Return a context in which GDAL caches a few blocks, and not a twentieth of all memory.

    Args:
        name: That of the dataset to be read, which may be remote.
    """
    return rasterio.Env(GDAL_CACHEMAX=2**25 + block_bytes, **_network_settings(name))
