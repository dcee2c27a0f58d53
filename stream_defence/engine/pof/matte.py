"""The fence as a layer, and where it lies in a frame."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...frame import Array
from ..motion.warp import TILE, Canvas, bordered, tiles

OPACITY, DOUBT = range(2)
CLEAR = 0.29
"""The mean opacity of the pixels in doubt, from which a matte has full clarity."""

_SQUARES = np.linspace(0, 1, 256, dtype=np.float32) ** 2


@dataclass(frozen=True, eq=False)
class Matte:
    """A pixel is `opacity * paint + (1 - opacity) * scene`, in linear light."""

    planes: Array
    """(2, h, w) uint8: the opacity, and the doubt that is left in a pixel once the fence is divided out."""
    paint: Array
    """(rows, columns, 3) uint8: the fence's BGR colour in each tile."""

    @property
    def size(self) -> tuple[int, int]:
        return self.planes.shape[2], self.planes.shape[1]

    @cached_property
    def source(self) -> Array:
        return bordered(self.planes)

    @cached_property
    def clarity(self) -> float:
        """From 0 to 1. It is low when the doubt lies over vague patches, and not along opaque wires."""
        opacity, doubt = self.planes[:, ::3, ::3].astype(np.float32)
        return min(1.0, float((opacity * doubt).sum() / (255 * doubt.sum() + 1)) / CLEAR)

    @cached_property
    def spread(self) -> float:
        """The share of the picture that wires would cover, if laid evenly with the same second moments."""
        moments = cv2.moments(cv2.LUT(self.planes[OPACITY], _SQUARES))
        variances = max(0.0, moments["mu20"] * moments["mu02"] - moments["mu11"] ** 2) ** 0.5
        return float(12 * variances / (moments["m00"] + 1e-6) / self.planes[OPACITY].size)

    def resized(self, size: tuple[int, int]) -> "Matte":
        planes = np.stack([cv2.resize(plane, size) for plane in self.planes])
        return Matte(planes, cv2.resize(self.paint, tiles(size)[::-1]))

    def wire_width(self) -> float:
        """In pixels, on average, with its blur."""
        solid = cv2.LUT(self.planes[OPACITY], _SQUARES)
        slopes = cv2.magnitude(*(cv2.Sobel(solid, -1, *way, ksize=1, scale=0.5) for way in ((1, 0), (0, 1))))
        return 2 * cv2.sumElems(solid)[0] / (cv2.sumElems(slopes)[0] + 1e-6)

    def paint_at(self, motion: Array) -> Array:
        y, x = np.indices(motion.shape[1:], np.float32)
        places = x + motion[0] * np.float32(1 / TILE), y + motion[1] * np.float32(1 / TILE)
        return cv2.remap(self.paint, *places, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)


@dataclass(frozen=True)
class Layer:
    """The matte of a key frame, and the fence's motion from another frame to that one."""

    matte: Matte
    motion: Array
    share: float = 1.0
    """Its weight where a layer under it reaches too."""


@dataclass(frozen=True)
class Placement:
    """The fence in one frame."""

    layers: tuple[Layer, ...]
    retouched: bool = False
    """It takes the place of one that was nearly as good."""

    def draw(self, *, unknown_doubt: int = 0) -> Matte:
        """In the frame's own coordinates. What no layer reaches is clear, with `unknown_doubt`."""
        first = self.layers[0]
        blank = np.zeros_like(first.matte.planes)
        blank[DOUBT] = unknown_doubt
        canvas, paint = Canvas(blank), first.matte.paint_at(first.motion)
        for layer in self.layers:
            canvas.lay(layer.matte.source, layer.motion, layer.share)
            if layer is not first:
                paint = cv2.addWeighted(
                    layer.matte.paint_at(layer.motion), layer.share, paint, 1 - layer.share, 0
                )
        return Matte(canvas.planes, paint)
