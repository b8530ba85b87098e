"""The papers' methods as ordinary torch layers, which the classifiers hold."""

from hsi_torch.nn.bands_first import BandsFirst
from hsi_torch.nn.ecoc import ECOCHead
from hsi_torch.nn.gaussian import GaussianDiscriminant
from hsi_torch.nn.mlp_ensemble import MLPEnsemble
from hsi_torch.nn.range_mask import RangeMask
from hsi_torch.nn.soft_bhc import SoftBHC
from hsi_torch.nn.weighted_average import WeightedAverage

__all__ = [
    "BandsFirst",
    "ECOCHead",
    "GaussianDiscriminant",
    "MLPEnsemble",
    "RangeMask",
    "SoftBHC",
    "WeightedAverage",
]
