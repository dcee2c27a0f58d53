"""The retouching network, which takes out the traces that a fence leaves in a restored picture.

Halos, colour fringes and the rims of wires lie outside the matte. The network sees the picture at its own
size, and has learnt where a wider band can be replaced unnoticed. See docs/network.md.
"""

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...backends.interface import Unmixed
from ...compute.jit import kernel
from ...frame import Array, Image
from ..finish.enlarge import Repair
from ..geometry import resize
from ..layer.surroundings import interpolate
from .runtime import Model, pieces
from .sessions import MODELS

f32 = np.float32

CHANNELS, STRIDE = 12, 16
WIDER, AS_GIVEN = 3, 4
"""The network's planes after the BGR levels to add: how far to go to the wider fill, and to the frame."""
REACH = 25
"""Pixels across the square, around any that has some fence, in which the picture may change."""
TILE, CONTEXT = 768, 48
"""Pixels in the side of a piece that is retouched at once, which bounds the memory, and seen around it."""
UNDO_ZOOM = 1.5
"""Times the width of its matte, beyond which a picture may not go back to the frame as it came. Wires that
are drawn so small can be wider than the network's view, and it then takes their blur for the scene."""

_LEVELS = np.arange(256, dtype=f32)


class Covers(NamedTuple):
    """How the fence covered a frame. All are (h, w) uint8, of any size."""

    opacity: Array
    uncertainty: Array
    """Once the fence was divided out."""
    left: Array
    """What the other frames left of that."""


class RetouchModel:
    def __init__(self, weights: Path = MODELS / "retouch.onnx", *, backend: str = "cpu") -> None:
        self._model = Model(weights, STRIDE, backend)

    def retouch(self, repair: Repair, covers: Covers, matte_width: int | None) -> Repair:
        """Returns new arrays, whose PoF takes in whatever is changed.

        The matte was drawn at `matte_width`. If that is None, nothing goes back to the frame as it came.
        """
        height, width = repair.pof.shape
        covers = Covers(*(resize(plane, (width, height)) for plane in covers))
        image, pof, lost, reach = (
            repair.image.copy(),
            repair.pof.copy(),
            repair.lost.copy(),
            reach_of(repair.pof),
        )
        for seen, kept in pieces(height, width, TILE, CONTEXT, STRIDE):
            if reach[seen][kept].any():
                given, own, near = (
                    repair.given[seen],
                    repair.image[seen],
                    Covers(*(plane[seen] for plane in covers)),
                )
                wider = wider_fill(own, near.uncertainty)
                (change,) = self._model.run(retouch_cues(given, own, wider, near), ["change"])
                change[AS_GIVEN] *= matte_width is not None and width <= UNDO_ZOOM * matte_width
                arrays = (given, wider, near.opacity, reach[seen], image[seen], pof[seen], lost[seen])
                _apply(change[:, *kept], *(array[kept] for array in arrays))
        return Repair(repair.given, image, pof, lost)


def reach_of(pof: Array) -> Array:
    """(h, w) uint8: how far each pixel may be changed."""
    near = cv2.dilate(cv2.threshold(pof, 8, 255, cv2.THRESH_BINARY)[1], np.ones((REACH - 2,) * 2, np.uint8))
    return cv2.blur(near, (3, 3))


def wider_fill(image: Image, cover: Array, gain: float = 2) -> Array:
    """(h, w, 3) float32: the picture interpolated across holes that are two pixels wider on each side.

    The holes are `gain` times the uint8 `cover`. Each network has learnt on a gain of its own.
    """
    holes = cv2.dilate(cv2.convertScaleAbs(cover, alpha=gain), np.ones((5, 5), np.uint8))
    return interpolate(Unmixed(np.ascontiguousarray(image), holes), 1).filled[..., :3]


def retouch_cues(given: Image, image: Image, wider: Array, covers: Covers) -> Array:
    """(12, h, w) float32 of about unit size. Small differences are stretched, as a trace is a few levels."""
    cues = np.empty((CHANNELS, *image.shape[:2]), f32)
    own = np.stack(cv2.split(image)).astype(f32)
    cues[:3] = own * f32(1 / 50) - f32(2.4)
    cues[3:6] = (np.stack(cv2.split(given)) - own) * f32(1 / 40)
    apart = wider.transpose(2, 0, 1) - own
    cues[6:9] = 4 * apart / (np.abs(apart) + 20)
    for plane, cue in zip(covers, cues[9:], strict=True):
        cv2.LUT(plane, np.sqrt(_LEVELS / 50), cue)
    return cues


def _apply(change: Array, given: Image, wider: Array, opacity: Array, reach: Array, *out: Array) -> None:
    blended = [np.ascontiguousarray(array) for array in out]
    _blend(*map(np.ascontiguousarray, (change, given, wider, opacity, reach)), *blended)
    for target, result in zip(out, blended, strict=True):
        target[:] = result


@kernel
def _blend(
    change: Array,
    given: Image,
    wider: Array,
    opacity: Array,
    reach: Array,
    image: Image,
    pof: Array,
    lost: Array,
) -> None:
    for y in range(reach.shape[0]):
        for x in range(reach.shape[1]):
            if reach[y, x]:
                share, replaced = f32(reach[y, x]) * f32(1 / 255), change[WIDER, y, x]
                back = change[AS_GIVEN, y, x] * (f32(1) - f32(opacity[y, x]) * f32(1 / 255))
                for c in range(3):
                    own = f32(image[y, x, c])
                    moved = (
                        change[c, y, x]
                        + replaced * (wider[y, x, c] - own)
                        + back * (f32(given[y, x, c]) - own)
                    )
                    image[y, x, c] = min(max(own + share * moved + f32(0.5), f32(0)), f32(255))
                    if image[y, x, c] != given[y, x, c]:
                        pof[y, x] = max(pof[y, x], 1)
                if pof[y, x]:
                    level = np.uint8(f32(255) * share * replaced * replaced)
                    pof[y, x], lost[y, x] = max(pof[y, x], level), max(lost[y, x], level)
