"""Teaches the guess network on what the engine really leaves: the fence network's mattes, divided out."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from stream_defence.backends.interface import EVEN_VARIANCE, SLIGHT_UNCERTAINTY, Unmixed
from stream_defence.compute.pool import SERIAL
from stream_defence.engine.geometry import resize
from stream_defence.engine.pof.cues import Picture
from stream_defence.engine.pof.matte_model import MatteModel
from stream_defence.engine.pof.unmix import unmix
from stream_defence.engine.restore.inpaint_model import CHANNELS, inpaint_cues, plain_guess
from stream_defence.engine.restore.surroundings import VARIANCE, interpolate
from stream_defence.frame import Array, Image

from .drawing import SIDE, Random, chance, spread
from .inpaint_net import InpaintNet
from .loop import stack
from .samples import Sampler

BATCHES = ((8, 128, 2), (6, 80, 1))
"""Pictures, their side, and the pixels in the side of one of the guess's squares."""
FOUND = 0.7
"""The network's mean probability of a fence, under which the engine would have left the picture alone."""
WIDE = 5.0
"""Pixels of opacity for each unit of its slope, from which the engine may draw a matte at half the size."""


class InpaintTask:
    name, channels = "guess", CHANNELS

    def __init__(self, photos: Sequence[Image], fence_weights: Path) -> None:
        self.outputs, self._photos, self._fence_weights = ["change"], photos, fence_weights

    def build(self) -> nn.Module:
        return InpaintNet()

    def exported(self, net: nn.Module) -> nn.Module:
        return net

    def losses(self, net: nn.Module, random: Random, steps: int) -> Iterator[Tensor]:
        sampler, network = Sampler(random, self._photos, steps // 2 + 2), MatteModel(self._fence_weights)
        stock = [_unmixed(random, sampler, network) for _ in range(steps + 1)]
        for turn in range(steps):
            size, side, step = BATCHES[turn % len(BATCHES)]
            batch = [_example(random, stock[n], side, step) for n in random.integers(len(stock), size=size)]
            cues, plain, given, opacity, image, uncertainty, truth = (
                stack(*arrays) for arrays in zip(*batch, strict=True)
            )
            guess = plain + net(cues.contiguous(memory_format=torch.channels_last)).contiguous()
            restored = _inpaint(
                given, opacity, image, uncertainty, functional.interpolate(guess, side, mode="bilinear")
            )
            # The root keeps a few hopeless pictures from drowning the rest.
            before, after = (
                (((p - truth) ** 2).mean((1, 2, 3)) + 9).sqrt().mean() for p in (image, restored)
            )
            yield torch.stack([before, after]) / 10


def _inpaint(given: Tensor, opacity: Tensor, image: Tensor, uncertainty: Tensor, guess: Tensor) -> Tensor:
    """The engine's `inpaint`, with gradients."""
    variance = EVEN_VARIANCE * uncertainty / (255.01 - uncertainty)
    share = variance**2 / (variance**2 + guess[:, 3:4] ** 2)
    guessed = image + (guess[:, :3] - image) * share + guess[:, 4:7]
    guessed = guessed + (given - guessed) * guess[:, 7:] * (1 - opacity / 255)
    return image + (guessed - image) * (uncertainty / SLIGHT_UNCERTAINTY - 1).clamp(0, 1)


def _unmixed(random: Random, sampler: Sampler, network: MatteModel) -> Array:
    """(SIDE, SIDE, 11) uint8: the unmixed frame, its uncertainty, the opacity, the truth and the frame."""
    for _ in range(6):
        shot, side = sampler.shot(SIDE, fenced=0.97), SIDE
        first, sample = shot.film(), shot.film()
        opacity = sample.layer[..., 3]
        if opacity.sum() > WIDE * np.abs(np.gradient(opacity)).sum() / 2 and chance(random, 0.6):
            side = SIDE // 2
        before, frame = (
            s.frame if side == SIDE else Picture.of(s.frame.image, (side, side)) for s in (first, sample)
        )
        references = [resize(other, (side, side)) for other in sample.references]
        detection = network.detect(before)
        if detection.extent.mean() > FOUND:
            break
    detection = network.detect(frame, references, detection.matte)
    scene, opacity = unmix(sample.frame.image, detection.matte, SERIAL)
    return np.dstack([*scene, opacity, sample.truth, sample.frame.image])


def _example(random: Random, planes: Array, side: int, step: int) -> tuple[Array, ...]:
    planes = np.rot90(planes, random.choice(4, p=[0.6, 0.15, 0.1, 0.15]))[:, :: random.choice([1, -1])]
    y, x = random.integers(12, SIDE - side - 11, size=2)
    own = planes[y : y + side, x : x + side]
    scene, truth = Unmixed(own[..., :3].copy(), own[..., 3].copy()), own[..., 5:8].astype(np.float32)
    if chance(random, 0.4):
        j, i = np.rint(random.normal(0, spread(random, 1, 8), 2)).clip(-12, 12).astype(int) + (y, x)
        scene = _with_neighbour(random, scene, truth, planes[j : j + side, i : i + side])
    around, given, opacity = interpolate(scene, step), own[..., 8:].copy(), own[..., 4].copy()
    arrays = (plain_guess(around), given, opacity, *scene, truth)
    return inpaint_cues(around, given, opacity), *(
        np.atleast_3d(array).transpose(2, 0, 1) for array in arrays
    )


def _with_neighbour(random: Random, scene: Unmixed, truth: Array, shifted: Array) -> Unmixed:
    """Stands in for R-TMF: another frame shows this scene, a little out of place, with the errors shifted."""
    move = np.c_[np.eye(2), random.normal(0, spread(random, 0.1, 1), 2)]
    seen = cv2.warpAffine(truth, move, truth.shape[:2], None, cv2.INTER_LINEAR, cv2.BORDER_REFLECT)
    mismatch = cv2.blur(np.square(seen - truth)[..., 1], (21, 21)) * spread(random, 0.7, 3) + 6
    ours, theirs = VARIANCE[scene.uncertainty], VARIANCE[shifted[..., 3]] + mismatch
    share = ours**2 / (ours**2 + theirs**2) * (scene.uncertainty > SLIGHT_UNCERTAINTY)
    image = scene.image + share[..., None] * (seen + shifted[..., :3] - shifted[..., 5:8] - scene.image)
    least = np.minimum(ours, theirs)
    return Unmixed(
        cv2.convertScaleAbs(image.clip(0)), cv2.convertScaleAbs(255 * least / (least + EVEN_VARIANCE))
    )
