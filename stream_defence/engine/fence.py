"""The fence as a layer: its own picture, in which the evidence of many frames adds up."""

import cv2
import numpy as np

from ..backends.jit import kernel
from ..frame import Array
from .evidence import COUNT, FENCE, SCENE
from .grids import invert, pull
from .pyramid import Pyramid
from .tune import T
from .view import UNSURE, View

f32 = np.float32

NOISE = T("ENOISE", 6.0)
"""Grey levels added to the sum of the two mismatches, so that flat areas stay undecided."""
LIKELY, POSSIBLE = T("LIKELY", 0.2), T("POSSIBLE", 0.0)
"""Of (scene - fence) / (scene + fence + NOISE): a wire's core, and the least for its rim."""
RIM_MISMATCH = T("RIM", 5.0)
ENOUGH = T("ENOUGH", 0.2)
"""Weight of evidence, where one frame with two clear witnesses gives 1."""
SPECK = T("SPECK", 40)
"""Working pixels: a smaller patch is noise."""
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_SQUARE = np.ones((3, 3), np.uint8)


class Fence:
    """All planes are (h, w), in coordinates that stay within a few pixels of the newest frame's."""

    def __init__(self, view: View, core: Array) -> None:
        self.evidence = np.zeros((3, *core.shape), f32)
        self.look = view.grey.astype(f32)
        """The running mean of the frames, in which the scene blurs away."""
        self.core = core
        """uint8, 0 or 255: the wires themselves."""
        self.pof = cv2.dilate(core, _SQUARE)
        """uint8: the wires with their rims, and UNSURE where there is no evidence."""

    def add(self, view: View, evidence: Array) -> None:
        self.evidence += pull(evidence, invert(view.to_fence), np.zeros_like(evidence))

    def decide(self) -> None:
        """Turn the evidence into `core` and `pof`."""
        core, rim, unsure = np.empty((3, *self.core.shape), np.uint8)
        smooth = np.stack([cv2.GaussianBlur(plane, (3, 3), T("EBLUR", 0.6)) for plane in self.evidence])
        _classify(smooth.reshape(3, -1), core.ravel(), rim.ravel(), unsure.ravel())
        _, labels = cv2.connectedComponents(core, connectivity=8)
        _drop_specks(labels.ravel(), core.ravel())
        self.core = core
        wide = core
        for _ in range(T("RIMS", 1)):
            wide = wide | (cv2.dilate(wide, _CROSS) & rim)
        self.pof = cv2.max(cv2.dilate(wide, _CROSS if T("CROSS", 0) else _SQUARE), unsure)

    def learn(self, view: View, slide: Array, evidence: Array) -> None:
        """Take in a new frame, which lies at `slide` from here."""
        moved = pull(evidence, slide, np.zeros_like(evidence))
        _accumulate(self.evidence.reshape(3, -1), moved.reshape(3, -1))
        grey = pull(view.whole[0][:1], slide, self.look[None].copy())[0]
        _refresh(self.look.ravel(), grey.ravel(), self.evidence[COUNT].ravel())
        self.decide()

    def move(self, grid: Array) -> None:
        """Change to coordinates from which `grid` leads to the present ones."""
        self.evidence = pull(self.evidence, grid, np.zeros_like(self.evidence))
        self.look = pull(self.look[None], grid, self.look[None].copy())[0]
        self.core = pull(self.core[None], grid, np.zeros_like(self.core)[None])[0]
        self.pof = pull(self.pof[None], grid, np.full_like(self.pof, UNSURE)[None])[0]

    def template(self) -> Pyramid:
        """What to register a frame against."""
        return Pyramid(self.look, cv2.dilate(self.core, _CROSS) if T("TDIL", 0) else self.core, blend=False)

    def cover(self, view: View, before: Array | None = None) -> Array:
        """A frame's PoF. Where the fence's picture does not reach, that is as `before`."""
        pof = pull(self.pof[None], view.to_fence, np.full_like(self.pof, UNSURE)[None])[0]
        if before is not None:
            cv2.copyTo(before, cv2.dilate(cv2.erode(cv2.inRange(pof, UNSURE - 1, UNSURE), _SQUARE), _SQUARE, iterations=2), pof)
        return pof


MEMORY = T("MEMORY", 10.0)
"""The most weight of evidence kept: about as many frames."""
FRESHNESS = T("FRESH", 0.3)
"""The share that a new frame has in the fence's look."""


@kernel
def _accumulate(evidence: Array, new: Array) -> None:
    for i in range(evidence.shape[1]):
        # The old fades only as the new arrives, so what a pause or a rail cannot show again is kept.
        keep = max(f32(1) - new[COUNT, i] * f32(1 / MEMORY), f32(0))
        for plane in range(3):
            evidence[plane, i] = evidence[plane, i] * keep + new[plane, i]


@kernel
def _refresh(look: Array, grey: Array, count: Array) -> None:
    for i in range(look.size):
        look[i] += (grey[i] - look[i]) * (f32(FRESHNESS) if count[i] > 2 else f32(1))


@kernel
def _classify(evidence: Array, core: Array, rim: Array, unsure: Array) -> None:
    for i in range(core.size):
        scene, fence, count = evidence[SCENE, i], evidence[FENCE, i], evidence[COUNT, i]
        lead, both = scene - fence, scene + fence + f32(NOISE) * count + f32(0.5)
        core[i] = 255 if lead > f32(LIKELY) * both else 0
        rim[i] = 255 if (lead > f32(POSSIBLE) * both) & (scene > f32(RIM_MISMATCH) * count) else 0
        unsure[i] = UNSURE if count < f32(ENOUGH) else 0


@kernel
def _drop_specks(labels: Array, mask: Array) -> None:
    areas = np.zeros(labels.max() + 1, np.int32)
    for i in range(labels.size):
        if mask[i]:
            areas[labels[i]] += 1
    for i in range(labels.size):
        if mask[i] and areas[labels[i]] < SPECK:
            mask[i] = 0
