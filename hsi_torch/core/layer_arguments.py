"""The arguments that some layers of `torch.nn` and `hsi_torch.nn` keep under no name of theirs."""

from typing import Any

from torch import nn


def hidden_arguments(layer: nn.Module) -> dict[str, Any]:
    """Return those arguments of a layer. Any other module has none."""
    return (
        _of_ours(layer) if type(layer).__module__.startswith("hsi_torch.nn.") else _of_torch(layer)
    )


def _of_torch(layer: Any) -> dict[str, Any]:
    if type(layer) is nn.RNN:
        return {"nonlinearity": layer.nonlinearity}
    if type(layer) is nn.MultiheadAttention:
        return {"bias": layer.in_proj_bias is not None, "add_bias_kv": layer.bias_k is not None}
    if type(layer) in (nn.TransformerEncoderLayer, nn.TransformerDecoderLayer):
        named = {nn.functional.relu: "relu", nn.functional.gelu: "gelu"}
        return {
            "d_model": layer.linear1.in_features,
            "nhead": layer.self_attn.num_heads,
            "dim_feedforward": layer.linear1.out_features,
            "dropout": layer.dropout.p,
            "activation": named.get(layer.activation, layer.activation),
            "layer_norm_eps": layer.norm1.eps,
            "batch_first": layer.self_attn.batch_first,
            "bias": layer.linear1.bias is not None,
        }
    if type(layer) in (nn.TransformerEncoder, nn.TransformerDecoder):
        role = "encoder" if type(layer) is nn.TransformerEncoder else "decoder"
        return {f"{role}_layer": layer.layers[0]}
    return {}


def _of_ours(layer: Any) -> dict[str, Any]:
    """They read their sizes from their tensors, and keep no copy of them."""
    match type(layer).__name__:
        case "GaussianDiscriminant":
            return {"features": layer.base_means.shape[1], "classes": len(layer.base_means)}
        case "RangeMask":
            return {"features": len(layer.origin), "classes": len(layer.means)}
        case "WeightedAverage":
            return {"members": len(layer.offsets)}
        case "SoftBHC":
            return _of_gates(layer.gates) | {
                "classes": len(layer.priors),
                "leaves": len(layer.owners),
            }
        case "ECOCHead":
            bits, classes = layer.sides.shape
            code = "one_vs_rest" if bits == classes else "bch"
            return _of_gates(layer.bits) | {"classes": classes, "code": code}
        case "MLPEnsemble":
            weights = layer.tensors()[::2]
            members, features, _ = weights[0].shape
            *hidden, classes = (weight.shape[2] for weight in weights)
            sizes = {"features": features, "classes": classes, "members": members}
            return sizes | {"hidden": hidden, "weighted": layer.average is not None}
    return {}


def _of_gates(gates: Any) -> dict[str, Any]:
    return {"features": gates.features, "directions": len(gates.weight)}
