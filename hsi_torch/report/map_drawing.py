"""One layer of a map on matplotlib's axes, in the coordinates of its grid."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hsi_torch.core.colours import RAMPS, hex_colour
from hsi_torch.core.legend import Legend
from hsi_torch.io import preview
from hsi_torch.io.cubes import Cube
from hsi_torch.io.grid import Grid
from hsi_torch.report.frame import Frame
from hsi_torch.report.plot import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDE = 1600  # pixels of the picture, at most
_LEGEND_ROWS = 24
_MOST_NAMED = 72


def new_axes(grid: Grid) -> "Axes":
    """Return the axes of a new pyplot figure that suits the grid's shape."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=_size(grid), layout="compressed")[1]


def layer_tag(raster: Cube, layer: str) -> str:
    """Return the same drawing as HTML."""
    with Plot(raster.name, *_size(raster.grid)) as plot:
        plot.figure.set(layout_engine="compressed", dpi=150)
        draw_layer(raster, layer, plot.figure.subplots())
    return f'<div style="background:#fff;display:inline-block">{plot.__html__()}</div>'


def draw_layer(raster: Cube, layer: str, axes: "Axes") -> "Axes":
    """Draw classes with their legend, or scores from 0 to 1 with their ramp."""
    from matplotlib.colors import FuncNorm, LinearSegmentedColormap

    if layer == "class":
        step = preview.preview_step(raster.shape, _SIDE)
        colours = preview.class_colours(raster[::step, ::step][..., 0], raster.legend)
        _place(colours, raster, axes)
        _add_legend(raster.legend, axes)
    else:
        ramp = RAMPS[layer]
        scale = LinearSegmentedColormap.from_list(layer, np.divide(ramp.colours, 255))
        even = np.linspace(0, 1, len(ramp.values))
        ways = (
            lambda v: np.interp(v, ramp.values, even),
            lambda v: np.interp(v, even, ramp.values),
        )
        values = preview.thin(raster, _SIDE)[..., 0]
        image = _place(values, raster, axes, cmap=scale, norm=FuncNorm(ways, 0, 1))
        bar: Any = {
            "ticks": ramp.values,
            "format": "%g",
            "label": layer.capitalize(),
            "shrink": 0.7,
        }
        axes.figure.colorbar(image, ax=axes, **bar)
    return axes


def _size(grid: Grid) -> tuple[float, float]:
    shape = min(max(grid.width / grid.height, 0.5), 2.5)
    height = min(6.0, 7.5 / shape)
    return height * shape + 2.5, height


def _place(values: np.ndarray, raster: Cube, axes: "Axes", **colours: Any) -> Any:
    """Show a thinned raster where it lies, with north up even if its grid is rotated."""
    from matplotlib.transforms import Affine2D

    frame, step = Frame.of(raster.grid), preview.preview_step(raster.shape, _SIDE)
    extent = (0, step * values.shape[1], step * values.shape[0], 0)
    image = axes.imshow(values, extent=extent, interpolation="nearest", **colours)
    image.set_transform(Affine2D(np.reshape(tuple(frame.place), (3, 3))) + axes.transData)
    axes.set(xlim=frame.across, ylim=frame.down[::-1], aspect=frame.stretch)
    axes.set(xlabel=frame.titles[0], ylabel=frame.titles[1])
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    return image


def _add_legend(legend: Legend, axes: "Axes") -> None:
    from matplotlib.patches import Patch

    codes = list(legend.names)[:_MOST_NAMED]
    drawn = axes.legend(
        [Patch(color=hex_colour(legend.colours[code])) for code in codes],
        ["" for _ in codes],
        title=f"The first {len(codes)} classes" if len(codes) < len(legend.names) else None,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        ncols=math.ceil(len(codes) / _LEGEND_ROWS),
        frameon=False,
        handlelength=1,
    )
    # Set afterwards, since matplotlib gives a meaning to a leading _ and to a pair of $.
    for text, code in zip(drawn.get_texts(), codes, strict=True):
        text.set(text=legend.names[code], parse_math=False)
