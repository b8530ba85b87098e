"""The differentiable binary hierarchical classifier."""

import copy
from typing import Any, Self

import torch
from torch import Tensor, nn

from hsi_torch.errors import InputError, check_number
from hsi_torch.nn.associations import (
    class_given_leaf,
    even_tree,
    leaf_owners,
    mixed,
    temperature_at,
)
from hsi_torch.nn.gates import Gates
from hsi_torch.nn.layer import Layer, bare_classifier, check_sizes, screened
from hsi_torch.nn.sides import log_likelihoods

_PACE = 10  # θ over `affinity`: a class must decide as quickly as a gate of many weights learns
_SPREAD = 1.0  # of θ at the start. Classes that start alike tend to end in one leaf
_LEAVES_A_CLASS, _MOST_SPARE = 5, 1024
_DOUBT = 0.01  # the association with a side where a softened class has no leaf


class SoftBHC(Layer):
    """P(c | x) = Σₗ p(l | x)·πq꜀(l) / Σπq(l), over the leaves l of a binary tree.

    A gate at each node sends a pixel to either side, which gives p. Each class goes to the first
    side with its *association* a = σ(θ / T), which gives q. Gates and θ are learned together, so
    the classes find their own places in the tree. `cool` makes them decide.

    Args:
        leaves: Five a class unless given. With none to spare, alike classes get stuck in one leaf.
        directions: A gate is a sum of quadratics in this many projections of the pixel.
        priors: π, one positive number a class; equal unless given.

    Attributes:
        gates: The module that maps `(N, F)` to the log-odds of the first sides, `(N, L − 1)`.
        sides: `(L − 1, L)`: +1 for the leaves on a node's first side, −1 on its second, else 0.
        affinity: θ / 10, `(L − 1, C)`.
        hard: Whether each leaf has one class for good; see `harden`.
        owners: That class, `(L,)`, or −1 while the layer is soft.

    >>> head = SoftBHC(8, 3)
    >>> head(torch.zeros(4, 5, 8)).shape, head.cool(0.5).associations().shape
    (torch.Size([4, 5, 3]), torch.Size([14, 3]))
    >>> head.harden().owners.unique()
    tensor([0, 1, 2])
    """

    sides: Tensor
    owners: Tensor
    priors: Tensor
    temperature: Tensor

    def __init__(
        self,
        features: int,
        classes: int,
        leaves: int | None = None,
        directions: int = 1,
        priors: Any = None,
    ) -> None:
        super().__init__()
        check_sizes(features, classes)
        if leaves is None:
            leaves = min(_LEAVES_A_CLASS * classes, classes + _MOST_SPARE)
        check_number("leaves", leaves, least=classes, most=classes + 8 * _MOST_SPARE, whole=True)
        check_number("directions", directions, least=1, most=256, whole=True)
        self._hold(Gates.drawn(features, leaves - 1, directions), even_tree(leaves), classes)
        nn.init.normal_(self.affinity, std=_SPREAD / _PACE)
        if priors is not None:
            self.priors = _checked_priors(priors, classes).to(self.priors)

    @classmethod
    def around(cls, gates: nn.Module, sides: Tensor) -> Self:
        """Return a hard layer of any gates, on a tree `(C − 1, C)` whose leaf k is class k."""
        layer = cls.__new__(cls)
        Layer.__init__(layer)
        layer._hold(gates, sides.clone(), sides.shape[1])
        layer.owners = torch.arange(sides.shape[1], device=sides.device)
        return layer._become(hard=True)

    @classmethod
    def from_classifier(cls, model: Any) -> Self:
        """Return a layer with the log-posteriors of a `soft_bhc`, or a `bhc` of Fisher nodes.

        Its gates train. It is as hard as the model is: `soften` lets the classes move too.
        """
        model = bare_classifier(model)
        if isinstance(held := getattr(model, "layer", None), cls):
            return copy.deepcopy(held)
        if not hasattr(type(model), "tree"):
            raise InputError(
                f"A SoftBHC is set from a tree of classes, not from a {type(model).__name__}. "
                "Fit model=soft_bhc or model=bhc."
            )
        if (kind := type(model.head).__name__) != "FisherHead":
            raise InputError(
                f"The nodes of this tree are a {kind}, which a SoftBHC cannot train. "
                "Fit the tree with its default head."
            )
        return cls.around(Gates.fitted(model.head), model.sides)

    def forward(self, x: Tensor) -> Tensor:
        """Map `(..., F)` to log-posteriors `(..., C)`."""
        x, present = screened(x, self.gates.features)
        scores = self.decode(self.gates(x.reshape(-1, x.shape[-1])))
        return scores.reshape(*x.shape[:-1], len(self.priors)).where(present, torch.nan)

    def decode(self, odds: Tensor) -> Tensor:
        """Map the gates' log-odds `(N, L − 1)` to log-posteriors `(N, C)`."""
        leaves = self.leaves(odds)
        if self.hard and not self._has_spare_leaves:
            return leaves
        return mixed(leaves, self.shares(odds.dtype))

    def leaves(self, odds: Tensor) -> Tensor:
        """Map the same to ln p, `(N, L)`."""
        return log_likelihoods(odds, self.sides)

    def associations(self) -> Tensor:
        """Return a, `(L − 1, C)`. Once hard, it is the share of a class's leaves on the first side.

        It means nothing at a node that the class does not reach.
        """
        return (self._owned_logits(1e-30) if self.hard else self._logits()).sigmoid()

    def shares(self, dtype: torch.dtype | None = None) -> Tensor:
        """Return P(class | leaf), `(L, C)`."""
        dtype = dtype or self.affinity.dtype
        if self.hard:
            places = torch.arange(len(self.priors), device=self.owners.device)
            return (self.owners[:, None] == places).to(dtype)
        return class_given_leaf(self._log_places(dtype), self.priors.to(dtype).log())

    def cool(self, progress: float) -> Self:
        """Lower T from 1 to 0.05 as `progress` runs from 0 to 1. A hard layer ignores T."""
        check_number("progress", progress, least=0, most=1)
        # Not in place: a graph that awaits its backward pass holds the old one.
        self.temperature = torch.full_like(self.temperature, temperature_at(progress))
        return self

    @torch.no_grad()
    def harden(self) -> Self:
        """Give each leaf one class, and each class a leaf at least. The gates can still train.

        A leaf goes to its likeliest class, even if it is nearly empty. Where classes share one,
        those that lose it take the free leaf that they like best. Without spare leaves, they are
        then renumbered so that leaf k is class k.
        """
        if self.hard:
            return self
        self.owners = leaf_owners(self._log_places(self.affinity.dtype), self.priors.log())
        if not self._has_spare_leaves:
            self.owners, order = self.owners.sort()
            self.sides = self.sides[:, order]
        return self._become(hard=True)

    @torch.no_grad()
    def soften(self) -> Self:
        """Let the classes of a hard layer move again, from where they are, at T = 1."""
        if self.hard:
            self.affinity.copy_(self._owned_logits(_DOUBT) / _PACE)
            self.owners = torch.full_like(self.owners, -1)
        return self._become(hard=False).cool(0)

    def extra_repr(self) -> str:
        return f"classes={len(self.priors)}, leaves={len(self.owners)}, hard={self.hard}"

    @property
    def _has_spare_leaves(self) -> bool:
        return len(self.owners) > len(self.priors)

    def _hold(self, gates: nn.Module, sides: Tensor, classes: int) -> None:
        self.gates: Any = gates
        self.hard = False
        self.affinity = nn.Parameter(torch.zeros(len(sides), classes, device=sides.device))
        self.register_buffer("sides", sides)
        self.register_buffer("owners", torch.full_like(sides[0], -1, dtype=torch.long))
        self.register_buffer("priors", self.affinity.new_ones(classes))
        self.register_buffer("temperature", self.affinity.new_ones(()))

    def _become(self, hard: bool) -> Self:
        if hard != self.hard:
            # DDP refuses a trainable parameter that has no part in the loss.
            self.affinity.requires_grad_(not hard).grad = None
        self.hard = hard
        return self

    def _logits(self, dtype: torch.dtype | None = None) -> Tensor:
        return self.affinity.to(dtype or self.affinity.dtype) * _PACE / self.temperature

    def _log_places(self, dtype: torch.dtype) -> Tensor:
        """Return ln q, `(C, L)`."""
        return log_likelihoods(self._logits(dtype).T, self.sides)

    def _owned_logits(self, doubt: float) -> Tensor:
        shares = self.shares()
        first, second = ((self.sides == side).to(shares) @ shares + doubt for side in (1, -1))
        return first.log() - second.log()

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        super()._load_from_state_dict(state_dict, prefix, *args)
        owners = state_dict.get(prefix + "owners")
        if owners is not None and not owners.is_meta:
            self._become(hard=bool((owners >= 0).all()))


def _checked_priors(priors: Any, classes: int) -> Tensor:
    listed = priors.tolist() if hasattr(priors, "tolist") else priors
    if not isinstance(listed, list | tuple) or len(listed) != classes:
        raise InputError(f"priors must be {classes} numbers, one a class, not {priors!r}.")
    for prior in listed:
        check_number("Each prior", prior, least=1e-30, most=1e30)
    return torch.tensor(listed, dtype=torch.float64)
