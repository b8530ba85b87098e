"""Which band is which: wavelengths, names, and the match between two sets of bands."""
