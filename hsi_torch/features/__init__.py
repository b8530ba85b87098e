"""Transforms from spectra to features."""

PARTS = {
    "scale": "scale:Scale",
    "log": "logarithm:Logarithm",
    "select": "select:Select",
    "pca": "components:PCA",
    "mnf": "components:MNF",
    "fisher": "fisher:Fisher",
    "auto_axes": "axes:Axes",
    "scene_components": "encoder:SceneComponents",
    "band_merging": "band_merging:BandMerging",
    "frozen": "frozen:Frozen",
}
