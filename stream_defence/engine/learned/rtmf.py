"""Aligns other frames' first passes on one frame, and fuses them by the robust temporal median filter."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...compute.jit import kernel
from ...frame import Array, Image
from ..networks.restore import ERRORS, Fused, Guess, error_level

f32 = np.float32

VARIANCES = ERRORS**2 + f32(1)
"""For each error level, in squared grey levels, with the least that resampling adds."""
UNSEEN = 255
"""The error level of a sample that lies outside its frame."""
SURE_VARIANCE = 25.0
"""Two samples with less than this between them tell about as well as any whether the flow is right."""
FINE_FLOW_PIXELS = 600_000
"""The flow of a larger frame is solved at a quarter of its size, not a half. That takes a fifth as long."""
BLOCK = 4
"""Pixels in the side of a square that has one mismatch."""


@dataclass(frozen=True, eq=False)
class Seen:
    """A frame, and the network's guess at its scene."""

    frame: Image
    packed: Array
    """(h, w, 4) uint8: the scene and its error, which are warped together."""
    grey: Array
    """The scene again. Flow is found on this, as it has no wire to lock on to."""

    @classmethod
    def of(cls, frame: Image, guess: Guess) -> "Seen":
        packed = cv2.merge([guess.scene, np.minimum(guess.error, UNSEEN - 1)])
        return cls(frame, packed, cv2.cvtColor(guess.scene, cv2.COLOR_BGR2GRAY))


@dataclass(frozen=True)
class Sample:
    """Another frame, aligned on the scene of the one that is being restored."""

    packed: Array
    """As in `Seen`, but `UNSEEN` where the other frame does not reach."""
    frame: Image
    gains: Array
    """(3,) float32: they bring each colour to the exposure of the frame that is being restored."""
    mismatch: Array
    """(h, w) float32: the squared error that a wrong flow or a moving subject adds around each pixel."""


def find_flow(own: Seen, other: Seen) -> Array:
    """Returns (h, w, 2) float32: the pixels from each place in `own` to the same place in `other`."""
    if own.grey.size > FINE_FLOW_PIXELS:
        solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    else:
        solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        solver.setPatchSize(12)
        solver.setPatchStride(6)
    return solver.calc(own.grey, other.grey, None)  # type: ignore[call-overload]


def align(own: Seen, other: Seen, flow: Array) -> Sample:
    height, width = own.grey.shape
    across = flow[..., 0] + np.arange(width, dtype=f32)
    down = flow[..., 1] + np.arange(height, dtype=f32)[:, None]
    packed = cv2.remap(other.packed, across, down, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE)
    frame = cv2.remap(other.frame, across, down, cv2.INTER_LINEAR, own.frame.copy(), cv2.BORDER_TRANSPARENT)
    gains = np.ones(3, f32)
    sums = np.zeros((-(-height // BLOCK), -(-width // BLOCK), 2), f32)
    _compare(own.packed, packed, across, down, VARIANCES, gains, sums)
    near, far = cv2.blur(sums, (3, 3)), cv2.blur(sums, (11, 11))
    # Behind a wide bar no pixel is sure, so the wider square speaks, or else a mismatch of ten levels.
    sums = near + f32(0.05) * far + np.array([0.2, 2e-3], f32)
    mismatch = cv2.resize(sums[..., 0] / sums[..., 1], None, None, BLOCK, BLOCK)
    return Sample(packed, frame, gains, np.ascontiguousarray(mismatch[:height, :width]))


def fuse(own: Seen, samples: Sequence[Sample]) -> Fused:
    """Where no sample reaches, it gives the frame's own guess, with the largest error."""
    scene, variance = cv2.cvtColor(own.packed, cv2.COLOR_BGRA2BGR), np.empty(own.grey.shape, f32)
    packed, gains, mismatch = (
        np.stack([getattr(sample, name) for sample in samples]) for name in ("packed", "gains", "mismatch")
    )
    _fuse(packed, gains, mismatch, VARIANCES, scene, variance)
    return Fused(scene, error_level(cv2.sqrt(variance)), median([sample.frame for sample in samples]))


def median(pictures: Sequence[Image]) -> Image:
    """Sorts whole pictures at a time, which is far quicker than NumPy's median."""
    ranks = list(pictures)
    for turn in range(len(ranks)):
        for n in range(turn % 2, len(ranks) - 1, 2):
            ranks[n], ranks[n + 1] = cv2.min(ranks[n], ranks[n + 1]), cv2.max(ranks[n], ranks[n + 1])
    return cv2.addWeighted(ranks[(len(ranks) - 1) // 2], 0.5, ranks[len(ranks) // 2], 0.5, 0)


@kernel
def _compare(
    own: Array, other: Array, across: Array, down: Array, variances: Array, gains: Array, sums: Array
) -> None:
    """Marks what is unseen in `other`, and gives its gains and each block's weighted error and weight."""
    height, width = across.shape
    ours, theirs = np.ones(3), np.ones(3)
    for y in range(height):
        for x in range(width):
            if not (-0.5 <= across[y, x] <= width - 0.5 and -0.5 <= down[y, x] <= height - 0.5):
                other[y, x, 3] = UNSEEN
            elif (x | y) & 3 == 0:
                weight = f32(1) / (variances[own[y, x, 3]] + variances[other[y, x, 3]] + f32(SURE_VARIANCE))
                weight /= f32(1) + (f32(own[y, x, 1]) - f32(other[y, x, 1])) ** 2 * f32(1 / 400)
                for c in range(3):
                    ours[c] += weight * own[y, x, c]
                    theirs[c] += weight * other[y, x, c]
    for c in range(3):
        gains[c] = ours[c] / theirs[c]
    for y in range(height):
        for x in range(width):
            if other[y, x, 3] != UNSEEN:
                spread = variances[own[y, x, 3]] + variances[other[y, x, 3]] + f32(SURE_VARIANCE)
                weight, apart = (f32(SURE_VARIANCE) / spread) ** 2, f32(0)
                for c in range(3):
                    apart += (f32(other[y, x, c]) * gains[c] - f32(own[y, x, c])) ** 2
                sums[y // BLOCK, x // BLOCK, 0] += weight * apart * f32(1 / 3)
                sums[y // BLOCK, x // BLOCK, 1] += weight


@kernel
def _fuse(packed: Array, gains: Array, mismatch: Array, variances: Array, scene: Image, doubt: Array) -> None:
    """The weighted geometric median, by three rounds of reweighting. It works a row at a time, to vectorise.

    A sample's weight is the inverse square of its variance, since the guesses of many frames that saw nothing
    err alike, and would otherwise outvote the one that saw.
    """
    count, height, width, _ = packed.shape
    levels, spread = np.empty((count, 3, width), f32), np.empty((count, width), f32)
    mean, sums = np.zeros((3, width), f32), np.empty((5, width), f32)
    for y in range(height):
        for k in range(count):
            for x in range(width):
                error = packed[k, y, x, 3]
                spread[k, x] = f32(1e8) if error == UNSEEN else variances[error] + mismatch[k, y, x]
                for c in range(3):
                    levels[k, c, x] = f32(packed[k, y, x, c]) * gains[k, c]
        for turn in range(4):
            sums[:] = 0
            robust = f32(min(turn, 1) / 3)
            for k in range(count):
                for x in range(width):
                    blue, green, red, variance = (
                        levels[k, 0, x],
                        levels[k, 1, x],
                        levels[k, 2, x],
                        spread[k, x],
                    )
                    off = (blue - mean[0, x]) ** 2 + (green - mean[1, x]) ** 2 + (red - mean[2, x]) ** 2
                    off *= robust
                    weight = f32(1) / (variance * np.sqrt(variance * (variance + off)))
                    sums[0, x] += weight * blue
                    sums[1, x] += weight * green
                    sums[2, x] += weight * red
                    sums[3, x] += weight * (variance + off)
                    sums[4, x] += weight
            for c in range(3):
                for x in range(width):
                    mean[c, x] = sums[c, x] / sums[4, x]
        for x in range(width):
            doubt[y, x] = min(sums[3, x] / sums[4, x], f32(255**2))
            if doubt[y, x] < 255**2:
                for c in range(3):
                    scene[y, x, c] = min(mean[c, x] + f32(0.5), f32(255))
