"""One variable of a file as a cube, in the geometry that it is stored in."""

from typing import Any

import numpy as np

from hsi_torch.core.legend import Legend
from hsi_torch.io.cubes.axes import Axes, arranged, cube_shape, find_axes
from hsi_torch.io.cubes.bands import set_wavelengths, unless_all
from hsi_torch.io.cubes.blocks import BlockCube
from hsi_torch.io.cubes.containers.cf_grid import axis_role
from hsi_torch.io.cubes.containers.container import Container, Variable, as_numbers
from hsi_torch.io.cubes.containers.places import coordinate_sizes, stated_grid
from hsi_torch.io.cubes.containers.products import Product
from hsi_torch.io.cubes.containers.spectrum import describe_bands, wavelength_lists
from hsi_torch.io.cubes.containers.values import Encoding, unpacked
from hsi_torch.io.cubes.indexing import take
from hsi_torch.io.cubes.missing import also_missing
from hsi_torch.io.cubes.reading import Reading
from hsi_torch.io.grid import Grid


class VariableCube(BlockCube):
    """A variable, read window by window."""

    def __init__(self, file: Container, data: Variable, product: Product, reading: Reading) -> None:
        self.file, self.data, self.product = file, data, product
        self.axes = axes = _axes(file, data, product, reading)
        self.encoding = encoding = Encoding(file, data)
        super().__init__(file.name, file.paths, cube_shape(data.shape, axes), encoding.dtype)
        if data.chunks:
            self.block = (data.chunks[axes[0]], data.chunks[axes[1]])
            self.depth = data.chunks[axes[2]] if len(axes) == 3 else 1
        elif (axes[0] > axes[1]) != ("matlab_class" in data.attributes):
            self.block = (self.shape[0], 1)
        self.nodata = next(iter(encoding.fills), None)
        self.gain, self.offset = (
            self._per_band(encoding.gain, 1),
            self._per_band(encoding.offset, 0),
        )
        masks = file.named([product.mask], data)
        self._mask = next((v for v in masks if v.shape == self.shape[:2] and v is not data), None)
        if data.short_name in product.cubes:
            self._describe_part(product.cubes[data.short_name])
        describe_bands(self, file, data, axes[2] if len(axes) == 3 else None)
        codes, meanings = as_numbers(data.attributes.get("flag_values")), data.text("flag_meanings")
        if len(codes) == len(meanings.split()) and (np.abs(codes) < 2**53).all():
            self.legend = Legend(dict(zip(map(int, codes), meanings.split(), strict=True)))
        file.complete(self, data)
        if (nodata := reading.missing_value()) is not None:
            self.set_nodata(nodata)

    def set_nodata(self, value: float) -> None:
        super().set_nodata(value)
        self.encoding.replace_fills(value)

    def dask_array(self) -> Any:
        """Return the variable as it is stored, if it is a dask array and needs no other."""
        return self.file.chunked(self.data) if self._mask is None else None

    def _decode(self, rows: slice, cols: slice, bands: slice) -> np.ndarray:
        key = [slice(None)] * len(self.data.shape)
        for axis, span in zip(self.axes, (rows, cols, bands), strict=False):
            key[axis] = span
        pixels = self.file.read(self.data, tuple(key))
        return arranged(pixels, self.axes).astype(self.dtype, copy=False)

    def _missing(self, pixels: np.ndarray, rows: slice, cols: slice) -> np.ndarray | None:
        missing = self.encoding.missing(pixels)
        if self._mask is None:
            return missing
        masked = take(
            self._mask_window, (*self.shape[:2], 1), np.dtype(bool), self.block, (rows, cols)
        )
        return also_missing(pixels, missing, masked)

    def _mask_window(self, rows: slice, cols: slice) -> np.ndarray:
        assert self._mask is not None
        return self.file.read(self._mask, (rows, cols))[..., None] != 0

    def _locate(self) -> Grid:
        return stated_grid(self.file, self.data, self.axes, self.product)

    def _per_band(self, values: np.ndarray, neutral: float) -> np.ndarray | None:
        return (
            unless_all(values, neutral, self.shape[2])
            if len(values) in (1, self.shape[2])
            else None
        )

    def _describe_part(self, tag: str) -> None:
        def listed(pattern: str) -> np.ndarray:
            name = pattern.format(tag)
            for variable in self.file.named([name], self.data):
                return unpacked(self.file, variable).ravel()
            return as_numbers(self.file.attribute(name, self.data))

        if len(centres := listed(self.product.wavelengths)):
            set_wavelengths(self, centres, "nm", listed(self.product.widths))
        if len(flags := listed(self.product.good)) == self.shape[2]:
            self.good_bands &= flags != 0
        ends = [float(end) for name in self.product.span for end in listed(name)]
        if len(ends) == 2 and self.dtype.kind == "u":
            self.gain = unless_all((ends[1] - ends[0]) / np.iinfo(self.dtype).max, 1, self.shape[2])
            self.offset = unless_all(ends[0], 0, self.shape[2])


def _axes(file: Container, data: Variable, product: Product, reading: Reading) -> Axes:
    roles = [axis_role(file, data, axis) for axis in range(len(data.shape))]
    if data.short_name in product.cubes and len(product.axes) == len(roles):
        roles = list(product.axes)
    return find_axes(
        data.shape,
        file.name,
        reading,
        roles=roles,
        sizes=coordinate_sizes(file, data),
        counts=[len(values) for values, _ in wavelength_lists(file, data)],
        usual=file.usual_bands,
        doubt=file.doubt,
    )
