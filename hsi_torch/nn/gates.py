"""Quadratic gates: what answers the two-group problems of a tree or a code."""

from typing import Any, Self

import torch
from torch import Tensor, nn

_CURVE = 0.1


def gate_odds(x: Tensor, weight: Tensor, offset: Tensor, polynomial: Tensor) -> Tensor:
    """Return Σᵣ (aᵣzᵣ² + bᵣzᵣ + cᵣ), `(N, K)`, over R projections z of pixels `(N, F)`.

    Args:
        weight: `(R, K, F)`.
        offset: What is added to the projections, `(R, K)`.
        polynomial: c, b and a, `(3, R, K)`.
    """
    z = torch.addmm(offset.flatten().to(x.dtype), x, weight.flatten(0, 1).to(x.dtype).T)
    z = z.unflatten(1, offset.shape)
    constant, linear, square = polynomial.to(x.dtype)
    return constant.addcmul(linear.addcmul(square, z), z).sum(1)


class Gates(nn.Module):
    """Quadratic gates, on the pixel itself or on its coordinates along fitted directions.

    Those have unit variance within the groups, so the weights on them are free of the bands' units.
    """

    centre: Tensor | None
    basis: Tensor | None

    def __init__(self, weight: Tensor, offset: Tensor, polynomial: Tensor) -> None:
        super().__init__()
        self.weight, self.offset, self.polynomial = map(nn.Parameter, (weight, offset, polynomial))
        self.register_buffer("centre", None)
        self.register_buffer("basis", None)

    @classmethod
    def drawn(cls, features: int, problems: int, directions: int) -> Self:
        """Return random gates that are nearly linear."""
        weight = torch.empty(directions, problems, features).uniform_(-1, 1) / features**0.5
        polynomial = torch.zeros(3, directions, problems)
        polynomial[1] = directions**-0.5
        polynomial[2].normal_(std=_CURVE)
        return cls(weight, torch.zeros(directions, problems), polynomial)

    @classmethod
    def fitted(cls, head: Any) -> Self:
        """Return gates that answer as a fitted Fisher head does."""
        identity = torch.eye(head.offset.numel(), device=head.offset.device)
        weight = identity.unflatten(0, head.offset.shape)
        gates = cls(weight, head.offset.clone(), head.polynomial.clone())
        gates.centre, gates.basis = head.centre.clone(), head.weight.flatten(0, 1).clone()
        return gates

    @property
    def features(self) -> int:
        return (self.weight if self.basis is None else self.basis).shape[-1]

    def forward(self, x: Tensor) -> Tensor:
        if self.centre is not None and self.basis is not None:
            x = (x - self.centre.to(x.dtype)) @ self.basis.to(x.dtype).T
        return gate_odds(x, self.weight, self.offset, self.polynomial)
