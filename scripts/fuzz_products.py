"""Sensors' products for `scripts.fuzz`: sound HDF5 whose contents are wrong, and damaged NetCDF."""

import copy
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import rasterio
from affine import Affine
from scipy.io import netcdf_file

from scripts.fuzz_samples import HEADER

PIXELS = np.arange(1, 25, dtype="i2").reshape(3, 4, 2)
LATITUDES, LONGITUDES = 40.0 + np.indices((3, 4))
FIELDS = "HDFEOS/GRIDS/HYP/Data Fields"
CF = {
    "data": PIXELS,
    "data@_FillValue": np.int16(3),
    "data@_Unsigned": "true",
    "data@valid_range": [0.0, 1.0],
    "data@scale_factor": 0.01,
    "data@add_offset": 0.1,
    "data@grid_mapping": "crs",
    "band": [450.0, 550],
    "band@units": "nm",
    "y": np.float32([30, 20, 10]),
    "x": np.float32([10, 20, 30, 40]),
    "x@units": "km",
    "x@scale_factor": 2.0,
    "crs": 0,
    "crs@grid_mapping_name": "transverse_mercator",
    "crs@longitude_of_central_meridian": 15.0,
    "crs@GeoTransform": "5 10 0 35 0 -10",
}
# Each is `{"variable": values, "variable@attribute": value, "@attribute of the file": value}`.
PRODUCTS: list[dict[str, Any]] = [
    CF,
    {"data": PIXELS, "lat": LATITUDES, "lon": LONGITUDES, "bbl": [1, 0], "band_names": ["a", "b"]},
    {
        "reflectance": PIXELS,
        "glt_x": [[1, 2], [3, 0]],
        "glt_y": [[1, 2], [3, 0]],
        "wavelengths": [450.0, 550],
        "@geotransform": [15, 0.5, 0, 37, 0, -0.25],
        "@spatial_ref": "EPSG:4326",
    },
    {
        "VNIR_Cube": PIXELS.astype("u2"),
        "SWIR_Cube": PIXELS.astype("u2"),
        "@List_Cw_Vnir": [0, 900.0, 700, 500],
        "@List_Cw_Vnir_Flags": [0, 1, 1, 1],
        "@L2ScaleVnirMin": 0.0,
        "@L2ScaleVnirMax": 1.0,
        "@Epsg_Code": 32633,
        **{f"@Product_ULcorner_{axis}": 100.0 for axis in ("easting", "northing")},
        **{f"@Product_LRcorner_{axis}": 190.0 for axis in ("easting", "northing")},
    },
    {
        f"{FIELDS}/toa": PIXELS,
        f"{FIELDS}/toa@wavelengths": [450.0, 550],
        f"{FIELDS}/nodata_pixels": np.eye(3, 4),
        "HDFEOS INFORMATION/StructMetadata.0": 'GridName="HYP"\nUpperLeftPointMtrs=(5.0,40.0)\n'
        "LowerRightMtrs=(45.0,10.0)\nProjection=HE5_GCTP_UTM\nZoneCode=33\n"
        'DataFieldName="toa"\nDimList=("YDim","XDim","Band")\n',
    },
    {"data": PIXELS, "Map_Info": "UTM, 1, 1, 5, 40, 1, 1, 11, North", "EPSG Code": "32611"},
]
WRONG: list[Any] = [
    *(0, -1, 1e308, 1e-300, 2**62, np.nan, np.inf, "", "text", ["a", "b"], [], [1, 2], [0.0] * 6),
    *(np.zeros((3, 4)), np.ones((2, 2)), np.full((3, 4), np.nan), np.ones((3, 0, 2)), [1j, 2j]),
]
COMPANIONS = {
    "tiff.hdr": HEADER.replace("ENVI Standard", "TIFF"),
    "esri.hdr": "BYTEORDER I\nLAYOUT BIL\nNROWS 3\nNCOLS 4\nNBANDS 2\nNBITS 16\n"
    "WAVELENGTHS\n450.0\n550.0\nWAVELENGTHS_END\n",
    "E-METADATA.XML": "<wavelengthCenterOfBand>450.0</wavelengthCenterOfBand>\n" * 2,
    "MTD_MSIL2A.xml": '<BOA_QUANTIFICATION_VALUE unit="none">10000</BOA_QUANTIFICATION_VALUE>\n'
    '<BOA_ADD_OFFSET band_id="1">-1000</BOA_ADD_OFFSET>\n',
    "tags.tif.aux.xml": '<PAMDataset><Metadata><MDI key="wavelength">{0.45, 0.55}</MDI>\n'
    '<MDI key="bbl">1 0</MDI></Metadata>\n<PAMRasterBand band="1">\n'
    "<Description>Band (450.5 nm)</Description></PAMRasterBand></PAMDataset>",
}


def beside_a_raster(folder: Path) -> dict[str, Path]:
    """Write the raster of each of the `COMPANIONS`, and return its path."""
    names = ["tiff.tif", "esri.bil", "E-SPECTRAL_IMAGE.TIF", "T33SWB_B02.tif", "tags.tif"]
    for name in names:
        planes = PIXELS.transpose(2, 0, 1)[: 1 if "B02" in name else 2]
        profile = {"count": len(planes), "dtype": "int16", "transform": Affine.scale(30, -30)}
        with rasterio.open(folder / name, "w", "GTiff", 4, 3, **profile) as file:
            file.write(planes)
    (folder / "esri.bil").write_bytes(PIXELS.tobytes())
    return {companion: folder / name for companion, name in zip(COMPANIONS, names, strict=True)}


def products(
    folder: Path, rng: random.Random, damage_text: Callable[[str, random.Random], bytes]
) -> Iterator[Path]:
    """Yield products with a few entries replaced or removed, and NetCDF with bytes changed."""
    classic = _classic(folder / "sound.nc")
    while True:
        path = folder / "product.nc"
        path.unlink(missing_ok=True)
        if rng.random() < 0.2:
            data = bytearray(classic)
            data[rng.randrange(len(data))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
            path.write_bytes(data)
        else:
            entries = copy.deepcopy(rng.choice(PRODUCTS))
            for key in rng.sample(list(entries), rng.randint(1, 2)):
                _damage(entries, key, rng, damage_text)
            _write_hdf5(path, entries)
        yield path


def _damage(entries: dict[str, Any], key: str, rng: random.Random, damage_text: Any) -> None:
    value, chance = entries.pop(key), rng.random()
    if chance < 0.5 and isinstance(value, str):
        entries[key] = np.bytes_(damage_text(value, rng))
    elif chance < 0.5 and np.ndim(value) and np.asarray(value).dtype.kind != "U":
        entries[key] = np.array(value, np.float64)
        entries[key].flat[rng.randrange(np.size(value))] = rng.choice(WRONG[:7])
    elif chance < 0.9:
        entries[key] = rng.choice(WRONG)


def _write_hdf5(path: Path, entries: dict[str, Any]) -> None:
    with h5py.File(path, "w") as file:
        file.update({key: value for key, value in entries.items() if "@" not in key})
        for key, value in entries.items():
            owner, _, attribute = key.partition("@")
            if attribute and (owner or "/") in file:
                file[owner or "/"].attrs[attribute] = value
        if "crs" in file and "data" in file:
            for axis, label in zip(file["data"].dims, ("y", "x", "band"), strict=False):
                axis.label = label


def _classic(path: Path) -> bytes:
    with netcdf_file(path, "w") as file:
        for name in "y", "x", "band":
            file.createDimension(name, len(CF[name]))
            file.createVariable(name, "f", [name])[:] = CF[name]
        file.createVariable("data", "h", ["y", "x", "band"])[:] = PIXELS
        file.createVariable("crs", "i", [])
        for key, value in CF.items():
            owner, _, attribute = key.partition("@")
            if attribute:
                setattr(file.variables[owner], attribute, value)
    return path.read_bytes()
