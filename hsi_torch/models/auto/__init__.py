"""The default models, which weigh their own members."""

PARTS = {
    "auto": "model:Auto",
    "auto_spectral": "model:AutoSpectral",
    "auto_choice": "choice:Choice",
    "auto_centroids": "linear:Centroids",
    "auto_student": "student:Student",
    "kernel_ridge": "ridge:KernelRidge",
    "pool": "pool:Pool",
}
