"""The first half of the live engine: where the fence is in each frame, and how the scene behind it moves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..compute.pool import SERIAL, WorkerPool
from ..config import Config
from ..frame import Array, Image
from .analysis import Analysis, Finding
from .geometry import Geometry, halvings
from .motion.cuts import CutDetector, is_same
from .motion.flow import find_flow
from .motion.grids import still
from .pof.finder import Finder
from .pof.mask import check_mask_size
from .pof.matte import Placement
from .pof.network import Network
from .view import View

_NO_POF = np.zeros((0, 0), np.uint8)


class LiveAnalyser:
    """It keeps the frames that are not yet due, so the caller must leave them unchanged."""

    def __init__(self, config: Config, mask: Array | None = None, pool: WorkerPool = SERIAL) -> None:
        self._config, self._mask, self._pool = config, mask, pool
        self._network, self._cuts = Network(), CutDetector()
        self._finder: Finder | None = None
        self._count = 0
        self._frames: dict[int, Image] = {}
        """This shot's frames that are not yet due."""
        self._findings: dict[int, Finding] = {}
        """Of the same frames, and of the one before them."""
        self._small: dict[int, tuple[Image, bool]] = {}
        """Each at the size at which it is restored, and whether it shows the same as the one before."""
        self._moved: Array | None = None
        """The last frame that showed something new, at the working size."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        if self._mask is not None:
            check_mask_size(self._mask, image.shape[1], image.shape[0])
        index, self._count = self._count, self._count + 1
        self._geometry = Geometry.choose(image.shape[1], image.shape[0], self._config.detail)
        self._frames.pop(index - self._config.radius - 1, None)
        self._findings.pop(index - self._config.radius - 2, None)
        self._small.pop(index - self._config.radius - 1, None)
        small = halvings(image, self._config.detail)[-1]
        working = self._geometry.shrink(small)
        same = self._moved is not None and is_same(working, self._moved)
        self._small[index], self._moved = (small, same), self._moved if same else working
        followed, lost = self._finder.locate(index, small, still=same) if self._finder else (False, False)
        cut = not same and self._cuts.is_cut(working, followed=followed, lost=lost)
        concluded: Mapping[int, Finding] = {}
        if self._finder is None or cut:
            concluded = self.finish()
            self._frames, self._findings = {index: image}, {}
            self._finder, self._mask = Finder(self._network, self._config, index, image, self._mask), None
        else:
            self._frames[index] = image
            self._finder.update(self._frames, self._pool, hurry=hurry)
        return Analysis(image, {**concluded, **self._revise(self._finder)}, cut, small)

    def finish(self) -> Mapping[int, Finding]:
        if self._finder is None:
            return {}
        self._finder.finish(self._frames)
        return self._revise(self._finder)

    def _revise(self, finder: Finder) -> dict[int, Finding]:
        """The findings that are new, or whose fence has changed."""
        changed = {}
        for index in self._frames:
            old, fence = self._findings.get(index), finder.placement(index)
            if old is None or old.fence is not fence:
                # As a source, a frame keeps the matte that it came with, unless there is time to spare.
                if old and old.fence and fence and fence.retouched and self._config.refinements == 1:
                    new = replace(old, fence=fence)
                else:
                    new = self._describe(index, fence)
                changed[index] = self._findings[index] = new
        return changed

    def _describe(self, index: int, fence: Placement | None) -> Finding:
        flow, gain = still(self._geometry.shape), 1.0
        if fence is None:
            return Finding(_NO_POF, flow, "no_fence")
        (image, same), before = self._small[index], self._findings.get(index - 1)
        if same and before and before.fence is fence:
            return replace(before, motion=flow, gain=gain)
        view = View.behind(image, fence.draw(unknown_doubt=255), self._geometry)
        if before and before.view:
            flow, gain = find_flow(view.pyramid, before.view.pyramid, steps=min(self._config.refinements, 2))
        return Finding(_NO_POF, flow, "found", gain, view, fence)
