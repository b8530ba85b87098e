"""Transforms from spectra to features."""

PARTS = {
    "scale": "scale:Scale",
    "log": "logarithm:Logarithm",
    "select": "select:Select",
    "pca": "components:PCA",
    "mnf": "components:MNF",
    "fisher": "fisher:Fisher",
    "band_merging": "band_merging:BandMerging",
}
