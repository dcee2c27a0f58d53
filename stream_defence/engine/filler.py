"""Restores each frame under `live` and `best`: the tracked method, a last network, and the finish."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backends.interface import Backend
from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from ..frame import Deferred, Restored, Status
from ..presets import PRESETS, Method
from .analysis import Estimate
from .finish.enlarge import Repair, detail_lost, doubled, faded, repeat
from .finish.full_size import FullSize
from .finish.patches import SceneTexture
from .finish.status import status_of
from .finish.texture import add_texture
from .fixed.camera import FixedCamera
from .fixed.filler import Tools
from .geometry import Geometry, halvings
from .learned.passes import Passes
from .motion.cuts import Camera
from .networks.retouch import Covers, RetouchModel
from .ring import Ring, Slot
from .tracked.filler import Filled, TrackedFiller

FADE_FRAMES = 4
"""Over which a fence that is found or given up within a shot fades out or back."""
HURRIED_DETAIL = 0.65
"""Times `detail`, for the size at which a hurried frame is restored. It is halved if larger than 848x480."""


@dataclass(frozen=True)
class _Result:
    index: int
    shot: int
    hurried: bool
    estimate: Estimate
    tracked: Filled
    repair: Repair
    covers: Covers
    status: Status

    def facts(self, slot: Slot) -> dict[str, Any]:
        """Returns the fields of that frame's `Restored`, other than its arrays."""
        private = dict(_uncertainty=self.covers.left, _opacity=self.covers.opacity, _matte=self.tracked.matte)
        moved = slot.estimate.camera is Camera.MOVING
        return dict(index=slot.index, status=self.status, _camera_moved=moved, **private)


class FenceFiller:
    def __init__(self, config: Config, backend: Backend, pool: WorkerPool = SERIAL) -> None:
        self._config, self._pool = config, pool
        self._tracked, self._texture = TrackedFiller(config, backend, pool), SceneTexture()
        self._refines = PRESETS[config.preset].method is Method.REFINED
        self._retouch_model = RetouchModel(backend=config.backend)
        self._fixed = FixedCamera(
            Tools(config, backend, self._tracked.window, self._tracked.inpaint_model, self._retouch_model)
        )
        self._last: _Result | None = None

    @cached_property
    def _passes(self) -> Passes:
        return Passes(self._config.backend, self._pool)

    def fill(self, ring: Ring, index: int, *, hurry: bool) -> Restored:
        slot, last = ring[index], self._last
        given, estimate = slot.image, slot.estimate
        self._tracked.window.advance(ring, index)
        fixed = self._fixed.advance(ring, slot)
        ring.shed(index)
        if estimate.fence is None or estimate.view is None:
            self._texture = SceneTexture()
            pof = np.zeros(given.shape[:2], np.uint8)
            return Restored(given.copy(), pof, index, Status(reason=estimate.reason))
        alone = len(ring.window(index)) == 1
        if not (last and last.estimate.repeats(estimate)) or (last.hurried and not hurry):
            last = self._last = self._restore(ring, slot, hurry=hurry, alone=alone, fixed=fixed)
        self._tracked.window.remember(index, estimate.view, last.tracked.scene)
        if alone:
            return self._photograph(last, slot)
        return self._video_frame(last, slot, _fade(ring, index) if estimate.marks is None else 1.0)

    def _restore(self, ring: Ring, slot: Slot, *, hurry: bool, alone: bool, fixed: bool) -> _Result:
        assert slot.small is not None
        config, estimate = self._config, slot.estimate
        given = halvings(slot.small, self._detail(hurry and not fixed))[-1]
        geometry = Geometry.choose(slot.image.shape[1], len(slot.image), config.detail)
        geometry = replace(geometry, frame=(given.shape[1], len(given)))
        plated = self._fixed.fill(ring, slot, given, hurry=hurry) if fixed else None
        tracked = plated or self._tracked.fill(ring, slot, given, geometry, hurry=hurry)
        repair, covers = tracked.repair, tracked.covers
        if self._refines and not hurry and not plated:
            if alone:
                repair = self._retouch_model.retouch(repair, covers, estimate.drawn_width)
            else:
                repair, covers = self._passes.refine(ring, slot, tracked)
        if fixed and not plated:
            self._fixed.start(slot, tracked, repair.image)
        if config.texture and not alone:
            if self._last and (self._last.shot, self._last.repair.pof.shape) != (slot.shot, repair.pof.shape):
                self._texture = SceneTexture()
            self._texture.add(repair.image, detail_lost(covers.left), estimate.motion, geometry)
        status = status_of(repair.pof, covers.left, geometry)
        return _Result(slot.index, slot.shot, hurry, estimate, tracked, repair, covers, status)

    def _detail(self, hurry: bool) -> float:
        return self._config.detail * (HURRIED_DETAIL if hurry else 1)

    def _video_frame(self, result: _Result, slot: Slot, strength: float) -> Restored:
        repair = faded(result.repair, strength)
        if repair.given.shape == slot.image.shape:
            image = repair.image.copy() if result.index == slot.index else repeat(repair, slot.image)
            return Restored(image, repair.pof.copy(), **result.facts(slot))
        if slot.small is not None and len(repair.given) < len(slot.small) < len(slot.image):  # hurried
            repair = doubled(repair, slot.small, self._pool)
        if len(slot.image) >= 4 * len(repair.given):
            for level in halvings(slot.image, self._config.detail)[-2:0:-1]:
                repair = doubled(repair, level, self._pool)
        return Deferred(enlargement=FullSize(repair, slot.image, self._config.texture), **result.facts(slot))

    def _photograph(self, result: _Result, slot: Slot) -> Restored:
        """Finishes a frame that has no others at its full size."""
        repair = result.repair
        for level in halvings(slot.image, self._detail(result.hurried))[-2::-1]:
            repair = doubled(repair, level, self._pool)
            if self._refines:
                repair = self._retouch_model.retouch(repair, result.covers, result.estimate.drawn_width)
        if self._config.texture:
            add_texture(repair.image, repair.lost)
        return Restored(repair.image, repair.pof, **result.facts(slot))


def _fade(ring: Ring, index: int) -> float:
    """Returns how much of the removal shows: less near a frame of the same shot that keeps its fence."""
    fade = min(FADE_FRAMES, ring.radius + 1)
    fenced = (abs(slot.index - index) for slot in ring.window(index) if slot.estimate.fence is None)
    return min([fade, *fenced]) / fade
