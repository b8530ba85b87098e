"""The one door to rasterio's datasets, for readers and writers."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
from rasterio.crs import CRS
from rasterio.env import get_gdal_config, set_gdal_config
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


class _CacheLimit:
    """GDAL has one cache for all threads, so only the last to leave may give back its size."""

    def __init__(self) -> None:
        self._lock, self._usual = threading.Lock(), 0
        self._asked: list[int] = []
        if hasattr(os, "register_at_fork"):  # another thread may hold the lock at that moment
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @contextmanager
    def __call__(self, size: int) -> Iterator[None]:
        with self._lock:
            if not self._asked:
                self._usual = get_gdal_config("GDAL_CACHEMAX")
            self._asked.append(size)
            set_gdal_config("GDAL_CACHEMAX", sum(self._asked))
        try:
            yield
        finally:
            with self._lock:
                self._asked.remove(size)
                set_gdal_config("GDAL_CACHEMAX", sum(self._asked) or self._usual)


_cache_limit = _CacheLimit()


@contextmanager
def small_cache(block_bytes: int = 0, name: str = "") -> Iterator[None]:
    """Have GDAL cache a few blocks inside this context, and not a twentieth of all memory.

    Args:
        name: That of the dataset to be read, which may be remote.
    """
    with rasterio.Env(**_network_settings(name)), _cache_limit(2**25 + block_bytes):
        yield
