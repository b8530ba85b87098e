"""Labelled spectra from CSV, TSV, NPZ, ENVI spectral libraries, DataFrames and arrays."""

from hsi_torch.io.tables.read import read_table
from hsi_torch.io.tables.table import Table

__all__ = ["Table", "read_table"]
