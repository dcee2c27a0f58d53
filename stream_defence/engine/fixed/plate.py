"""The still scene behind a fixed camera's fence, as far as its frames have shown it."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...backends.interface import Unmixed
from ...compute.jit import inlined, kernel
from ...frame import Array, Image
from ..layer.surroundings import VARIANCE
from ..networks.runtime import Region

f32 = np.float32

NOISE = 4.0
"""Grey levels by which a clear pixel of a still scene differs from frame to frame."""
TRACE = 0.3
"""The share of what was divided out that may be left in a wire's place, or up to two pixels beside it."""
JUNK = 400.0
"""The variance from which a pixel soon says nothing of whether it has moved."""
MOST_SURPRISE, SURPRISE = 16.0, 3.5
"""Squared deviations from the plate: the most that a pixel counts for, and the mean of 3x3 that has moved."""
RATE = 0.15
"""The share of a sample that is taken up, if it is as good as those before it."""
SHOWN = 100.0
"""The variance up to which a sample goes straight into the finished picture too."""
SETTLED_FRAMES, SETTLED_PIXELS = 12, 15
"""What differs from the plate is taken into it once a square of that side has been at rest for so long."""
LIGHT_STEP, LIGHT_SQUARE = 4, 48
"""The light is judged at one pixel in so many each way, in squares of so many."""

_TRACE_VARIANCE = (np.square(TRACE * np.arange(256)) + NOISE**2).astype(f32)


@dataclass(frozen=True)
class Sample:
    """A frame as the plate takes it."""

    given: Array
    scene: Array
    """Each is (3, h, w) uint8: the frame as it came, and without its fence."""
    uncertainty: Array
    variance: Array
    """(h, w) float32: the squared error to expect of `scene`, with what a wire beside it may have left."""

    @classmethod
    def of(cls, given: Image, scene: Unmixed, covered: Array | None = None) -> "Sample":
        """`covered` is the frame's own uncertainty, if other frames have lowered that and its traces."""
        removed = cv2.cvtColor(cv2.absdiff(given, scene.image), cv2.COLOR_BGR2GRAY)
        if covered is not None:
            removed = cv2.convertScaleAbs(removed * (scene.uncertainty + f32(1)) / (covered + f32(1)))
        traces = cv2.LUT(cv2.dilate(removed, np.ones((5, 5), np.uint8)), _TRACE_VARIANCE)
        variance = cv2.add(traces, cv2.LUT(scene.uncertainty, VARIANCE))
        return cls(_planes(given), _planes(scene.image), scene.uncertainty, variance)


class Plate:
    """Starts from one frame, and the `finished` picture that was made of it."""

    def __init__(self, first: Sample, finished: Image) -> None:
        self._mean, self._finished = first.scene.astype(f32), _planes(finished).astype(f32)
        """Each is (3, h, w). The first is of the samples, and the second has the guess too."""
        self._uncertainty, self._variance = first.uncertainty.astype(f32), first.variance.copy()
        """The means of the samples' own, with the same weights, so what is no longer seen fades."""
        self._last, self._age, self._rested_frames = first, 0, np.zeros_like(first.uncertainty)

    def scene(self, region: Region) -> Unmixed:
        planes = cv2.merge(list(self._mean[:, *region])), self._uncertainty[region]
        return Unmixed(*map(cv2.convertScaleAbs, planes))

    def finish(self, region: Region, kept: Region, image: Image) -> None:
        """Takes the `kept` part of a new picture of that region's `scene`."""
        self._finished[:, *region][:, *kept] = _planes(image[kept])

    def moved(self, sample: Sample) -> Array:
        """Returns 255 where a frame shows something else, and 0 elsewhere."""
        return _differs(sample, self._mean, self._variance)

    def learn(self, sample: Sample, moving: Array) -> Unmixed:
        """Takes up a frame's light, and its pixels that are not `moving`. Returns the finished picture."""
        levels = self._take(sample, moving, self._gains(sample, moving))
        return Unmixed(cv2.merge(list(levels)), cv2.convertScaleAbs(self._uncertainty))

    def uncover(self, later: Sample, moving: Array) -> None:
        """Takes up a later frame, whose light may differ, only where it shows far more."""
        no_better = cv2.compare(later.variance, self._variance * f32(0.5), cv2.CMP_GT)
        self._take(later, cv2.max(moving, no_better), np.ones((3, 1, moving.shape[1]), f32))

    def settle(self, sample: Sample, finished: Image, moving: Array) -> None:
        """Takes a restored frame in place of its own, wherever what is `moving` has come to rest."""
        stirred, self._last = _differs(sample, self._last.scene, self._last.variance), sample
        resting = cv2.subtract(moving, cv2.dilate(stirred, np.ones((SETTLED_PIXELS,) * 2, np.uint8)))
        self._rested_frames, self._age = cv2.bitwise_and(self._rested_frames + 1, resting), self._age + 1
        frames = min(2 + self._age // 4, SETTLED_FRAMES)  # a new plate has the first frame's players in it
        places = cv2.findNonZero(cv2.threshold(self._rested_frames, frames, 255, cv2.THRESH_BINARY)[1])
        if places is not None:
            x, y = places.reshape(-1, 2).T.astype(np.intp)
            self._mean[:, y, x], self._finished[:, y, x] = sample.scene[:, y, x], finished[y, x].T
            self._uncertainty[y, x], self._variance[y, x] = sample.uncertainty[y, x], sample.variance[y, x]
            self._rested_frames[y, x] = 0

    def _take(self, sample: Sample, moving: Array, gains: Array) -> Array:
        levels, state = (
            np.empty_like(sample.scene),
            (self._mean, self._finished, self._uncertainty, self._variance),
        )
        _learn(sample.given, sample.scene, sample.uncertainty, sample.variance, moving, gains, *state, levels)
        return levels

    def _gains(self, sample: Sample, moving: Array) -> Array:
        """Returns (3, rows of squares, w): the change of light on clear pixels, for hidden ones to follow."""
        sums = np.zeros((*(-(-side // LIGHT_SQUARE) for side in moving.shape), 6), f32)
        _light(sample.scene, sample.variance, moving, self._mean, self._variance, sums)
        sums = cv2.blur(sums, (3, 3)) + f32(0.05) * sums.mean(axis=(0, 1)) + f32(1e-9)
        return np.stack(cv2.split(cv2.resize(sums[..., :3] / sums[..., 3:], (moving.shape[1], len(sums)))))


def _differs(sample: Sample, scene: Array, variance: Array) -> Array:
    surprise = np.empty_like(sample.uncertainty)
    _compare(sample.scene, sample.variance, scene, variance, surprise)
    return cv2.threshold(cv2.blur(surprise, (3, 3)), 255 * SURPRISE / MOST_SURPRISE, 255, cv2.THRESH_BINARY)[
        1
    ]


def _planes(image: Image) -> Array:
    planes = np.empty((3, *image.shape[:2]), np.uint8)
    cv2.split(image, list(planes))
    return planes


@inlined
def _apart(ours: Array, theirs: Array, y: int, x: int) -> np.float32:
    blue, green = f32(ours[0, y, x]) - f32(theirs[0, y, x]), f32(ours[1, y, x]) - f32(theirs[1, y, x])
    red = f32(ours[2, y, x]) - f32(theirs[2, y, x])
    return (blue * blue + green * green + red * red) * f32(1 / 3)


@kernel
def _compare(own: Array, own_variance: Array, mean: Array, variance: Array, out: Array) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            allowed = max(own_variance[y, x], variance[y, x])
            allowed += allowed * allowed * f32(1 / JUNK)
            out[y, x] = np.int32(min(_apart(own, mean, y, x) / allowed * f32(255 / MOST_SURPRISE), f32(255)))


@kernel
def _light(own: Array, own_variance: Array, moving: Array, mean: Array, variance: Array, sums: Array) -> None:
    """Adds up each square's still pixels, by how sure they are: the frame's colours, and then the plate's."""
    for y in range(0, moving.shape[0], LIGHT_STEP):
        for x in range(y // LIGHT_STEP % LIGHT_STEP, moving.shape[1], LIGHT_STEP):
            if not moving[y, x]:
                weight = max(own_variance[y, x], variance[y, x]) ** -2
                for c in range(3):
                    sums[y // LIGHT_SQUARE, x // LIGHT_SQUARE, c] += weight * (f32(own[c, y, x]) + f32(20))
                    sums[y // LIGHT_SQUARE, x // LIGHT_SQUARE, 3 + c] += weight * (mean[c, y, x] + f32(20))


@kernel
def _learn(
    given: Array,
    own: Array,
    own_uncertainty: Array,
    own_variance: Array,
    moving: Array,
    gains: Array,
    mean: Array,
    finished: Array,
    uncertainty: Array,
    variance: Array,
    levels: Array,
) -> None:
    """A running mean, in which a sample counts by how it compares with those before it.

    A wire that the matte had missed is in the plate as if it were scene. Once the matte has it, the plate is
    more like the frame as it came than the frame without its wire. So it starts again there.

    The finished picture follows the mean's changes, and loses its guess to a better sample.
    """
    height, width = moving.shape
    rates, shares, anew = np.empty(width, f32), np.empty(width, f32), np.empty(width, f32)
    for y in range(height):
        row = min(max((y + 0.5) * gains.shape[1] / height - 0.5, 0), gains.shape[1] - 1)
        above, below, down = int(row), int(np.ceil(row)), f32(row - int(row))
        for x in range(width):
            ours, as_given = own_variance[y, x], _apart(given, mean, y, x)
            missed = (as_given < f32(2 * NOISE**2)) & (_apart(own, mean, y, x) > f32(4) * as_given + f32(100))
            anew[x] = f32(1e9) if missed & (ours > f32(3) * variance[y, x]) else variance[y, x]
        for x in range(width):
            ours, held = own_variance[y, x], anew[x]
            ratio = (min(ours, held) / max(ours, held)) ** 3
            rate = f32(1) - f32(1 - RATE) * ratio if ours < held else f32(RATE) * ratio
            rates[x] = rate * f32(moving[y, x] == 0)
            shares[x] = rates[x] * (f32(SHOWN) / max(ours, f32(SHOWN))) ** 2
            anew[x] = min(max(f32(3) - f32(3.3) * ours / held, f32(0)), f32(1))
        for x in range(width):
            variance[y, x] += rates[x] * (own_variance[y, x] - variance[y, x])
            uncertainty[y, x] += rates[x] * (f32(own_uncertainty[y, x]) - uncertainty[y, x])
        for c in range(3):
            for x in range(width):
                gain = gains[c, above, x] + down * (gains[c, below, x] - gains[c, above, x])
                level, before, shown = f32(own[c, y, x]), mean[c, y, x] * gain, finished[c, y, x] * gain
                mean[c, y, x] = before + rates[x] * (level - before)
                finished[c, y, x] = shown + shares[x] * (level - before + anew[x] * (before - shown))
            for x in range(width):
                levels[c, y, x] = np.int32(min(max(finished[c, y, x] + f32(0.5), f32(0)), f32(255)))
