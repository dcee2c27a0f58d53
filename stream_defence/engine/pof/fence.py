"""The fence as a layer: its own picture, in which the evidence of many frames adds up."""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from ...compute.jit import kernel
from ...frame import Array
from ..geometry import PAD
from ..motion.grids import pull
from ..motion.pyramid import GREY, Pyramid
from ..view import UNSURE, View
from .decision import Verdict, decide
from .evidence import COUNT
from .palette import Palette

f32 = np.float32

MEMORY = 10.0
"""The most weight of evidence kept: about as many frames."""
FRESHNESS = 0.3
"""The share that a new frame has in the fence's look."""
EDGE, EDGE_TINT = PAD + 16, 80
"""Working pixels in which a wire may be seen by no other frame, and the colour cue, of 255, that marks it."""
_SQUARE = np.ones((3, 3), np.uint8)


class Fence:
    """All planes are (h, w), in coordinates that stay within a few pixels of the newest frame's."""

    def __init__(self, view: View, wires: Array) -> None:
        self.evidence = np.zeros((4, *wires.shape), f32)
        self.verdict = Verdict.assume(wires)
        self.palette = Palette.blank()
        self._look = view.grey.astype(f32)
        """The running mean of the frames, in which the scene blurs away."""

    def judge(self, slides: Sequence[Array], evidence: Sequence[Array]) -> None:
        """Start again from the evidence of frames that lie at `slides` from here."""
        self.evidence = np.zeros_like(self.evidence)
        for slide, one in zip(slides, evidence, strict=True):
            self.evidence += _moved(one, slide, 0)
        self.verdict = decide(self.evidence, tracked=False)

    def learn(self, view: View, slide: Array, evidence: Array) -> None:
        """Take in one more frame."""
        _accumulate(self.evidence.reshape(4, -1), _moved(evidence, slide, 0).reshape(4, -1))
        grey = pull(view.whole[0][GREY][None], slide, self._look[None].copy())
        _refresh(self._look.ravel(), grey.ravel(), self.evidence[COUNT].ravel())
        self.verdict = decide(self.evidence, tracked=True)

    def study(self, view: View) -> None:
        """Learn the fence's colours from a frame that has been marked."""
        wires = _moved(self.verdict.wires, view.to_fence, 0) > 200
        self.palette = Palette.of(view.small, fence=wires, scene=view.pof <= UNSURE // 2)

    def move(self, grid: Array) -> None:
        """Change to coordinates from which `grid` leads to the present ones."""
        self._carry(lambda planes, fill: _moved(planes, grid, fill))

    def shift(self, x: int, y: int) -> None:
        """`move` by whole pixels, which blurs nothing."""
        self._carry(lambda planes, fill: _shifted(planes, x, y, fill))

    def template(self, view: View) -> Pyramid:
        """What to register a frame against, at that frame's exposure."""
        gain = (cv2.mean(view.grey)[0] + 1) / (cv2.mean(self._look)[0] + 1)
        return Pyramid(self._look * f32(gain), self.verdict.guide, blend=False)

    def cover(self, view: View, before: Array | None = None) -> Array:
        """A frame's PoF. Where the fence's picture does not reach, that is as `before`."""
        pof = _moved(self.verdict.pof, view.to_fence, UNSURE)
        if before is not None:
            cv2.copyTo(before, _unknown(pof), pof)
        return pof

    def cover_edges(self, view: View) -> Array:
        """A frame's PoF, with colour alone deciding what is still unknown along its edges."""
        unknown = _unknown(view.pof)
        unknown[EDGE:-EDGE, EDGE:-EDGE] = 0
        tinted = cv2.inRange(
            cv2.blur(self.palette.match(view.small), (3, 3)), np.array(EDGE_TINT), np.array(255)
        )
        return cv2.max(view.pof, cv2.dilate(tinted & unknown, _SQUARE))

    def _carry(self, moved: Callable[[Array, int], Array]) -> None:
        old = self.verdict
        self.evidence, self._look = moved(self.evidence, 0), moved(self._look, 128)
        self.verdict = Verdict(moved(old.wires, 0), moved(old.guide, 0), moved(old.pof, UNSURE))


def _unknown(pof: Array) -> Array:
    """0 or 255: the areas of UNSURE, and not the wires' rims, which pass through that value."""
    unsure = cv2.inRange(pof, np.array(UNSURE - 1), np.array(UNSURE))  # interpolation rounds down
    return cv2.dilate(cv2.erode(unsure, _SQUARE), _SQUARE, iterations=2)


def _moved(planes: Array, grid: Array, fill: int) -> Array:
    stack = planes.reshape(-1, *planes.shape[-2:])
    return pull(stack, grid, np.full_like(stack, fill)).reshape(planes.shape)


def _shifted(planes: Array, x: int, y: int, fill: int) -> Array:
    def overlap(by: int, size: int) -> slice:
        return slice(min(max(by, 0), size), max(min(size + by, size), 0))

    (h, w), out = planes.shape[-2:], np.full_like(planes, fill)
    out[..., overlap(-y, h), overlap(-x, w)] = planes[..., overlap(y, h), overlap(x, w)]
    return out


@kernel
def _accumulate(evidence: Array, new: Array) -> None:
    for plane in range(4):
        for i in range(evidence.shape[1]):
            # The old fades only as the new arrives, so what a pause or a rail cannot show again is kept.
            keep = max(f32(1) - new[COUNT, i] * f32(1 / MEMORY), f32(0))
            evidence[plane, i] = evidence[plane, i] * keep + new[plane, i]


@kernel
def _refresh(look: Array, grey: Array, count: Array) -> None:
    """What has only just come into view is taken as it is."""
    for i in range(look.size):
        look[i] += (grey[i] - look[i]) * (f32(FRESHNESS) if count[i] > 2 else f32(1))
