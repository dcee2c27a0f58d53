"""The fence as a layer: its own picture, in which the evidence of many frames adds up."""

import cv2
import numpy as np

from ..backends.jit import kernel
from ..frame import Array
from .evidence import COUNT, FENCE, SCENE, TINT
from .grids import pull
from .palette import Palette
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
        self.evidence = np.zeros((4, *core.shape), f32)
        self.palette = Palette()
        self.moving = core
        self.look = view.grey.astype(f32)
        """The running mean of the frames, in which the scene blurs away."""
        self.core = core
        """uint8, 0 or 255: the wires themselves."""
        self.pof = cv2.dilate(core, _SQUARE)
        """uint8: the wires with their rims, and UNSURE where there is no evidence."""

    def add(self, slide: Array, evidence: Array) -> None:
        """Add the evidence of a frame that lies at `slide` from here."""
        self.evidence += pull(evidence, slide, np.zeros_like(evidence))

    def decide(self, likely=LIKELY) -> None:
        """Turn the evidence into `core` and `pof`."""
        moving, strong, core, suspect, unsure, stray = planes = np.empty((6, *self.core.shape), np.uint8)
        smooth = np.empty_like(self.evidence)
        for plane, out in zip(self.evidence, smooth, strict=True):
            cv2.GaussianBlur(plane, (3, 3), EBLUR, out)
        _classify(smooth.reshape(4, -1), planes.reshape(6, -1), (PARAMS[0], f32(likely), *PARAMS[2:]))
        if THICK:
            area = cv2.countNonZero(moving)
            width = 2 * area / (area - cv2.countNonZero(cv2.erode(moving, _CROSS)) + 1)
            side = int(width * THICK) | 1
            blobs = cv2.morphologyEx(core, cv2.MORPH_OPEN, np.ones((side, side), np.uint8))
            core &= strong | ~blobs
        _, labels = cv2.connectedComponents(core, connectivity=8)
        _drop_specks(labels.ravel(), moving.ravel(), core.ravel(), SPECK)
        self.core, self.moving = core | stray, moving & core
        wide = cv2.dilate(core, GROW)
        if HALO:
            wide = cv2.max(wide, cv2.dilate(wide if HALO2 else core, _CROSS if HALO2 else _SQUARE) & HALO)
        self.pof = cv2.max(wide, cv2.max(unsure, cv2.dilate(suspect, _CROSS)))

    def study(self, view: View) -> None:
        """Learn the fence's colours from a frame that has been marked."""
        wires = pull(self.moving[None], view.to_fence, np.zeros_like(self.core)[None])[0]
        self.palette.learn(view.small, cv2.inRange(wires, 200, 255), cv2.inRange(view.pof, 0, UNSURE // 2))

    def learn(self, view: View, slide: Array, evidence: Array) -> None:
        """Take in a new frame, which lies at `slide` from here."""
        moved = pull(evidence, slide, np.zeros_like(evidence))
        _accumulate(self.evidence.reshape(4, -1), moved.reshape(4, -1))
        grey = pull(view.whole[0][:1], slide, self.look[None].copy())[0]
        _refresh(self.look.ravel(), grey.ravel(), self.evidence[COUNT].ravel())
        self.decide(T('LIKELY2', 0.26))

    def move(self, grid: Array) -> None:
        """Change to coordinates from which `grid` leads to the present ones."""
        self.evidence = pull(self.evidence, grid, np.zeros_like(self.evidence))
        self.look = pull(self.look[None], grid, self.look[None].copy())[0]
        self.core = pull(self.core[None], grid, np.zeros_like(self.core)[None])[0]
        self.moving = pull(self.moving[None], grid, np.zeros_like(self.core)[None])[0]
        self.pof = pull(self.pof[None], grid, np.full_like(self.pof, UNSURE)[None])[0]

    def shift(self, x: int, y: int) -> None:
        """`move` by whole pixels, which blurs nothing."""
        self.evidence, self.look = _shifted(self.evidence, x, y, 0), _shifted(self.look, x, y, 128)
        self.core, self.moving = _shifted(self.core, x, y, 0), _shifted(self.moving, x, y, 0)
        self.pof = _shifted(self.pof, x, y, UNSURE)

    def template(self) -> Pyramid:
        """What to register a frame against."""
        return Pyramid(self.look, cv2.dilate(self.core, _CROSS) if T("TDIL", 0) else self.core, blend=False)

    def cover(self, view: View, before: Array | None = None) -> Array:
        """A frame's PoF. Where the fence's picture does not reach, that is as `before`."""
        pof = pull(self.pof[None], view.to_fence, np.full_like(self.pof, UNSURE)[None])[0]
        if before is not None:
            cv2.copyTo(before, cv2.dilate(cv2.erode(cv2.inRange(pof, UNSURE - 1, UNSURE), _SQUARE), _SQUARE, iterations=2), pof)
        return pof


def _shifted(planes: Array, x: int, y: int, fill: int) -> Array:
    def overlap(by: int, size: int) -> slice:
        return slice(min(max(by, 0), size), max(min(size + by, size), 0))

    (h, w), out = planes.shape[-2:], np.full_like(planes, fill)
    out[..., overlap(-y, h), overlap(-x, w)] = planes[..., overlap(y, h), overlap(x, w)]
    return out


MEMORY = T("MEMORY", 10.0)
"""The most weight of evidence kept: about as many frames."""
FRESHNESS = T("FRESH", 0.3)
"""The share that a new frame has in the fence's look."""


@kernel
def _accumulate(evidence: Array, new: Array) -> None:
    for i in range(evidence.shape[1]):
        # The old fades only as the new arrives, so what a pause or a rail cannot show again is kept.
        keep = max(f32(1) - new[COUNT, i] * f32(1 / MEMORY), f32(0))
        for plane in range(4):
            evidence[plane, i] = evidence[plane, i] * keep + new[plane, i]


@kernel
def _refresh(look: Array, grey: Array, count: Array) -> None:
    for i in range(look.size):
        look[i] += (grey[i] - look[i]) * (f32(FRESHNESS) if count[i] > 2 else f32(1))


EBLUR, GROW = T("EBLUR", 0.4), _CROSS if T("CROSS", 1) else _SQUARE
THICK, HALO, HALO2 = T("THICK", 0.0), T("HALO", 0), T("HALO2", 0)
PARAMS = tuple(f32(x) for x in (NOISE, LIKELY, T("STRONG", 0.5), ENOUGH, T("TINT", 0.6), T("TLEAD", -0.05), T("SUS", 0.4), T("SLEAD", -0.15), T("STRAY", 15), T("STRAYL", -0.15), T("STRAYT", 0.0)))


@kernel
def _classify(evidence: Array, out: Array, params) -> None:
    noise, likely, strong, enough, tinted, tlead, sus, slead, stray, strayl, strayt = params
    for i in range(out.shape[1]):
        scene, fence, count = evidence[SCENE, i], evidence[FENCE, i], evidence[COUNT, i]
        lead = (scene - fence) / (scene + fence + noise * count + f32(0.5))
        tint = evidence[TINT, i] / (count + f32(0.05))
        out[0, i] = 255 if lead > likely else 0
        out[1, i] = 255 if lead > strong else 0
        out[2, i] = 255 if (lead > likely) | ((tint > tinted) & (lead > tlead)) else 0
        out[3, i] = UNSURE if (tint > sus) & (lead > slead) else 0
        out[5, i] = 255 if (scene > stray * count + f32(0.1)) & (lead > strayl) & (tint >= strayt) else 0
        out[4, i] = UNSURE if count < enough else 0


@kernel
def _drop_specks(labels: Array, moving: Array, mask: Array, speck: int) -> None:
    areas = np.zeros(labels.max() + 1, np.int32)
    for i in range(labels.size):
        if moving[i]:
            areas[labels[i]] += 1
    for i in range(labels.size):
        if mask[i] and areas[labels[i]] < speck:
            mask[i] = 0
