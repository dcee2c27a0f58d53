"""The presence network: the matte network's first stages, and then the likeness of a teacher's features."""

import torch
from torch import Tensor, nn

from .layers import Residual, conv_relu
from .matte_net import WIDTHS, stages
from .teacher import FEATURES

WIDE = 128


class PresenceNet(nn.Module):
    """Takes `presence.cues`. Gives a map whose mean is a logit, and its idea of the teacher's features."""

    calibration: Tensor
    """The slope and offset that turn the logit into log-odds."""

    def __init__(self) -> None:
        super().__init__()
        self.stem, self.down = conv_relu(3, WIDTHS[0], 2, 4), stages()
        self.features = nn.Sequential(
            conv_relu(WIDTHS[3], WIDE), Residual(WIDE), Residual(WIDE), nn.Conv2d(WIDE, FEATURES, 1)
        )
        self.context = nn.Sequential(
            nn.ReLU(), conv_relu(FEATURES, 64, 1, 1), conv_relu(64, 64, 2), Residual(64), Residual(64)
        )
        self.coarse = nn.Conv2d(64, 1, 1)
        self.register_buffer("calibration", torch.tensor([1.0, 0.0]))

    def forward(self, cues: Tensor) -> tuple[Tensor, Tensor]:
        x = self.stem(cues)
        for down in self.down:
            x = down(x)
        features = self.features(x)
        return self.coarse(self.context(features)), features


class Exported(nn.Module):
    """Gives a map whose mean is the log-odds."""

    def __init__(self, net: nn.Module) -> None:
        super().__init__()
        self.net = net

    def forward(self, cues: Tensor) -> Tensor:
        slope, offset = self.net.get_buffer("calibration").tolist()
        return self.net(cues)[0] * slope + offset
