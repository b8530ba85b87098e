"""Labelled pixels from rasters, masks, polygons, points and ENVI regions."""

from hsi_torch.io.labels.classes import list_classes, share_classes
from hsi_torch.io.labels.labels import Labels
from hsi_torch.io.labels.read import label_grid, label_options, read_labels

__all__ = ["Labels", "label_grid", "label_options", "list_classes", "read_labels", "share_classes"]
