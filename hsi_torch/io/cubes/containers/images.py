"""From a file of named arrays to the cubes that the user means."""

from hsi_torch.core.lists import listed
from hsi_torch.errors import warn
from hsi_torch.io.cubes.containers.choice import band_variables, choose_variable
from hsi_torch.io.cubes.containers.container import Container
from hsi_torch.io.cubes.containers.cube import VariableCube
from hsi_torch.io.cubes.containers.products import product_of
from hsi_torch.io.cubes.containers.swath import on_map_grid
from hsi_torch.io.cubes.cube import Cube
from hsi_torch.io.cubes.reading import Reading


def open_variables(file: Container, reading: Reading) -> list[Cube]:
    """Return the variables that `reading` names, or else the product's, or the only image."""
    product = product_of(file)
    present = {variable.short_name for variable in file.variables.values()}
    usual = [name for name in product.cubes if name in present and not reading.one_band]
    names = listed(reading.variable) or usual
    chosen = [file.main] if file.main else [] if names or reading.one_band else band_variables(file)
    chosen = chosen or [
        file.settled(choose_variable(file, name, reading.one_band)) for name in names or [None]
    ]
    return [_placed(VariableCube(file, data, product, reading), reading) for data in chosen]


def _placed(cube: VariableCube, reading: Reading) -> Cube:
    if not (reading.ortho and cube.grid.swath):
        return cube
    if not reading.labels or reading.labels.transform or reading.size != cube.shape[:2]:
        return on_map_grid(cube)
    warn(
        f"The labels have the size of the swath in {cube.name}, so it keeps the sensor's geometry "
        "and its map has no georeference."
    )
    return cube
