"""The tensors that model formats 1 and 2 had under other names."""

from hsi_torch.models.legacy.format_1 import State, rename


def calibrated(state: State, prefix: str) -> None:
    rename(state, prefix, "sharpness", "inverse_temperature")


def stage(state: State, prefix: str) -> None:
    rename(state, prefix, "places", "class_indices")
