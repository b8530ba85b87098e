"""Class maps from hyperspectral and multispectral cubes and a few labelled pixels.

Names are imported on first use, so that a command's `--help` does not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hsi_torch import nn as nn
    from hsi_torch.core.registry import register as register
    from hsi_torch.data.scenes import fit_scene as fit_scene
    from hsi_torch.errors import InputError as InputError
    from hsi_torch.errors import InputWarning as InputWarning
    from hsi_torch.features.band_merging import BandMerging as BandMerging
    from hsi_torch.features.bases.gldb import BottomUpGLDB as BottomUpGLDB
    from hsi_torch.features.bases.gldb import TopDownGLDB as TopDownGLDB
    from hsi_torch.features.bases.ldb import LDB as LDB
    from hsi_torch.features.bases.selection import ForwardSelection as ForwardSelection
    from hsi_torch.features.bases.spct import SPCT as SPCT
    from hsi_torch.features.components import MNF as MNF
    from hsi_torch.features.components import PCA as PCA
    from hsi_torch.features.fisher import Fisher as Fisher
    from hsi_torch.features.logarithm import Logarithm as Logarithm
    from hsi_torch.features.scale import Scale as Scale
    from hsi_torch.features.select import Select as Select
    from hsi_torch.features.spatial.backbone import Encoder as Encoder
    from hsi_torch.features.spatial.surroundings import Surroundings as Surroundings
    from hsi_torch.features.spatial.texture import Texture as Texture
    from hsi_torch.features.transform import Transform as Transform
    from hsi_torch.inference.mapping import predict_cube as predict_cube
    from hsi_torch.io.cubes import open_cube as open_cube
    from hsi_torch.io.model_file import load as load
    from hsi_torch.io.model_file import save as save
    from hsi_torch.models.auto.model import Auto as Auto
    from hsi_torch.models.auto.model import AutoSpectral as AutoSpectral
    from hsi_torch.models.classifier import Classifier as Classifier
    from hsi_torch.models.codes.classifier import CodeClassifier as CodeClassifier
    from hsi_torch.models.codes.pairwise import PairwiseClassifier as PairwiseClassifier
    from hsi_torch.models.committee.boosting import BoostedVote as BoostedVote
    from hsi_torch.models.committee.cascade import Cascade as Cascade
    from hsi_torch.models.committee.combiners import Maximum as Maximum
    from hsi_torch.models.committee.combiners import Mean as Mean
    from hsi_torch.models.committee.combiners import Median as Median
    from hsi_torch.models.committee.combiners import Vote as Vote
    from hsi_torch.models.committee.combiners import Weighted as Weighted
    from hsi_torch.models.committee.committee import Committee as Committee
    from hsi_torch.models.committee.trained import Gated as Gated
    from hsi_torch.models.committee.trained import Learned as Learned
    from hsi_torch.models.committee.trained import Stacked as Stacked
    from hsi_torch.models.gaussian.classifier import GaussianClassifier as GaussianClassifier
    from hsi_torch.models.gaussian.staged.classifier import (
        ThreeStageClassifier as ThreeStageClassifier,
    )
    from hsi_torch.models.hierarchy.classifier import TreeClassifier as TreeClassifier
    from hsi_torch.models.hierarchy.soft import SoftTree as SoftTree
    from hsi_torch.models.networks.cnn import CNN as CNN
    from hsi_torch.models.networks.network import Network as Network
    from hsi_torch.models.neural.mlp import MLP as MLP
    from hsi_torch.models.neural.threshold_logic import ThresholdNetwork as ThresholdNetwork
    from hsi_torch.models.pipeline import Pipeline as Pipeline
    from hsi_torch.models.pipeline import make_model as make_model
    from hsi_torch.models.smoothing.edge_aware import EdgeAware as EdgeAware
    from hsi_torch.workflows.classifying import classify as classify
    from hsi_torch.workflows.encoding import encode as encode
    from hsi_torch.workflows.evaluating import evaluate as evaluate
    from hsi_torch.workflows.map import Map as Map
    from hsi_torch.workflows.points import Points as Points
    from hsi_torch.workflows.run import Run as Run
    from hsi_torch.workflows.suggesting import suggest as suggest
    from hsi_torch.workflows.training import train as train

_HOMES = {
    # What the commands do
    "Map": "workflows.map",
    "Points": "workflows.points",
    "Run": "workflows.run",
    "classify": "workflows.classifying",
    "encode": "workflows.encoding",
    "evaluate": "workflows.evaluating",
    "suggest": "workflows.suggesting",
    "train": "workflows.training",
    # Other functions, and errors
    "InputError": "errors",
    "InputWarning": "errors",
    "fit_scene": "data.scenes",
    "load": "io.model_file",
    "make_model": "models.pipeline",
    "open_cube": "io.cubes",
    "predict_cube": "inference.mapping",
    "register": "core.registry",
    "save": "io.model_file",
    # To subclass
    "Classifier": "models.classifier",
    "Transform": "features.transform",
    # Classifiers
    "Auto": "models.auto.model",
    "AutoSpectral": "models.auto.model",
    "CNN": "models.networks.cnn",
    "Cascade": "models.committee.cascade",
    "CodeClassifier": "models.codes.classifier",
    "Committee": "models.committee.committee",
    "GaussianClassifier": "models.gaussian.classifier",
    "MLP": "models.neural.mlp",
    "Network": "models.networks.network",
    "PairwiseClassifier": "models.codes.pairwise",
    "Pipeline": "models.pipeline",
    "SoftTree": "models.hierarchy.soft",
    "ThreeStageClassifier": "models.gaussian.staged.classifier",
    "ThresholdNetwork": "models.neural.threshold_logic",
    "TreeClassifier": "models.hierarchy.classifier",
    # Transforms and spatial steps
    "BandMerging": "features.band_merging",
    "BottomUpGLDB": "features.bases.gldb",
    "EdgeAware": "models.smoothing.edge_aware",
    "Encoder": "features.spatial.backbone",
    "Fisher": "features.fisher",
    "ForwardSelection": "features.bases.selection",
    "LDB": "features.bases.ldb",
    "Logarithm": "features.logarithm",
    "MNF": "features.components",
    "PCA": "features.components",
    "SPCT": "features.bases.spct",
    "Scale": "features.scale",
    "Select": "features.select",
    "Surroundings": "features.spatial.surroundings",
    "Texture": "features.spatial.texture",
    "TopDownGLDB": "features.bases.gldb",
    # Combiners
    "BoostedVote": "models.committee.boosting",
    "Gated": "models.committee.trained",
    "Learned": "models.committee.trained",
    "Maximum": "models.committee.combiners",
    "Mean": "models.committee.combiners",
    "Median": "models.committee.combiners",
    "Stacked": "models.committee.trained",
    "Vote": "models.committee.combiners",
    "Weighted": "models.committee.combiners",
}
__all__ = list(_HOMES)  # without `nn`, or a star import would hide torch's


def __getattr__(name: str) -> Any:
    if name == "nn":
        return import_module("hsi_torch.nn")
    if name not in _HOMES:
        raise AttributeError(f"module 'hsi_torch' has no attribute {name!r}")
    return getattr(import_module(f"hsi_torch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "nn"]
