"""The second half of the live engine: restores one frame from its window and from memory."""

import cv2
import numpy as np

from ...backends.interface import Backend
from ...compute.pool import SERIAL, WorkerPool
from ...config import Config
from ...frame import Array, Direction, Restored, Status
from ..geometry import Geometry, crop
from ..ring import Ring, Slot
from .alignment import choose, refine
from .inpaint import inpaint
from .memory import Memory
from .rtmf import plan
from .window import Window

COVER_FROM, COVER_SPAN = 100, 110
"""Of 255: the PoF at which a pixel begins to be replaced, and how much more replaces all of it."""
_COVER = np.clip((np.arange(256) - COVER_FROM) * 255 / COVER_SPAN, 0, 255).astype(np.uint8)
NOTABLE_GUESS = 0.01
"""The share of the frame guessed, above which the camera should move otherwise."""
LOPSIDED = 2.0
"""What is guessed runs one way when its edges across that way are so many times the others."""


class LiveFiller:
    def __init__(self, config: Config, backend: Backend, pool: WorkerPool = SERIAL) -> None:
        self._config, self._backend, self._pool = config, backend, pool
        self._window, self._memory = Window(backend), Memory(backend)
        self._shot = 0

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        slot = ring[index]
        self._window.advance(ring, index)
        candidates = self._window.neighbours(ring, slot) if slot.reason == "found" else []
        if not candidates or slot.shot != self._shot:
            self._memory.forget()
            self._shot = slot.shot
        if not candidates:
            return _untouched(slot)
        self._memory.advance(slot)

        config, centre = self._config, self._window.picture(slot)
        geometry = Geometry.choose(slot.image.shape[1], slot.image.shape[0], config.detail)
        count, effort = (
            (max(2, config.neighbours // 2), 1) if hurry else (config.neighbours, config.refinements)
        )
        chosen = choose(slot.pof, candidates + self._memory.frames, count)
        aligned = refine(centre, chosen, effort, self._pool.for_frame(slot.image.size // 3))
        small_cover = cv2.LUT(slot.pof, _COVER)
        cover, key = geometry.enlarge(small_cover), self._memory.key_for(slot)
        image, unseen = self._backend.fuse(plan(centre, aligned, cover, geometry, self._backend), key)
        guessed = inpaint(image, unseen, max(1, round(1 / geometry.scale[0] - 0.2)))

        self._memory.correct(aligned)
        if key is not None:
            self._memory.keep(slot, centre.clear, image, unseen, geometry)
        move = _helpful_move(geometry.shrink(unseen)) if guessed > NOTABLE_GUESS else "none"
        coverage = cv2.mean(crop(small_cover))[0] / 255
        return Restored(image, cover, index, Status(True, coverage, guessed, move, "found"))


def _untouched(slot: Slot) -> Restored:
    status = Status(reason="too_few_frames" if slot.reason == "found" else slot.reason)
    return Restored(slot.image.copy(), np.zeros(slot.image.shape[:2], np.uint8), slot.index, status)


def _helpful_move(unseen: Array) -> Direction:
    """Across what is still hidden."""
    smooth = cv2.pyrDown(unseen)
    sideways = cv2.norm(smooth[:, 1:], smooth[:, :-1], cv2.NORM_L2SQR)
    up_down = cv2.norm(smooth[1:], smooth[:-1], cv2.NORM_L2SQR)
    if up_down > LOPSIDED * sideways:
        return "up_down"
    return "sideways" if sideways > LOPSIDED * up_down else "any"
