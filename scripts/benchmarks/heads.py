"""The four heads beside a linear one, each behind one hidden layer and from random weights.

python -m scripts.benchmarks.heads [--seeds 3] [--first 0] [botswana] [letter]
"""

from collections.abc import Callable
from functools import partial
from statistics import fmean

import numpy as np
import torch

from hsi_torch import nn
from scripts.benchmarks.common import DEVICE, load_table, print_table, random_split, run_parts

Head = Callable[[int, int], torch.nn.Module]

SHARES = {"botswana": 0.5, "letter": 0.8}
WIDTH, STEPS, BATCH, RATE = 64, 2000, 128, 0.01


def linear(features: int, classes: int) -> torch.nn.Module:
    return torch.nn.Sequential(torch.nn.Linear(features, classes), torch.nn.LogSoftmax(-1))


HEADS: dict[str, Head] = {
    "Linear": linear,
    "GaussianDiscriminant": nn.GaussianDiscriminant,
    "GaussianDiscriminant, eigen": partial(nn.GaussianDiscriminant, form="eigen"),
    "SoftBHC": nn.SoftBHC,
    "MLPEnsemble": nn.MLPEnsemble,
    "ECOCHead": nn.ECOCHead,
}


def trained(make: Head, x: torch.Tensor, y: torch.Tensor, seed: int) -> torch.nn.Module:
    """Train a network by the one recipe that all the heads get."""
    torch.manual_seed(seed)
    hidden, head = torch.nn.Linear(x.shape[1], WIDTH), make(WIDTH, int(y.max()) + 1)
    network = torch.nn.Sequential(hidden, torch.nn.ReLU(), head).to(DEVICE)
    optimizer = torch.optim.Adam(network.parameters(), RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
    batches = torch.randint(len(x), (STEPS, BATCH), generator=torch.Generator().manual_seed(seed))
    for step, batch in enumerate(batches):
        if hasattr(head, "cool"):
            head.cool(step / (STEPS - 1))
        optimizer.zero_grad()
        torch.nn.functional.nll_loss(network(x[batch]), y[batch]).backward()
        optimizer.step()
        schedule.step()
    return network.eval()


def score(make: Head, data: str, seed: int) -> float:
    """Return the overall accuracy in percent, with bands standardised by the training pixels."""
    pixels, codes = load_table(data)
    train, test = random_split(codes, SHARES[data], seed)
    x = torch.tensor((pixels - pixels[train].mean(0)) / pixels[train].std(0), device=DEVICE)
    y = torch.tensor(np.unique(codes, return_inverse=True)[1], device=DEVICE)
    network = trained(make, x[train], y[train], seed)
    with torch.no_grad():
        return 100 * float((network(x[test]).argmax(1) == y[test]).double().mean())


def print_heads(data: str, seeds: int, first: int) -> None:
    print(f"{data}: accuracy in percent, {seeds} random splits, {SHARES[data]:.0%} for training\n")
    runs = range(first, first + seeds)
    found = {name: [score(make, data, seed) for seed in runs] for name, make in HEADS.items()}
    peer = fmean(found["Linear"])
    print_table(
        ["Head", "Mean", "Worst", "Against linear"],
        ([name, fmean(s), min(s), f"{fmean(s) - peer:+.1f}"] for name, s in found.items()),
    )


if __name__ == "__main__":
    run_parts(__doc__, {data: partial(print_heads, data) for data in SHARES}, seeds=3, first=0)
