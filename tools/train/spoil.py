"""Makes a matte as wrong as those of real fences are.

The matte network has learnt the drawn fences, so it errs less on them than it does in use. Later
networks would learn to trust it, and so put real wire back and smear scene that was taken for wire.
"""

import cv2
import numpy as np

from stream_defence.engine.geometry import resize
from stream_defence.engine.layer.matte import NO_SHADE, Matte
from stream_defence.frame import Array, Image

from .drawing import Random, chance, spread, waves

FAINT, OVERDRAWN = 0.3, 0.3
"""The shares of mattes that miss some of the fence, and that take in some of the scene."""


def spoil(random: Random, matte: Matte, frame: Image) -> Matte:
    """Of a square frame, at any size. Each fault comes and goes across the picture."""
    matte = _faint(random, matte) if chance(random, FAINT) else matte
    return _overdrawn(random, matte, resize(frame, matte.size)) if chance(random, OVERDRAWN) else matte


def _overdrawn(random: Random, matte: Matte, frame: Image) -> Matte:
    """Spray, ledges and stems that have the fence's colour are drawn as more of it, if less surely."""
    planes, side = matte.planes.copy(), len(frame)
    frame, paint = cv2.blur(frame, (int(spread(random, 1, 6)),) * 2), cv2.resize(matte.foreground, matte.size)
    apart = cv2.absdiff(frame, paint).mean(axis=2, dtype=np.float32)
    alike = (1.3 - apart / spread(random, 20, 70)).clip(0, 1)
    where = (0.7 * waves(random, side, random.integers(3, 9)) - random.uniform(0, 0.5)).clip(0, 1)
    taken = cv2.blur(alike * where, (3, 3))
    for plane, most in zip(planes, (random.uniform(40, 200), random.uniform(80, 255)), strict=False):
        np.maximum(plane, cv2.convertScaleAbs(taken, alpha=most), plane)
    return Matte(planes, matte.foreground)


def _faint(random: Random, matte: Matte) -> Matte:
    opacity, uncertainty, shade = matte.planes.astype(np.float32)
    side, foreground = len(opacity), matte.foreground.astype(np.float32)

    def patches(usual: float, count: int) -> Array:
        return (usual + 0.6 * waves(random, side, random.integers(2, count))).clip(0, 1)

    if chance(random, 0.55):  # rough, dull wire is taken to be see-through
        opacity *= 1 - random.uniform(0.2, 0.6) * patches(0.7, 7)
    if chance(random, 0.4):
        shade += (NO_SHADE - shade) * random.uniform(0.3, 1)
        foreground *= np.exp(random.normal(0, 0.12) + random.normal(0, 0.04, 3))
    if chance(random, 0.3):  # a lit side or a halo lies outside it
        kernel, share = random.integers(2, size=(3, 3), dtype=np.uint8), patches(0.7, 5)
        kernel[1, 1] = 1
        opacity, uncertainty = (p + share * (cv2.erode(p, kernel) - p) for p in (opacity, uncertainty))
    if chance(random, 0.3):  # short lengths are all but missed
        gaps = 1.5 * patches(-0.45, side // 10)
        opacity *= (1 - gaps).clip(0.05)
        uncertainty *= (1 - random.uniform(0.3, 1) * gaps).clip(0.1)
    planes = [opacity, uncertainty, shade]
    if chance(random, 0.25):  # the fence is not flat, or moves in the wind
        by = np.float32(spread(random, 0.2, 0.9))
        x, y = (axis + by * waves(random, side, 4) for axis in np.indices((side, side), np.float32)[::-1])
        planes = [cv2.remap(p, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT) for p in planes]
    return Matte(np.stack([cv2.convertScaleAbs(p) for p in planes]), cv2.convertScaleAbs(foreground))
