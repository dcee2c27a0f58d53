"""Teaches the fence network to draw a matte."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from stream_defence.engine.pof.cues import CHANNELS, Picture, mean_of, stack_cues
from stream_defence.engine.pof.network import interpret
from stream_defence.engine.pof.paint import fit_paint
from stream_defence.frame import Array, Image

from .drawing import Random, chance
from .fence_loss import losses
from .fence_net import Exported, FenceNet
from .loop import stack
from .samples import Sample, Shot, Studio

BATCHES = ((8, 128), (8, 128), (4, 192))
"""Pictures and their side, in turn. Many small ones teach faster, and large ones teach to look further."""
AGAIN = 0.68
"""The chance that a shot comes back with the network's own matte of it, for the network to improve on."""
WAITING = 8
"""Batches of shots that wait for their turn."""


class FenceTask:
    name, channels = "fence", CHANNELS

    def __init__(self, photos: Sequence[Image]) -> None:
        self.outputs, self._photos = ["fine", "coarse"], photos

    def build(self) -> nn.Module:
        return FenceNet()

    def exported(self, net: nn.Module) -> nn.Module:
        return Exported(net)

    def losses(self, net: nn.Module, random: Random, steps: int) -> Iterator[Tensor]:
        studio = Studio(random, self._photos, steps // 2 + 1)
        studio.favour(lambda scene: _mistaken(net, scene))
        waiting = {side: deque(studio.shot(side) for _ in range(WAITING * size)) for size, side in BATCHES}
        for step in range(steps):
            size, side = BATCHES[step % len(BATCHES)]
            shots = [waiting[side].popleft() for _ in range(size)]
            samples = [shot.film() for shot in shots]
            examples = zip(*map(_example, shots, samples), strict=True)
            cues, layer, extent, probe, channel = (stack(*arrays) for arrays in examples)
            fine, coarse = net(cues.contiguous(memory_format=torch.channels_last))
            results = (result.detach().sigmoid().contiguous().numpy() for result in (fine, coarse))
            for shot, sample, *result in zip(shots, samples, *results, strict=True):
                if chance(random, AGAIN):
                    seen = mean_of([sample.frame.image, *sample.references])
                    shot.earlier = fit_paint(seen, interpret(*result).matte)
                else:
                    shot = studio.shot(side)
                place = int(random.integers(len(waiting[side]) // 2, len(waiting[side]) + 1))
                waiting[side].insert(place, shot)
            yield losses(fine, coarse, layer, extent, probe, channel)


@torch.no_grad()
def _mistaken(net: nn.Module, scene: Picture) -> float:
    cues = stack(stack_cues(scene.crop(np.s_[64:-64, 64:-64]), (), None))
    return float(net(cues.contiguous(memory_format=torch.channels_last))[1][:, 0].sigmoid().mean())


def _example(shot: Shot, sample: Sample) -> tuple[Array, ...]:
    cues = stack_cues(sample.frame, sample.references, shot.earlier)
    return cues, sample.layer.transpose(2, 0, 1), sample.extent, sample.probe, np.eye(3)[sample.channel]
