"""The first half of the live engine: where the fence is in each frame, and how the scene behind it moves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..config import Config
from ..frame import Array, Image
from .analysis import Analysis, Finding
from .geometry import Geometry
from .motion.cuts import CutDetector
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

    def __init__(self, config: Config, mask: Array | None = None) -> None:
        self._config, self._mask = config, mask
        self._network, self._cuts = Network(), CutDetector()
        self._finder: Finder | None = None
        self._count = 0
        self._frames: dict[int, Image] = {}
        """This shot's frames that are not yet due."""
        self._findings: dict[int, Finding] = {}
        """Of the same frames, and of the one before them."""

    def analyse(self, image: Image, *, hurry: bool = False) -> Analysis:
        if self._mask is not None:
            check_mask_size(self._mask, image.shape[1], image.shape[0])
        index, self._count = self._count, self._count + 1
        self._geometry = Geometry.choose(image.shape[1], image.shape[0], self._config.detail)
        self._frames.pop(index - self._config.radius - 1, None)
        self._findings.pop(index - self._config.radius - 2, None)
        followed, lost = self._finder.locate(index, image) if self._finder else (False, False)
        cut = self._cuts.is_cut(self._geometry.shrink(image), followed=followed, lost=lost)
        concluded: Mapping[int, Finding] = {}
        if self._finder is None or cut:
            concluded = self.finish()
            self._frames, self._findings = {index: image}, {}
            self._finder, self._mask = Finder(self._network, self._config, index, image, self._mask), None
        else:
            self._frames[index] = image
            self._finder.update(self._frames, hurry=hurry)
        return Analysis(image, {**concluded, **self._revise(self._finder)}, cut)

    def finish(self) -> Mapping[int, Finding]:
        if self._finder is None:
            return {}
        self._finder.finish(self._frames)
        return self._revise(self._finder)

    def _revise(self, finder: Finder) -> dict[int, Finding]:
        """The findings that are new, or whose fence has changed."""
        changed = {}
        for index, image in self._frames.items():
            old, fence = self._findings.get(index), finder.placement(index)
            if old is None or old.fence is not fence:
                # As a source, a frame keeps the matte that it came with, unless that is replaced outright or
                # there is time to spare.
                if (
                    old
                    and old.fence
                    and fence
                    and self._config.refinements == 1
                    and fence.layers[-1].share < 1
                ):
                    new = replace(old, fence=fence)
                else:
                    new = self._describe(index, image, fence)
                changed[index] = self._findings[index] = new
        return changed

    def _describe(self, index: int, image: Image, fence: Placement | None) -> Finding:
        flow, gain = still(self._geometry.shape), 1.0
        if fence is None:
            return Finding(_NO_POF, flow, "no_fence")
        view = View.behind(image, fence.draw(unknown_doubt=255), self._geometry)
        before = self._findings.get(index - 1)
        if before and before.view:
            flow, gain = find_flow(view.pyramid, before.view.pyramid, steps=min(self._config.refinements, 2))
        return Finding(_NO_POF, flow, "found", gain, view, fence)
