"""Writing NetCDF files with Unidata's own library, which the package does not use."""

import netCDF4
import numpy as np


def write_netcdf(path, variables, flavour="NETCDF4", **attributes):
    """Write `{name: (dimensions, values, attributes)}`, with the values exactly as given."""
    with netCDF4.Dataset(path, "w", format=flavour) as file:
        file.setncatts(attributes)
        for name, (dimensions, values, *rest) in variables.items():
            values, own = np.asarray(values), dict(*rest)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            dtype = str if values.dtype.kind == "U" else values.dtype
            fill = own.pop("_FillValue", None)
            variable = file.createVariable(name, dtype, dimensions.split(), fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable.setncatts(own)
            variable[...] = values.astype(object) if dtype is str else values
    return path
