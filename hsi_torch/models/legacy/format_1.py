"""The tensors of model format 1, whose classifiers held no layers, under their present names.

Each function is the `_upgrade` of one kind of part.
"""

from torch import Tensor, nn

from hsi_torch.nn.soft_bhc import SoftBHC

State = dict[str, Tensor]


def gaussian(state: State, prefix: str) -> None:
    for name in ("means", "factors", "biases"):
        rename(state, prefix, name, f"layer.base_{name}")


def code(state: State, prefix: str) -> None:
    rename(state, prefix, "sides", "layer.sides")
    rename(state, prefix, "head", "layer.bits")


def mlp(state: State, prefix: str) -> None:
    rename(state, prefix, "seen", "layers.seen")


def weighted(state: State, prefix: str) -> None:
    rename(state, prefix, "weights", "average.offsets")


def soft_tree(state: State, prefix: str) -> None:
    """Add a hard layer. A tree that was stored soft had a table `affinity` of leaves by classes."""
    rename(state, prefix, "head", "layer.gates")
    if prefix + "sides" not in state or prefix + "layer.sides" in state:
        return
    state.pop(prefix + "temperature", None)
    if (affinity := state.pop(prefix + "affinity", None)) is not None:
        from scipy.optimize import linear_sum_assignment

        _, leaves = linear_sum_assignment(affinity.T.numpy(force=True), maximize=True)
        state[prefix + "sides"] = state[prefix + "sides"][:, leaves.tolist()]
    layer = SoftBHC.around(nn.Identity(), state[prefix + "sides"])
    state.update(layer.state_dict(prefix=prefix + "layer."))


def rename(state: State, prefix: str, old: str, new: str) -> None:
    """Rename a tensor, or all the tensors of a module."""
    for key in [key for key in state if f"{key}.".startswith(f"{prefix}{old}.")]:
        state[prefix + new + key.removeprefix(prefix + old)] = state.pop(key)
