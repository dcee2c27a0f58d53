"""The first half of the live engine: where the fence is in each frame, and how the scene behind it moves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import cv2
import numpy as np

from ...compute.pool import SERIAL, WorkerPool
from ...config import Config
from ...frame import Array, Image
from ..analysis import Analysis, Estimate
from ..geometry import MIN_SIDE, Geometry, restored_size
from ..guidance.given import UNGUIDED, Guidance, hint_on
from ..guidance.mask import check_mask_size
from ..guidance.painting import ADDED, from_mask, share_of
from ..layer.matte import WarpedMatte
from ..motion.cuts import Camera, judge_camera
from ..motion.flow import find_flow
from ..motion.grids import still
from .behind import view_behind
from .effort import Effort
from .follower import Follower
from .keys import Models

_NO_POF = np.zeros((0, 0), np.uint8)


class LiveAnalyser:
    """It keeps the frames that are not yet due, so the caller must leave them unchanged."""

    def __init__(self, config: Config, guidance: Guidance = UNGUIDED, pool: WorkerPool = SERIAL) -> None:
        self._config, self._guidance, self._effort = config, guidance, Effort.of(config)
        scout = guidance.scan.seed if guidance.scan else None
        self._follower = Follower(config, Models.of(config), pool, guidance.fence, scout)
        self._estimates: dict[int, Estimate] = {}
        """Of the frames that are not yet due, and of the one before them."""
        self._marks: dict[int, Array | None] = {}
        self._blank: WarpedMatte | None = None

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        index, size, guidance = self._follower.count, (image.shape[1], image.shape[0]), self._guidance
        self._geometry, small = (
            Geometry.choose(*size, self._config.detail),
            restored_size(size, self._config.detail),
        )
        if not index and isinstance(guidance.mask, np.ndarray):
            check_mask_size(guidance.mask, *size)
        self._follower.advance(image, hint_on(guidance, index, size, small), hurry=hurry)
        pending = self._follower.pending[index]
        self._marks[index] = self._with_own_mask(pending.marks, size, small)
        self._marks.pop(index - self._config.radius - 1, None)
        self._estimates.pop(index - self._config.radius - 2, None)
        return Analysis(image, self._revise(), pending.cut, pending.small)

    def finish(self) -> Mapping[int, Estimate]:
        self._follower.finish()
        return self._revise()

    def _with_own_mask(
        self, marks: Array | None, size: tuple[int, int], small: tuple[int, int]
    ) -> Array | None:
        """If there is a mask for each frame."""
        masks = self._guidance.mask
        if not isinstance(masks, Iterator) or (mask := next(masks, None)) is None:
            return marks
        check_mask_size(mask, *size)
        return from_mask(mask, small) if marks is None else cv2.max(marks, from_mask(mask, small))

    def _revise(self) -> dict[int, Estimate]:
        """The estimates that are new, or whose fence has changed."""
        changed = {}
        for index in self._follower.pending:
            old, fence = self._estimates.get(index), self._fence(index)
            if old is None or _revision(old.fence) != _revision(fence):
                # As a source, a frame keeps the matte that it came with, unless there is time to spare.
                if old and old.fence and fence and fence.retouched and not self._effort.thorough:
                    new = replace(old, fence=fence)
                else:
                    new = self._describe(index, fence)
                changed[index] = self._estimates[index] = new
        return changed

    def _fence(self, index: int) -> WarpedMatte | None:
        """A frame that has only marks gets a blank one, for them to be added to."""
        fence, marks = self._follower.fence(index), self._marks[index]
        if fence or marks is None or min(marks.shape[:2]) < MIN_SIDE or not share_of(marks, ADDED):
            return fence
        self._blank = self._blank or WarpedMatte.blank((marks.shape[1], len(marks)))
        return self._blank

    def _describe(self, index: int, fence: WarpedMatte | None) -> Estimate:
        flow, gain = still(self._geometry.shape), 1.0
        if fence is None:
            return Estimate(_NO_POF, flow, "no_fence")
        frame = self._follower.pending[index]
        before = None if frame.cut else self._estimates.get(index - 1)
        estimate = Estimate(
            _NO_POF, flow, "found", fence=fence, picture=frame.picture, marks=self._marks[index]
        )
        if before and before.repeats(estimate):
            return replace(before, motion=flow, gain=gain, camera=Camera.STILL)
        matte = estimate.matte(frame.small, unknown=255)
        view = view_behind(frame.small, matte, self._geometry, self._follower.shrunk(index))
        if before and before.view:
            flow, gain = find_flow(view.pyramid, before.view.pyramid, steps=min(self._config.refinements, 2))
        return replace(estimate, motion=flow, gain=gain, view=view, camera=judge_camera(flow, view.pyramid))


def _revision(fence: WarpedMatte | None) -> int | None:
    return None if fence is None else fence.revision
