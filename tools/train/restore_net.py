"""The restoring network: a U-Net that mixes the frame, a prior and other frames, and adds what none has."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from stream_defence.engine.networks.restore import ERROR_RANGE, PICTURES, PRIOR_OPACITY

WIDTHS, DOWN_BLOCKS, UP_BLOCKS = (32, 32, 56, 80, 112), (0, 1, 1, 1, 3), (0, 1, 1, 1)
"""Channels at a half of the size, a quarter and so on, and the blocks at each."""
CUES, PARTS = 24, (3, 1, 1, 1, 1, 1, 3, 1)
"""The channels that the first convolution takes, and those that the last gives for each pixel."""


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        nn.init.kaiming_normal_(self.first.weight)
        self.second.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(x).relu_())


class RestoreNet(nn.Module):
    """Takes `stack_planes`, with sides that are multiples of 32.

    It gives the scene from 0 to 1, the logit of the opacity, and the logarithm of the scene's likely error.
    """

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(nn.Conv2d(given, made, 4, 2, 1), *(Block(made) for _ in range(blocks)))
            for given, made, blocks in zip((CUES, *WIDTHS), WIDTHS, DOWN_BLOCKS, strict=False)
        )
        self.narrow = nn.ModuleList(nn.Conv2d(b, 4 * a, 1) for a, b in zip(WIDTHS, WIDTHS[1:], strict=False))
        self.up = nn.ModuleList(
            nn.Sequential(*(Block(width) for _ in range(blocks)))
            for width, blocks in zip(WIDTHS, UP_BLOCKS, strict=False)
        )
        self.fine = nn.Conv2d(WIDTHS[0], 4 * sum(PARTS), 3, padding=1)
        self.fine.weight.data *= 0.1

    def forward(self, planes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return mix(planes, self.parts(cues_of(planes)))

    def parts(self, cues: Tensor) -> Tensor:
        """All the convolutions. What comes before and after them needs full precision."""
        x, levels = cues, []
        for down in self.down:
            levels.append(x := down(x))
        for n in reversed(range(len(self.up))):
            x = self.up[n](levels[n] + functional.pixel_shuffle(self.narrow[n](x), 2))
        return functional.pixel_shuffle(self.fine(x).contiguous(), 2)


def cues_of(planes: Tensor) -> Tensor:
    """Of about unit size. Small differences are stretched, as a trace of wire is a few levels."""
    frame, prior, fused, median = (planes[:, part] / 255 for part in PICTURES)
    opacity, error, doubt, marked, has_window = planes[:, PRIOR_OPACITY:].split(1, 1)
    apart, moved, removed = fused - frame, median - frame, prior - frame
    cues = [
        4 * frame - 2,
        5 * apart,
        has_window * (2.7 - doubt * (3.5 / 255)).clamp(min=0),
        5 * moved,
        (16 * moved.abs().mean(1, keepdim=True) + 1e-4).sqrt(),
        has_window,
        marked * (3 / 255),
        _stretched(apart),
        5 * removed,
        _stretched(removed),
        1 + opacity / 255,
        error * (2 / 255),
    ]
    return torch.cat(cues, 1)


def mix(planes: Tensor, parts: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    frame, prior, fused = (planes[:, part] / 255 for part in PICTURES[:3])
    change, gain, of_fused, logit, log_error, gate, touch, of_prior = parts.split(PARTS, 1)
    gate = (gate + 1).sigmoid()
    scene = frame + 0.5 * gate * (change + gain * (frame - 0.5))
    scene = scene + of_prior.sigmoid() * (prior - scene)
    scene = scene + (of_fused - 1).sigmoid() * (fused - scene)
    return scene + 0.25 * gate * touch, logit - 1, log_error - 3.5


def _stretched(difference: Tensor) -> Tensor:
    return 1.3 * difference / (difference.abs() + 0.1)


class Exported(nn.Module):
    """Gives the five planes of a `Guess`, as levels that need only be rounded down."""

    def __init__(self, net: nn.Module) -> None:
        super().__init__()
        self.net = net

    def forward(self, planes: Tensor) -> Tensor:
        scene, logit, log_error = self.net(planes)
        return (255 * torch.cat([scene, logit.sigmoid(), 1 + log_error / ERROR_RANGE], 1) + 0.5).clamp(0, 255)
