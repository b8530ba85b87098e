"""PNG, encoded strip by strip: the imaging libraries want the whole picture in memory."""

import struct
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hsi_torch.errors import InputError
from hsi_torch.io.gdal.legend import write_sidecar
from hsi_torch.io.maps.format import Format
from hsi_torch.io.maps.layout import Layout
from hsi_torch.io.raw import RawArray

_PALETTE, _RGBA = 3, 6
_STRIP_PIXELS = 2**20


class Png(Format):
    """Codes that fit a byte are kept, under a palette. Wider ones leave only their colours."""

    def check(self, layout: Layout) -> None:
        if layout.legend is None:
            raise InputError("A PNG cannot hold confidences or probabilities. Write a .tif.")

    def encode(self, pixels: RawArray, layout: Layout, staged: Path, final: Path) -> None:
        assert layout.legend is not None
        height, width, _ = layout.shape
        indexed = layout.dtype == np.uint8
        opaque = {code: (*colour, 255) for code, colour in layout.legend.colours.items()}
        codes = range(256) if indexed else sorted([*opaque, int(layout.nodata)])
        colours = np.array([opaque.get(code, (0, 0, 0, 0)) for code in codes], np.uint8)
        with staged.open("wb") as file:
            file.write(b"\x89PNG\r\n\x1a\n")
            kind = _PALETTE if indexed else _RGBA
            _chunk(file, b"IHDR", struct.pack(">IIBBBBB", width, height, 8, kind, 0, 0, 0))
            if indexed:
                # Readers take the one transparent entry for nodata.
                _chunk(file, b"PLTE", colours[:, :3].tobytes())
                _chunk(file, b"tRNS", b"\xff" * int(layout.nodata) + b"\0")
            stream, step = zlib.compressobj(), max(1, _STRIP_PIXELS // width)
            for top in range(0, height, step):
                strip = pixels.read(slice(top, min(top + step, height)), slice(0, width))
                values = strip if indexed else colours[np.searchsorted(codes, strip)]
                # Each line begins with the number of its filter: 0, none.
                lines = np.pad(values.reshape(len(strip), -1), ((0, 0), (1, 0)))
                _chunk(file, b"IDAT", stream.compress(lines.tobytes()))
            _chunk(file, b"IDAT", stream.flush())
            _chunk(file, b"IEND", b"")
        write_sidecar(staged, layout.legend if indexed else None, layout.grid)


def _chunk(file: BinaryIO, kind: bytes, data: bytes) -> None:
    file.write(struct.pack(">I", len(data)) + kind + data)
    file.write(struct.pack(">I", zlib.crc32(kind + data)))
