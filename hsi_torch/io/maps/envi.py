"""ENVI Classification for maps, and ENVI Standard for scores."""

import sys
from collections.abc import Iterable
from pathlib import Path

from hsi_torch.core.legend import Legend
from hsi_torch.errors import warn
from hsi_torch.io.envi.files import data_candidates
from hsi_torch.io.envi.grid import grid_fields
from hsi_torch.io.envi.header import DATA_TYPES, UNUSED_CLASS
from hsi_torch.io.maps.format import Format
from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.raw import RawArray

# ENVI's lists have no escapes, so what would end an item or a list gives way to a look-alike.
_LIST_SAFE = str.maketrans(",{}\0", ";() ")


class Envi(Format):
    """`map.hdr` stands for `map.img` and its header."""

    styled = True

    def files(self, path: Path) -> list[Path]:
        if path.suffix.lower() == ".hdr":
            inner = path.with_suffix("")
            named = inner.suffix.lower() in (".img", ".dat", ".cls", ".bsq")
            return [inner if named else path.with_suffix(".img"), path]
        # The header of scene.cls is scene.hdr, unless that name is another file's.
        short, long = path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")
        taken = any(other != path for other in data_candidates(short))
        return [path, long if taken or long.exists() else short]

    def check(self, layout: Layout) -> None:
        grid_fields(layout.grid)
        if layout.legend and layout.dtype.kind != "u":
            warn(
                "ENVI Classification holds codes from 0 to 65535 only, so this map is ENVI "
                "Standard, and ENVI will not show its class names. A GeoTIFF would keep them."
            )

    def encode(self, pixels: RawArray, layout: Layout, staged: Path, final: Path) -> None:
        data, header = (staged.with_name(path.name) for path in self.files(final))
        height, width, count = layout.shape
        fields = {
            "samples": width,
            "lines": height,
            "bands": count,
            "header offset": 0,
            "file type": "ENVI Classification" if layout.dtype.kind == "u" else "ENVI Standard",
            "data type": next(code for code, kind in DATA_TYPES.items() if kind == layout.dtype),
            "interleave": self.interleave,
            "byte order": int(sys.byteorder == "big"),
            "data ignore value": layout.nodata,
            "band names": _list(layout.band_names),
            **(_class_fields(layout.legend, layout) if layout.legend else {}),
        }
        lines = "".join(f"{key} = {value}\n" for key, value in fields.items())
        header.write_text(f"ENVI\n{lines}{grid_fields(layout.grid)}", encoding="utf-8")
        pixels.path.rename(data)


def _class_fields(legend: Legend, layout: Layout) -> dict[str, object]:
    names = {int(layout.nodata): "Unclassified", **legend.names}
    positional = layout.dtype.kind == "u"
    codes = range(max(names) + 1) if positional else sorted(names)
    return {
        **({"classes": len(codes)} if positional else {"class values": _list(codes)}),
        "class names": _list(names.get(code, UNUSED_CLASS) for code in codes),
        "class lookup": _list(
            level for code in codes for level in legend.colours.get(code, (0, 0, 0))
        ),
    }


def _list(items: Iterable[object]) -> str:
    # Short lines, since GDAL gives up on long ones; none may begin as a comment does.
    texts = [
        " ".join(str(item).translate(_LIST_SAFE).split()).lstrip("; ") or "-" for item in items
    ]
    lines = (", ".join(texts[start : start + 12]) for start in range(0, len(texts), 12))
    return "{\n " + ",\n ".join(lines) + "}"
