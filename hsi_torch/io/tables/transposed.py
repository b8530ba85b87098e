"""Noticing a table that has a spectrum in each column, as field spectrometers export them."""

import numpy as np

from hsi_torch.core.progress import silence
from hsi_torch.errors import InputError
from hsi_torch.io.tables import headings
from hsi_torch.io.tables.numbers import is_number
from hsi_torch.io.tables.sheet import Cells

_FEWEST_UNHEADED = 10  # wavelengths, to be told from a few rising codes


def refuse_transposed(sheet: Cells, label: int | None) -> None:
    """Refuse a table whose rows are wavelengths. `label` is its class column, if one was found."""
    sample = sheet.sample()
    for index in range(min(2, len(sample) - 1)):  # the first column may number the rows
        if label in (None, index) and _lists_bands(sheet.names[index], sample[index], label):
            with silence():
                rows = [cells[index + 1 :] for _, cells in sheet.rows()]
            bands = sum(any(map(is_number, cells)) for cells in rows)
            raise InputError(
                f"{sheet.source} seems to be transposed: it has {len(rows[0]):,} spectra of "
                f"{bands:,} bands, one in each column. Transpose it, so that the wavelengths are "
                "the headings, and add a column headed 'class'."
            )


def _lists_bands(name: str, cells: tuple[str, ...], label: int | None) -> bool:
    if headings.is_spectral_axis(name) and len(set(cells)) == len(cells):
        return label is None or all(map(headings.is_band_name, cells))
    # A few rows at the top may give each spectrum's class or date.
    numbers = [cell for number, cell in enumerate(cells) if number > 3 or is_number(cell)]
    if len(numbers) < _FEWEST_UNHEADED or (name and headings.is_bookkeeping(name, False)):
        return False
    wavelengths = headings.header_wavelengths(numbers)
    return wavelengths is not None and abs(np.sign(np.diff(wavelengths)).sum()) == len(numbers) - 1
