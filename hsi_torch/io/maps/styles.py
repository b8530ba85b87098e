"""QGIS styles. Without one it lists all 256 entries of a palette, and stretches scores at will."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from hsi_torch.core.colours import RAMPS, Colour, hex_colour
from hsi_torch.core.legend import Legend
from hsi_torch.io.envi.files import distinct_rasters
from hsi_torch.io.gdal.legend import as_xml_text
from hsi_torch.io.maps.layout import Layout

_MARK = "<!-- hsi_torch -->\n"  # QGIS drops it when the user saves a style of their own.


def write_style(layout: Layout, staged: Path, data: Path) -> None:
    """Write beside `staged` the style that QGIS will find for the raster at `data`.

    QGIS looks for it by the stem alone, so none is written where that is another raster's.
    """
    style = data.with_suffix(".qml")
    if style.is_file():
        free = data.exists() or style.read_bytes().startswith(_MARK.encode())
    else:
        others = [path for path in data.parent.iterdir() if path.stem == data.stem and path != data]
        free = not [p for p in distinct_rasters(others) if p.suffix.lower() not in (".hdr", ".npy")]
    if free:
        staged.with_name(style.name).write_text(raster_style(layout), encoding="utf-8")


def raster_style(layout: Layout) -> str:
    """Return the QML of just the classes, or of a ramp from 0 to 1 for the first band."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", band="1", opacity="1", alphaBand="-1"
    )
    if layout.legend:
        renderer.set("type", "paletted")
        palette = SubElement(renderer, "colorPalette")
        for code, name in layout.legend.names.items():
            _entry(palette, "paletteEntry", code, as_xml_text(name), layout.legend.colours[code])
        return _text(root)
    renderer.attrib |= {
        "type": "singlebandpseudocolor",
        "classificationMin": "0",
        "classificationMax": "1",
    }
    SubElement(SubElement(renderer, "minMaxOrigin"), "limits").text = "None"
    ends = {"minimumValue": "0", "maximumValue": "1"}
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        ends,
        colorRampType="INTERPOLATED",
        labelPrecision="2",
    )
    alone = layout.band_names == ("Novelty",)
    ramp = RAMPS["novelty" if alone else "confidence"]
    for value, colour in zip(ramp.values, ramp.colours, strict=True):
        _entry(shader, "item", value, f"{value:g}", colour)
    if alone:  # A bar would squeeze the top hundredth, which is all that matters, out of sight.
        SubElement(shader, "rampLegendSettings", useContinuousLegend="0")
    return _text(root)


def polygon_style(legend: Legend, field: str) -> str:
    """Return the QML that fills polygons by the class code in `field`."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=field)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, (code, name) in enumerate(legend.names.items()):
        category = {"value": str(code), "label": as_xml_text(name), "symbol": str(number)}
        SubElement(categories, "category", category, render="true")
        symbol = SubElement(symbols, "symbol", type="fill", name=str(number), alpha="1")
        options = SubElement(
            SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map"
        )
        colour = ",".join(map(str, (*legend.colours[code], 255)))
        for key, value in {"color": colour, "style": "solid", "outline_style": "no"}.items():
            SubElement(options, "Option", name=key, value=value, type="QString")
    return _text(root)


def _entry(parent: Element, tag: str, value: float, label: str, colour: Colour) -> None:
    SubElement(parent, tag, value=str(value), label=label, color=hex_colour(colour), alpha="255")


def _text(root: Element) -> str:
    indent(root)
    return f"{_MARK}{tostring(root, encoding='unicode')}\n"
