"""Gives a large merged picture its finest detail, from the frames that saw behind the fence.

The engine restores such a picture at a smaller size, so what it takes from other frames is soft.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...frame import Array, Image, Restored
from ..geometry import resize

MISMATCH_LEVELS = (5, 12)
"""Between these mean differences from the merged picture, a frame's detail fades out."""
FENCE_LEVELS = 24
"""The mismatch that a pixel counts as where its own frame has fence."""
PATCH_SIDE = 7
"""Pixels of the smaller size, over which the mismatch is averaged."""


@dataclass(frozen=True, eq=False)
class Witness:
    """Another frame of the burst."""

    given: Image
    scene: Array
    pof: Array
    """Both are uint8 at the smaller size: the frame in grey without its fence, and where that was."""

    @classmethod
    def of(cls, given: Image, restored: Restored, small: tuple[int, int]) -> "Witness":
        return cls(given, _grey(restored.image, small), resize(restored.pof_grey, small))


def sharpened(merged: Restored, witnesses: Sequence[Witness]) -> Restored:
    """Each pixel takes the detail of the one frame that matches best, since a mean of several is soft."""
    size, small = merged.pof_grey.shape[::-1], witnesses[0].scene.shape[::-1]
    scene, finder = _grey(merged.image, small), cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)
    least, detail = np.full(scene.shape, np.inf, np.float32), np.zeros(merged.image.shape, np.int16)
    for witness in witnesses:
        flow = finder.calc(scene, witness.scene, None)  # type: ignore[call-overload]
        difference = _warped(witness.scene, flow).astype(np.float32) - scene
        difference -= cv2.blur(difference, (4 * PATCH_SIDE,) * 2)  # which is only another exposure
        fence = cv2.dilate(255 - _warped(255 - witness.pof, flow), np.ones((3, 3), np.uint8))
        mismatch = cv2.blur(np.abs(difference), (PATCH_SIDE,) * 2) + fence * np.float32(FENCE_LEVELS / 255)
        better = cv2.resize((mismatch < least).astype(np.uint8), size, interpolation=cv2.INTER_NEAREST)
        aligned = _warped(witness.given, cv2.resize(flow * np.divide(size, small, dtype=np.float32), size))
        cv2.copyTo(_detail(aligned, small), better, detail)
        least = np.minimum(least, mismatch)
    trust = cv2.resize(np.interp(least, MISMATCH_LEVELS, (255, 0)).astype(np.uint8), size)
    share = cv2.cvtColor(cv2.multiply(trust, merged.pof_grey, scale=1 / 255), cv2.COLOR_GRAY2BGR)
    change = cv2.multiply(detail - _detail(merged.image, small), share, scale=1 / 255, dtype=cv2.CV_16S)
    return replace(merged, image=cv2.add(merged.image, change, dtype=cv2.CV_8U))


def _detail(image: Image, small: tuple[int, int]) -> Array:
    """Returns as int16 what the picture loses at the smaller size."""
    return cv2.subtract(image, cv2.resize(resize(image, small), image.shape[1::-1]), dtype=cv2.CV_16S)


def _warped(image: Array, flow: Array) -> Array:
    """Is 0 where the flow leads out of the picture."""
    return cv2.remap(image, flow, None, cv2.INTER_CUBIC | cv2.WARP_RELATIVE_MAP)  # type: ignore[call-overload]


def _grey(image: Image, small: tuple[int, int]) -> Array:
    return cv2.cvtColor(resize(image, small), cv2.COLOR_BGR2GRAY)
