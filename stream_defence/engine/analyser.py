"""The first half of the live engine: where the fence is in each frame, and how the scene behind it moves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from ..frame import Array, Image
from .analysis import Analysis, Estimate
from .effort import Effort
from .geometry import Geometry, halvings
from .guidance import UNGUIDED, Guidance
from .motion.cuts import CutDetector, is_same
from .motion.flow import find_flow
from .motion.grids import still
from .pof.behind import view_behind
from .pof.finder import Finder
from .pof.keys import Models
from .pof.mask import check_mask_size
from .pof.matte import WarpedMatte
from .pof.saved import SavedFinder

_NO_POF = np.zeros((0, 0), np.uint8)


class LiveAnalyser:
    """It keeps the frames that are not yet due, so the caller must leave them unchanged."""

    def __init__(self, config: Config, guidance: Guidance = UNGUIDED, pool: WorkerPool = SERIAL) -> None:
        self._config, self._pool = config, pool
        self._mask = guidance.mask if isinstance(guidance.mask, np.ndarray) else None
        self._saved = guidance.fence and SavedFinder(guidance.fence, config)
        self._models, self._cuts, self._effort = Models(), CutDetector(), Effort.of(config)
        self._finder: Finder | SavedFinder | None = None
        self._count = 0
        self._frames: dict[int, Image] = {}
        """This shot's frames that are not yet due."""
        self._estimates: dict[int, Estimate] = {}
        """Of the same frames, and of the one before them."""
        self._small: dict[int, tuple[Image, int]] = {}
        """Each at the size at which it is restored, and its `Estimate.picture`."""
        self._moved: Array | None = None
        """The last frame that showed something new, at the working size."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        if self._mask is not None:
            check_mask_size(self._mask, image.shape[1], image.shape[0])
        index, self._count = self._count, self._count + 1
        self._geometry = Geometry.choose(image.shape[1], image.shape[0], self._config.detail)
        self._frames.pop(index - self._config.radius - 1, None)
        self._estimates.pop(index - self._config.radius - 2, None)
        small = halvings(image, self._config.detail)[-1]
        working = self._geometry.shrink(small)
        same = self._moved is not None and is_same(working, self._moved)
        self._small[index] = small, self._small[index - 1][1] if same else index
        self._small.pop(index - self._config.radius - 1, None)
        self._moved = self._moved if same else working
        followed, lost = self._finder.locate(index, small, still=same) if self._finder else (False, False)
        cut = not same and self._cuts.is_cut(working, followed=followed, lost=lost)
        concluded: Mapping[int, Estimate] = {}
        if self._finder is None or cut:
            concluded = self.finish()
            self._frames, self._estimates = {index: image}, {}
            if self._saved:
                self._saved.begin(index, image)
            self._finder = self._saved or Finder(self._models, self._config, index, image, self._mask)
            self._mask = None
        else:
            self._frames[index] = image
            self._finder.update(self._frames, self._pool, hurry=hurry)
        return Analysis(image, {**concluded, **self._revise(self._finder)}, cut, small)

    def finish(self) -> Mapping[int, Estimate]:
        if self._finder is None:
            return {}
        self._finder.finish(self._frames)
        return self._revise(self._finder)

    def _revise(self, finder: Finder | SavedFinder) -> dict[int, Estimate]:
        """The estimates that are new, or whose fence has changed."""
        changed = {}
        for index in self._frames:
            old, fence = self._estimates.get(index), finder.fence(index)
            if old is None or _revision(old.fence) != _revision(fence):
                # As a source, a frame keeps the matte that it came with, unless there is time to spare.
                if old and old.fence and fence and fence.retouched and not self._effort.thorough:
                    new = replace(old, fence=fence)
                else:
                    new = self._describe(index, fence, finder.picture(index))
                changed[index] = self._estimates[index] = new
        return changed

    def _describe(self, index: int, fence: WarpedMatte | None, shrunk: Image | None) -> Estimate:
        flow, gain = still(self._geometry.shape), 1.0
        if fence is None:
            return Estimate(_NO_POF, flow, "no_fence")
        (image, picture), before = self._small[index], self._estimates.get(index - 1)
        estimate = Estimate(_NO_POF, flow, "found", fence=fence, picture=picture)
        if before and before.repeats(estimate):
            return replace(before, motion=flow, gain=gain)
        view = view_behind(image, fence.draw(unknown=255), self._geometry, shrunk)
        if before and before.view:
            flow, gain = find_flow(view.pyramid, before.view.pyramid, steps=min(self._config.refinements, 2))
        return replace(estimate, motion=flow, gain=gain, view=view)


def _revision(fence: WarpedMatte | None) -> int | None:
    return None if fence is None else fence.revision
