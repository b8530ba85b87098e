"""The default models, which weigh their own members."""

PARTS = {
    "auto": "model:Auto",
    "auto_spectral": "model:AutoSpectral",
    "auto_choice": "choice:Choice",
    "auto_axes": "axes:Axes",
    "auto_centroids": "linear:Centroids",
    "auto_student": "student:Student",
    "metric": "metric:Metric",
    "kernel_ridge": "ridge:KernelRidge",
    "pool": "pool:Pool",
}
