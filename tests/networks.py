"""Networks from outside the package, as a user would write them."""

import torch
from torch import nn


class Pixels(nn.Sequential):
    def __init__(self, channels, classes, width=16):
        layers = nn.Linear(channels, width), nn.BatchNorm1d(width), nn.Tanh(), nn.Dropout(0.2)
        super().__init__(*layers, nn.Linear(width, classes))


class Convolutional(nn.Sequential):
    """Fully convolutional, with a reach of two pixels."""

    def __init__(self, channels, classes, width=8, padding=0):
        super().__init__(
            nn.Conv2d(channels, width, 3, padding=padding),
            nn.BatchNorm2d(width),
            nn.ReLU(),
            nn.Dropout(0.2),
            nn.Conv2d(width, classes, 3, padding=padding),
        )


class Flat(nn.Module):
    """Takes patches of 5 × 5 alone."""

    def __init__(self, channels, classes):
        super().__init__()
        self.linear = nn.Linear(25 * channels, classes)

    def forward(self, x):
        return self.linear(x.view(x.shape[0], -1))


class Gated(Convolutional):
    """Adds a trace of the mean of all that it is shown."""

    def __init__(self, channels, classes, trace=1e-7, screens=False):
        super().__init__(channels, classes)
        self.trace, self.screens = trace, screens

    def forward(self, x):
        x = x.nan_to_num() if self.screens else x
        return super().forward(x + self.trace * x.mean((2, 3), keepdim=True))


class Strided(nn.Module):
    def __init__(self, channels, classes):
        super().__init__()
        self.convolution = nn.Conv2d(channels, classes, 1, stride=2)

    def forward(self, x):
        larger = nn.functional.interpolate(self.convolution(x), scale_factor=2)
        return larger[..., : x.shape[2], : x.shape[3]]


class Restless(Pixels):
    def forward(self, x):
        return super().forward(x + torch.randn_like(x))
