"""A model's nested settings under flat names, `covariance__pooling`, as scikit-learn has them."""

from collections.abc import Mapping
from typing import Any

from hsi_torch.core.configs import choices
from hsi_torch.core.part import Part, Spec, build
from hsi_torch.errors import InputError, check_choice
from hsi_torch.models.classifier import Classifier
from hsi_torch.models.pipeline import make_model


def described(model: Classifier | Spec) -> dict[str, Any]:
    """Return a new spec, with every setting, of a classifier or of a name in `conf/model/`."""
    return build(_named(model) if isinstance(model, str) else model, Classifier).spec()


def flattened(spec: Any, prefix: str) -> dict[str, Any]:
    """Return everything inside a spec or a list, at every depth.

    >>> flattened({"kind": "select", "bands": [4]}, "step")
    {'step__bands': [4], 'step__bands__0': 4}
    """
    flat: dict[str, Any] = {}
    for name, value in _children(spec).items():
        flat |= {f"{prefix}__{name}": value} | flattened(value, f"{prefix}__{name}")
    return flat


def with_setting(spec: Any, path: list[str], value: Any) -> Any:
    """Return a copy of a spec with one setting replaced. `spec` itself is left as it is."""
    if not path:
        return value
    name, *rest = path
    if name not in _children(spec) and isinstance(spec, str | Mapping | Part):
        spec = build(spec, Part).spec()  # a name or a partial spec leaves out its defaults
    children = _children(spec)
    if not children:
        raise InputError(f"Cannot set {name!r}: {spec!r} has no settings of its own.")
    check_choice("setting", name, children)
    children[name] = with_setting(children[name], rest, value)
    return {**spec, **children} if isinstance(spec, Mapping) else list(children.values())


def _children(spec: Any) -> dict[str, Any]:
    if isinstance(spec, Mapping):
        return {name: value for name, value in spec.items() if name != "kind"}
    return {str(n): item for n, item in enumerate(spec)} if isinstance(spec, list | tuple) else {}


def _named(name: str) -> Classifier:
    check_choice("model", name, choices("model"))
    return make_model(name)
