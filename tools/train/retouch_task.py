"""Teaches the retouching network on what the rest of the engine leaves, by how far the errors would show."""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import count

import cv2
import numpy as np
import torch
from torch import Tensor, nn

from stream_defence.backends.interface import Unmixed
from stream_defence.compute.pool import SERIAL
from stream_defence.engine.finish.enlarge import Repair, detail_lost, enlarge
from stream_defence.engine.geometry import resize
from stream_defence.engine.layer.matte import Matte
from stream_defence.engine.layer.unmix import unmix
from stream_defence.engine.networks.cues import Picture
from stream_defence.engine.networks.inpaint import InpaintModel
from stream_defence.engine.networks.matte import MatteModel
from stream_defence.engine.networks.retouch import (
    AS_GIVEN,
    CHANNELS,
    WIDER,
    Covers,
    reach_of,
    retouch_cues,
    wider_fill,
)
from stream_defence.frame import Image

from .drawing import Random, chance
from .loop import VALIDATION_SEED, Settings, forward
from .neighbour import some_shift, with_neighbour
from .photographs import Photographs
from .retouch_net import RetouchNet
from .samples import Sampler, Shot
from .spoil import spoil
from .visibility import visible_error

BATCHES = ((8, 96), (8, 96), (3, 160))
"""Pictures and their side, in turn."""
SIDE, LARGE_SIDE, ENLARGED = 192, 256, 0.27
"""Pixels in the side of a shot, and of one that is restored at half its size, and the share of those."""
STRETCHED = 0.4
"""The share of those in turn that are stretched to twice their size, for a large photograph's wide wires."""
RENEW_STEPS = 2
"""Between new shots."""


class RetouchTask:
    name, channels, outputs, rate = "retouch", CHANNELS, ("change",), 0.35

    def __init__(self, photos: Photographs, settings: Settings) -> None:
        """It learns on the mattes of the folder's own network, or else of the one that is shipped."""
        self._photos, self._stock, own = photos, settings.stock, settings.folder / "matte.onnx"
        self._matte, self._inpaint = MatteModel(own) if own.exists() else MatteModel(), InpaintModel()

    def build(self) -> nn.Module:
        return RetouchNet()

    def exported(self, net: nn.Module) -> nn.Module:
        return net

    def losses(self, net: nn.Module, random: Random) -> Iterator[Tensor]:
        sampler = Sampler(random, self._photos.training, self._stock // 2 + 1)
        shots = deque((self._shot(random, sampler) for _ in range(self._stock)), 4 * self._stock)
        for turn in count():
            if turn % RENEW_STEPS == 0:
                shots.append(self._shot(random, sampler))
            if turn % (6 * RENEW_STEPS) == 0:
                sampler.renew()
            size, side = BATCHES[turn % len(BATCHES)]
            yield _loss(net, [_piece(random, shots[n], side) for n in random.integers(len(shots), size=size)])

    def validate(self, net: nn.Module) -> float:
        return float(np.mean([_loss(net, batch).sum() for batch in self._held_out]))

    @cached_property
    def _held_out(self) -> list[list[Tensor]]:
        random = np.random.default_rng(VALIDATION_SEED)
        sampler, (size, side) = Sampler(random, self._photos.validation, self._stock // 4 + 1), BATCHES[-1]
        return [
            [_piece(random, self._shot(random, sampler), side) for _ in range(size)]
            for _ in range(self._stock // 4 + 1)
        ]

    def _shot(self, random: Random, sampler: Sampler) -> Tensor:
        """(side, side, 26) float16: the cues, the picture, the frame, the wider fill, the truth, the opacity
        and the reach."""
        enlarged = chance(random, ENLARGED)
        shot = sampler.shot(LARGE_SIDE if enlarged else SIDE, fenced=0.96)
        if shot.marks or (enlarged and shot.needs_parallax):
            return self._shot(random, sampler)
        given, truth = shot.twins(zoom=2 if enlarged and chance(random, 0.7) else 1)
        small = resize(given, (LARGE_SIDE // 2,) * 2) if enlarged else given
        filmed = shot.needs_parallax or (not enlarged and chance(random, 0.4))
        matte = self._filmed(shot) if filmed else self._still(random, given, small)
        own, opacity = unmix(small, spoil(random, matte, small), SERIAL)
        scene = _fused(random, own, truth) if filmed and chance(random, 0.7) else own
        step = 2 if chance(random, 0.25) else 1
        image, pof = self._inpaint.fill(small, opacity, scene, step), cv2.max(opacity, own.uncertainty)
        if enlarged:
            if chance(random, STRETCHED):
                given, truth = (cv2.resize(p, None, None, 2, 2, cv2.INTER_CUBIC) for p in (given, truth))
            image, pof = enlarge(Repair(small, image, pof, detail_lost(own.uncertainty)), given, SERIAL)
        covers = Covers(
            *(resize(plane, pof.shape) for plane in (opacity, own.uncertainty, scene.uncertainty))
        )
        wider = wider_fill(image, covers.uncertainty)
        cues = retouch_cues(given, image, wider, covers).transpose(1, 2, 0)
        planes = np.dstack([cues, image, given, wider, truth, covers.opacity, reach_of(pof)])
        return torch.from_numpy(planes[:LARGE_SIDE, :LARGE_SIDE]).half().contiguous()

    def _filmed(self, shot: Shot) -> Matte:
        """From other frames of the shot, as a key frame's matte is."""
        first, later = shot.film(), shot.film()
        return self._matte.detect(later.frame, later.references, self._matte.detect(first.frame).matte).matte

    def _still(self, random: Random, given: Image, small: Image) -> Matte:
        side = len(small) if len(small) < len(given) else int(random.choice([96, 128, 160, SIDE, SIDE, SIDE]))
        picture = Picture.of(given, (side, side))
        return self._matte.detect(picture, (), self._matte.detect(picture).matte).matte


def _fused(random: Random, own: Unmixed, truth: Image) -> Unmixed:
    scene, planes = own, np.dstack([*own, own.uncertainty, truth])
    for _ in range(random.integers(1, 3)):
        shifted = np.roll(planes, some_shift(random), (0, 1))
        scene = with_neighbour(random, scene, truth.astype(np.float32), shifted)
    return scene


def _piece(random: Random, shot: Tensor, side: int) -> Tensor:
    y, x = (random.integers(-8, len(shot) - side + 9, size=2)).clip(0, len(shot) - side)
    piece = shot[y : y + side, x : x + side].flip(
        [axis for axis in (0, 1) if chance(random, 0.2 + 0.3 * axis)]
    )
    return piece.transpose(0, 1) if chance(random, 0.25) else piece


def _loss(net: nn.Module, batch: list[Tensor]) -> Tensor:
    planes = torch.stack(batch).permute(0, 3, 1, 2)
    change = forward(net, planes[:, :CHANNELS]).contiguous()
    rest = planes[:, CHANNELS:].to(torch.float32, memory_format=torch.contiguous_format)
    image, given, wider, truth, opacity, reach = rest.split([3, 3, 3, 3, 1, 1], 1)
    moved = change[:, :WIDER] + change[:, WIDER, None] * (wider - image)
    moved = moved + change[:, AS_GIVEN, None] * ((1 - opacity / 255) * (given - image))
    return visible_error(image + moved * (reach / 255), truth)
