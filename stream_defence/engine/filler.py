"""The second half of the live engine: restores one frame from its window and from memory."""

from dataclasses import replace

import cv2
import numpy as np

from ..backends.interface import Backend
from ..config import Config
from ..frame import Array, Direction, Image, Restored, Status
from .align import Neighbour, Picture, choose, refine
from .geometry import Geometry, inside
from .grids import compose, invert, still
from .inpaint import inpaint
from .ring import Ring, Slot
from .rtmf import plan
from .tune import T
from .view import clear

_COVER = np.clip((np.arange(256) - T("C0", 64)) * 255 / T("C1", 96), 0, 255).astype(np.uint8)
MEMORIES = T("MEMORIES", 2)
MEMORY_STEP = T("MEMSTEP", 8.0)
SECOND_HAND = T("SECOND", 0.3)


class LiveFiller:
    def __init__(self, config: Config, backend: Backend) -> None:
        self._config, self._backend = config, backend
        self._geometry: Geometry | None = None
        self._pictures: dict[int, tuple[int, Picture]] = {}
        self._forward: dict[int, tuple[Array, Array]] = {}
        self._memories: list[Neighbour] = []
        self._remembered = (np.inf, np.inf)
        self._shot = 0

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        slot = ring[index]
        if self._geometry is None:
            self._geometry = Geometry.choose(slot.image.shape[1], slot.image.shape[0], self._config.detail)
            self._inside = (inside(slot.pof.shape) * 255).astype(np.uint8)
        geometry = self._geometry
        for old in [i for i in self._pictures if i not in ring]:
            self._backend.drop(old)
            del self._pictures[old]
        self._forward.pop(index, None)
        if slot.reason != "found" or slot.shot != self._shot:
            self._forget(0)
            self._shot, self._remembered = slot.shot, (np.inf, np.inf)
        window = [s for s in ring.window(index) if s.reason == "found"]
        if slot.reason != "found" or len(window) < 2:
            return Restored(slot.image.copy(), np.zeros(slot.image.shape[:2], np.uint8), index, Status(reason=slot.reason))
        centre = self._picture(slot)
        self._memories = [
            replace(m, flow=compose(slot.motion, m.flow), gain=slot.gain * m.gain, distance=m.distance + 1)
            for m in self._memories
        ]
        count = max(2, self._config.neighbours // 2) if hurry else self._config.neighbours
        chosen = choose(slot.pof, self._candidates(ring, slot, window) + self._memories, count)
        chosen = [refine(centre, n, 1 if hurry else self._config.refinements) for n in chosen]
        better = {n.picture.key: n for n in chosen}
        self._memories = [better.get(m.picture.key, m) for m in self._memories]
        small_cover = cv2.LUT(slot.pof, _COVER)
        cover = geometry.enlarge(small_cover)
        due = np.hypot(*np.subtract(slot.parallax, self._remembered)) >= MEMORY_STEP and MEMORIES
        key = ("memory", index) if due else None
        image, unseen = self._backend.fuse(plan(centre, chosen, cover, geometry, self._backend), key)
        guessed = inpaint(image, unseen, max(1, round(1 / geometry.scale[0] - 0.2)))
        if key is not None:
            self._remembered = slot.parallax
            grey = cv2.cvtColor(geometry.shrink(image), cv2.COLOR_BGR2GRAY)
            seen = cv2.convertScaleAbs(cv2.subtract(128, cv2.dilate(geometry.shrink(unseen), np.ones((3, 3)))), alpha=2 * SECOND_HAND)
            picture = Picture(key, grey, cv2.max(centre.clear, seen) & self._inside)
            self._memories.append(Neighbour(picture, still(grey.shape), 1.0, 0))
            self._forget(MEMORIES)
        status = Status(True, cv2.mean(cover)[0] / 255, guessed, "none", "found")
        return Restored(image, cover, index, status)

    def _forget(self, keep: int) -> None:
        while len(self._memories) > keep:
            self._backend.drop(self._memories.pop(0).picture.key)

    def _picture(self, slot: Slot) -> Picture:
        if slot.index not in self._pictures:
            self._backend.hold(slot.index, slot.image)
        elif self._pictures[slot.index][0] == slot.revision:
            return self._pictures[slot.index][1]
        assert slot.small is not None
        picture = Picture(slot.index, slot.small, clear(slot.pof) & self._inside)
        self._pictures[slot.index] = slot.revision, picture
        return picture

    def _candidates(self, ring: Ring, centre: Slot, window: list[Slot]) -> list[Neighbour]:
        found, out = {slot.index for slot in window}, []
        for step in (-1, 1):
            index, flow, gain = centre.index + step, None, 1.0
            while index in found:
                if step < 0:
                    motion, gain = ring[index + 1].motion, gain * ring[index + 1].gain
                else:
                    motion, gain = invert(ring[index].motion), gain / ring[index].gain
                flow = motion if flow is None else compose(flow, motion)
                out.append(Neighbour(self._picture(ring[index]), flow, gain, abs(index - centre.index)))
                index += step
        return out
