"""What is special to a sensor's product. All else is found by the rules for any file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hsi_torch.io.cubes.containers.container import Container


@dataclass(frozen=True)
class Product:
    """Where a product keeps things. In a name, `{}` stands for the tag of one of its cubes.

    Attributes:
        sign: A variable that only this product has.
        cubes: The variables that are stacked if the user names none, each with its tag.
        axes: Their order, if the file does not tell it.
        wavelengths: The attribute or variable with the band centres.
        widths: The same for their widths.
        good: The same for the bands' flags.
        span: The attributes with the physical values of the least and greatest stored one.
        mask: A variable that is not 0 where there is no data.
        corners: The attributes with the centres of the first and last pixel, as x, y, x, y.
        lookup: The variables with the swath's row and column, from 1, for each pixel of a grid.
    """

    sign: str = ""
    cubes: Mapping[str, str] = field(default_factory=dict)
    axes: tuple[str, ...] = ()
    wavelengths: str = ""
    widths: str = ""
    good: str = ""
    span: tuple[str, ...] = ()
    mask: str = ""
    corners: tuple[str, ...] = ()
    lookup: tuple[str, ...] = ()


PRODUCTS = {
    "EMIT": Product("glt_x", lookup=("glt_y", "glt_x")),
    "Tanager": Product("nodata_pixels", mask="nodata_pixels"),
    "PACE OCI L1B": Product(
        "rhot_blue",
        cubes={"rhot_blue": "blue", "rhot_red": "red", "rhot_SWIR": "SWIR"},
        wavelengths="{}_wavelength",
    ),
    "PRISMA": Product(
        "VNIR_Cube",
        cubes={"VNIR_Cube": "Vnir", "SWIR_Cube": "Swir"},
        axes=("rows", "bands", "cols"),
        wavelengths="List_Cw_{}",
        widths="List_Fwhm_{}",
        good="List_Cw_{}_Flags",
        span=("L2Scale{}Min", "L2Scale{}Max"),
        corners=tuple(
            f"Product_{c}corner_{a}" for c in ("UL", "LR") for a in ("easting", "northing")
        ),
    ),
}


def product_of(file: Container) -> Product:
    """Return the description that fits a file, which is empty for most."""
    names = {variable.short_name for variable in file.variables.values()}
    return next((product for product in PRODUCTS.values() if product.sign in names), Product())
