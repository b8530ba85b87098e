"""Splitting classes in two by gradient: many nodes, and many starts for each, in one fit."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from hsi_torch.models.gradient_training import Learner, Schedule
from hsi_torch.models.optimizers import Adam
from hsi_torch.nn.associations import class_given_leaf, mixed, temperature_at
from hsi_torch.nn.sides import log_likelihoods
from hsi_torch.stats.moments import Moments

_STEPS_AN_EPOCH, _DRAWS_A_STEP = 5, 8
_GATE_RATE, _ASSOCIATION_RATE = 0.2, 0.03
_LEAST_BLUR, _MOST_BLUR = 0.1, 3.0  # along a node's clearest axis, as shares of its variance


class SplitLearner(Learner):
    """Minimises −ln P(c | x) of `SoftBHC`, in trees of one linear gate and two leaves.

    Along a gate's direction a class is a Gaussian, so a row to train on is just a normal deviate,
    and moments are enough. Each start blurs the classes by another amount. Without blur any clean
    split will do, and the most even wins; with much, only the widest gap is left.

    Args:
        nodes: For each, the moments of its classes, along axes that are uncorrelated both within
            and between the classes, and have a variance of one in all.

    Attributes:
        affinity: θ, `(S, C)`, for S starts and the classes of all the nodes in a row.
        history: The associations before each epoch, `(epochs, S, C)`.
    """

    activity = "Learning the tree"

    node: Tensor
    members: Tensor
    priors: Tensor
    means: Tensor
    covariances: Tensor
    blur: Tensor
    sides: Tensor
    history: Tensor

    def __init__(self, nodes: Sequence[Moments], starts: int, epochs: int, seed: int) -> None:
        super().__init__()
        self.seed, self.temperature = seed, temperature_at(0)
        width, like = max(node.bands for node in nodes), nodes[0].means
        padded = [_widened(node, width) for node in nodes]
        node = torch.cat([torch.full((len(n.counts),), k) for k, n in enumerate(nodes)])
        blurs = torch.logspace(0, 1, starts, _LEAST_BLUR / _MOST_BLUR) * _MOST_BLUR
        within = torch.stack([_relative_noise(n, width) for n in nodes])
        tensors = {
            "node": node,
            "members": node == torch.arange(len(nodes))[:, None],
            "priors": torch.cat([n.counts / n.counts.sum() for n in nodes]),
            "means": torch.cat([n.means for n in padded]),
            "covariances": torch.cat([n.scatter / n.counts[:, None, None] for n in padded]),
            "blur": blurs.to(like)[:, None, None] * within,
            "sides": torch.tensor([[1, -1]]),
        }
        for name, tensor in tensors.items():
            self.register_buffer(name, tensor.to(like.device).clone(), persistent=False)
        self.register_buffer("history", like.new_zeros(epochs, starts, len(node)))
        generator = torch.Generator().manual_seed(seed)
        weight = torch.randn(starts, len(nodes), width, generator=generator, device="cpu")
        self.weight = nn.Parameter(weight.to(like) / width**0.5)
        self.offset = nn.Parameter(like.new_zeros(starts, len(nodes)))
        self.affinity = nn.Parameter(like.new_zeros(starts, len(node)))

    def schedule(self) -> Schedule:
        draws = _STEPS_AN_EPOCH * _DRAWS_A_STEP
        deviates = torch.special.ndtri((torch.arange(draws).to(self.means) + 0.5) / draws)
        return Schedule((deviates,), None, len(self.history), _DRAWS_A_STEP, seed=self.seed)

    def optimizer(self, schedule: Schedule) -> torch.optim.Optimizer:
        groups = [
            {"params": [self.weight, self.offset], "lr": _GATE_RATE},
            {"params": [self.affinity], "lr": _ASSOCIATION_RATE},
        ]
        return Adam(groups, fused=True)

    def anneal(self, optimizer: torch.optim.Optimizer, progress: float) -> None:
        epoch = round(progress * len(self.history))
        self.temperature = temperature_at(progress)  # as the last epoch left it, also if resumed
        self.history[epoch] = self.associations()
        self.temperature = temperature_at((epoch + 1) / len(self.history))

    def loss(self, *batch: Tensor) -> Tensor:
        (deviates,) = batch
        # An axis that blur has drowned gets a smaller weight, and so smaller steps.
        weight = self.weight * (1 + self.blur).rsqrt()
        own = weight[:, self.node]
        centres = (own * self.means).sum(-1) + self.offset[:, self.node]
        variances = torch.einsum("scd,cde,sce->sc", own, self.covariances, own)
        variances = variances + (weight.square() * self.blur).sum(-1)[:, self.node]
        odds = centres[..., None] + variances.clamp(min=1e-12).sqrt()[..., None] * deviates
        scores = mixed(log_likelihoods(odds[..., None], self.sides), self._own_shares()[..., None])
        return -(scores.mean((0, 2, 3)) @ self.priors) / len(self.members)

    def associations(self) -> Tensor:
        """Return each class's association with the first side of its node, `(S, C)`."""
        return (self.affinity.detach() / self.temperature).sigmoid()

    def outcome(self) -> tuple[Tensor, Tensor]:
        """Harden each start, and keep at each node the one that explains most variance.

        Returns:
            Which classes are on the first side, `(C,)`; and their associations before each epoch
            and after the last, `(epochs + 1, C)`, in the surest start that found this split. That
            start may have the sides the other way round.
        """
        members = self.members.to(self.means)
        first = self._hardened()
        weights = (first * self.priors)[:, None] * members
        share = weights.sum(-1)
        explained = (weights @ self.means).square().sum(-1) / (share * (1 - share))
        # Starts that agree differ by rounding, which must not choose among them.
        best = explained >= explained.amax(0) - 1e-12
        history = torch.cat([self.history, self.associations()[None]])
        doubt = (history[-1] * (1 - history[-1])) @ members.T
        surest = doubt.where(best, torch.inf).argmin(0)[self.node]
        places = torch.arange(len(surest), device=surest.device)
        return first[best.byte().argmax(0)[self.node], places], history[:, surest, places]

    def _own_shares(self) -> Tensor:
        """Return P(class | leaf) at the two leaves of the class's own node, `(S, C, 2)`."""
        places = log_likelihoods((self.affinity / self.temperature)[..., None], self.sides)
        shares = class_given_leaf(places[:, None], (self.priors * self.members).log())
        return (shares * self.members[:, None]).sum(1).mT

    def _hardened(self) -> Tensor:
        """A side that is left empty gets the class that likes it best."""
        affinity = self.affinity.detach().nan_to_num()
        keenest = affinity[:, None].where(self.members, -torch.inf).argmax(-1)
        others = affinity.scatter(1, keenest, torch.inf)
        coolest = others[:, None].where(self.members, torch.inf).argmin(-1)
        return (affinity > 0).scatter(1, keenest, True).scatter(1, coolest, False)


def _widened(node: Moments, width: int) -> Moments:
    extra = width - node.bands
    return Moments(node.counts, pad(node.means, (0, extra)), pad(node.scatter, (0, extra) * 2))


def _relative_noise(node: Moments, width: int) -> Tensor:
    """Return the variance within classes along each axis, over the least of them."""
    within = (node.scatter.sum(0).diagonal() / node.counts.sum()).clamp(min=1e-9)
    return pad(within / within.min(), (0, width - node.bands))
